"""A folder of spoken words, as clips of a second and as streams."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamcode import SAMPLE_RATE_HZ, Packet, read_audio, windows
from streamcode.datasets.classes import in_order
from streamcode.datasets.labels import find_clips

BIN_US = 20_000
BINS = 50
ROOM_NOISE = 3e-4
"""The deviation of the white noise that stands for a quiet room."""


@dataclass
class Words:
    samples: np.ndarray
    """(clips, 16000): each padded or cut to a second."""
    labels: np.ndarray
    classes: list[str]

    @classmethod
    def read(cls, folder: Path, split: str) -> "Words":
        clips, _ = find_clips(folder)
        classes = in_order([clip.label for clip in clips])
        if not (clips := [clip for clip in clips if clip.split == split]):
            raise SystemExit(f"{folder} has no {split} split")
        samples = np.zeros((len(clips), SAMPLE_RATE_HZ), np.float32)
        for row, clip in zip(samples, clips, strict=True):
            heard = read_audio(folder / clip.name)[:SAMPLE_RATE_HZ]
            row[: len(heard)] = heard
        return cls(samples, np.array([classes.index(clip.label) for clip in clips]), classes)

    def shuffled(self, seed: int) -> "Words":
        order = np.random.default_rng(seed).permutation(len(self.labels))
        return Words(self.samples[order], self.labels[order], self.classes)

    def stream(self, pause_s: int) -> np.ndarray:
        """The clips in a row. If there are pauses, all of it is in the noise of a quiet room."""
        samples = np.pad(self.samples, ((0, 0), (0, pause_s * SAMPLE_RATE_HZ))).ravel()
        return samples + quiet_room(len(samples)) if pause_s else samples


def quiet_room(samples: int) -> np.ndarray:
    return ROOM_NOISE * np.random.default_rng(0).standard_normal(samples, np.float32)


def word_counts(packet: Packet, pause_s: int = 0) -> np.ndarray:
    """A stream's spikes, cut at the clips' known edges: (clips, bins, neurons)."""
    cut = windows([packet], window_us=BINS * BIN_US, bin_us=BIN_US, step_us=(1 + pause_s) * 10**6)
    return np.array([window.counts.astype(np.uint8) for window in cut])
