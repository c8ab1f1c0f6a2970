// Draws each kind of panel on a canvas, for both pages. A `view` is what panels.py describes.
import { axes, noAxis, number, timeAxis, valueAxis } from "./axes.js";
import { make, setChildren } from "./dom.js";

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

/** Axes over the view's span of time, with `x` to place a time. Time that was not heard is grey. */
function overTime(canvas, view, yAxis, yLabel, draw) {
  const [from, to] = view.span_s;
  const plot = axes(canvas, timeAxis(view.span_s, view.clock), yAxis, yLabel);
  plot.x = (time) => (plot.width * (time - from)) / (to - from);
  [plot.left, plot.right] = view.filled_s.map(plot.x);
  draw(plot);
  for (const [start, end] of view.gaps_s.map((gap) => gap.map(plot.x))) {
    Object.assign(plot.pen, { fillStyle: "#343947" }).fillRect(start, 0, end - start, plot.height);
    if (end - start < 80 || !view.is_heard) continue;
    Object.assign(plot.pen, { fillStyle: "#c3c8d6", textAlign: "center" }).fillText("no data", (start + end) / 2, plot.height / 2);
  }
  return plot;
}

const bandAxis = (view, unit = "") => () => view.band_ticks.map(([band, label]) => [(band + 0.5) / view.band_count, label + unit]);
const neuronAxis = (view) => (view.neurons > 1 ? valueAxis(0, view.neurons, 1) : noAxis);
const neuronLabel = (view) => (view.columns.length ? "neuron" : "neuron, low to high");

/** An image whose first row is at the bottom. `indexOf(x, y)` finds a pixel among the shades. */
function image(shades, colours, columns, rows, indexOf) {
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

export function drawBands(canvas, view, base64, yLabel = "kHz") {
  return overTime(canvas, view, bandAxis(view), yLabel, ({ pen, height, left, right }) => {
    if (!base64) return;
    const [shades, bands] = [atob(base64), view.band_count];
    const columns = shades.length / bands;
    // With many columns to a pixel, short sounds would otherwise fall between the pixels.
    Object.assign(pen, { imageSmoothingEnabled: columns > right - left, imageSmoothingQuality: "high" });
    pen.drawImage(image(shades, HEAT, columns, bands, (x, y) => x * bands + y), left, 0, right - left, height);
  });
}

export function drawRaster(canvas, view) {
  return overTime(canvas, view, neuronAxis(view), neuronLabel(view), ({ pen, height, left, right }) => {
    const [row, frame] = [height / view.neurons, (right - left) / view.frames];
    const isCrowded = view.spike_frames.length > ((right - left) * height) / 25;
    pen.fillStyle = isCrowded ? "#e8eaf0b0" : "#e8eaf0";
    view.spike_frames.forEach((at, spike) => {
      pen.fillRect(left + at * frame, height - (view.spike_ranks[spike] + 1) * row, isCrowded ? 1 : 1.5, Math.max(row, 1.5));
    });
  });
}

export function drawReadout(canvas, view) {
  const { band_count: bands, columns, neurons } = view;
  const short = (name) => (name.length > 12 ? `${name.slice(0, 11)}…` : name);
  const columnAxis = () => columns.map((name, column) => [(column + 0.5) / columns.length, short(name)]);
  const xAxis = columns.length ? columnAxis : bandAxis(view, " kHz");
  const { pen, width, height } = axes(canvas, xAxis, neuronAxis(view), neuronLabel(view));
  if (!neurons) return;
  pen.imageSmoothingEnabled = neurons > height;
  pen.drawImage(image(atob(view.readout), SIGNED, bands, neurons, (x, y) => y * bands + x), 0, 0, width, height);
}

/**
 * Gives each lane a strip with its name and range, and draws there the curves that `styles` names.
 * A curve has the least and the greatest value of each step in time. A shade of 0 is no value.
 */
export function drawLanes(canvas, view, lanes, styles) {
  const labels = lanes.map(({ name, unit, low, high }) => [name, ` ${number(low)} to ${number(high)} ${unit}`]);
  setChildren(canvas.parentElement.querySelector(".lanes"), labels, ([name, range]) => {
    const [item, label] = [make("li"), make("span")];
    label.append(make("bdi", name), make("bdi", range));
    item.append(label);
    return item;
  });
  const place = (lane, share) => 1 - (lane + 0.94 - 0.88 * share) / lanes.length;
  const yAxis = (length) =>
    lanes.flatMap(({ low, high }, lane) => {
      const ticks = length / lanes.length < 64 ? [] : valueAxis(low, high)(length / lanes.length);
      return ticks.map(([share, label]) => [place(lane, share), label]);
    });
  return overTime(canvas, view, yAxis, "", ({ pen, width, height, left, right }) => {
    lanes.forEach((curves, lane) => {
      const y = (share) => height * (1 - place(lane, share));
      pen.fillStyle = "#262a36";
      if (lane) pen.fillRect(0, (height * lane) / lanes.length, width, 1);
      pen.fillStyle = "#8a90a3";
      if (curves.threshold) pen.fillRect(0, y(curves.threshold), width, 1);
      for (const [name, [strokeStyle, lineWidth]] of Object.entries(styles)) {
        const shades = atob(curves[name] ?? "");
        pen.beginPath();
        for (let at = 0; at < shades.length; at++) {
          const [shade, x] = [shades.charCodeAt(at), left + ((right - left) * (at - (at % 2))) / shades.length];
          if (shade) pen[shades.charCodeAt(at - 1) ? "lineTo" : "moveTo"](x, y((shade - 1) / 254));
        }
        Object.assign(pen, { strokeStyle, lineWidth, lineJoin: "bevel", lineCap: "square" }).stroke();
      }
    });
  });
}

/** The input is the wider line, so that it still shows where the estimate lies on it. */
export function drawTraces(canvas, view) {
  return drawLanes(canvas, view, view.lanes, { signal: ["#3f7fd9", 3], estimate: ["#ffa53d", 1.25] });
}

/** `points` are [seconds, value or null]. The axis reaches at least from 0 to `least`. */
export function drawCurve(canvas, view, points, unit, least, strokeStyle) {
  const values = points.map(([, value]) => value ?? 0);
  const [low, high] = [Math.max(Math.min(0, ...values), -least), 1.1 * Math.max(least, ...values)];
  return overTime(canvas, view, valueAxis(low, high), unit, ({ pen, width, height, x, yTicks }) => {
    pen.fillStyle = "#262a36";
    for (const [place] of yTicks) pen.fillRect(0, (1 - place) * height, width, 1);
    Object.assign(pen, { strokeStyle, lineWidth: points.length > width / 2 ? 1 : 2, lineJoin: "round", lineCap: "round" });
    pen.beginPath();
    points.forEach(([time, value], i) => {
      if (value === null) return;
      const y = (height * (high - Math.max(value, low))) / (high - low);
      if (!i || points[i - 1][1] === null) pen.moveTo(x(time) - 1, y); // So that a lone point shows.
      pen.lineTo(x(time), y);
    });
    pen.stroke();
  });
}

/** Marks changes along the top of a plot, and dims all but the stretch that is `chosen`, if one is. */
export function drawChanges({ pen, width, height, x }, changes, chosen) {
  if (chosen) {
    const [left, right] = [Math.min(x(chosen[0]), x(chosen[1]) - 2), x(chosen[1])];
    pen.fillStyle = "#10121860";
    pen.fillRect(0, 0, left, height);
    pen.fillRect(right, 0, width, height);
    Object.assign(pen, { strokeStyle: "#ffffff", lineWidth: 1 }).strokeRect(left, 0.5, right - left, height - 1);
  }
  pen.fillStyle = "#4fe3e0";
  for (const [start, end, score] of changes) {
    const length = Math.max(x(end) - x(start), 2);
    pen.fillRect(x(start), 0, length, length > 8 ? 5 : Math.min(5 + 2.5 * Math.log2(score), 24));
  }
}
