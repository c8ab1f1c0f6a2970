// Fetches the monitor's view, again and again, and shows it. Text is only ever set as text.
import { drawBands, drawCurrents, drawCurve, drawRaster, drawReadout, drawVoltages } from "./panels.js";

const FRAME_MS = 50;
const RETRY_MS = 500;
const STATES = {
  live: ["good", "Live"],
  lossy: ["warning", "Losing messages"],
  restarted: ["warning", "The encoder has restarted"],
  gap: ["warning", "The encoder's microphone is away"],
  stalled: ["stopped", "Connected, but no sound is coming"],
  absent: ["stopped", "No encoder; waiting for one"],
  ended: ["stopped", "The run has ended; waiting for the next"],
  unreachable: ["stopped", "The monitor has stopped; trying again"],
};

const element = (id) => document.getElementById(id);

function setText(id, value) {
  const text = String(value ?? "–");
  if (element(id).textContent !== text) element(id).textContent = text;
}

function showState(state) {
  const [tone, text] = STATES[state];
  Object.assign(document.body.dataset, { state, tone });
  setText("state", text);
}

function show(view) {
  showState(view.state);
  const about = [view.endpoint, view.neurons && `${view.neurons} neurons`, view.rule && `${view.rule} rule`];
  const [, rate, snr] = document.body.dataset.tone === "stopped" ? [] : (view.points.at(-1) ?? []);
  setText("stream", view.stream);
  setText("about", about.filter(Boolean).join(" · "));
  setText("snr", snr?.toFixed(1));
  setText("rate", rate?.toFixed(0));
  setText("lost", view.lost_frames);
  setText("restarts", view.restarts);
  setText("malformed", view.malformed);
  for (const section of document.querySelectorAll(".probed")) section.hidden = !view.probes.length;
  if (view.probes.length) {
    drawVoltages(element("voltages"), view);
    drawCurrents(element("currents"), view);
  }
  drawBands(element("signal"), view, view.signal);
  drawBands(element("estimate"), view, view.estimate);
  drawRaster(element("raster"), view);
  drawReadout(element("readout"), view);
  drawCurve(element("quality"), view.points.map(([t, , y]) => [t, y]), "dB", 20, "#6fd3a0");
  drawCurve(element("rates"), view.points.map(([t, y]) => [t, y]), "spikes/s", 100, "#f5a962");
}

async function refresh() {
  let view;
  try {
    view = await (await fetch("view", { signal: AbortSignal.timeout(3000) })).json();
  } catch {
    showState("unreachable");
  }
  // A hidden tab gets no animation frames, and so asks for nothing.
  setTimeout(() => requestAnimationFrame(refresh), view ? FRAME_MS : RETRY_MS);
  if (view) show(view);
}

refresh();
