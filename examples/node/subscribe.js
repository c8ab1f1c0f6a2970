// Counts the spikes and rebuilds the bands, as docs/protocol.md describes.
//   npm install && node subscribe.js tcp://127.0.0.1:5556
import { decode } from "@msgpack/msgpack";
import { Subscriber } from "zeromq";

const BANDS = 25;
const FRAME_US = 5000;

const socket = new Subscriber();
socket.subscribe("readout", "spikes");
socket.connect(process.argv[2]);

const [readout, updates] = [[], []];
const estimate = new Array(BANDS).fill(0);
let [retention, spikes, lostUs, endUs] = [0, 0, 0, 0];

function takeReadout(message) {
  const { buffer, byteOffset, byteLength } = message.weights;
  const weights = new DataView(buffer, byteOffset, byteLength);
  message.neurons.forEach((neuron, row) => {
    readout[neuron] = estimate.map((_, band) => weights.getInt16(2 * (row * BANDS + band), true) / 512);
  });
  if (message.snapshot) retention = message.retention;
}

function takeSpikes(message) {
  lostUs += message.start_us - endUs;
  if (message.gap || message.start_us !== endUs) estimate.fill(0);
  endUs = message.end_us;
  spikes += message.neurons.length;
  let [spike, change, gain] = [0, 0, 1];
  for (let timeUs = message.start_us; timeUs < endUs; timeUs += FRAME_US) {
    while (updates[0]?.start_us <= timeUs) takeReadout(updates.shift());
    if (message.gain_times_us[change] === timeUs) gain = message.gains[change++];
    estimate.forEach((value, band) => (estimate[band] = retention * value));
    for (; message.times_us[spike] === timeUs; spike++) {
      readout[message.neurons[spike]]?.forEach((weight, band) => (estimate[band] += weight / gain));
    }
  }
}

for await (const [topic, body] of socket) {
  const message = decode(body);
  if (message.version !== 1) throw new Error(`unknown protocol version ${message.version}`);
  if (message.stream_count) throw new Error("the encoder has several streams, and this example follows only one");
  if (topic.toString() === "readout") updates.push(message);
  if (topic.toString() === "spikes") takeSpikes(message);
  if (message.last) break;
}
socket.close();
console.log(JSON.stringify({ spikes, seconds: endUs / 1e6, lost_us: lostUs, estimate }));
