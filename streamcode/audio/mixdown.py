"""The mean of the channels, with any channel that is wired backwards turned round first."""

import numpy as np

from ..base.arrays import Doubles, Floats
from ..base.compiled import helper, kernel
from .offset import usable

_SEGMENTS_PER_S = 100
_FORGETTING = 1 - 1 / (10 * _SEGMENTS_PER_S)  # Polarity is judged on the last ten seconds.
_INVERTED = -0.95  # Microphones that are merely far apart do not reach this correlation.
_UPRIGHT = -0.5
_NEGLIGIBLE = 1e-30  # Keeps the sums from becoming denormal in long silence.


class Mixdown:
    """Mixes in 10 ms segments, counted from the start, so that block size does not matter."""

    def __init__(self, rate_hz: int, channels: int) -> None:
        self._segment = rate_hz // _SEGMENTS_PER_S
        self._pending = np.empty((0, channels), np.float32)
        self._signs = np.ones(channels)
        self._moments = np.zeros((channels, 3))

    def process(self, block: Floats) -> Floats:
        """The mix, (n,), of the segments that `block`, (n, channels), completes."""
        samples = np.concatenate([self._pending, block])
        whole = len(samples) - len(samples) % self._segment
        self._pending = samples[whole:]
        return self._mix(samples[:whole])

    def flush(self) -> Floats:
        """The mix of the last, short segment."""
        rest, self._pending = self._pending, self._pending[:0]
        return self._mix(rest)

    def _mix(self, samples: Floats) -> Floats:
        if not len(samples):
            return np.empty(0, np.float32)
        return _mix(np.ascontiguousarray(samples), self._segment, self._signs, self._moments)


@kernel
def _mix(samples: Floats, segment: int, signs: Doubles, moments: Doubles) -> Floats:
    """Add each channel to the sum of those before it, subtracting it if it would cancel them."""
    for i in range(len(samples)):
        for channel in range(len(signs)):
            samples[i, channel] = usable(samples[i, channel])
    mixed = np.empty(len(samples), np.float32)
    total = np.empty(segment)
    for start in range(0, len(samples), segment):
        piece = samples[start : start + segment]
        for i in range(len(piece)):
            total[i] = piece[i, 0]
        for channel in range(1, len(signs)):
            correlation = _correlate(total, piece[:, channel], moments[channel])
            if correlation < _INVERTED:
                signs[channel] = -1
            elif correlation > _UPRIGHT:
                signs[channel] = 1
            for i in range(len(piece)):
                total[i] += signs[channel] * piece[i, channel]
        for i in range(len(piece)):
            mixed[start + i] = total[i] / len(signs)
    return mixed


@helper
def _correlate(total: Doubles, channel: Floats, moments: Doubles) -> float:
    """Update a running correlation. Each segment's mean is left out, and with it any DC offset."""
    total_mean, channel_mean = 0.0, 0.0
    for i in range(len(channel)):
        total_mean += total[i]
        channel_mean += channel[i]
    total_mean, channel_mean = total_mean / len(channel), channel_mean / len(channel)
    cross, total_power, channel_power = _NEGLIGIBLE, _NEGLIGIBLE, _NEGLIGIBLE
    for i in range(len(channel)):
        one, other = total[i] - total_mean, channel[i] - channel_mean
        cross += one * other
        total_power += one * one
        channel_power += other * other
    moments[0] = _FORGETTING * moments[0] + cross
    moments[1] = _FORGETTING * moments[1] + total_power
    moments[2] = _FORGETTING * moments[2] + channel_power
    return moments[0] / np.sqrt(moments[1] * moments[2])
