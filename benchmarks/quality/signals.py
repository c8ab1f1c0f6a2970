"""Signals other than sound, beside delta modulation and the raw samples.

FOLDER has the folders `train` and `test`. With --activities, it also has the label tables
train.labels.csv and test.labels.csv, with the columns file, start_s, end_s and label.

    python -m benchmarks.quality.signals FOLDER --spike-rates R... [--neurons N] [--activities]
"""

import argparse
import csv
import logging
import math
import tempfile
from pathlib import Path

import numba
import numpy as np
from scipy.optimize import brentq

import streamcode
from benchmarks.common.dev_measure import show
from streamcode import Encoder, Model, Packet, Signal, model_for, snr_db
from streamcode.signals import find_signals

RAW_BITS = 16
BIN_S, WINDOW_BINS = 0.08, 32


def encoded(signal: Signal, model: Model, **options: object) -> list[Packet]:
    encoder = Encoder(model, **options)
    return [encoder.process(signal.samples), encoder.flush()]


def file_bits(packets: list[Packet], model: Model) -> int:
    with tempfile.TemporaryDirectory() as folder:
        with streamcode.record(path := Path(folder, "x.spikes"), Encoder(model)) as recorder:
            for packet in packets:
                recorder.write(packet)
        return 8 * path.stat().st_size


def event_bits(events_per_s: float, addresses: int, slots_per_s: float) -> float:
    """The bits per second for saying which addresses have an event in each slot of time."""
    return events_per_s * math.log2(math.e * addresses * slots_per_s / events_per_s)


@numba.njit
def delta_levels(samples: np.ndarray, step: float) -> np.ndarray:
    """Each column's level in steps. It moves once the sample is over 3/4 of a step away."""
    levels = np.zeros(samples.shape)
    for row in range(1, len(samples)):
        off = (samples[row] - samples[0]) / step - levels[row - 1]
        levels[row] = levels[row - 1] + np.sign(off) * np.floor(np.abs(off) + 0.25)
    return levels


def delta_step(samples: np.ndarray, events: float) -> float:
    def excess(log_step: float) -> float:
        return np.abs(np.diff(delta_levels(samples, math.exp(log_step)), axis=0)).sum() - events

    middle = math.log(samples.std(axis=0).mean())
    return math.exp(brentq(excess, middle - 8, middle + 8, xtol=1e-3))


def delta_db(samples: np.ndarray, events: float) -> float:
    """The step, and an offset and a filter of five taps for each column, are fitted to the file."""
    levels = np.pad(delta_levels(samples, delta_step(samples, events)), ((2, 2), (0, 0)), "edge")
    rebuilt = []
    for column, own in zip(samples.T, levels.T, strict=True):
        taps = np.c_[np.lib.stride_tricks.sliding_window_view(own, 5), np.ones(len(column))]
        rebuilt.append(taps @ np.linalg.lstsq(taps, column)[0])
    return snr_db(samples, np.transpose(rebuilt))


def quality(signal: Signal, trained: Model, spike_rate: float) -> dict[str, float]:
    rows, columns = signal.samples.shape
    seconds, model = rows / signal.sample_rate_hz, model_for(signal, trained)
    untrained = model_for(signal, spike_rate=spike_rate, neurons=trained.neuron_count)
    runs = {
        "learning": encoded(signal, model),
        "frozen": encoded(signal, model, learn=False),
        "untrained": encoded(signal, untrained),
        "untrained_frozen": encoded(signal, untrained, learn=False),
    }
    figures = {}
    for name, packets in runs.items():
        figures[f"{name}_per_s"] = packets[0].spike_count / seconds
        figures[f"{name}_db"] = snr_db(signal.samples, streamcode.decoded_signal(packets))
    rate, slots = figures["learning_per_s"], (2 * columns, signal.sample_rate_hz)
    bits = event_bits(rate, model.neuron_count, model.shape.frame_rate_hz)
    for_equal_bits = brentq(lambda each: event_bits(each, *slots) - bits, 1e-3, math.prod(slots))
    return figures | {
        "delta_db": delta_db(signal.samples, rate * seconds),
        "delta_equal_bits_db": delta_db(signal.samples, for_equal_bits * seconds),
        "event_bits_s": bits,
        "delta_event_bits_s": event_bits(rate, *slots),
        "file_bits_s": file_bits(runs["learning"], model) / seconds,
        "frozen_file_bits_s": file_bits(runs["frozen"], model) / seconds,
        "raw_bits_s": RAW_BITS * columns * signal.sample_rate_hz,
    }


def windows(table: Path, inputs: dict[Path, np.ndarray], rate_hz: float) -> tuple:
    """Windows that overlap by half and hold one label. Each bin is the sum of its rows."""
    size, found, labels = round(BIN_S * rate_hz) * WINDOW_BINS, [], []
    for row in csv.DictReader(table.read_text().splitlines()):
        first, stop = (round(float(row[key]) * rate_hz) for key in ("start_s", "end_s"))
        span = inputs[table.parent / row["file"]][first:stop]
        for start in range(0, len(span) - size, size // 2):
            found.append(span[start : start + size].reshape(WINDOW_BINS, -1, span.shape[1]).sum(1))
            labels.append(row["label"])
    return np.float32(found), np.unique(labels, return_inverse=True)[1]


def activities(folder: Path, signals: dict[Path, Signal], model: Model) -> dict[str, float]:
    from benchmarks.words import word_classifier

    rate_hz = model.shape.sample_rate_hz

    def counts(signal: Signal, learn: bool) -> np.ndarray:
        dense = encoded(signal, model_for(signal, model), learn=learn)[0].dense()[0]
        return dense.repeat(model.shape.frame_samples, axis=0) / model.shape.frame_samples

    def delta(signal: Signal) -> np.ndarray:
        moves = np.diff(delta_levels(signal.samples, step), axis=0, prepend=0)
        return np.c_[moves, -moves].clip(0)

    inputs = {
        name: {path: counts(signal, learn) for path, signal in signals.items()}
        for name, learn in (("learning", True), ("frozen", False))
    }
    joined = np.concatenate([signal.samples for signal in signals.values()])
    step = delta_step(joined, sum(each.sum() for each in inputs["learning"].values()))
    inputs["delta"] = {path: delta(signal) for path, signal in signals.items()}
    inputs["raw"] = {path: signal.samples for path, signal in signals.items()}
    figures = {}
    for name, each in inputs.items():
        clips, labels = windows(folder / "train.labels.csv", each, rate_hz)
        scored = windows(folder / "test.labels.csv", each, rate_hz)
        networks = (word_classifier.train(clips[None], labels, seed, 12) for seed in range(2))
        figures[name] = np.mean([word_classifier.percent_right(n, *scored) for n in networks])
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--spike-rates", type=float, nargs="+", required=True)
    parser.add_argument("--neurons", type=int, default=100)
    parser.add_argument("--activities", action="store_true")
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    training, test = (
        {path: streamcode.read_signal(path) for path in find_signals([args.folder / part])}
        for part in ("train", "test")
    )
    for rate in args.spike_rates:
        model = streamcode.train(training.values(), spike_rates=[rate], neurons=args.neurons)
        if args.activities:
            figures = activities(args.folder, training | test, model)
        else:
            files = [quality(signal, model, rate) for signal in test.values()]
            figures = {key: np.mean([each[key] for each in files]) for key in files[0]}
        show(f"{rate:g} spikes/s", **{key: round(float(each), 1) for key, each in figures.items()})


if __name__ == "__main__":
    main()
