"""A signal other than sound, from an array: the motion of a simulated walker.

    python examples/encode_signal.py

It trains a model on one walk, encodes another, and decodes it. It also saves both walks as CSV
files, for the commands of docs/signals.md.
"""

import numpy as np

import streamcode

RATE_HZ = 100
NAMES = ("forward", "sideways", "up", "roll", "pitch")
UNITS = ("g", "g", "g", "deg/s", "deg/s")


def walk(seconds, seed):
    """Five columns that all follow the same steps, whose pace and vigour wander."""
    random, times_s = np.random.default_rng(seed), np.arange(seconds * RATE_HZ) / RATE_HZ
    pace_hz, vigour = (
        np.interp(times_s, np.arange(0, seconds + 3, 3), random.uniform(*span, seconds // 3 + 1))
        for span in ((1.5, 2.1), (0.3, 1.0))
    )
    phase = 2 * np.pi * np.cumsum(pace_hz) / RATE_HZ
    step, stride, impact = np.sin(phase), np.sin(phase / 2), np.exp(8 * np.cos(phase) - 8)
    columns = [0.3 * step - 0.3 * impact, 0.2 * stride, 0.7 * impact, 40 * stride, 25 * step]
    noise = random.normal(size=(len(phase), 5)) * [0.004, 0.004, 0.004, 0.4, 0.4]
    samples = np.column_stack(columns) * vigour[:, None] + [0, 0, 1, 0, 0] + noise
    return streamcode.Signal(samples, RATE_HZ, NAMES, UNITS)


def save(signal, path):
    times_s = np.arange(len(signal.samples)) / RATE_HZ
    header = ",".join(["time", *map("{} ({})".format, NAMES, UNITS)])
    np.savetxt(path, np.c_[times_s, signal.samples], "%.6g", ",", header=header, comments="")


def main():
    first, second = walk(120, seed=1), walk(60, seed=2)
    save(first, "first.csv")
    save(second, "second.csv")
    untrained = streamcode.model_for(second, spike_rate=40)
    for name, encoder in {
        "trained on the first walk": streamcode.Encoder(streamcode.train(first, spike_rates=[40])),
        "untrained": streamcode.Encoder(untrained),
        "untrained, with learning off": streamcode.Encoder(untrained, learn=False),
    }.items():
        packets = [encoder.process(second.samples), encoder.flush()]
        rebuilt = streamcode.decoded_signal(packets)
        snr_db = streamcode.snr_db(second.samples, rebuilt)
        print(f"{snr_db:5.1f} dB with {packets[0].spike_count / 60:.0f} spikes/s: {name}")


if __name__ == "__main__":
    main()
