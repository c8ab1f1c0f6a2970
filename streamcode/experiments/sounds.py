"""The input of Figs. 5 and 6: bands of speech, and a new sound."""

from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..audio.reader import find_audio, read_audio
from ..base.arrays import Floats
from ..encoding.frontends.filterbank import Filterbank
from ..errors import StreamcodeError
from ..spikes.shape import DEFAULT_SHAPE, FRAME_RATE_HZ

BANDS = DEFAULT_SHAPE.band_count
NEW_BANDS = [18, 20]
TEST_HEIGHT = 6.7
"""The new sound's peak over the mean of speech. It is learnt at a third of that."""
STRETCH_FRAMES = 5 * FRAME_RATE_HZ // 2
OVERLAP_BANDS = 1.5
"""Speech is blurred across bands by a Gaussian this wide. docs/paper.md says why."""
_LEVEL = 8.0  # The root mean square at which speech has the authors' mean, about 6.7.
_QUIETEST = 0.1
_SHORTEST_FRAMES = 10 * FRAME_RATE_HZ
_TEST_FRAMES = 60 * FRAME_RATE_HZ


@lru_cache(maxsize=1)
def read_speech(audio: tuple[Path, ...]) -> tuple[Floats, Floats]:
    """The bands to learn from and the bands to test on, with all files at one level."""
    sharp = (Filterbank().process(read_audio(path)) for path in find_audio(audio))
    parts = [gaussian_filter1d(part, OVERLAP_BANDS, axis=1) for part in sharp]
    levelled = [part * (_LEVEL / np.sqrt(np.mean(part**2))) for part in parts if part.any()]
    if sum(map(len, levelled)) < _SHORTEST_FRAMES:
        raise StreamcodeError("the speech figures need at least 10 s of sound")
    bands = np.concatenate(levelled)
    held_out = min(len(bands) // 5, _TEST_FRAMES)
    learning, test = bands[:-held_out], bands[-held_out:]
    for part, where in ((learning, "before"), (test, "in")):
        if part.mean() < _QUIETEST * bands.mean():
            raise StreamcodeError(
                f"the speech figures hold out the last {held_out / FRAME_RATE_HZ:.0f} s for tests, "
                f"and there is almost no sound {where} them"
            )
    return learning, test


def stretches(speech: Floats, count: int, random: np.random.Generator) -> Floats:
    """Pieces of 2.5 s from random places, end to end."""
    starts = random.integers(len(speech) - STRETCH_FRAMES, size=count)
    return np.concatenate([speech[start : start + STRETCH_FRAMES] for start in starts])


def with_bursts(background: Floats, height: float) -> Floats:
    """For 200 ms in every 500, the background gives way to the new sound: two high bands."""
    times_ms = np.arange(len(background)) * 1000 // FRAME_RATE_HZ % 500
    gate = gaussian_filter1d(np.float32((times_ms >= 50) & (times_ms < 250)), 2)[:, None]
    sound = np.float32(height) * np.isin(np.arange(BANDS), NEW_BANDS)
    return ((1 - gate) * background + gate * sound).astype(np.float32)
