"""Name spoken words from an encoder's stream: python listen.py tcp://127.0.0.1:5556

The spikes are decoded to bands. A spiking network scores each word once in every bin of 40 ms, and
a word is named when its score passes a threshold. This file needs only streamcode and NumPy.
"""

import argparse
import json
import time
import zipfile
from pathlib import Path

import numpy as np

import streamcode

WEIGHTS = Path(__file__).with_name("weights.npz")
BIN_FRAMES = 8
BIN_S = BIN_FRAMES / streamcode.FRAME_RATE_HZ
NAP_S = 0.12
WAIT_BINS = 3  # For the best score, once one is over the threshold.
REST_BINS = 10  # After a word, until the next can be named.
TAIL_BINS = 15  # Of silence after the run's end, in which the last word can be named.


def band_bins(packets):
    """Yield each bin's end in seconds, and the decoded bands of its two halves: 50 numbers.

    They are divided by their recent peak, so the microphone's level does not matter.
    """
    decoder, waiting, peak = streamcode.Decoder(), np.empty((0, 25), np.float32), 0.0
    for packet in packets:
        decoded = decoder.process(packet)[-packet.frames - decoder.delay_frames :]
        waiting = np.concatenate([waiting, decoded])  # Without the zeros that stand for lost time.
        if not (whole := len(waiting) // BIN_FRAMES * BIN_FRAMES):
            continue
        time_s = packet.end_us / 1e6 - len(waiting) / streamcode.FRAME_RATE_HZ
        for bands in waiting[:whole].reshape(-1, 2, BIN_FRAMES // 2, 25).mean(axis=2):
            peak = max(0.97 * peak, float(np.linalg.norm(bands)) / 7, 0.15)
            time_s += BIN_S
            yield time_s, bands.ravel() / peak
        waiting = waiting[whole:]


class Layer:
    """Synapses with several delays, onto integrate-and-fire neurons."""

    def __init__(self, weights, bias, dilation):
        neurons, inputs, taps = weights.shape
        self.weights = weights.transpose(0, 2, 1).reshape(neurons, -1).astype(np.float32)
        self.bias, self.dilation = bias, dilation
        self.past = np.zeros(((taps - 1) * dilation + 1, inputs), np.float32)
        self.voltages = np.zeros(neurons, np.float32)

    def currents(self, inputs):
        self.past[:-1], self.past[-1] = self.past[1:], inputs
        return self.weights @ self.past[:: self.dilation].ravel() + self.bias

    def fire(self, inputs):
        """Each spike takes 1 from the voltage, so a neuron may fire several times in a bin."""
        charged = self.voltages + np.maximum(self.currents(inputs), 0)
        spikes, self.voltages = np.divmod(charged, 1)
        return spikes

    def fire_once(self, inputs, beta):
        """The leaky neuron of version 1 of the weights."""
        self.voltages = beta * self.voltages + self.currents(inputs) - (self.voltages > 1)
        return self.voltages > 1


def scores(network, bins):
    """Yield each bin's time, and each word's score in it."""
    *hidden, readout = (
        Layer(network[f"weights{k}"], network[f"bias{k}"], dilation)
        for k, dilation in enumerate(network["dilations"])
    )
    beta = float(network.get("beta", 0))
    for time_s, spikes in bins:
        for layer in hidden:
            spikes = layer.fire_once(spikes, beta) if beta else layer.fire(spikes)
        yield time_s, readout.currents(spikes)


def named(scores, threshold):
    """Yield each word's number once, with the time at which it was named."""
    recent, resting = [], 0
    for time_s, score in scores:
        if resting:
            resting = max(resting - 1, int(score.max() > threshold))
        elif recent or score.max() > threshold:
            recent.append(score)
        if len(recent) > WAIT_BINS:
            yield np.max(recent, axis=0).argmax(), time_s
            recent, resting = [], REST_BINS


def inputs(network, packets):
    """The network's input bins, followed by silence. Version 1 of the weights takes counts."""
    if network["version"] == 1:
        size_us = int(network["bin_us"])
        cut = streamcode.windows(packets, window_us=size_us, bin_us=size_us)
        bins = ((window.end_us / 1e6, window.counts[0]) for window in cut)
    else:
        bins = band_bins(packets)
    time_s = 0.0
    for time_s, values in bins:
        yield round(time_s, 3), values
    yield from [(round(time_s, 3), 0)] * TAIL_BINS


def in_bursts(subscription):
    """Its packets. Waking for each one would cost more than the network does."""
    stream = None
    while not subscription.ended:
        if packet := subscription.poll():
            if packet.stream != (stream := stream or packet.stream):
                cause = f"the encoder has several streams, such as {stream} and {packet.stream}"
                raise streamcode.StreamcodeError(f"{cause}; choose one with --stream")
            yield packet
        else:
            time.sleep(NAP_S)


def load(path):
    """The arrays of a file from train.py. Version 1 states neither itself nor a threshold."""
    try:
        with np.load(path) as file:
            network = {"version": 1, "threshold": -0.8} | dict(file)
    except (ValueError, TypeError, EOFError, zipfile.BadZipFile):
        network = {}
    if not {"words", "dilations", "code_id"} <= set(network) or network["version"] > 2:
        raise streamcode.StreamcodeError(f"{path}: not weights from train.py, or from a newer one")
    return network


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("endpoint")
    parser.add_argument("--stream", help="its name, if the encoder has several")
    parser.add_argument("--json", action="store_true", help="print JSON lines")
    parser.add_argument("--weights", default=WEIGHTS, help="a file from train.py")
    parser.add_argument(
        "--threshold", type=float, help="higher gives fewer false alarms, and misses more words"
    )
    args = parser.parse_args()
    network = load(args.weights)
    threshold = network["threshold"] if args.threshold is None else args.threshold
    streamcode.Decoder().flush()  # It takes seconds to load, which sound must not wait for.
    code_id = str(network["code_id"])
    packets = in_bursts(streamcode.subscribe(args.endpoint, streams=args.stream, code_id=code_id))
    for number, time_s in named(scores(network, inputs(network, packets)), threshold):
        word = str(network["words"][number])
        line = {"word": word, "time_s": time_s}
        print(json.dumps(line) if args.json else f"{time_s:8.2f} s  {word}", flush=True)


if __name__ == "__main__":
    try:
        main()
    except (streamcode.StreamcodeError, OSError) as error:
        raise SystemExit(f"Error: {error}") from None
    except KeyboardInterrupt:
        pass
