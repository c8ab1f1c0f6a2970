"""Level control and rate control. Both act through one number, the step: the inverse of the gain.

Sound counts as *active* for a second after it has stood clear of its own recent floor. Active
sound is scaled to the level of ordinary speech, by its own envelope, so that a word is coded much
alike whatever came before it. A slow trim holds the spike rate, but never spends what pauses save.
Steady sound is never amplified, and a brake keeps it within its share of the rate.
"""

import math

import numpy as np

from ..base.arrays import Doubles, Floats
from ..base.compiled import inlined, kernel
from ..base.limits import MAX_GAIN
from ..base.units import BANDS, FRAME_RATE_HZ
from ..packet import GAINS_PER_OCTAVE

SEGMENT_FRAMES = 100
"""The rate is checked, and the readout published, once in this many frames."""
RATE_EXPONENT = 0.9
"""On speech, the step goes as the spike rate to minus this power."""

_BLOCK_FRAMES = 10
_FLOOR_BLOCKS = 30
_FLAT_BLOCKS = 14
_FLATNESS = 1.05  # 1.4 dB.
_HOLD_BLOCKS = 20
_LEVEL_BLOCKS = 50  # A plain window of active blocks: it forgets an old level wholly, within 5 s.
_CONTRAST = 1.2  # 5.3 dB over the floor.
_SPEECH_RMS = 0.85  # Of the bands, in active blocks of speech at about -24 dBFS.
_LOWEST_LEVEL = 0.1
_ATTACK = 0.5  # The part of a rise that the envelope follows in a frame.
_RELEASE = math.exp(-1 / (0.7 * FRAME_RATE_HZ))
_LOWEST_ENVELOPE = 0.9  # Of the level: pauses and first sounds are not blown up.
_ENVELOPE_SCALE = 0.86  # Makes its mean on running speech that of the level.
_PAUSE_BELOW = 0.7  # Of the envelope.
_DUTY_RATE = 0.05
_DUTY_RANGE = (0.44, 0.52)  # The share of time outside pauses: single words below, talk above.
_QUIET_LEVEL = 0.9
_QUIET_SHARE = 0.18
_AIM = 0.985  # Just under the rate asked for, so that it also serves as a budget.
_TRIM_RATE = 0.08
_TRIM_MEMORY_SEGMENTS = 5  # Of steady sound. Then it fades, as the next sound may be another.
_TRIM_KEPT = 0.6
_TRIM_RANGE = (math.log(0.4), math.log(8))
_BRAKE_RATE = 0.15
_BRAKE_MEMORY_SEGMENTS = 16  # Of unbroken active sound: an old noise must not spoil its pauses.
_BRAKE_RANGE = (0.0, math.log(16))
_GAIN_LIMIT = GAINS_PER_OCTAVE * math.log2(MAX_GAIN)
# The gain stays until it is off by this factor, as each change costs a file two bytes.
_ACTIVE_SLACK, _STEADY_SLACK = 2 ** (4 / GAINS_PER_OCTAVE), 2 ** (1 / GAINS_PER_OCTAVE)

_SOUNDING, _PAUSE, _QUIET, _LOUD = range(4)
_FRAME, _SUM, _SQUARES, _HOLD, _BLOCKS, _PEAKS, _RECENT, _LEVEL, _ENVELOPE, _GAIN = range(10)


class Control:
    """Chooses each frame's gain from that frame and those before it."""

    def __init__(self, step: float, spike_rate: float, *, trimmed: float | None = None) -> None:
        """`step` suits ordinary speech. The trim starts where it gives `trimmed`."""
        self._step = step
        self._spikes_per_frame = _AIM * spike_rate / FRAME_RATE_HZ
        self._trim = _clip(math.log((trimmed or step) / step), _TRIM_RANGE)
        self._brake, self._duty = 0.0, _DUTY_RANGE[1]
        self._active_segments = self._steady_segments = 0
        self._state = np.zeros(10)
        self._means = np.full(_FLOOR_BLOCKS, np.inf)
        self._squares = np.ones(_LEVEL_BLOCKS)
        self._kinds = np.empty(SEGMENT_FRAMES, np.int64)
        self._tally = np.zeros((2, 4))

    @property
    def step(self) -> float:
        """The step for speech at an ordinary level, as trimmed so far."""
        return self._step * math.exp(self._trim)

    def restart(self, step: float) -> None:
        """Trim around another step from now on."""
        self._step, self._trim = step, 0.0

    def expect(self, bands: Floats) -> None:
        """Start as if single sounds as loud as those of this clip had just been heard."""
        self._trim = self._duty = 0.0
        means = bands.mean(axis=1)
        if means.any():
            peaks = bands[means > _CONTRAST * np.percentile(means[means > 0], 10)]
            if len(peaks):
                self._squares[:] = np.mean(np.square(peaks)) / _SPEECH_RMS**2
                self._state[_LEVEL], self._state[_HOLD] = np.sqrt(self._squares[0]), _HOLD_BLOCKS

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
        (sounding, pause, quiet, loud), spikes = self._tally.tolist()
        self._tally[:] = 0
        budget = self._spikes_per_frame * SEGMENT_FRAMES
        self._duty += _DUTY_RATE * (sounding / SEGMENT_FRAMES - self._duty)
        running = _clip((self._duty - _DUTY_RANGE[0]) / (_DUTY_RANGE[1] - _DUTY_RANGE[0]), (0, 1))
        trim_range = (running * _TRIM_RANGE[0], _TRIM_RANGE[1])
        surplus = spikes[_SOUNDING] + spikes[_PAUSE] - self._spikes_per_frame * (sounding + pause)
        self._trim = _clip(self._trim + _TRIM_RATE * min(surplus / budget, 4), trim_range)
        self._steady_segments = 0 if sounding + pause else self._steady_segments + 1
        if self._steady_segments >= _TRIM_MEMORY_SEGMENTS:
            self._trim *= _TRIM_KEPT
        surplus = spikes[_QUIET] / _QUIET_SHARE + spikes[_LOUD]
        surplus -= self._spikes_per_frame * (quiet + loud)
        self._brake = _clip(self._brake + _BRAKE_RATE * min(surplus / budget, 4), _BRAKE_RANGE)
        active = sounding + pause == SEGMENT_FRAMES
        self._active_segments = self._active_segments + 1 if active else 0
        if self._active_segments >= _BRAKE_MEMORY_SEGMENTS:
            self._brake = 0.0
        return active


def _clip(value: float, bounds: tuple[float, float]) -> float:
    return min(max(value, bounds[0]), bounds[1])


@inlined
def _close_block(state: Doubles, means: Doubles, squares: Doubles) -> None:
    """Judge the last 50 ms against the floor, and add it to the level if it stands clear."""
    mean = state[_SUM] / (_BLOCK_FRAMES * BANDS)
    square = state[_SQUARES] / _BLOCK_FRAMES
    # Digital silence is no floor, nor is the block that rises out of it.
    usable = mean > 0 and state[_RECENT] > 0
    means[int(state[_BLOCKS]) % _FLOOR_BLOCKS] = mean if usable else np.inf
    lowest, highest = np.inf, 0.0
    for back in range(_FLAT_BLOCKS):
        earlier = means[(int(state[_BLOCKS]) - back) % _FLOOR_BLOCKS]
        lowest, highest = min(lowest, earlier), max(highest, earlier)
    if highest < _FLATNESS * lowest:  # A noise has set in: it is the floor now.
        for block in range(_FLOOR_BLOCKS):
            means[block] = max(means[block], lowest)
    state[_BLOCKS] += 1
    state[_HOLD] = max(state[_HOLD] - 1, 0)
    if mean > _CONTRAST * means.min():
        squares[int(state[_PEAKS]) % _LEVEL_BLOCKS] = square
        state[_LEVEL] = np.sqrt(squares.mean())
        state[_PEAKS] += 1
        state[_HOLD] = _HOLD_BLOCKS
    state[_RECENT] = np.sqrt(square)
    state[_SUM] = state[_SQUARES] = 0


@inlined
def _choose_gain(state: Doubles, size: float, active_step: float, steady_step: float) -> int:
    """Set the gain for a frame whose RMS is `size` times that of speech; give the frame's kind."""
    released = max(state[_ENVELOPE] * _RELEASE, _LOWEST_LEVEL)
    state[_ENVELOPE] = released + _ATTACK * max(size - released, 0.0)
    if state[_HOLD] > 0:
        envelope = max(state[_ENVELOPE], _LOWEST_ENVELOPE * state[_LEVEL])
        kind = _SOUNDING if size > _PAUSE_BELOW * envelope else _PAUSE
        step, slack = active_step * _ENVELOPE_SCALE * envelope, _ACTIVE_SLACK
    else:
        kind = _QUIET if state[_RECENT] < _QUIET_LEVEL else _LOUD
        step, slack = steady_step * max(state[_RECENT], 1.0), _STEADY_SLACK
    if not 1 / slack < step * state[_GAIN] < slack:
        wanted = min(max(-GAINS_PER_OCTAVE * np.log2(step), -_GAIN_LIMIT), _GAIN_LIMIT)
        state[_GAIN] = 2.0 ** (np.rint(wanted) / GAINS_PER_OCTAVE)
    return kind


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
    for frame in range(len(bands)):
        total = total_squares = 0.0
        for band in range(BANDS):
            total += bands[frame, band]
            total_squares += bands[frame, band] * bands[frame, band]
        square = total_squares / (BANDS * _SPEECH_RMS**2)
        kinds[frame] = _choose_gain(state, np.sqrt(square), active_step, steady_step)
        gains[frame] = state[_GAIN]
        state[_SUM] += total
        state[_SQUARES] += square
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
