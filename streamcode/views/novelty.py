"""How far a moment is from all that the recent past has held."""

import numpy as np

from ..base.arrays import Floats

_RESOLUTION = 0.01
"""The least standard deviation of any value, so that perfect silence has a scale too."""


class Memory:
    """The latest `size` moments, each of `values` numbers.

    Distances are Mahalanobis distances: a direction in which the past varied much counts little.
    """

    def __init__(self, size: int, values: int) -> None:
        self._size = size
        self._moments = np.empty((0, values), np.float32)
        self._mean = np.zeros(values, np.float32)
        self._whitening = np.zeros((values, values), np.float32)
        self._white = np.zeros((1, values), np.float32)
        self._half_norms = np.zeros(1, np.float32)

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
        self._whitening = _whitening(centred)
        self._white = centred @ self._whitening
        self._half_norms = _squared_norms(self._white) / 2


def _whitening(deviations: Floats) -> Floats:
    """The fewer moments there are for each value, the less their correlations are trusted."""
    count, values = deviations.shape
    covariance = (deviations.T @ deviations).astype(np.float64) / count
    doubt = 1e-3 + (values / count) ** 2
    covariance.flat[:: values + 1] += doubt * covariance.diagonal() + _RESOLUTION**2
    return np.linalg.inv(np.linalg.cholesky(covariance)).T.astype(np.float32)


def _squared_norms(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows, rows)
