"""The keyword spotter's own code, run on the default encoder in this process."""

import importlib.util
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.words.scenes import LEAD_S, SLOT_S
from streamcode import SAMPLE_RATE_HZ, Encoder

EXAMPLE = Path(__file__).parents[2] / "examples/keywords"
_spec = importlib.util.spec_from_file_location("listen", EXAMPLE / "listen.py")
listen = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(listen)


class Hearing:
    """The scores that some samples get. A threshold of None is that of the weights."""

    def __init__(self, network: dict, samples: np.ndarray, **options: object) -> None:
        encoder, self._minutes = Encoder(**options), len(samples) / SAMPLE_RATE_HZ / 60
        packets = map(encoder.process, np.array_split(samples, 1 + len(samples) // 10**6))
        self._scores = list(listen.scores(network, listen.inputs(network, packets)))
        self._threshold = network["threshold"]

    def named(self, threshold: float | None) -> list[tuple[int, float]]:
        return list(listen.named(self._scores, self._threshold if threshold is None else threshold))

    def named_a_minute(self, threshold: float | None = None) -> float:
        return len(self.named(threshold)) / self._minutes

    def right(self, labels: Sequence[int], threshold: float | None = None) -> dict[int, float]:
        """For a scene: the slots whose word alone was named in time, and when it was."""
        slots = defaultdict(list)
        for word, time_s in self.named(threshold):
            slot, within_s = divmod(time_s - LEAD_S, SLOT_S)
            if within_s < 2:
                slots[slot].append((word, time_s))
        return {
            slot: slots[slot][0][1]
            for slot, label in enumerate(labels)
            if [word for word, _ in slots[slot]] == [label]
        }

    def percent_named(self, labels: Sequence[int], threshold: float | None = None) -> float:
        return 100 * len(self.right(labels, threshold)) / len(labels)
