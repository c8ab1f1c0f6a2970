"""Signals other than sound, for the tests."""

import numpy as np

from streamcode import Encoder, Signal, decoded_signal, snr_db


def pulses(seconds, rate_hz=360, seed=0):
    """Three columns in mV that share sharp pulses and a slow wave, around levels far from 0."""
    random, times_s = np.random.default_rng(seed), np.arange(round(seconds * rate_hz)) / rate_hz
    phase = 2 * np.pi * (1.1 * times_s + 0.2 * np.sin(0.7 * times_s + seed))
    sources = np.c_[np.exp(60 * np.cos(phase) - 60), 0.3 * np.sin(phase + 1)]
    noise = random.normal(0, 0.003, (len(phase), 3))
    samples = sources @ [[1, -0.6, 0.3], [0.5, 1, -0.8]] + [5000, -3, 0] + noise
    return Signal(samples, rate_hz, ("a", "b", "c"), ("mV",) * 3)


def changed(signal, **fields):
    names = "samples", "sample_rate_hz", "names", "units"
    return Signal(**{name: getattr(signal, name) for name in names} | fields)


def coded(model, signal, **options):
    encoder = Encoder(model, **options)
    return [*encoder.process_with_gaps(signal.samples), encoder.flush()]


def quality_db(model, signal, **options):
    """The SNR of the later half."""
    rebuilt, half = decoded_signal(coded(model, signal, **options)), len(signal.samples) // 2
    return snr_db(signal.samples[half:], rebuilt[half:])


def as_csv(signal):
    header = ",".join(["time", *map("{} ({})".format, signal.names, signal.units)])
    rows = np.c_[np.arange(len(signal.samples)) / signal.sample_rate_hz, signal.samples]
    return "\n".join([header, *(",".join(f"{each:.6f}" for each in row) for row in rows), ""])
