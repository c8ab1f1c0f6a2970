"""How far a moment is from all that the recent past has held."""

import numpy as np

from ..base.arrays import Floats
from ..spikes.shape import DEFAULT_SHAPE

# Spikes are coarse, and one from a rare neuron is no change. So each value is taken to vary by at
# least this much. The encoder's gain makes that a share of the bands' mean, unless all is silent.
# The share grows with the number of bands, as each of them then gets fewer spikes.
_SOUND_SHARE, _SILENCE = 0.045, 0.01
_SIGNAL_SHARE = 0.05  # Of a column's scale.


class Memory:
    """The latest `size` moments, each of `values` numbers.

    Distances are Mahalanobis distances: a direction in which the past varied much counts little.
    """

    def __init__(self, size: int, values: int, *, of_sound: bool) -> None:
        self._size, self._of_sound = size, of_sound
        self._moments = np.empty((0, values), np.float32)
        self._mean = np.zeros(values, np.float32)
        self._whitening = np.zeros((values, values), np.float32)
        self._white = np.zeros((1, values), np.float32)
        self._half_norms: np.ndarray = np.zeros(1, np.float32)

    def __len__(self) -> int:
        return len(self._moments)

    def distances(self, moments: Floats) -> Floats:
        """Return the distance from each of these moments to the nearest one that is remembered."""
        white = (moments - self._mean) @ self._whitening
        nearness = white @ self._white.T
        nearness -= self._half_norms
        return np.sqrt(np.maximum(_squared_norms(white) - 2 * nearness.max(axis=1), 0))

    def add(self, moments: Floats) -> None:
        """Remember more moments, and forget the oldest."""
        if not len(moments):
            return
        self._moments = np.concatenate([self._moments, moments])[-self._size :]
        self._mean = np.einsum("ij->j", self._moments) / np.float32(len(self._moments))
        centred = self._moments - self._mean
        self._whitening = _whitening(centred, self._least_deviation())
        self._white = centred @ self._whitening
        self._half_norms = _squared_norms(self._white) / np.float32(2)

    def _least_deviation(self) -> float:
        if not self._of_sound:
            return _SIGNAL_SHARE
        share = _SOUND_SHARE * max(len(self._mean) / DEFAULT_SHAPE.band_count, 1) ** 0.5
        return max(share * float(self._mean.mean()), _SILENCE)


def _whitening(deviations: Floats, least: float) -> Floats:
    """The fewer moments there are for each value, the less their correlations are trusted."""
    count, values = deviations.shape
    covariance = (deviations.T @ deviations).astype(np.float64) / count
    doubt = 1e-3 + (values / count) ** 2
    covariance.flat[:: values + 1] += doubt * covariance.diagonal() + least**2
    return np.linalg.inv(np.linalg.cholesky(covariance)).T.astype(np.float32)


def _squared_norms(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows, rows)
