"""From spikes to an estimate of the bands: the leaky sum x̂ = D r, and its smoothing."""

import numpy as np

from .arrays import Floats, Integers
from .compiled import inlined, kernel
from .packet import LOOK_AHEAD, TAPS
from .units import BANDS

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


def fit_smoothing(estimates: Floats, bands: Floats) -> Floats:
    """The least-squares filter that lets a steady estimate through unchanged, (5, 25, 25).

    That constraint keeps a filter fitted on speech from colouring other sounds.
    """
    centre = TAPS - 1 - LOOK_AHEAD
    others = [tap for tap in range(TAPS) if tap != centre]
    prior = plain_smoothing()[others].reshape(-1, BANDS)
    gram, cross = np.zeros((len(prior), len(prior))), np.zeros(prior.shape)
    windows = np.lib.stride_tricks.sliding_window_view(estimates, TAPS, axis=0).swapaxes(1, 2)
    for start in range(0, len(windows), 10_000):
        block = windows[start : start + 10_000].astype(np.float64)
        changes = (block[:, others] - block[:, [centre]]).reshape(len(block), -1)
        gram += changes.T @ changes
        cross += changes.T @ (bands[start + centre :][: len(block)] - block[:, centre])
    ridge = 0.02 * np.trace(gram) / len(gram) + 1e-9
    fitted = np.linalg.solve(gram + ridge * np.eye(len(gram)), cross + ridge * prior)
    smoothing = np.empty((TAPS, BANDS, BANDS), np.float32)
    smoothing[others] = fitted.reshape(-1, BANDS, BANDS)
    smoothing[centre] = np.eye(BANDS) - smoothing[others].sum(axis=0)
    return smoothing
