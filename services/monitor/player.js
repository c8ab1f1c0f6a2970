// Plays a stretch of a recording, which the monitor rebuilds from the spikes.
import { MARGIN } from "./axes.js";
import { element, request, setText } from "./dom.js";

let context = null;
let playing = null;

export const isPlaying = () => playing !== null;

export function stop() {
  playing?.source?.stop();
  playing = null;
  setText("listen", "Listen");
  element("playhead").hidden = true;
}

export async function play([from, to]) {
  const ours = (playing = {});
  context ??= new AudioContext();
  setText("listen", "Stop");
  try {
    const response = await request("sound", { start: from, duration: to - from }, 60000);
    const buffer = await context.decodeAudioData(await response.arrayBuffer());
    if (playing !== ours) return;
    ours.source = new AudioBufferSourceNode(context, { buffer });
    ours.source.addEventListener("ended", () => playing === ours && stop());
    ours.source.connect(context.destination);
    ours.source.start();
  } catch (error) {
    if (playing === ours) stop();
    throw error;
  }
  const began = context.currentTime;
  (function movePlayhead() {
    if (playing !== ours) return;
    const width = element("estimate").clientWidth - MARGIN.left - MARGIN.right;
    element("playhead").style.left = `${MARGIN.left + (width * (context.currentTime - began)) / (to - from)}px`;
    element("playhead").hidden = false;
    requestAnimationFrame(movePlayhead);
  })();
}
