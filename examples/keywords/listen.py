"""Name spoken words from an encoder's spikes alone: python listen.py tcp://127.0.0.1:5556"""

import argparse
import json
from pathlib import Path

import numpy as np

import streamcode

THRESHOLD = -0.8  # Raise it for fewer false alarms, and more missed words.
WAIT_BINS = 3  # For the best score, once one is over the threshold.
REST_BINS = 10  # After a word, until the next can be named.


class Layer:
    """Synapses with several delays, onto leaky integrate-and-fire neurons."""

    def __init__(self, weights, bias, dilation, beta):
        neurons, inputs, taps = weights.shape
        self.weights = weights.transpose(0, 2, 1).reshape(neurons, -1).astype(np.float32)
        self.bias, self.dilation, self.beta = bias, dilation, float(beta)
        self.past = np.zeros(((taps - 1) * dilation + 1, inputs), np.float32)
        self.voltages = np.zeros(neurons, np.float32)

    def currents(self, spikes):
        self.past[:-1], self.past[-1] = self.past[1:], spikes
        return self.weights @ self.past[:: self.dilation].ravel() + self.bias

    def fire(self, spikes):
        self.voltages = self.beta * self.voltages + self.currents(spikes) - (self.voltages > 1)
        return self.voltages > 1


def bins(network, packets):
    """Each bin's end in seconds, and its spike counts. Silence follows, to finish the last word."""
    bin_us, window = int(network["bin_us"]), None
    for window in streamcode.windows(packets, window_us=bin_us, bin_us=bin_us):
        yield window.end_us / 1e6, window.counts[0]
    if window:
        yield from [(window.end_us / 1e6, 0)] * 15


def scores(network, bins):
    """Each bin's time, and each word's score in it."""
    *hidden, readout = (
        Layer(network[f"weights{k}"], network[f"bias{k}"], dilation, network["beta"])
        for k, dilation in enumerate(network["dilations"])
    )
    for time_s, spikes in bins:
        for layer in hidden:
            spikes = layer.fire(spikes)
        yield time_s, readout.currents(spikes)


def spot(network, packets):
    """Each word once, with the stream's time at which it was named."""
    recent, resting = [], 0
    for time_s, score in scores(network, bins(network, packets)):
        if resting:
            resting = max(resting - 1, int(score.max() > THRESHOLD))
        elif recent or score.max() > THRESHOLD:
            recent.append(score)
        if len(recent) > WAIT_BINS:
            yield str(network["words"][np.max(recent, axis=0).argmax()]), time_s
            recent, resting = [], REST_BINS


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("endpoint")
    parser.add_argument("--json", action="store_true", help="print JSON lines")
    parser.add_argument("--weights", default=Path(__file__).with_name("weights.npz"))
    args = parser.parse_args()
    network = dict(np.load(args.weights))
    packets = streamcode.subscribe(args.endpoint, code_id=str(network["code_id"]))
    for word, time_s in spot(network, packets):
        line = {"word": word, "time_s": time_s}
        print(json.dumps(line) if args.json else f"{time_s:8.2f} s  {word}", flush=True)


if __name__ == "__main__":
    try:
        main()
    except (streamcode.StreamcodeError, OSError) as error:
        raise SystemExit(f"Error: {error}") from None
    except KeyboardInterrupt:
        pass
