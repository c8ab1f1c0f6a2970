"""Words as a microphone hears them: in quiet, at a desk, and across a room.

A ROOMS folder has impulse responses in near/ and far/, and noises in steady/ and busy/.
"""

from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import numpy as np
from scipy import signal

from benchmarks.words.word_corpus import quiet_room
from streamcode import SAMPLE_RATE_HZ, read_audio
from streamcode.audio.reader import find_audio

LEVEL = 0.05
"""The deviation of a word while it is spoken: -26 dBFS."""
SLOT_S = 3
"""Each word starts a slot of this length. The first two slots have the background alone."""
LEAD_S = 2 * SLOT_S


@dataclass(frozen=True)
class Scene:
    name: str
    distance: str | None
    noise_snrs_db: dict[str, float]

    def play(self, clips: list[np.ndarray], rooms: Path) -> np.ndarray:
        """The clips, of up to a second each, in their slots."""
        slots = np.zeros((2 + len(clips), SLOT_S * SAMPLE_RATE_HZ), np.float32)
        responses = recordings(rooms / self.distance) if self.distance else [np.ones(1)]
        for slot, clip, response in zip(slots[2:], clips, cycle(responses)):
            faded = signal.detrend(clip, type="constant") * signal.windows.tukey(len(clip), 0.02)
            heard = signal.oaconvolve(faded, response)[: 2 * SAMPLE_RATE_HZ]
            slot[: len(heard)] = heard * LEVEL / (heard[spoken_part(faded)].std() + 1e-9)
        samples = slots.ravel() + quiet_room(slots.size)
        for kind, snr_db in self.noise_snrs_db.items():
            noises = recordings(rooms / kind)
            for part, noise in zip(np.array_split(samples, len(noises)), noises, strict=True):
                part += LEVEL * 10 ** (-snr_db / 20) * np.resize(loop_of(noise), len(part))
        return samples.clip(-1, 1)


SCENES = (
    Scene("quiet", None, {}),
    Scene("desk", "near", {"steady": 20}),
    Scene("room", "far", {"steady": 18, "busy": 18}),
)


def recordings(folder: Path) -> list[np.ndarray]:
    return [read_audio(path) for path in find_audio([folder])]


def spoken_part(clip: np.ndarray) -> slice:
    """The span of the 10 ms blocks within 25 dB of the loudest, and 6 dB over the background."""
    block = SAMPLE_RATE_HZ // 100
    powers = np.square(clip[: len(clip) // block * block]).reshape(-1, block).mean(axis=1)
    over_background = min(4 * np.percentile(powers, 20), powers.max() / 4)
    loud = np.flatnonzero(powers >= max(powers.max() / 10**2.5, over_background))
    return slice(block * loud[0], block * (loud[-1] + 1))


def loop_of(noise: np.ndarray) -> np.ndarray:
    """A noise without its fades. Its deviation is 1, not counting rumble under 100 Hz."""
    middle = noise[SAMPLE_RATE_HZ // 2 : -SAMPLE_RATE_HZ // 2]
    audible = signal.sosfilt(signal.butter(4, 100, "high", fs=SAMPLE_RATE_HZ, output="sos"), middle)
    return middle / audible.std()
