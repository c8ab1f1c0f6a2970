"""The gain control for sound. docs/gain.md explains it, with a picture.

It tracks three things: each band's noise floor, the envelope of the sound, and the usual level of
recent sounds. A frame is *active* if the bands stand above their floors, or did so just before.
All other frames are *steady*. The spike size, which is the inverse of the gain, is:

    active: size = trained size × limiter × loudness
    steady: size = trained size × limiter × (whatever brings the sound down to the steady rate)

Each kind of frame has a limiter of its own, which raises the size while there are too many spikes.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...base.arrays import Floats, Integers, Structs, new_structs
from ...base.compiled import helper, kernel_in_place
from ...base.constants import DEFAULT_STEADY_SHARE
from ...base.limits import MAX_GAIN
from ...spikes.frames import FrameShape
from ...spikes.shape import DEFAULT_SHAPE
from .base import RATE_EXPONENT, Control, choose_gains, gain_for

# Noticing a sound.
FAST_MS, _SLOW_MS = 15, 100  # Time constants of each band's two averages.
_FLOOR_SEGMENTS = 4  # A band's floor is the least slow average in so many segments.
_MARGIN = 0.2  # The contrast counts what is over the floor by more than this share: 5.3 dB.
_LEAST_FLOOR = 0.09  # A share of the highest floor: -70 dB. A pure tone's leakage varies below it.
_ONSET_CONTRAST = 0.3
_LONGEST_HOLD_MS = 1000

# Following its loudness, which is 1 for ordinary speech, at about -24 dBFS.
_FLOOR_SHARE = 0.5  # Magnitude counts above this part of the floor, so noise adds little.
_SPEECH_MAGNITUDE = 0.944
_ATTACK_MS, _RELEASE_MS, _LEVEL_MS = 10, 700, 1000
_LEVEL_POWER = 4  # The level is a mean of this power of the magnitude, so vowels count most.
_FULL_CONTRAST = 20.0  # A frame with less contrast has less weight in the level.
_LOWEST_LOUDNESS = 0.085

# Limiting the rate.
_AIM = 0.985  # Just under the rate asked for, so that it also serves as a budget.
_LIMITER_SPEED = 0.08
_LIMITER_RANGE = (0.9, 8.0)

_TINY = 1e-6


class _Constants(NamedTuple):
    """The settings above, for one shape and spike rate. Times are in frames."""

    fast: float
    slow: float
    longest_hold: float
    attack: float
    release: float
    level: float
    filling: int
    """The first frames of a run hold less than a window of sound."""
    margin: float
    """As a multiple of the floor. It is wider for bands in which noise fluctuates more."""
    contrast_scale: float
    """Makes a sum over the bands as large as one over 25."""
    budget: float
    """Spikes in a segment."""
    steady_budget: float
    steady_factor: float
    """By which the size must grow to bring the spike rate down to the steady rate."""

    @classmethod
    def of(
        cls,
        shape: FrameShape,
        spike_rate: float,
        steady_rate: float,
        filling: int,
        noisiness: float,
    ) -> "_Constants":
        times_ms = FAST_MS, _SLOW_MS, _LONGEST_HOLD_MS, _ATTACK_MS, _RELEASE_MS, _LEVEL_MS
        frames = shape.segment_frames
        return cls._make(
            [
                *(max(time_ms / shape.frame_ms, 1.0) for time_ms in times_ms),
                filling,
                1 + _MARGIN * max(noisiness, 1),
                DEFAULT_SHAPE.band_count / shape.band_count,
                _AIM * spike_rate * frames / shape.frame_rate_hz,
                _AIM * steady_rate * frames / shape.frame_rate_hz,
                (spike_rate / steady_rate) ** RATE_EXPONENT,
            ]
        )


class ControlState(NamedTuple):
    """The first axis of each array is the channel."""

    channels: Structs
    fast: Floats
    """This and the next two have a value for each band."""
    slow: Floats
    floors: Floats
    lows: Floats
    """The least slow average in each recent segment, from the present one back."""
    active: Integers
    """This and the next have a value for each frame of the segment."""
    spikes: Integers
    constants: _Constants


class SoundControl(Control):
    """Follows the sound's loudness, and spends few spikes on what is steady.

    Args:
        steady_rate: The most spikes a second that steady sound may cost.
        filling: How many frames the front end takes to fill at the start.
        noisiness: How much more steady noise fluctuates in these bands than in the default ones.
    """

    limiter_range = _LIMITER_RANGE

    def __init__(
        self,
        shape: FrameShape,
        channels: int,
        spike_rate: float,
        steady_rate: float | None = None,
        filling: int = 0,
        noisiness: float = 1.0,
    ) -> None:
        steady_rate = DEFAULT_STEADY_SHARE * spike_rate if steady_rate is None else steady_rate
        steady_rate = max(min(steady_rate, spike_rate), _TINY)
        bands, frames = shape.band_count, shape.segment_frames
        self.state = ControlState(
            channels=new_structs(
                channels,
                spike_size=1.0,  # The one that gives the spike rate on ordinary speech.
                calibrating=False,  # That size is not known, so active segments move it.
                least_active=1.0,  # The share of its frames that makes a segment count for that.
                limiter=1.0,
                steady_limiter=1.0,
                gain=0.0,
                envelope=0.0,
                level=1.0,  # To the power `_LEVEL_POWER`.
                hold=0.0,  # Frames for which sound still counts as active.
                age=0,  # In frames.
                active_share=0.0,  # These two tell of the whole segment that ended last.
                spike_count=0,
            ),
            fast=np.zeros((channels, bands), np.float32),
            slow=np.zeros((channels, bands), np.float32),
            floors=np.full((channels, bands), np.inf, np.float32),
            lows=np.full((channels, _FLOOR_SEGMENTS, bands), np.inf, np.float32),
            active=np.zeros((channels, frames), np.int64),
            spikes=np.zeros((channels, frames), np.int64),
            constants=_Constants.of(shape, spike_rate, steady_rate, filling, noisiness),
        )

    def expect(self, channel: int, bands: Floats) -> None:
        """Start as after a pause in this clip's background, and after sounds as loud as its own."""
        state, constants = self.state, self.state.constants
        state.channels[channel].limiter = _LIMITER_RANGE[0]
        if not len(bands := bands[constants.filling :]):
            return
        start = bands[: _FLOOR_SEGMENTS * state.active.shape[1]]
        if len(start) < len(bands):
            means = sliding_window_view(start, round(constants.slow), axis=0).mean(axis=2)
            floor = means.min(axis=0)
        else:  # A short clip may hold no pause. With so low a floor, all of it counts as sound.
            floor = np.percentile(bands, 5, axis=0)
        state.floors[channel] = state.lows[channel, 0] = floor
        ratios = bands / (np.maximum(floor, _LEAST_FLOOR * floor.max()) + _TINY)
        contrasts = np.maximum(ratios - constants.margin, 0).sum(axis=1)
        contrasts *= constants.contrast_scale
        if contrasts.max() > _ONSET_CONTRAST:
            above = np.maximum(bands - _FLOOR_SHARE * floor, 0) / _SPEECH_MAGNITUDE
            powers = np.square(above).mean(axis=1) ** (_LEVEL_POWER / 2)
            weights = np.minimum(contrasts, _FULL_CONTRAST)
            state.channels[channel].level = np.average(powers, weights=weights)

    def end_segment(self) -> None:
        _end_segment(self.state)


@choose_gains.register(ControlState)
def _choose_gains(
    state: ControlState, channel: int, bands: Floats, first: int, gains: Floats
) -> None:
    own, constants = state.channels[channel], state.constants
    fast, slow, floors = state.fast[channel], state.slow[channel], state.floors[channel]
    for frame in range(len(bands)):
        own.age += 1
        _follow_bands(bands[frame], own.age, constants, fast, slow, floors, state.lows[channel, 0])
        contrast = _contrast(fast, floors, np.float32(constants.margin)) * constants.contrast_scale
        # A sound is held for as long as it has lasted, so a click costs less than a word.
        own.hold += 1 if contrast > _ONSET_CONTRAST else -1
        own.hold = min(max(own.hold, 0.0), constants.longest_hold)
        state.active[channel, first + frame] = own.hold > 0
        magnitude = _magnitude(bands[frame], floors, _FLOOR_SHARE)
        size = own.spike_size * own.limiter * _loudness(own, constants, magnitude, contrast)
        if own.hold == 0:
            steady_size = own.spike_size * own.steady_limiter * constants.steady_factor
            size = max(size, steady_size * _magnitude(slow, slow, 0.0))
        gains[frame] = own.gain = gain_for(size, own.gain)


@helper
def _follow_bands(
    bands: Floats,
    age: int,
    constants: _Constants,
    fast: Floats,
    slow: Floats,
    floors: Floats,
    lows: Floats,
) -> None:
    """Update each band's two averages and its floor."""
    heard = max(age - constants.filling, 1)  # At first, the averages are plain means.
    fast_share = np.float32(1 / min(heard, constants.fast))
    slow_share = np.float32(1 / min(heard, constants.slow))
    for band in range(len(bands)):
        value = bands[band] + np.float32(_TINY)
        fast[band] += fast_share * (value - fast[band])
        slow[band] += slow_share * (value - slow[band])
    if heard > 2 * constants.fast:
        for band in range(len(bands)):
            lows[band] = min(lows[band], slow[band])
            floors[band] = min(floors[band], slow[band])


@helper
def _contrast(fast: Floats, floors: Floats, margin: np.float32) -> float:
    """Return how far the bands, in sum, stand over their floors."""
    contrast, least = 0.0, np.float32(0)
    for band in range(len(floors)):
        least = max(least, np.float32(_LEAST_FLOOR) * floors[band])
    for band in range(len(fast)):
        floor = max(floors[band], least) + np.float32(_TINY)
        contrast += float(max(fast[band] / floor - margin, np.float32(0)))
    return contrast


@helper
def _magnitude(bands: Floats, floors: Floats, share: float) -> float:
    """The root mean square of the bands above a share of their floors. For speech it is near 1."""
    squares = 0.0
    for band in range(len(bands)):
        squares += max(bands[band] - share * floors[band], 0.0) ** 2
    return math.sqrt(squares / len(bands)) / _SPEECH_MAGNITUDE


@helper
def _loudness(own: Any, constants: _Constants, magnitude: float, contrast: float) -> float:
    """The envelope, but no less than the level: a pause or a faint sound is not blown up."""
    released = max(own.envelope * (1 - 1 / constants.release), _LOWEST_LOUDNESS)
    own.envelope = released + max(magnitude - released, 0.0) / constants.attack
    if contrast > _ONSET_CONTRAST:
        weight = min(contrast / _FULL_CONTRAST, 1.0) / constants.level
        own.level += weight * (magnitude**_LEVEL_POWER - own.level)
    return max(own.envelope, own.level ** (1 / _LEVEL_POWER))


@kernel_in_place
def _end_segment(state: ControlState) -> None:
    for channel in range(len(state.channels)):
        own, active, spikes = state.channels[channel], state.active[channel], state.spikes[channel]
        own.spike_count = active_frames = steady_count = 0
        for frame in range(len(active)):
            active_frames += active[frame]
            own.spike_count += spikes[frame]
            steady_count += 0 if active[frame] else spikes[frame]
            active[frame] = spikes[frame] = 0
        own.active_share = active_frames / len(active)
        change = _change(own.spike_count, state.constants.budget)
        if not own.calibrating:
            own.limiter = _within_range(own.limiter * change)
        elif own.active_share >= own.least_active or change > 1:
            own.spike_size = min(max(own.spike_size * change, 1 / MAX_GAIN), MAX_GAIN)
        change = _change(steady_count, state.constants.steady_budget)
        own.steady_limiter = _within_range(own.steady_limiter * change)
        _drop_oldest_lows(state.lows[channel], state.floors[channel])


@helper
def _change(spikes: int, budget: float) -> float:
    """The factor by which a segment's spikes move a size toward the one that meets the budget."""
    return math.exp(_LIMITER_SPEED * min(spikes / budget - 1, 4))


@helper
def _within_range(limiter: float) -> float:
    return min(max(limiter, _LIMITER_RANGE[0]), _LIMITER_RANGE[1])


@helper
def _drop_oldest_lows(lows: Floats, floors: Floats) -> None:
    for band in range(len(floors)):
        floor = np.float32(np.inf)
        for segment in range(_FLOOR_SEGMENTS - 1, 0, -1):
            lows[segment, band] = lows[segment - 1, band]
            floor = min(floor, lows[segment, band])
        floors[band], lows[0, band] = floor, np.inf
