"""The baseline: the step-forward delta code, with its two settings fitted to each signal."""

import numba
import numpy as np

from streamcode import snr_db


@numba.njit
def _track(bands: np.ndarray, step: float, margin: float, out: np.ndarray) -> int:
    """Each band steps up or down, once a frame at most, when it is off by over `margin`."""
    events = 0
    for band in range(bands.shape[1]):
        held = 0.0
        for frame in range(len(bands)):
            if abs(bands[frame, band] - held) > margin:
                held += step if bands[frame, band] > held else -step
                events += 1
            out[frame, band] = held
    return events


def estimate(bands: np.ndarray, step: float, margin: float) -> np.ndarray:
    out = np.empty_like(bands)
    _track(bands, step, margin, out)
    return out


def best_snr_db(bands: np.ndarray, events: float) -> float:
    """The best over a grid of settings, for at most this many events."""
    out, best = np.empty_like(bands), -np.inf
    steps = np.geomspace(bands.max(), bands.max() / 100, 60)
    for part in np.arange(0.55, 1.01, 0.05):
        curve = sorted((_track(bands, s, part * s, out), snr_db(bands, out)) for s in steps)
        counts, qualities = np.transpose(curve)
        best = max(best, float(np.interp(events, counts, np.maximum.accumulate(qualities))))
    return best
