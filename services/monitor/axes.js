// A plot's axes: round values and times, with labels that fit the space they have.

export const MARGIN = { left: 52, right: 12, top: 7, bottom: 20 };
const FONT = "11px system-ui, sans-serif";
const GAP = { x: 8, y: 14 };
const DAY_S = 86400;
const TIME_STEPS_S = [
  ...[0.001, 0.01, 0.1].flatMap((decade) => [decade, 2 * decade, 5 * decade]),
  ...[1, 60].flatMap((unit) => [1, 2, 5, 10, 15, 30].map((count) => count * unit)),
  ...[1, 2, 3, 6, 12].map((hours) => 3600 * hours),
  ...[1, 2, 7, 14, 30, 100, 1000, 10000].map((days) => DAY_S * days),
];
const DATE = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });
const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: FONT });

const widthOf = (label) => ruler.measureText(label).width;
const twoDigits = (value) => String(Math.floor(value)).padStart(2, "0");
const decimalsOf = (step) => Math.max(0, -Math.floor(Math.log10(step) + 1e-9));

export const number = (value) => String(+value.toPrecision(10)).replace(/^-/, "−");

function multiples(low, high, step) {
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, k) => (first + k) * step);
}

/** A time as hours, minutes and seconds, to the precision of `step`. */
function hms(seconds, step) {
  const [whole, fraction] = seconds.toFixed(decimalsOf(step)).split(".");
  const text = `${twoDigits((whole % DAY_S) / 3600)}:${twoDigits((whole % 3600) / 60)}`;
  return step >= 60 ? text : `${text}:${twoDigits(whole % 60)}${fraction ? `.${fraction}` : ""}`;
}

/** A time from the start: "39 s", "00:16:45" or "2 d 03:00:00". `latest` chooses among them. */
export function elapsed(seconds, step = 1, latest = seconds) {
  if (latest < 1000) return `${seconds.toFixed(decimalsOf(step))} s`;
  const days = Math.floor(seconds.toFixed(decimalsOf(step)) / DAY_S);
  if (step >= DAY_S) return `${days} d`;
  return (days ? `${days} d ` : "") + hms(seconds, Math.min(step, 1));
}

/** A time of the wall clock, in seconds since 1970 in local time. */
export function wallClock(seconds, step = 1, withDate = false) {
  const rounded = +seconds.toFixed(decimalsOf(step));
  const date = DATE.format(1000 * rounded);
  if (withDate) return `${date} ${hms(seconds, step)}`;
  return rounded % DAY_S ? hms(seconds, step) : date;
}

// An axis is a function from its length in pixels to its ticks, each [place from 0 to 1, label].

export const noAxis = () => [];

export function valueAxis(low, high, least = 0) {
  return (length) => {
    const rough = Math.max((high - low) / Math.max(length / 36, 2), least);
    const step = [1, 2, 5, 10].map((k) => k * 10 ** Math.floor(Math.log10(rough))).find((each) => each >= rough);
    return multiples(low, high, step).map((value) => [(value - low) / (high - low), number(value)]);
  };
}

/**
 * A `clock` has pairs of a time and the wall clock, and the axis then shows the latter. The wall
 * clock may leap, as when the recorder slept, so each piece between two pairs gets its own ticks.
 */
export function timeAxis([from, to], clock) {
  const pairs = clock ?? [Math.max(from, 0), to].map((time) => [time, time]);
  const label = (time, step) => (clock ? wallClock(time, step) : elapsed(time, step, to));
  const room = (step) => Math.max(widthOf(label(Math.floor(pairs.at(-1)[1] / step) * step, step)), 36) + 3 * GAP.x;
  return (length) => {
    const step = TIME_STEPS_S.find((each) => (length * each) / (to - from) >= Math.max(room(each), length / 10));
    return pairs.slice(1).flatMap(([end, high], piece) => {
      const [start, low] = pairs[piece];
      if (Math.abs(high - low - (end - start)) > (end - start) / 2) return [];
      return multiples(low, high, step).map((time) => [(start + time - low - from) / (to - from), label(time, step)]);
    });
  };
}

/** Clears a canvas and labels its axes. The pen then draws only in the plot, from its top left. */
export function axes(canvas, xAxis, yAxis, yLabel = "") {
  const scale = window.devicePixelRatio;
  canvas.width = canvas.clientWidth * scale;
  canvas.height = canvas.clientHeight * scale;
  const width = canvas.clientWidth - MARGIN.left - MARGIN.right;
  const height = canvas.clientHeight - MARGIN.top - MARGIN.bottom;
  const pen = canvas.getContext("2d");
  pen.setTransform(scale, 0, 0, scale, MARGIN.left * scale, MARGIN.top * scale);
  pen.fillStyle = "#000004";
  pen.fillRect(0, 0, width, height);
  Object.assign(pen, { fillStyle: "#a4abbd", font: FONT, textBaseline: "middle", textAlign: "center" });
  let free = -MARGIN.left;
  for (const [place, label] of xAxis(width)) {
    const [x, half] = [place * width, widthOf(label) / 2];
    const centre = Math.min(x, width + MARGIN.right - half);
    if (centre - half < free) continue;
    pen.fillRect(x - 0.5, height, 1, 3);
    pen.fillText(label, centre, height + 12);
    free = centre + half + GAP.x;
  }
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.fillText(yLabel, -height / 2, 7 - MARGIN.left, height);
  pen.restore();
  pen.textAlign = "right";
  free = -GAP.y;
  const yTicks = yAxis(height).toSorted(([one], [other]) => one - other);
  for (const [place, label] of yTicks) {
    if (place * height < free) continue;
    pen.fillText(label, -5, (1 - place) * height, MARGIN.left - (yLabel ? 20 : 6));
    free = place * height + GAP.y;
  }
  pen.beginPath();
  pen.rect(0, 0, width, height);
  pen.clip();
  return { pen, width, height, yTicks };
}
