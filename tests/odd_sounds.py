"""Sounds and signals in which something happens at known times."""

from functools import cache

import numpy as np
from harness import noise

from streamcode import Encoder, Signal, model_for

BEEPS_S = (50, 70, 95)


def with_beeps(samples, times_s=BEEPS_S, level=0.01):
    """The same second of a tone each time. By default it is no louder than `room`."""
    samples = samples.copy()
    for time_s in times_s:
        samples[16_000 * time_s :][:16_000] += level * np.sin(np.arange(16_000) * 0.6)
    return samples


@cache
def room(kind="pink"):
    return 0.01 * noise(kind, 120)


@cache
def beeping():
    """The encoder, and the one packet of two minutes with beeps."""
    encoder = Encoder()
    return encoder, encoder.process(with_beeps(room()))


def shaken(columns, rate_hz, count):
    """The encoder and the packets of a signal whose first columns shake after two thirds."""
    random, rows = np.random.default_rng(0), np.arange(count)
    sources = np.sin(np.outer(rows, [0.031, 0.047, 0.11]))
    values = sources @ random.normal(size=(3, columns)) + random.normal(0, 0.05, (count, columns))
    shaking = rows[2 * count // 3 :][: count // 40]
    values[shaking, : -(-columns // 4)] += 3 * np.sin(shaking * 0.5)[:, None]
    names = ["$x_{1$ <温度>", *(f"c{column}" for column in range(1, columns))]
    signal = Signal(values + 1000, rate_hz, names, ["$µV_$"] * columns)
    encoder = Encoder(model_for(signal, spike_rate=2 * rate_hz))
    return encoder, [*encoder.process_with_gaps(values + 1000), encoder.flush()]
