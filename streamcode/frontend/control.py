"""The gain control. docs/gain.md explains it, with a picture.

It tracks three things: each band's noise floor, the envelope of the sound, and the usual level of
recent sounds. A frame is *active* if the bands stand above their floors, or did so just before.
All other frames are *steady*. The control works with the *step*, the inverse of the gain:

    active: step = trained step × limiter × loudness
    steady: step = trained step × limiter × (whatever brings the sound down to the steady rate)

Each kind of frame has a limiter of its own, which raises the step while there are too many spikes.
"""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..base.arrays import Floats, Integers, State, new_state
from ..base.compiled import kernel, part
from ..base.limits import MAX_GAIN
from ..base.units import BANDS, DEFAULT_STEADY_SHARE, FRAME_RATE_HZ, HOP, WINDOW
from ..packet import GAINS_PER_OCTAVE

SEGMENT_FRAMES = 100
"""The limiters move, and the readout is published, once in this many frames."""
RATE_EXPONENT = 0.9
"""On speech, the step goes as the spike rate to minus this power."""

# Noticing a sound.
_FAST_FRAMES, _SLOW_FRAMES = 3, 20  # Time constants of each band's two averages.
_FLOOR_SEGMENTS = 4  # A band's floor is the least slow average in so many segments.
_MARGIN = 1.2  # The contrast counts what lies over this multiple of the floor: 5.3 dB.
_ONSET_CONTRAST = 0.3
_LONGEST_HOLD_FRAMES = FRAME_RATE_HZ

# Following its loudness, which is 1 for ordinary speech, at about -24 dBFS.
_FLOOR_SHARE = 0.5  # Size is measured above this part of the floor, so noise adds little to it.
_SPEECH_SIZE = 0.944
_ATTACK_FRAMES, _RELEASE_FRAMES, _LEVEL_FRAMES = 2, 140, 200
_LEVEL_POWER = 4  # The level is a mean of this power of the size, so vowels count most.
_FULL_CONTRAST = 20.0  # A frame with less contrast has less weight in the level.
_LOWEST_LOUDNESS = 0.085

# Limiting the rate.
_AIM = 0.985  # Just under the rate asked for, so that it also serves as a budget.
_LIMITER_SPEED = 0.08
_LIMITER_RANGE = (0.9, 8.0)

_SLACK = 2 ** (4 / GAINS_PER_OCTAVE)  # A smaller change is not worth its two bytes in a file.
_GAIN_LIMIT = GAINS_PER_OCTAVE * math.log2(MAX_GAIN)
_FILLING_FRAMES = WINDOW // HOP - 1  # The first frames of a run hold less than a window of sound.
_TINY = 1e-6
_AT_REST = new_state(
    active_step=0.0,
    steady_step=0.0,
    gain=0.0,
    fast=np.zeros(BANDS, np.float32),
    slow=np.zeros(BANDS, np.float32),
    floor=np.full(BANDS, np.inf, np.float32),
    lows=np.full((_FLOOR_SEGMENTS, BANDS), np.inf, np.float32),  # The present segment is first.
    envelope=0.0,
    level=1.0,  # To the power `_LEVEL_POWER`.
    hold=0,  # Frames for which sound still counts as active.
    frames=0,  # Since the start.
    active=np.zeros(SEGMENT_FRAMES, np.int8),  # These two are for each frame of the segment.
    spikes=np.zeros(SEGMENT_FRAMES, np.int64),
)


class Control:
    """Chooses each frame's gain from that frame and those before it.

    Args:
        step: The step that gives `spike_rate` on ordinary speech.
        steady_rate: The most spikes a second that steady sound may cost.
        limited: The step to start from, if an earlier run has found another.
    """

    def __init__(
        self,
        step: float,
        spike_rate: float,
        steady_rate: float | None = None,
        *,
        limited: float | None = None,
    ) -> None:
        steady_rate = DEFAULT_STEADY_SHARE * spike_rate if steady_rate is None else steady_rate
        self._step, self._spike_rate = step, spike_rate
        self._steady_rate = max(min(steady_rate, spike_rate), _TINY)
        self._limiter = float(np.clip((limited or step) / step, *_LIMITER_RANGE))
        self._steady_limiter = 1.0
        self.state = _AT_REST.copy()
        self._set_steps()

    @property
    def step(self) -> float:
        """The step for ordinary speech, as the limiter now has it."""
        return self._step * self._limiter

    def restart(self, step: float) -> None:
        """Work from another step from now on."""
        self._step, self._limiter = step, 1.0
        self._set_steps()

    def expect(self, bands: Floats) -> None:
        """Start as after a pause in this clip's background, and after sounds as loud as its own."""
        self._limiter = _LIMITER_RANGE[0]
        self._set_steps()
        if not len(bands := bands[_FILLING_FRAMES:]):
            return
        state, start = self.state[0], bands[: _FLOOR_SEGMENTS * SEGMENT_FRAMES]
        if len(start) < len(bands):
            floor = sliding_window_view(start, _SLOW_FRAMES, axis=0).mean(axis=2).min(axis=0)
        else:  # A short clip may hold no pause. With so low a floor, all of it counts as sound.
            floor = np.percentile(bands, 5, axis=0)
        state.floor[:] = state.lows[0] = floor
        contrasts = np.maximum(bands / (floor + _TINY) - _MARGIN, 0).sum(axis=1)
        if contrasts.max() > _ONSET_CONTRAST:
            above = np.maximum(bands - _FLOOR_SHARE * floor, 0) / _SPEECH_SIZE
            powers = np.square(above).mean(axis=1) ** (_LEVEL_POWER / 2)
            state.level = np.average(powers, weights=np.minimum(contrasts, _FULL_CONTRAST))

    def gains(self, bands: Floats) -> Floats:
        """The gains for the frames of a segment, from its start."""
        return _gains(self.state, bands)

    def count(self, spike_frames: Integers) -> None:
        """Take note of the spikes of a whole segment."""
        self.state[0].spikes[:] = np.bincount(spike_frames, minlength=SEGMENT_FRAMES)

    def end_segment(self, *, calibrate: bool = False) -> tuple[bool, int]:
        """Move the limiters. Return whether the whole segment was active, and its spike count.

        An untrained network's step is not known. With `calibrate`, segments that are active
        throughout move the step itself, in either direction.
        """
        state = self.state[0]
        active, spikes = bool(state.active.all()), int(state.spikes.sum())
        change = _change(spikes, self._spike_rate)
        if not calibrate:
            self._limiter = _within_range(self._limiter * change)
        elif active or change > 1:
            self._step = min(max(self._step * change, 1 / MAX_GAIN), MAX_GAIN)
        change = _change(int(state.spikes[state.active == 0].sum()), self._steady_rate)
        self._steady_limiter = _within_range(self._steady_limiter * change)
        self._set_steps()
        _start_segment(self.state)
        return active, spikes

    def _set_steps(self) -> None:
        fewer = (self._spike_rate / self._steady_rate) ** RATE_EXPONENT
        self.state["active_step"] = self.step
        self.state["steady_step"] = self._step * self._steady_limiter * fewer


def _change(spikes: int, rate: float) -> float:
    """The factor by which a segment's spikes move a step toward the one that gives `rate`."""
    budget = _AIM * rate * SEGMENT_FRAMES / FRAME_RATE_HZ
    return math.exp(_LIMITER_SPEED * min(spikes / budget - 1, 4))


def _within_range(limiter: float) -> float:
    return min(max(limiter, _LIMITER_RANGE[0]), _LIMITER_RANGE[1])


@kernel
def _start_segment(states: State) -> None:
    """Drop the oldest segment from the floors, and clear the counts."""
    state = states[0]
    for band in range(BANDS):
        floor = np.float32(np.inf)
        for segment in range(_FLOOR_SEGMENTS - 1, 0, -1):
            state.lows[segment, band] = state.lows[segment - 1, band]
            floor = min(floor, state.lows[segment, band])
        state.floor[band], state.lows[0, band] = floor, np.inf
    for frame in range(SEGMENT_FRAMES):
        state.active[frame], state.spikes[frame] = 0, 0


@part
def _contrast(state: Any, bands: Floats, frame: int) -> float:
    """Update the averages and floors. Return how far the bands, in sum, stand over their floors."""
    state.frames += 1
    heard = max(state.frames - _FILLING_FRAMES, 1)  # At first, the averages are plain means.
    fast, slow = np.float32(1 / min(heard, _FAST_FRAMES)), np.float32(1 / min(heard, _SLOW_FRAMES))
    settled, contrast = heard > 2 * _FAST_FRAMES, 0.0
    for band in range(BANDS):
        value = bands[frame, band] + np.float32(_TINY)
        state.fast[band] += fast * (value - state.fast[band])
        state.slow[band] += slow * (value - state.slow[band])
        if settled:
            state.lows[0, band] = min(state.lows[0, band], state.slow[band])
            state.floor[band] = min(state.floor[band], state.slow[band])
        floor = state.floor[band] + np.float32(_TINY)
        contrast += float(max(state.fast[band] / floor - np.float32(_MARGIN), np.float32(0)))
    return contrast


@part
def _loudness(state: Any, size: float, contrast: float) -> float:
    """The envelope, but no less than the level: a pause or a faint sound is not blown up."""
    released = max(state.envelope * (1 - 1 / _RELEASE_FRAMES), _LOWEST_LOUDNESS)
    state.envelope = released + max(size - released, 0.0) / _ATTACK_FRAMES
    if contrast > _ONSET_CONTRAST:
        weight = min(contrast / _FULL_CONTRAST, 1.0) / _LEVEL_FRAMES
        state.level += weight * (size**_LEVEL_POWER - state.level)
    return max(state.envelope, state.level ** (1 / _LEVEL_POWER))


@part
def choose_gains(state: Any, bands: Floats, first: int) -> Floats:
    """The gains for some frames, of which `first` is the place in the segment."""
    gains = np.empty(len(bands), np.float32)
    for frame in range(len(bands)):
        contrast = _contrast(state, bands, frame)
        # A sound is held for as long as it has lasted, so a click costs less than a word.
        state.hold += 1 if contrast > _ONSET_CONTRAST else -1
        state.hold = min(max(state.hold, 0), _LONGEST_HOLD_FRAMES)
        state.active[first + frame] = state.hold > 0
        size = _size(bands[frame], state.floor, _FLOOR_SHARE)
        step = state.active_step * _loudness(state, size, contrast)
        if state.hold == 0:
            step = max(step, state.steady_step * _size(state.slow, state.slow, 0.0))
        if not 1 / _SLACK < step * state.gain < _SLACK:
            wanted = min(max(-GAINS_PER_OCTAVE * np.log2(step), -_GAIN_LIMIT), _GAIN_LIMIT)
            state.gain = 2.0 ** (np.rint(wanted) / GAINS_PER_OCTAVE)
        gains[frame] = state.gain
    return gains


@part
def _size(bands: Floats, floor: Floats, share: float) -> float:
    """The root mean square of the bands above a share of their floors. For speech it is near 1."""
    squares = 0.0
    for band in range(BANDS):
        squares += max(bands[band] - share * floor[band], 0.0) ** 2
    return math.sqrt(squares / BANDS) / _SPEECH_SIZE


@kernel
def _gains(state: State, bands: Floats) -> Floats:
    return choose_gains(state[0], bands, len(bands) * 0)
