// The page of a recording: a timeline of the whole, the chosen stretch, and the list of changes.
import { MARGIN, elapsed, wallClock } from "./axes.js";
import { ask, describeNetwork, element, explain, make, setChildren, setText, showShape, showState, useShortcuts } from "./dom.js";
import { drawBands, drawChanges, drawCurve, drawRaster, drawTraces } from "./panels.js";
import { isPlaying, play, stop } from "./player.js";

const POLL_MS = { reading: 400, other: 1500 };
const ZOOM = 3;
const DRAG_PIXELS = 5;
const MARK_PIXELS = 36;

let whole = null;
let stretch = null;
/** The stretch that was chosen, or null for the whole, however it grows. */
let chosen = spanInAddress();
/** The start of the change that was last jumped to, as long as it is in sight. */
let currentChange = null;
let [isLoading, isStale, failure] = [false, false, ""];

const span = () => chosen ?? whole.span_s;
const middle = ([from, to]) => (from + to) / 2;
const lengthOf = ([from, to]) => to - from;
const around = (time, length) => [time - length / 2, time + length / 2];
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function spanInAddress() {
  const query = new URLSearchParams(location.search);
  const [start, duration] = ["start", "duration"].map((name) => parseFloat(query.get(name)));
  return Number.isFinite(start + duration) && duration > 0 ? [start, start + duration] : null;
}

function lengthText(seconds) {
  const [size, unit] = [[86400, "days"], [3600, "h"], [60, "min"]].find(([each]) => seconds >= 2 * each) ?? [1, "s"];
  return `${+(seconds / size).toPrecision(seconds < 10 ? 2 : 3)} ${unit}`;
}

function timeText(time, wall) {
  const step = whole.shown_s < 1 ? 0.01 : 1;
  return wall === undefined ? elapsed(time, step, whole.span_s[1]) : wallClock(wall, step, true);
}

// Choosing a stretch

function choose(wanted, change = currentChange) {
  const [first, last] = whole.span_s;
  const length = Math.max(lengthOf(wanted), whole.shown_s / 10);
  const from = clamp(middle(wanted) - length / 2, first, last - length);
  chosen = length < 0.999 * (last - first) ? [from, from + length] : null;
  currentChange = change !== null && span()[0] <= change && change < span()[1] ? change : null;
  const query = chosen && new URLSearchParams({ start: +from.toFixed(4), duration: +length.toFixed(4) });
  history.replaceState(null, "", chosen ? `?${query}` : location.pathname);
  stop();
  showWhole();
  loadStretch();
}

/** Shows a change with some time on either side, or the start of one that is too long to hear. */
function jumpTo(change) {
  if (!change) return;
  const [start, end] = change;
  const length = Math.max(end - start + whole.shown_s / 2, whole.shown_s);
  const from = middle(change) - length / 2;
  choose([from, from + Math.min(length, whole.heard_s)], start);
  const [list, row] = [element("changes"), element("changes").querySelector("label:has(:checked)")];
  if (row) list.scrollTop = clamp(list.scrollTop, row.offsetTop + row.offsetHeight - list.clientHeight, row.offsetTop);
}

function neighbours() {
  const [after, before] = currentChange !== null ? [currentChange, currentChange] : chosen ? [chosen[0], chosen[0]] : [-Infinity, Infinity];
  return {
    previous: whole.changes.findLast(([start]) => start < before),
    next: whole.changes.find(([start]) => start > after),
  };
}

function listen() {
  if (isPlaying()) return stop();
  if (lengthOf(span()) > whole.heard_s + 0.001) choose([span()[0], span()[0] + whole.heard_s]);
  play(span()).catch((error) => explain(element("estimate"), `Cannot play this: ${error.message}`));
}

/** Dragging chooses a stretch. A click goes to a change's mark, moves along the timeline, or zooms in. */
function usePointer(canvas, spanOf) {
  const timeAt = (event) => {
    const share = (event.offsetX - MARGIN.left) / (canvas.clientWidth - MARGIN.left - MARGIN.right);
    return spanOf()[0] + clamp(share, 0, 1) * lengthOf(spanOf());
  };
  let down = null;
  const dragged = (event) =>
    Math.abs(event.offsetX - down.x) >= DRAG_PIXELS ? [down.time, timeAt(event)].sort((a, b) => a - b) : null;
  canvas.addEventListener("pointerdown", (event) => {
    if (!whole || event.button) return;
    down = { x: event.offsetX, time: timeAt(event) };
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => down && drawPanels(dragged(event)));
  canvas.addEventListener("pointerup", (event) => {
    if (!down) return;
    const near = (DRAG_PIXELS * lengthOf(spanOf())) / canvas.clientWidth;
    const isAt = ([start, end]) => event.offsetY < MARK_PIXELS && start - near < down.time && down.time < end + near;
    const marks = whole.changes.filter(isAt);
    const zoom = canvas.id === "timeline" && chosen ? 1 : ZOOM;
    if (dragged(event)) choose(dragged(event));
    else if (marks.length) jumpTo(marks.reduce((best, each) => (each[2] > best[2] ? each : best)));
    else choose(around(down.time, lengthOf(span()) / zoom));
  });
  canvas.addEventListener("lostpointercapture", () => {
    down = null;
    drawPanels();
  });
}

// Showing it

function headline() {
  const [first, last] = whole.span_s;
  return {
    reading: ["calm", `Looking for changes: ${Math.floor((100 * (whole.filled_s[1] - first)) / (last - first))}%`],
    growing: ["good", "Still being recorded"],
    read: ["calm", "A finished recording"],
    damaged: ["warning", "Read as far as it could be"],
  }[whole.state];
}

function showChanges() {
  const { changes, change_count: count } = whole;
  const listed = element("by-score").checked ? changes.toSorted((a, b) => b[2] - a[2]) : changes;
  const hadFocus = element("changes").contains(document.activeElement);
  setChildren(element("changes"), listed, (change) => {
    const [start, end, score, wall] = change;
    const [row, texts] = [make("label"), [timeText(start, wall), lengthText(end - start), `score ${score.toFixed(1)}`]];
    row.append(make("input", "", { type: "radio", name: "change", value: start, onclick: () => jumpTo(change) }));
    row.append(...texts.map((text) => make("span", text)));
    return row;
  });
  const buttons = [...element("changes").querySelectorAll("input")];
  for (const button of buttons) button.checked = +button.value === currentChange;
  if (hadFocus) (buttons.find((button) => button.checked) ?? buttons[0])?.focus({ preventScroll: true });
  setText("change-count", count > changes.length ? `Top ${changes.length} of ${count} changes` : `${count} ${count === 1 ? "change" : "changes"}`);
  const none = whole.state === "reading" ? "None so far." : "Nothing stands out from what came before it. The first 20 s only show what is usual.";
  explain(element("changes"), !count && none);
}

function showWhole() {
  const [first, last] = whole.span_s;
  showShape(whole);
  setText("stream", whole.name);
  const length = lengthText(last - first) + (whole.since ? ` from ${whole.since}` : "");
  setText("about", [whole.stream, length, ...describeNetwork(whole)].filter(Boolean).join(" · "));
  setChildren(element("troubles").firstChild, whole.troubles, (text) => make("li", text));
  element("troubles").hidden = !whole.troubles.length;
  const [from, to] = span();
  const possible = { earlier: from > first, later: to < last - 1e-6, "zoom-out": chosen, whole: chosen, ...neighbours() };
  for (const [id, is] of Object.entries(possible)) element(id).ariaDisabled = !is;
  Object.assign(element("timeline"), { ariaValueMin: first, ariaValueMax: last, ariaValueNow: from });
  showChanges();
  drawPanels();
}

function drawPanels(dragged = null) {
  if (!whole) return;
  const { changes } = whole;
  const timeline = drawBands(element("timeline"), { ...whole, band_ticks: [] }, whole.estimate, "");
  drawChanges(timeline, changes, dragged ?? chosen);
  explain(element("timeline"), whole.state === "reading" ? "Not read yet" : !whole.is_heard && "Nothing was heard in this recording.");
  if (!stretch) return;
  const [top, bottom] = [element(stretch.columns.length ? "traces" : "estimate"), element("raster")];
  const { rates, spike_frames: spikes } = stretch;
  drawChanges(stretch.columns.length ? drawTraces(top, stretch) : drawBands(top, stretch, stretch.estimate), changes, dragged);
  drawChanges(spikes ? drawRaster(bottom, stretch) : drawCurve(bottom, stretch, rates, "spikes/s", 1, "#f5a962"), [], dragged);
  const sorted = `Spikes, with neurons sorted by preferred ${stretch.columns.length ? "column" : "frequency"}`;
  setText("spikes-title", spikes ? sorted : `Spike rate; zoom in to ${lengthText(whole.exact_s)} to see the spikes`);
  const isUnread = stretch.filled_s[1] <= stretch.span_s[0] && whole.state === "reading";
  const unheard = !stretch.is_heard && (isUnread ? "This part has not been read yet. Zoom in to see it now." : "Nothing was recorded in this time.");
  explain(top, failure || unheard);
  explain(bottom, failure || unheard || (spikes?.length === 0 && "No neuron fired in this time."));
}

function showPlace() {
  const [from, to] = stretch.span_s;
  const text = `${lengthText(to - from)} from ${timeText(from, stretch.clock?.[0][1])}`;
  setText("place", text);
  element("timeline").ariaValueText = text;
}

/** One request at a time, so that a held key cannot pile them up. */
async function loadStretch() {
  isStale = true;
  if (isLoading) return;
  isLoading = element("place").ariaBusy = true;
  while (isStale) {
    isStale = false;
    const [from, to] = span();
    try {
      [stretch, failure] = [await ask("stretch", { start: from, duration: to - from }, 60000), ""];
    } catch (error) {
      failure = error instanceof RangeError ? error.message : "The monitor does not answer.";
      stretch = { ...whole, span_s: [from, to], clock: null, estimate: null, lanes: [], rates: [], gaps_s: [] };
    }
    showPlace();
    drawPanels();
  }
  isLoading = element("place").ariaBusy = false;
}

async function refresh() {
  const [before, latest] = [whole, await ask("whole").catch(() => null)];
  setTimeout(() => requestAnimationFrame(refresh), POLL_MS[latest?.state] ?? POLL_MS.other);
  whole = latest ?? whole;
  showState(latest?.state ?? "unreachable", latest ? headline() : ["bad", "The monitor has stopped; trying again"]);
  if (!latest || (JSON.stringify(latest) === JSON.stringify(before) && !failure)) return;
  if (!before || chosen?.[0] < whole.span_s[0]) return choose(span());
  showWhole();
  const hasMore = stretch && stretch.filled_s[1] < Math.min(span()[1], whole.filled_s[1]) - 0.001 * lengthOf(span());
  if (failure || !chosen || (hasMore && whole.filled_s[1] > span()[0])) loadStretch();
}

const shifted = (share) => span().map((time) => time + share * lengthOf(span()));
const ACTIONS = {
  earlier: () => choose(shifted(-0.5)),
  later: () => choose(shifted(0.5)),
  "zoom-in": () => choose(around(middle(span()), lengthOf(span()) / ZOOM)),
  "zoom-out": () => choose(around(middle(span()), lengthOf(span()) * ZOOM)),
  whole: () => choose(whole.span_s),
  previous: () => jumpTo(neighbours().previous),
  next: () => jumpTo(neighbours().next),
  listen,
};
for (const [id, action] of Object.entries(ACTIONS)) element(id).addEventListener("click", () => whole && action());
element("by-score").addEventListener("change", () => whole && showChanges());
element("columns").addEventListener("change", loadStretch);
usePointer(element("timeline"), () => whole.span_s);
for (const id of ["estimate", "traces", "raster"]) usePointer(element(id), () => stretch?.span_s ?? span());
window.addEventListener("resize", () => drawPanels());
useShortcuts();
refresh();
