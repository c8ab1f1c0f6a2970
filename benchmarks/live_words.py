"""The word measure: a classifier that was trained on a dataset, scored on the live encoder.

The validation clips are padded to a second, shuffled and joined, with OTHER twice over in front.
The spikes are cut at the clips' known edges. Each figure is the mean over classifiers and shuffles.

    python benchmarks/live_words.py WORDS OTHER [--model NAME] [--hours H] [--seeds N]
"""

import argparse
import copy
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import word_classifier
from dev_measure import Corpus, looped, show
from processes import COMMAND
from word_corpus import BIN_US, BINS, Words, quiet_room, word_counts

from streamcode import Encoder, Model
from streamcode.arrays import Floats
from streamcode.datasets import SpikeDataset
from streamcode.model import find_model
from streamcode.units import SAMPLE_RATE_HZ

PAUSE_S = 2


def binned(dataset: SpikeDataset) -> tuple[np.ndarray, np.ndarray]:
    counts = np.zeros((len(dataset), BINS, dataset.sensor_size[0]), np.uint8)
    for row, (events, _) in zip(counts, dataset, strict=True):
        events = events[events["t"] < BINS * BIN_US]
        np.add.at(row, (events["t"] // BIN_US, events["x"]), 1)
    return counts, np.array(dataset.targets)


def after(encoder: Encoder, sound: Floats, times: int) -> Encoder:
    for _ in range(times):
        encoder.process(sound)
    return encoder


def restarted(encoder: Encoder, state: Path) -> Encoder:
    encoder.model().save(state)
    return Encoder(Model.load(state))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", type=Path)
    parser.add_argument("other", type=Path)
    parser.add_argument("--model", default="error")
    parser.add_argument("--hours", type=float, default=8)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--shuffles", type=int, default=4)
    args = parser.parse_args()
    folder = tempfile.TemporaryDirectory()
    path, model = Path(folder.name, "words.h5"), find_model(args.model)
    convert = [*COMMAND, "convert", args.words, "-o", path, "--model", args.model]
    subprocess.run(convert, check=True, stderr=subprocess.DEVNULL)
    counts, labels = binned(SpikeDataset(path, "train"))
    networks = [word_classifier.train(counts[None], labels, seed) for seed in range(args.seeds)]

    def score(counts: np.ndarray, labels: np.ndarray) -> tuple[float, float]:
        right = np.mean([word_classifier.percent_right(each, counts, labels) for each in networks])
        return right, counts.sum() / len(counts)

    def report(name: str, scores: Callable[[int], tuple[float, float]], pauses: tuple) -> None:
        for pause_s in pauses:
            percent, spikes = scores(pause_s)
            figures = {"percent": round(percent, 1), "spikes_a_word": round(spikes)}
            show(name, model=args.model, pause_s=pause_s, **figures)

    def live(name: str, encoder: Encoder) -> None:
        def scores(pause_s: int) -> tuple[float, float]:
            each = []
            for words in map(validation.shuffled, range(args.shuffles)):
                packet = copy.deepcopy(encoder).process(words.stream(pause_s))
                each.append(
                    score(word_counts(replace(packet, start_frame=0), pause_s), words.labels)
                )
            return tuple(np.mean(each, axis=0))

        report(name, scores, (0, PAUSE_S))

    validation, other = Words.read(args.words, "validation"), Corpus.read(args.other)
    sounds, ten_minutes = looped(other.samples, 2 * round(other.seconds)), round(6 * args.hours)
    report("dataset", lambda _: score(*binned(SpikeDataset(path, "validation"))), (0,))
    live("frozen", after(Encoder(model, learn=False), sounds, 1))
    live("default", after(Encoder(model), sounds, 1))
    live("no bound", after(Encoder(model, max_drift=None), sounds, 1))
    weary = after(Encoder(model), looped(other.samples, 600), ten_minutes)
    live("after hours of other sound", weary)
    live("and a restart from its state", restarted(weary, Path(folder.name, "state")))
    room = quiet_room(600 * SAMPLE_RATE_HZ)
    live("after hours of a quiet room", after(Encoder(model), room, ten_minutes))


if __name__ == "__main__":
    main()
