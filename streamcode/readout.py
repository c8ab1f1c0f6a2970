"""From spikes to an estimate of the bands: the leaky sum x̂ = D r, and its smoothing."""

import numpy as np

from .base.arrays import Floats, Integers
from .base.compiled import inlined, kernel
from .base.units import BANDS
from .packet import LOOK_AHEAD, TAPS

_NEGLIGIBLE = np.float32(1e-12)  # Left to leak, an estimate would turn denormal, and slow.


@inlined
def leak(estimate: Floats, retention: float) -> None:
    """One frame of leak."""
    for band in range(BANDS):
        kept = estimate[band] * np.float32(retention)
        estimate[band] = kept if abs(kept) > _NEGLIGIBLE else np.float32(0)


@kernel
def integrate(
    estimate: Floats,
    retention: float,
    readout: Floats,
    steps: Floats,
    spike_frames: Integers,
    spike_neurons: Integers,
) -> Floats:
    """Advance `estimate` by one frame for each step; give its values, (frames, 25)."""
    out = np.empty((len(steps), BANDS), np.float32)
    spike = 0
    for frame in range(len(steps)):
        leak(estimate, retention)
        while spike < len(spike_frames) and spike_frames[spike] == frame:
            for band in range(BANDS):
                estimate[band] += steps[frame] * readout[spike_neurons[spike], band]
            spike += 1
        for band in range(BANDS):
            out[frame, band] = estimate[band]
    return out


@kernel
def smooth(estimates: Floats, smoothing: Floats) -> Floats:
    """out[t] = max(0, sum over j of estimates[t + j] @ smoothing[j]), for each whole window."""
    out = np.zeros((max(len(estimates) - TAPS + 1, 0), BANDS), np.float32)
    total = np.empty(-(-smoothing.shape[2] // 32) * 32, np.float32)  # Whole vectors.
    wide = np.zeros((TAPS, BANDS, len(total)), np.float32)
    for tap in range(TAPS):
        for source in range(BANDS):
            for band in range(BANDS):
                wide[tap, source, band] = smoothing[tap, source, band]
    for frame in range(len(out)):
        total[:] = 0
        for tap in range(TAPS):
            for source in range(BANDS):
                value = estimates[frame + tap, source]
                for band in range(len(total)):
                    total[band] += value * wide[tap, source, band]
        for band in range(BANDS):
            out[frame, band] = max(total[band], np.float32(0))
    return out


def compile_readout() -> None:
    """Compile the kernels now, so that a stream's first packet need not wait for them."""
    none, row = np.empty(0, np.int64), np.zeros(BANDS, np.float32)
    smooth(integrate(row, 1.0, np.zeros((1, BANDS), "f4"), row, none, none), plain_smoothing())


def plain_smoothing() -> Floats:
    """A filter for any readout, (5, 25, 25): each band is averaged with its own neighbours."""
    return np.multiply.outer([0, 0.1875, 0.5625, 0.25, 0], np.eye(BANDS)).astype(np.float32)


class SmoothingFit:
    """The least-squares filter that lets a steady estimate through unchanged, from running sums.

    That constraint keeps a filter fitted on speech from colouring other sounds.
    """

    _CENTRE = TAPS - 1 - LOOK_AHEAD

    def __init__(self) -> None:
        self._others = [tap for tap in range(TAPS) if tap != self._CENTRE]
        size = len(self._others) * BANDS
        self._gram, self._cross = np.zeros((size, size)), np.zeros((size, BANDS))
        self._estimates = self._bands = np.empty((0, BANDS))

    def add(self, estimates: Floats, bands: Floats) -> None:
        """Take the next frames."""
        joined, truth = np.vstack([self._estimates, estimates]), np.vstack([self._bands, bands])
        self._estimates, self._bands = joined[1 - TAPS :], truth[1 - TAPS :]
        if len(joined) >= TAPS:
            windows = np.lib.stride_tricks.sliding_window_view(joined, TAPS, axis=0).swapaxes(1, 2)
            centre = windows[:, self._CENTRE]
            changes = (windows[:, self._others] - centre[:, None]).reshape(len(windows), -1)
            self._gram += changes.T @ changes
            self._cross += changes.T @ (truth[self._CENTRE :][: len(windows)] - centre)

    def smoothing(self) -> Floats:
        """(5, 25, 25)"""
        prior = plain_smoothing()[self._others].reshape(-1, BANDS)
        ridge = 0.02 * np.trace(self._gram) / len(prior) + 1e-9
        held = self._gram + ridge * np.eye(len(prior))
        fitted = np.linalg.solve(held, self._cross + ridge * prior)
        smoothing = np.empty((TAPS, BANDS, BANDS), np.float32)
        smoothing[self._others] = fitted.reshape(-1, BANDS, BANDS)
        smoothing[self._CENTRE] = np.eye(BANDS) - smoothing[self._others].sum(axis=0)
        return smoothing
