"""From the bands of any filterbank back to a magnitude spectrum, by a non-negative fit."""

import numpy as np

from ...base.arrays import Doubles, Floats, Integers
from ...base.compiled import kernel
from ...base.constants import COMPRESSION
from ...spikes.mel import mel_weights
from ...spikes.shape import FilterbankShape

_ITERATIONS = 10
_TINY = 1e-60


class SpectrumFit:
    """Finds a power spectrum that has the given bands, by Richardson-Lucy deconvolution."""

    look_ahead_frames = 0

    def __init__(self, shape: FilterbankShape) -> None:
        filters = mel_weights(shape).astype(np.float64)
        self._owners = np.ascontiguousarray(np.argsort(filters.T, axis=1)[:, -2:])
        self._weights = np.take_along_axis(filters.T, self._owners, axis=1)
        self._areas = filters.sum(axis=1)

    def process(self, bands: Floats) -> Floats:
        """Return magnitudes, (frames, bins)."""
        return _fit(bands, self._owners, self._weights, self._areas)


@kernel
def _fit(bands: Floats, owners: Integers, weights: Doubles, areas: Doubles) -> Floats:
    """A bin lies under two filters at most: its `owners`, with their `weights` there."""
    magnitudes = np.empty((len(bands), len(owners)), np.float32)
    power, wanted = np.empty(len(owners)), np.empty(len(areas))
    ratios = np.empty(len(areas))
    for frame in range(len(bands)):
        for band in range(len(areas)):
            wanted[band] = np.float64(bands[frame, band]) ** (1 / COMPRESSION)
            ratios[band] = (wanted[band] / areas[band]) ** COMPRESSION
        for at in range(len(owners)):
            share = weights[at, 0] + weights[at, 1]
            mixed = weights[at, 0] * ratios[owners[at, 0]] + weights[at, 1] * ratios[owners[at, 1]]
            power[at] = share * (mixed / (share + _TINY)) ** (1 / COMPRESSION)
        for _ in range(_ITERATIONS):
            ratios[:] = _TINY
            for at in range(len(owners)):
                ratios[owners[at, 0]] += weights[at, 0] * power[at]
                ratios[owners[at, 1]] += weights[at, 1] * power[at]
            for band in range(len(areas)):
                ratios[band] = wanted[band] / ratios[band]
            for at in range(len(owners)):
                one, other = weights[at, 0], weights[at, 1]
                mixed = one * ratios[owners[at, 0]] + other * ratios[owners[at, 1]]
                power[at] *= mixed / (one + other + _TINY)
        for at in range(len(owners)):
            magnitudes[frame, at] = np.sqrt(power[at])
    return magnitudes
