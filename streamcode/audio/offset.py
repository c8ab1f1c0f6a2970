"""Removing a constant or drifting offset, which would swamp the lowest bands of quiet sound.

Ordinary sound passes untouched, so that its bands are just what librosa would give. Once an offset
has been seen, a high-pass filter stays on for the rest of the stream.
"""

import math

import numpy as np

from ..base.arrays import Doubles, Floats
from ..base.compiled import helper, kernel_in_place

LOUDEST = np.float32(1e10)
"""Room for floats on a 32-bit scale; the resampler's sums still fit float32."""
LEAST_OFFSET = 0.006
_SPREADS = 0.5
"""A mean counts as an offset when it is above the least one by so many standard deviations."""
_START_S = 0.025  # Held back, so that an offset that is there from the start makes no click.
_JUDGING_S = 0.1
_CORNER_HZ = 8  # Two poles, which take 0.2 dB from the lowest band's lower edge.
_NEGLIGIBLE = 1e-10  # Less would decay to denormal numbers, which are slow.


class OffsetRemover:
    """Works on each column of (samples, channels) apart, whatever the size of the blocks."""

    def __init__(self, rate_hz: int, channels: int) -> None:
        self._start_samples = round(_START_S * rate_hz)
        self._rates = 1 / (_JUDGING_S * rate_hz), -math.expm1(-2 * math.pi * _CORNER_HZ / rate_hz)
        self._held: Floats | None = np.empty((0, channels), np.float32)
        self._state = np.zeros((5, channels))

    def process(self, samples: Floats, *, last: bool = False) -> Floats:
        if self._held is not None:
            samples = np.where(np.abs(samples) <= LOUDEST, samples, 0)
            samples = self._held = np.concatenate([self._held, samples])
            if len(samples) < self._start_samples:
                return samples if last else samples[:0]
            self._held = None
            self._judge_start(samples[: self._start_samples].T.astype(np.float64, "C"))
        _remove(samples := np.array(samples, order="C"), self._state, *self._rates)
        return samples

    def _judge_start(self, rows: Doubles) -> None:
        weights = np.hanning(rows.shape[1])
        for channel, start in enumerate(rows):
            mean, variance = np.average(start, weights=weights), start.var()
            if abs(mean) > LEAST_OFFSET + _SPREADS * math.sqrt(variance):
                self._state[:, channel] = mean, variance, mean, 0, 1


@helper
def usable(sample: np.float32) -> np.float32:
    """NaN, infinity and absurd values count as zero."""
    return sample if abs(sample) <= LOUDEST else np.float32(0)


@kernel_in_place
def _remove(samples: Floats, state: Doubles, judging: float, following: float) -> None:
    """`first` follows the offset, and `second` what that lags by. `depth` fades the filter in.

    The inner loop has no branch, so that it is vectorised over the channels.
    """
    means, variances, firsts, seconds, depths = state[0], state[1], state[2], state[3], state[4]
    for index in range(len(samples)):
        row = samples[index]
        for channel in range(len(row)):
            value, depth = np.float64(usable(row[channel])), depths[channel]
            first, second, mean = firsts[channel], seconds[channel], means[channel]
            first += following * (value + _NEGLIGIBLE**2 - first)
            second += following * (value - first + _NEGLIGIBLE**2 - second)
            mean += judging * (value + _NEGLIGIBLE - mean)
            variance = variances[channel]
            variance += judging * ((value - mean) ** 2 + _NEGLIGIBLE - variance)
            excess = abs(mean) - LEAST_OFFSET
            is_on = (depth > 0) | ((excess > 0) & (excess * excess > _SPREADS**2 * variance))
            deeper = min(depth + judging, 1.0)
            filtered = value - deeper * (first + second)
            filtered = filtered if abs(filtered) > _NEGLIGIBLE else np.float64(0)
            row[channel] = filtered if depth > 0 else value
            means[channel], variances[channel] = mean, variance
            firsts[channel], seconds[channel] = first, second
            depths[channel] = deeper if is_on else 0.0
