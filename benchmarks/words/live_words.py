"""The word measure: a classifier that was trained on a dataset, scored on the live encoder.

The validation clips are padded to a second, shuffled and joined, with OTHER twice over in front.
The spikes are cut at the clips' known edges. Each figure is the mean over classifiers and shuffles.

    python -m benchmarks.words.live_words WORDS OTHER [--model NAME] [--hours H] [--seeds N]
"""

import argparse
import copy
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common.dev_measure import Corpus, looped, show
from benchmarks.common.processes import COMMAND
from benchmarks.words import word_classifier
from benchmarks.words.word_corpus import BIN_US, BINS, Words, quiet_room, word_counts
from streamcode import SAMPLE_RATE_HZ, Encoder, Model
from streamcode.datasets import SpikeDataset
from streamcode.encoding.model import find_model

PAUSE_S = 2


def binned(dataset: SpikeDataset) -> tuple[np.ndarray, np.ndarray]:
    counts = np.zeros((len(dataset), BINS, dataset.sensor_size[0]), np.uint8)
    for row, (events, _) in zip(counts, dataset, strict=True):
        events = events[events["t"] < BINS * BIN_US]
        np.add.at(row, (events["t"] // BIN_US, events["x"]), 1)
    return counts, np.array(dataset.targets)


class Judge:
    """Classifiers that are trained on a dataset. A score is their accuracy, and spikes a word."""

    def __init__(self, words: Path, model: str = "error", seeds: int = 3, shuffles: int = 4):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "words.h5")
            convert = [*COMMAND, "convert", words, "-o", path, "--model", model]
            subprocess.run(convert, check=True, stderr=subprocess.DEVNULL)
            counts, labels = binned(SpikeDataset(path, "train"))
            self._networks = [word_classifier.train(counts[None], labels, s) for s in range(seeds)]
            self.on_dataset = self._score(*binned(SpikeDataset(path, "validation")))
        self._words, self._shuffles = Words.read(words, "validation"), shuffles

    def live(self, encoder: Encoder, pause_s: int) -> np.ndarray:
        scores = []
        for words in map(self._words.shuffled, range(self._shuffles)):
            packet = replace(copy.deepcopy(encoder).process(words.stream(pause_s)), start_frame=0)
            scores.append(self._score(word_counts(packet, pause_s), words.labels))
        return np.mean(scores, axis=0)

    def _score(self, counts: np.ndarray, labels: np.ndarray) -> np.ndarray:
        right = [word_classifier.percent_right(each, counts, labels) for each in self._networks]
        return np.array([np.mean(right), counts.sum() / len(counts)])


def after(encoder: Encoder, sound: np.ndarray, times: int) -> Encoder:
    for _ in range(times):
        encoder.process(sound)
    return encoder


def restarted(encoder: Encoder) -> Encoder:
    with tempfile.TemporaryDirectory() as folder:
        encoder.model().save(state := Path(folder, "state"))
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
    model, judge = find_model(args.model), Judge(args.words, args.model, args.seeds, args.shuffles)

    def report(name: str, pause_s: int, score: np.ndarray) -> None:
        figures = {"percent": round(score[0], 1), "spikes_a_word": round(score[1])}
        show(name, model=args.model, pause_s=pause_s, **figures)

    def live(name: str, encoder: Encoder) -> None:
        for pause_s in (0, PAUSE_S):
            report(name, pause_s, judge.live(encoder, pause_s))

    other = Corpus.read(args.other)
    sounds, ten_minutes = looped(other.samples, 2 * round(other.seconds)), round(6 * args.hours)
    report("dataset", 0, judge.on_dataset)
    live("frozen", after(Encoder(model, learn=False), sounds, 1))
    live("default", after(Encoder(model), sounds, 1))
    live("no bound", after(Encoder(model, max_drift=None), sounds, 1))
    weary = after(Encoder(model), looped(other.samples, 600), ten_minutes)
    live("after hours of other sound", weary)
    live("and a restart from its state", restarted(weary))
    room = quiet_room(600 * SAMPLE_RATE_HZ)
    live("after hours of a quiet room", after(Encoder(model), room, ten_minutes))


if __name__ == "__main__":
    main()
