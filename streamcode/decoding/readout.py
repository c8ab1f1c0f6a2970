"""From spikes to an estimate of the bands: the leaky sum x̂ = D r, and its smoothing."""

import numpy as np

from ..base.arrays import Floats, Integers
from ..base.compiled import inlined, kernel
from ..base.numba_internals import LANES, load, store
from ..spikes.packet import LOOK_AHEAD, TAPS
from ..spikes.shape import DEFAULT_SHAPE, FilterbankShape, Shape

_NEGLIGIBLE = np.float32(1e-12)  # Left to leak, an estimate would turn denormal, and slow.
_SWEEP = 4 * LANES
_CENTRE = TAPS - 1 - LOOK_AHEAD


@inlined
def leak(estimate: Floats, retention: float) -> None:
    """Apply one frame of leak."""
    for band in range(len(estimate)):
        kept = estimate[band] * np.float32(retention)
        estimate[band] = kept if abs(kept) > _NEGLIGIBLE else np.float32(0)


@kernel
def integrate(
    estimate: Floats,
    retention: float,
    readout: Floats,
    sizes: Floats,
    spike_frames: Integers,
    spike_neurons: Integers,
) -> Floats:
    """Advance `estimate` by one frame for each spike size. Return its values, (frames, bands)."""
    out = np.empty((len(sizes), len(estimate)), np.float32)
    spike = 0
    for frame in range(len(sizes)):
        leak(estimate, retention)
        while spike < len(spike_frames) and spike_frames[spike] == frame:
            for band in range(len(estimate)):
                estimate[band] += sizes[frame] * readout[spike_neurons[spike], band]
            spike += 1
        for band in range(len(estimate)):
            out[frame, band] = estimate[band]
    return out


class Smoother:
    """Applies a smoothing filter, (taps, from, to)."""

    def __init__(self, smoothing: Floats, least: float = 0.0) -> None:
        bands, self._least = smoothing.shape[2], least
        self._rows = np.zeros((TAPS * bands, -(-bands // _SWEEP) * _SWEEP), np.float32)
        self._rows[:, :bands] = smoothing.reshape(-1, bands)

    def __call__(self, estimates: Floats) -> Floats:
        """out[t] = max(least, sum over j of estimates[t + j] @ smoothing[j]), for whole windows."""
        return _smooth(estimates, self._rows, self._least)


@kernel
def _smooth(estimates: Floats, rows: Floats, least: float) -> Floats:
    """`rows` has one for each tap and band, filled up to whole sweeps of four vectors."""
    bands, values = estimates.shape[1], estimates.reshape(-1)
    out = np.empty((max(len(estimates) - TAPS + 1, 0), bands), np.float32)
    total = np.empty((1, rows.shape[1]), np.float32)
    for frame in range(len(out)):
        window = values[frame * bands :]
        for first in range(0, rows.shape[1], _SWEEP):
            a = b = c = d = load(rows, 0, 0) * np.float32(0)
            for row in range(len(rows)):
                a = a + load(rows, row, first) * window[row]
                b = b + load(rows, row, first + LANES) * window[row]
                c = c + load(rows, row, first + 2 * LANES) * window[row]
                d = d + load(rows, row, first + 3 * LANES) * window[row]
            store(total, 0, first, a)
            store(total, 0, first + LANES, b)
            store(total, 0, first + 2 * LANES, c)
            store(total, 0, first + 3 * LANES, d)
        for band in range(bands):
            out[frame, band] = total[0, band] if total[0, band] > least else least
    return out


def compile_readout() -> None:
    """Compile the kernels now, so that a stream's first packet need not wait for them."""
    none, size = np.empty(0, np.int64), np.ones(1, np.float32)
    readout = np.zeros((1, DEFAULT_SHAPE.band_count), np.float32)
    Smoother(plain_smoothing(DEFAULT_SHAPE))(integrate(readout[0], 1.0, readout, size, none, none))


def plain_smoothing(shape: Shape) -> Floats:
    """Return a filter for any readout: each value is averaged with its own neighbours in time."""
    if isinstance(shape, FilterbankShape) or shape.frame_samples == 1:
        taps = np.multiply.outer([0, 0.1875, 0.5625, 0.25, 0], np.eye(shape.band_count))
        return taps.astype(np.float32)
    rows = shape.frame_samples
    distances = np.arange(TAPS * rows)[:, None] - _CENTRE * rows - np.arange(rows)
    triangles = np.maximum(rows - abs(distances), 0) / rows**2
    taps = np.kron(triangles, np.eye(len(shape.names)))
    return taps.reshape(TAPS, shape.band_count, -1).astype(np.float32)


class SmoothingFit:
    """The least-squares filter, from running sums. It is held near the plain one.

    For sound, it lets a steady estimate through unchanged, so that a filter fitted on speech
    does not colour other sounds. A signal's must be free to even out the rows within a frame.
    """

    def __init__(self, shape: Shape) -> None:
        self._prior, bands = plain_smoothing(shape), shape.band_count
        self._others = [tap for tap in range(TAPS) if tap != _CENTRE]
        self._is_free = not isinstance(shape, FilterbankShape)
        size = (len(self._others) + self._is_free) * bands
        self._gram, self._cross = np.zeros((size, size)), np.zeros((size, bands))
        self._estimates = self._bands = np.empty((0, bands))

    def add(self, estimates: Floats, bands: Floats) -> None:
        """Take the next frames."""
        joined, truth = np.vstack([self._estimates, estimates]), np.vstack([self._bands, bands])
        self._estimates, self._bands = joined[1 - TAPS :], truth[1 - TAPS :]
        if len(joined) >= TAPS:
            windows = np.lib.stride_tricks.sliding_window_view(joined, TAPS, axis=0).swapaxes(1, 2)
            centre = windows[:, _CENTRE]
            changes = (windows[:, self._others] - centre[:, None]).reshape(len(windows), -1)
            inputs = np.hstack([changes, centre]) if self._is_free else changes
            self._gram += inputs.T @ inputs
            self._cross += inputs.T @ (truth[_CENTRE:][: len(windows)] - centre)

    def smoothing(self) -> Floats:
        """Return the filter, (taps, bands, bands)."""
        bands, count = self._cross.shape[1], len(self._others)
        steady = self._prior.sum(axis=0, keepdims=True) - np.eye(bands)
        prior = np.vstack([self._prior[self._others], steady[: self._is_free]]).reshape(-1, bands)
        ridge = 0.02 * self._gram.diagonal()[: count * bands].sum() / (count * bands) + 1e-9
        held = self._gram + ridge * np.eye(len(prior))
        fitted = np.linalg.solve(held, self._cross + ridge * prior).reshape(-1, bands, bands)
        smoothing = np.empty((TAPS, bands, bands), np.float32)
        smoothing[self._others] = fitted[:count]
        steady = np.eye(bands) + fitted[count:].sum(axis=0)
        smoothing[_CENTRE] = steady - smoothing[self._others].sum(axis=0)
        return smoothing
