"""Level control and rate control. Both act through one number, the step: the inverse of the gain.

Sound counts as *active* for a second after it has stood clear of its own recent floor. Active
sound is scaled to the level of ordinary speech, and a slow trim holds its spike rate. Steady
sound is never amplified, and a brake keeps it within its share of the rate.
"""

import math

import numpy as np

from .arrays import Doubles, Floats
from .compiled import inlined, kernel
from .limits import MAX_GAIN
from .packet import GAINS_PER_OCTAVE
from .units import BANDS, FRAME_RATE_HZ

SEGMENT_FRAMES = 100
"""The rate is checked, and the readout published, once in this many frames."""
RATE_EXPONENT = 0.9
"""On speech, the step goes as the spike rate to minus this power."""

_BLOCK_FRAMES = 10
_FLOOR_BLOCKS = 30
_HOLD_BLOCKS = 20
_LEVEL_BLOCKS = 50  # A plain window of active blocks: it forgets an old level wholly, within 5 s.
_CONTRAST = 1.2  # 5.3 dB over the floor.
_SPEECH_RMS = 0.85  # Of the bands, in active blocks of speech at about -24 dBFS.
_LOWEST_LEVEL = 0.1
_QUIET_LEVEL = 0.9
_QUIET_SHARE = 0.18
_AIM = 0.985  # Just under the rate asked for, so that it also serves as a budget.
_TRIM_RATE = 0.05
_TRIM_RANGE = (math.log(0.4), math.log(8))
_BRAKE_RATE = 0.15
_BRAKE_RANGE = (0.0, math.log(16))
_GAIN_LIMIT = GAINS_PER_OCTAVE * math.log2(MAX_GAIN)

_ACTIVE, _QUIET, _LOUD = range(3)
_FRAME, _SUM, _SQUARES, _HOLD, _BLOCKS, _PEAKS, _RECENT, _GAIN, _KIND = range(9)


class Control:
    """Chooses each frame's gain from the frames before it."""

    def __init__(self, step: float, spike_rate: float) -> None:
        self._step = step
        self._spikes_per_frame = _AIM * spike_rate / FRAME_RATE_HZ
        self._trim = self._brake = 0.0
        self._state = np.zeros(9)
        self._state[_GAIN] = np.inf
        self._means = np.full(_FLOOR_BLOCKS, np.inf)
        self._squares = np.ones(_LEVEL_BLOCKS)
        self._kinds = np.empty(SEGMENT_FRAMES, np.int64)
        self._tally = np.zeros((2, 3))

    @property
    def step(self) -> float:
        """The step for speech at an ordinary level, as trimmed so far."""
        return self._step * math.exp(self._trim)

    def restart(self, step: float, trimmed: float) -> None:
        """Trim around another step from now on, starting at `trimmed`."""
        self._step, self._trim = step, _clip(math.log(trimmed / step), _TRIM_RANGE)

    def gains(self, bands: Floats) -> Floats:
        """The gains for the next frames. They must not run past the end of a segment."""
        steady_step = self._step * math.exp(self._brake)
        return _gains(
            bands, self._state, self._means, self._squares, self.step, steady_step, self._kinds
        )

    def count(self, frames: int, spike_frames: np.ndarray) -> None:
        """Take note of the spikes in the frames of the last call to `gains`."""
        _count(self._kinds, frames, spike_frames, self._tally)

    def end_segment(self) -> bool:
        """Move the trim and the brake; tell whether the whole segment was active."""
        (active, quiet, loud), spikes = self._tally.tolist()
        self._tally[:] = 0
        budget = self._spikes_per_frame * SEGMENT_FRAMES
        surplus = spikes[_ACTIVE] - self._spikes_per_frame * active
        self._trim = _clip(self._trim + _TRIM_RATE * min(surplus / budget, 4), _TRIM_RANGE)
        surplus = spikes[_QUIET] / _QUIET_SHARE + spikes[_LOUD]
        surplus -= self._spikes_per_frame * (quiet + loud)
        self._brake = _clip(self._brake + _BRAKE_RATE * min(surplus / budget, 4), _BRAKE_RANGE)
        return active == SEGMENT_FRAMES


def clip_gain(bands: Floats, step: float) -> float:
    """One gain for a clip that is known whole: by the level of its active part."""
    level = 1.0
    if len(bands) and bands.any():
        means = bands.mean(axis=1)
        peaks = bands[means > _CONTRAST * np.percentile(means[means > 0], 10)]
        rms = float(np.sqrt(np.mean(np.square(peaks if len(peaks) else bands)))) / _SPEECH_RMS
        level = max(rms, _LOWEST_LEVEL if len(peaks) else 1.0)
    return 2 ** (round(-GAINS_PER_OCTAVE * math.log2(step * level)) / GAINS_PER_OCTAVE)


def _clip(value: float, bounds: tuple[float, float]) -> float:
    return min(max(value, bounds[0]), bounds[1])


@inlined
def _close_block(state: Doubles, means: Doubles, squares: Doubles) -> None:
    """Judge the last 50 ms against the floor, and add it to the level if it stands clear."""
    mean = state[_SUM] / (_BLOCK_FRAMES * BANDS)
    square = state[_SQUARES] / (_BLOCK_FRAMES * BANDS * _SPEECH_RMS**2)
    # Digital silence is no floor, nor is the block that rises out of it.
    usable = mean > 0 and state[_RECENT] > 0
    means[int(state[_BLOCKS]) % _FLOOR_BLOCKS] = mean if usable else np.inf
    state[_BLOCKS] += 1
    state[_HOLD] = max(state[_HOLD] - 1, 0)
    if mean > _CONTRAST * means.min():
        squares[int(state[_PEAKS]) % _LEVEL_BLOCKS] = square
        state[_PEAKS] += 1
        state[_HOLD] = _HOLD_BLOCKS
    state[_RECENT] = np.sqrt(square)
    state[_SUM] = state[_SQUARES] = 0


@inlined
def _choose_gain(state: Doubles, squares: Doubles, active_step: float, steady_step: float) -> None:
    if state[_HOLD] > 0:
        state[_KIND] = _ACTIVE
        step = active_step * max(np.sqrt(squares.mean()), state[_RECENT] / 3, _LOWEST_LEVEL)
    else:
        state[_KIND] = _QUIET if state[_RECENT] < _QUIET_LEVEL else _LOUD
        step = steady_step * max(state[_RECENT], 1.0)
    wanted = min(max(-GAINS_PER_OCTAVE * np.log2(step), -_GAIN_LIMIT), _GAIN_LIMIT)
    if abs(wanted - state[_GAIN]) > 1:
        state[_GAIN] = np.rint(wanted)


@kernel
def _gains(
    bands: Floats,
    state: Doubles,
    means: Doubles,
    squares: Doubles,
    active_step: float,
    steady_step: float,
    kinds: np.ndarray,
) -> Floats:
    gains = np.empty(len(bands), np.float32)
    gain = 2.0 ** (state[_GAIN] / GAINS_PER_OCTAVE)
    for frame in range(len(bands)):
        if state[_FRAME] == 0:
            _choose_gain(state, squares, active_step, steady_step)
            gain = 2.0 ** (state[_GAIN] / GAINS_PER_OCTAVE)
        gains[frame], kinds[frame] = gain, state[_KIND]
        total = total_squares = 0.0
        for band in range(BANDS):
            total += bands[frame, band]
            total_squares += bands[frame, band] * bands[frame, band]
        state[_SUM] += total
        state[_SQUARES] += total_squares
        state[_FRAME] += 1
        if state[_FRAME] == _BLOCK_FRAMES:
            state[_FRAME] = 0
            _close_block(state, means, squares)
    return gains


@kernel
def _count(kinds: np.ndarray, frames: int, spike_frames: np.ndarray, tally: Doubles) -> None:
    for frame in range(frames):
        tally[0, kinds[frame]] += 1
    for frame in spike_frames:
        tally[1, kinds[frame]] += 1
