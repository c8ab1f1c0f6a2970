"""Coding error: the signal's variance about each band's mean, over the squared error."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats
from ..errors import SettingError
from ..spikes.shape import Shape
from ..spikes.signal_shape import SignalShape


class Score:
    """Running sums for the signal-to-noise ratio of any number of frames."""

    def __init__(self) -> None:
        self._frames = 0
        self._mean = np.zeros(1)
        self._spread = self._error = 0.0

    def add(self, signal: Floats, estimate: Floats) -> None:
        """Add frames, (frames, bands) each."""
        if not len(signal):
            return
        values = signal.astype(np.float64)
        mean = values.mean(axis=0)
        if len(mean) != len(self._mean):  # Another filterbank: its means start anew.
            self._mean, self._frames = np.zeros(len(mean)), 0
        shift, total = mean - self._mean, self._frames + len(values)
        self._spread += float(np.square(values - mean).sum())
        self._spread += float(shift @ shift) * self._frames * len(values) / total
        self._error += float(np.square(values - estimate).sum())
        self._mean += shift * len(values) / total
        self._frames = total

    @property
    def snr_db(self) -> float | None:
        """None where there is no ratio: no frames, or a signal that never moves."""
        if self._spread <= 0 or self._error <= 0:
            return None
        return 10 * math.log10(self._spread / self._error)


def where_known(signal: Floats, estimate: Floats) -> tuple[Floats, Floats]:
    """Leave out the frames that are all NaN in the signal, as a compact stream has them."""
    is_known = ~np.isnan(signal).all(axis=1)
    return signal[is_known], estimate[is_known]


def as_scored(frames: Floats, shape: Shape) -> np.ndarray:
    """Sound is scored by its bands, and any other signal by its samples, in their own units."""
    return shape.to_samples(frames) if isinstance(shape, SignalShape) else frames


def snr_db(signal: ArrayLike, estimate: ArrayLike) -> float:
    """Return the signal-to-noise ratio in dB of an estimate of some bands, both (frames, bands).

    It is the variance of the bands about their own means, divided by the squared error. If the
    signal never changes, it is NaN. It scores the rows and columns of any other signal alike.
    Frames that are all NaN in `signal`, as most are in a compact stream's bands, are left out.
    """
    signal, estimate = np.asarray(signal), np.asarray(estimate)
    if signal.shape != estimate.shape or signal.ndim != 2:
        raise SettingError(
            f"both must be of one shape, (frames, bands), not {signal.shape} and {estimate.shape}"
        )
    score = Score()
    score.add(*where_known(signal, estimate))
    return math.nan if score.snr_db is None else score.snr_db
