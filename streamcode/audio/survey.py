"""Noticing that a recording is not what the encoder can hear: too loud, too high or too low."""

from functools import lru_cache

import numpy as np

from ..base.constants import TOO_LOUD
from ..base.problems import warn
from ..spikes.shape import FilterbankShape

_FIRST_BLOCKS = 8  # After these, the spectrum is taken of one block in at least so many.
_MOSTLY_ABOVE = 0.75  # White noise at 48 kHz has 68% of its power above the bands.
_MOSTLY_BELOW = 0.99  # An ordinary room may have nine tenths of its power in rumble.
_LARGEST = 1e12  # The power of such samples still fits float32.
_FEWEST_PERIODS = 4  # A shorter block cannot tell what lies below the bands.


def warn_of_scale(name: object, peak: float) -> None:
    warn(
        f"{name}: samples reach {peak:.3g}, but they should be floats from -1 to 1. "
        f"Divide integers by their full scale, such as 32768 for 16 bits"
    )


class Survey:
    """Looks at a recording's blocks, (samples, channels), before they are resampled."""

    def __init__(self, name: object, rate_hz: float, shape: FilterbankShape) -> None:
        self._name, self._rate_hz = name, rate_hz
        self._low_hz, self._high_hz = shape.low_hz, shape.high_hz
        self._blocks, self._too_loud = 0, False
        self._powers = np.zeros(3)  # Below, within and above the bands.

    def take(self, block: np.ndarray) -> None:
        if not self._too_loud and not max(block.max(initial=0), -block.min(initial=0)) <= TOO_LOUD:
            peak = float(np.abs(block[np.isfinite(block)]).max(initial=0))
            if peak > TOO_LOUD:
                self._too_loud = True
                warn_of_scale(self._name, peak)
        self._blocks += 1
        every = _FIRST_BLOCKS + block.shape[1] // _FIRST_BLOCKS  # An array's channels are alike.
        if len(block) and (self._blocks <= _FIRST_BLOCKS or not self._blocks % every):
            self._add_spectrum(np.where(np.abs(block) < _LARGEST, block, 0).astype(np.float32).T)

    def conclude(self) -> None:
        below, _, above = self._powers / (self._powers.sum() or 1)
        if above > _MOSTLY_ABOVE or below > _MOSTLY_BELOW:
            where = f"above {self._high_hz:g}" if above > below else f"below {self._low_hz:g}"
            warn(
                f"{self._name}: {max(above, below):.0%} of its power lies {where} Hz, "
                f"outside the bands, and is not encoded"
            )

    def _add_spectrum(self, rows: np.ndarray) -> None:
        length = rows.shape[1]
        size = 1 << (length - 1).bit_length()
        spectrum = np.fft.rfft((rows - rows.mean(axis=1, keepdims=True)) * _window(length), size)
        lowest_hz = self._low_hz if length * self._low_hz >= _FEWEST_PERIODS * self._rate_hz else 0
        edges = [round(hz * size / self._rate_hz) for hz in (lowest_hz, self._high_hz)]
        parts = np.split(np.square(np.abs(spectrum)), edges, axis=1)
        self._powers += [part.sum(dtype=np.float64) / size for part in parts]


@lru_cache(4)
def _window(length: int) -> np.ndarray:
    return np.sin(np.linspace(0, np.pi, length, dtype=np.float32)) ** 2
