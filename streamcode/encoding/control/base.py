"""What the coder asks of a gain control. It works with the spike *size*, the gain's inverse."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...base.compiled import generic_helper, helper
from ...base.limits import MAX_GAIN
from ...spikes.packet import GAINS_PER_OCTAVE

RATE_EXPONENT = 0.9
"""The size goes about as the spike rate to minus this power."""

_SLACK = 2 ** (4 / GAINS_PER_OCTAVE)  # A smaller change is not worth its two bytes in a file.
_GAIN_LIMIT = GAINS_PER_OCTAVE * math.log2(MAX_GAIN)


@generic_helper
def choose_gains(state: Any, channel: int, bands: Floats, first: int, gains: Floats) -> None:
    """Fill `gains` for some frames of a channel. `first` is their place in the segment."""
    raise NotImplementedError


@helper
def gain_for(size: float, gain: float) -> float:
    """Return the present gain if it is near enough, or else the nearest that a file can hold."""
    if 1 / _SLACK < size * gain < _SLACK:
        return gain
    wanted = min(max(-GAINS_PER_OCTAVE * np.log2(size), -_GAIN_LIMIT), _GAIN_LIMIT)
    return 2.0 ** (np.rint(wanted) / GAINS_PER_OCTAVE)


class Control(ABC):
    """Chooses each frame's gain from that frame and those before it, in each channel apart."""

    state: Any
    """The named tuple that `choose_gains` works on. The coder counts each frame's spikes into its
    `spikes`. A row of its `channels` has `spike_size`, `limiter`, `calibrating` and `least_active`,
    and ends with the two values of `last_segment`."""
    limiter_range: tuple[float, float]
    """The limiter is the factor by which the size moves from the trained one, to hold the rate."""

    def size(self, channel: int) -> float:
        """Return the size for ordinary input, as the limiter now has it."""
        own = self.state.channels[channel]
        return float(own.spike_size * own.limiter)

    def set_size(self, channel: int, size: float, limited: float | None = None) -> None:
        """Work from a trained size. `limited` is where an earlier run's limiter had taken it."""
        own = self.state.channels[channel]
        own.spike_size, own.limiter = size, np.clip((limited or size) / size, *self.limiter_range)

    def set_calibrating(self, channel: int, calibrating: bool, least_active: float = 1.0) -> None:
        """An untrained network's size is not known, so its active segments move the size itself."""
        own = self.state.channels[channel]
        own.calibrating, own.least_active = calibrating, least_active

    def last_segment(self, channel: int) -> tuple[float, int]:
        """Return the share of its frames that were active, and its number of spikes."""
        own: Any = self.state.channels.item(channel)
        return own[-2:]

    def expect(self, channel: int, bands: Floats) -> None:  # noqa: B027
        """Prepare for a clip that will be encoded by itself."""

    @abstractmethod
    def end_segment(self) -> None:
        """Move the limiters."""
