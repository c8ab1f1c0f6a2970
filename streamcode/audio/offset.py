"""Removing a constant or drifting offset, which would swamp the lowest bands of quiet sound.

Ordinary sound passes untouched, so that its bands are just what librosa would give. Once an offset
has been seen, a high-pass filter stays on for the rest of the stream.
"""

import math

import numpy as np

from ..base.arrays import Floats, State, new_state
from ..base.compiled import kernel, part

LOUDEST = np.float32(1e10)
"""Room for floats on a 32-bit scale; the resampler's sums still fit float32."""
_LEAST_OFFSET = 0.006
_SPREADS = 0.5
"""A mean counts as an offset when it is above the least one by so many standard deviations."""
_START_S = 0.025  # Held back, so that an offset that is there from the start makes no click.
_JUDGING_S = 0.1
_CORNER_HZ = 8  # Two poles, which take 0.2 dB from the lowest band's lower edge.
_NEGLIGIBLE = 1e-10  # Less would decay to denormal numbers, which are slow.
_AT_REST = new_state(average=0.0, variance=0.0, first=0.0, second=0.0, depth=0.0)


class OffsetRemover:
    """The result does not depend on the size of the blocks."""

    def __init__(self, rate_hz: int) -> None:
        self._start_samples = round(_START_S * rate_hz)
        self._rates = 1 / (_JUDGING_S * rate_hz), -math.expm1(-2 * math.pi * _CORNER_HZ / rate_hz)
        self._held: Floats | None = np.empty(0, np.float32)
        self._state = _AT_REST.copy()

    def process(self, samples: Floats, *, last: bool = False) -> Floats:
        if self._held is not None:
            samples = np.where(np.abs(samples) <= LOUDEST, samples, 0)
            samples = self._held = np.concatenate([self._held, samples])
            if len(samples) < self._start_samples:
                return samples if last else samples[:0]
            start, self._held = samples[: self._start_samples].astype(np.float64), None
            mean, variance = np.average(start, weights=np.hanning(len(start))), start.var()
            if abs(mean) > _LEAST_OFFSET + _SPREADS * math.sqrt(variance):
                self._state[0] = mean, variance, mean, 0, 1
        return _remove(np.array(samples), self._state, *self._rates)


@part
def usable(sample: np.float32) -> np.float32:
    """NaN, infinity and absurd values count as zero."""
    return sample if abs(sample) <= LOUDEST else np.float32(0)


@kernel
def _remove(samples: Floats, states: State, judging: float, following: float) -> Floats:
    """`first` follows the offset, and `second` what that lags by. `depth` fades the filter in."""
    state, out = states[0], np.empty(len(samples), np.float32)
    mean, variance, depth = state.average, state.variance, state.depth
    first, second = state.first, state.second
    for index in range(len(samples)):
        value = np.float64(usable(samples[index]))
        first += following * (value + _NEGLIGIBLE**2 - first)
        second += following * (value - first + _NEGLIGIBLE**2 - second)
        if depth == 0:
            mean += judging * (value + _NEGLIGIBLE - mean)
            variance += judging * ((value - mean) ** 2 + _NEGLIGIBLE - variance)
            excess = abs(mean) - _LEAST_OFFSET
            if excess > 0 and excess * excess > _SPREADS**2 * variance:
                depth = judging
        else:
            depth = min(depth + judging, 1.0)
            value -= depth * (first + second)
            value = value if abs(value) > _NEGLIGIBLE else np.float64(0)
        out[index] = value
    state.average, state.variance, state.depth = mean, variance, depth
    state.first, state.second = first, second
    return out
