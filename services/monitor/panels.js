// Draws each kind of panel on a canvas.

const MARGIN = { left: 56, right: 14, top: 6, bottom: 20 };
const HEAT = palette([[0, 0, 4], [59, 15, 112], [140, 41, 129], [222, 73, 104], [254, 159, 109], [252, 253, 191]]);
const SIGNED = palette([[90, 170, 255], [16, 18, 24], [255, 110, 90]]);
const scratch = document.createElement("canvas");

function palette(stops) {
  return Array.from({ length: 256 }, (_, shade) => {
    const place = (shade / 256) * (stops.length - 1);
    const [low, high] = stops.slice(Math.floor(place));
    return [...low.map((value, i) => value + (high[i] - value) * (place % 1)), 255];
  });
}

/** Round values from `low` to `high`, as [place from 0 to 1, label]. */
function ticks(low, high, most, unit = "") {
  const decade = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].map((k) => k * decade).find((each) => (high - low) / each <= most);
  const found = [];
  for (let k = Math.ceil(low / step); k * step <= high; k++) {
    found.push([(k * step - low) / (high - low), `${+(k * step).toFixed(3)}${unit}`]);
  }
  return found;
}

/** Clears a canvas and labels its axes. The origin is then the plot's top left corner. */
function axes(canvas, xTicks, yTicks, yLabel) {
  const scale = window.devicePixelRatio;
  canvas.width = canvas.clientWidth * scale;
  canvas.height = canvas.clientHeight * scale;
  const width = canvas.clientWidth - MARGIN.left - MARGIN.right;
  const height = canvas.clientHeight - MARGIN.top - MARGIN.bottom;
  const pen = canvas.getContext("2d");
  pen.setTransform(scale, 0, 0, scale, MARGIN.left * scale, MARGIN.top * scale);
  pen.fillStyle = "#000004";
  pen.fillRect(0, 0, width, height);
  Object.assign(pen, { fillStyle: "#a4abbd", font: "11px system-ui, sans-serif", textBaseline: "middle" });
  pen.textAlign = "right";
  for (const [place, label] of yTicks) pen.fillText(label, -5, (1 - place) * height);
  pen.textAlign = "center";
  for (const [place, label] of xTicks) pen.fillText(label, place * width, height + 11);
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.fillText(yLabel, -height / 2, 8 - MARGIN.left);
  pen.restore();
  return { pen, width, height };
}

function timeTicks(view) {
  const end = (view.start_frame + view.frames) / view.frame_rate_hz;
  const all = ticks(end - view.window_frames / view.frame_rate_hz, end, 7, " s");
  return all.filter(([, label]) => !label.startsWith("-"));
}

function bandTicks(view, unit = "") {
  return view.band_ticks.map(([band, khz]) => [(band + 0.5) / view.band_count, khz + unit]);
}

const neuronTicks = (view) => (view.neurons > 4 ? ticks(0, view.neurons, 5) : []);

/** An image whose first row is at the bottom. `indexOf(x, y)` finds a pixel among the shades. */
function image(base64, colours, columns, rows, indexOf) {
  const shades = atob(base64);
  const pixels = new ImageData(columns, rows);
  for (let y = 0; y < rows; y++) {
    for (let x = 0; x < columns; x++) {
      pixels.data.set(colours[shades.charCodeAt(indexOf(x, y))], 4 * ((rows - 1 - y) * columns + x));
    }
  }
  Object.assign(scratch, { width: columns, height: rows });
  scratch.getContext("2d").putImageData(pixels, 0, 0);
  return scratch;
}

export function drawBands(canvas, view, shades) {
  const { pen, width, height } = axes(canvas, timeTicks(view), bandTicks(view), "kHz");
  if (!view.frames) return;
  if (shades === null) return pen.fillText("This stream does not carry its input.", width / 2, height / 2);
  const bands = view.band_count;
  const filled = (width * view.frames) / view.window_frames;
  // With many frames to a pixel, short sounds would otherwise fall between the pixels.
  Object.assign(pen, { imageSmoothingEnabled: view.frames > 2 * filled, imageSmoothingQuality: "high" });
  pen.drawImage(image(shades, HEAT, view.frames, bands, (x, y) => x * bands + y), width - filled, 0, filled, height);
}

export function drawRaster(canvas, view) {
  const { pen, width, height } = axes(canvas, timeTicks(view), neuronTicks(view), "neuron, low to high");
  const row = height / view.neurons;
  pen.fillStyle = "#e8eaf0";
  view.spike_frames.forEach((frame, spike) => {
    const x = width * (1 - (view.frames - frame) / view.window_frames);
    pen.fillRect(x, height - (view.spike_ranks[spike] + 1) * row, 1.5, Math.max(row, 1.5));
  });
}

export function drawReadout(canvas, view) {
  const { pen, width, height } = axes(canvas, bandTicks(view, " kHz"), neuronTicks(view), "neuron, low to high");
  if (!view.neurons) return;
  const bands = view.band_count;
  pen.imageSmoothingEnabled = view.neurons > height;
  pen.drawImage(image(view.readout, SIGNED, bands, view.neurons, (x, y) => y * bands + x), 0, 0, width, height);
}

/** Gives each probed neuron a lane, in which it draws the curves that `colours` names. */
function drawLanes(canvas, view, colours) {
  const count = view.probes.length;
  const labels = view.probes.map((probe, lane) => [(lane + 0.5) / count, String(probe.neuron)]);
  const { pen, width, height } = axes(canvas, timeTicks(view), labels, "neuron");
  const y = (lane, share) => height * (1 - (lane + 0.05 + 0.9 * share) / count);
  view.probes.forEach((probe, lane) => {
    for (const [name, colour] of Object.entries(colours)) {
      const shades = atob(probe[name] ?? "");
      pen.beginPath();
      for (let frame = 0; frame < shades.length; frame++) {
        const x = width * (1 - (view.frames - frame) / view.window_frames);
        const shade = shades.charCodeAt(frame);
        if (shade) pen[shades.charCodeAt(frame - 1) ? "lineTo" : "moveTo"](x, y(lane, shade / 255));
      }
      pen.strokeStyle = colour;
      pen.stroke();
    }
  });
  return { pen, width, height, y };
}

export function drawVoltages(canvas, view) {
  const { pen, width, y } = drawLanes(canvas, view, { voltage: "#6fd3a0" });
  pen.fillStyle = "#6b7287";
  view.probes.forEach((probe, lane) => pen.fillRect(0, y(lane, probe.threshold), width, 1));
}

export function drawCurrents(canvas, view) {
  const { pen, width, height } = drawLanes(canvas, view, { excitation: "#ff6e5a", inhibition: "#5aaaff" });
  if ("excitation" in view.probes[0]) return;
  pen.fillText("Only the paper and dale rules have currents.", width / 2, height / 2, width);
}

/** `points` are [seconds, value or null]. The axis reaches at least from 0 to `least`. */
export function drawCurve(canvas, points, unit, least, colour) {
  const values = points.map(([, value]) => value ?? 0);
  const [low, high] = [Math.max(Math.min(0, ...values), -least), 1.1 * Math.max(least, ...values)];
  const first = points[0]?.[0] ?? 0;
  const last = Math.max(points.at(-1)?.[0] ?? 0, first + 20);
  const yTicks = ticks(low, high, 5);
  const { pen, width, height } = axes(canvas, ticks(first, last, 5, " s"), yTicks, unit);
  pen.fillStyle = "#262a36";
  for (const [place] of yTicks) pen.fillRect(0, (1 - place) * height, width, 1);
  Object.assign(pen, { strokeStyle: colour, lineWidth: 2, lineJoin: "round", lineCap: "round" });
  points.forEach(([time, value], i) => {
    if (value === null) return;
    const x = (width * (time - first)) / (last - first);
    const y = (height * (high - Math.max(value, low))) / (high - low);
    if (!i || points[i - 1][1] === null) pen.moveTo(x - 1, y); // So that a lone point shows.
    pen.lineTo(x, y);
  });
  pen.stroke();
}
