// The live page: fetches the monitor's view of a stream, again and again, and shows it.
import { number } from "./axes.js";
import { ask, describeNetwork, element, explain, setChildren, setText, showShape, showState, useShortcuts } from "./dom.js";
import { drawBands, drawCurve, drawLanes, drawRaster, drawReadout, drawTraces } from "./panels.js";

const FRAME_MS = 50;
const RETRY_MS = 500;

let view = null;
let isPaused = false;
let stream = new URLSearchParams(location.search).get("stream") ?? "";

function headline(state) {
  const [input, source] = view?.columns.length ? ["signal", "input"] : ["sound", "microphone"];
  return {
    live: ["good", "Live"],
    paused: ["calm", "Paused"],
    ended: ["calm", "The run has finished"],
    lossy: ["warning", "Losing messages"],
    restarted: ["warning", "The encoder has restarted"],
    gap: ["warning", `The encoder's ${source} is away`],
    stalled: ["warning", `Connected, but no ${input} is coming`],
    absent: view?.neurons ? ["bad", "The encoder has gone; waiting for it"] : ["calm", "Waiting for an encoder"],
    unreachable: [view?.state === "ended" ? "calm" : "bad", "The monitor has stopped; trying again"],
  }[state];
}

function showHeader() {
  const { neurons, state } = view;
  setText("stream", view.stream);
  setText("about", [view.endpoint, ...describeNetwork(view)].join(" · "));
  setChildren(element("stream-list"), view.streams, (name) => new Option(name, name));
  if (document.activeElement !== element("stream-list")) element("stream-list").value = view.stream;
  element("stream-list").parentElement.hidden = view.streams.length < 2;
  const isOver = ["ended", "absent", "stalled"].includes(state) && neurons > 0;
  const [rate, snr] = isOver ? view.whole_run : (view.points.at(-1)?.slice(1) ?? []);
  document.body.classList.toggle("over", isOver);
  setText("snr", snr?.toFixed(1));
  setText("rate", rate?.toFixed(rate < 10 ? 1 : 0));
  setText("lost", view.lost_frames);
  setText("restarts", view.restarts);
  setText("malformed", view.malformed);
  element("waiting").hidden = neurons > 0 || state !== "absent";
  setText("command", view.command);
  setText("scored", number(+view.scored_s.toPrecision(2)));
}

/** Why each panel is empty, if it is. The first reason that holds is given. */
function reasons() {
  const nothing = !view.frames && (view.state === "ended" ? "The run ended before any of it was seen here." : "Nothing has arrived yet.");
  const unheard = nothing || (!view.is_heard && "Nothing was heard in this time.");
  const noInput = !view.has_input && "This stream does not carry its input, as in a replay.";
  const sampled = view.is_compact && "The compact stream carries only enough of its input for the SNR.";
  const early = (at) => view.points.every((point) => point[at] === null) && "Too little has been heard for a figure.";
  const silent = !view.spike_frames.length && "No neuron has fired in this time.";
  setText("no-input", !unheard && (sampled || noInput) || "");
  return {
    signal: unheard || sampled || noInput,
    estimate: unheard || (silent && "There are no spikes to rebuild it from."),
    traces: unheard,
    raster: unheard || silent,
    readout: nothing || (!view.has_readout && "The weights have not arrived yet."),
    quality: early(2) && (unheard || noInput || early(2)),
    rates: early(1) && (unheard || early(1)),
    voltages: unheard,
    currents: !view.currents.length ? "Only the paper and dale rules have currents." : unheard,
  };
}

function drawPanels() {
  for (const section of document.querySelectorAll(".probed")) section.hidden = !view.probes.length;
  if (view.columns.length) {
    drawTraces(element("traces"), view);
  } else {
    drawBands(element("signal"), view, view.signal);
    drawBands(element("estimate"), view, view.estimate);
  }
  if (view.probes.length) {
    drawLanes(element("voltages"), view, view.probes, { voltage: ["#6fd3a0", 1] });
    drawLanes(element("currents"), view, view.currents, { excitation: ["#e5533f", 3], inhibition: ["#8cc6ff", 1] });
  }
  drawRaster(element("raster"), view);
  drawReadout(element("readout"), view);
  const first = view.points[0]?.[0] ?? Math.max(view.span_s[0], 0);
  const curves = { span_s: [first, Math.max(view.points.at(-1)?.[0] ?? 0, first + 20)], filled_s: [], gaps_s: [] };
  const least = view.columns.length ? 1 : 100;
  drawCurve(element("quality"), curves, view.points.map(([t, , y]) => [t, y]), "dB", 20, "#6fd3a0");
  drawCurve(element("rates"), curves, view.points.map(([t, y]) => [t, y]), "spikes/s", least, "#f5a962");
  for (const [id, reason] of Object.entries(reasons())) explain(element(id), reason);
}

function setPaused(wanted) {
  isPaused = wanted && view !== null;
  setText("pause", isPaused ? "Resume" : "Pause");
  if (isPaused) showState("paused", headline("paused"));
}

async function refresh() {
  const latest = isPaused ? null : await ask("view", { stream }).catch(() => null);
  // A hidden tab gets no animation frames, and so asks for nothing.
  setTimeout(() => requestAnimationFrame(refresh), latest || isPaused ? FRAME_MS : RETRY_MS);
  if (isPaused) return;
  const isNew = latest && JSON.stringify(latest) !== JSON.stringify(view);
  view = latest ?? view;
  const state = latest?.state ?? "unreachable";
  showState(state, headline(state));
  if (!isNew) return;
  showShape(view);
  showHeader();
  drawPanels();
}

element("pause").addEventListener("click", () => setPaused(!isPaused));
element("columns").addEventListener("change", () => setPaused(false));
element("stream-list").addEventListener("change", (event) => {
  stream = event.target.value;
  history.replaceState(null, "", `?${new URLSearchParams({ stream })}`);
  setPaused(false);
});
window.addEventListener("resize", () => view && drawPanels());
useShortcuts();
refresh();
