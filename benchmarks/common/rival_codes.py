"""Three well-known spike codes, on the same bands as ours.

Each band has a channel for events up, and one for events down, with one event a frame at most. The
codes take bands of shape (frames, bands), and return events of shape (frames, 2 * bands).
"""

from collections.abc import Callable

import numba
import numpy as np
from scipy import signal

from benchmarks.common import delta_code
from streamcode import Filterbank

Code = Callable[[np.ndarray, float], np.ndarray]
"""Bands and a threshold to events."""


def levelled_bands(clip: np.ndarray, percentile: float) -> np.ndarray:
    """Our encoder evens out the level, so the others get that too: this percentile becomes 1."""
    bands = Filterbank().process(clip)
    return bands / max(np.sqrt(np.percentile(np.square(bands).mean(axis=1), percentile)), 1e-6)


def step_forward(bands: np.ndarray, step: float, margin: float) -> np.ndarray:
    """A baseline takes a step toward the band when it is off by more than `margin` steps."""
    moves = np.diff(delta_code.estimate(bands, step, margin * step), axis=0, prepend=0)
    return _beyond(moves, step / 2)


def moving_window(bands: np.ndarray, threshold: float, frames: int) -> np.ndarray:
    """The baseline is the band's mean over the frames before."""
    baseline = signal.lfilter([0] + [1 / frames] * frames, 1, bands, axis=0)
    return _beyond(bands - baseline, threshold)


def adaptive_threshold(bands: np.ndarray, least_step: float, growth: float) -> np.ndarray:
    """Like step-forward, but the step grows with each event, and shrinks in a frame without one."""
    return _beyond(_adaptive_moves(bands, least_step, growth), 0)


@numba.njit
def _adaptive_moves(bands: np.ndarray, least_step: float, growth: float) -> np.ndarray:
    moves = np.zeros_like(bands)
    for band in range(bands.shape[1]):
        baseline, step = 0.0, least_step
        for frame in range(len(bands)):
            if abs(bands[frame, band] - baseline) > step:
                moves[frame, band] = step if bands[frame, band] > baseline else -step
                baseline += moves[frame, band]
                step *= growth
            else:
                step = max(step / growth, least_step)
    return moves


def _beyond(values: np.ndarray, threshold: float) -> np.ndarray:
    return np.hstack([values > threshold, values < -threshold])


def threshold_for(code: Code, signals: list[np.ndarray], events: float) -> float:
    """The one threshold at which the signals get so many events on average."""
    low, high = 0.002, 10.0
    for _ in range(15):
        threshold = (low * high) ** 0.5
        spent = np.mean([np.count_nonzero(code(bands, threshold)) for bands in signals])
        low, high = (threshold, high) if spent > events else (low, threshold)
    return threshold
