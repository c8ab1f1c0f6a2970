"""The sample rate that time stamps stand for, though they are rounded, jitter and have holes."""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Doubles, Integers
from ..errors import FormatError
from .stamps import HoleFinder, largest_fall

_ROUND_RATES = np.unique(
    [2**a * 3**b * 5**c for a in range(15) for b in range(3) for c in range(7)]
)


class Spacing(NamedTuple):
    period: float
    """The time from one row to the next, in the stamps' unit."""
    jitter: float
    """How far the stamps stray from even steps, in rows."""
    doubt: float
    """By this share the period may be wrong."""


def measure_spacing(stamps: Doubles) -> Spacing:
    """Fit a line to the stamps, apart from their holes."""
    stamps = stamps - stamps[0]
    steps = np.diff(stamps)
    if not (steps > 0).any() or np.mean(steps < 0) > 0.5:
        raise FormatError("its time does not rise from row to row")
    if (holes := _steady_holes(stamps)) is not None:
        return _fit(stamps, np.arange(len(stamps)) + np.cumsum(holes), holes > 16)
    period, jitter = _rough_spacing(stamps)
    rows, excess = np.arange(len(stamps)), np.append(0, steps / period - 1)
    breaks = abs(excess) > 2 * jitter + 2
    for _ in range(2):  # A better period finds smaller holes, and those give a better period.
        finder = HoleFinder(_fit(stamps, rows, breaks).period, jitter, 256)
        breaks = (abs(excess) > 2 * jitter + 2) | (finder.holes(stamps, is_last=True) > 0)
    return _fit(stamps, rows, breaks)


def simplest_rate(rate_hz: float, doubt: float) -> float:
    """Return the rate that a device most likely has, of those that the stamps allow."""
    candidates = [float(_ROUND_RATES[np.argmin(abs(_ROUND_RATES - rate_hz))])]
    for digits in range(min(3, len(str(round(rate_hz)))), 10):
        candidates += [float(f"{rate_hz:.{digits}g}"), 1 / float(f"{1 / rate_hz:.{digits}g}")]
    return next((each for each in candidates if abs(each / rate_hz - 1) <= doubt), rate_hz)


def _steady_holes(stamps: Doubles) -> Integers | None:
    """Return the rows missing before each stamp, if each step is plainly some whole rows."""
    steps = np.diff(stamps)
    usual = float(np.quantile(steps, 0.4, method="lower"))
    if steps.min() <= 0.5 * usual or usual <= 0:
        return None
    rows = steps / steps[steps < 1.45 * usual].mean()
    holes = np.rint(rows).astype(np.int64) - 1
    if holes.min() < 0 or np.any(abs(rows - 1 - holes)[holes < 16] > 0.4):
        return None
    # Stamps of 800 Hz in whole milliseconds look like 1000 Hz with every fifth row missing.
    is_last_digit = abs(math.log10(usual) - round(math.log10(usual))) < 1e-3
    gaps = np.diff(np.flatnonzero(holes == 1))
    if is_last_digit and len(gaps) > 2 and np.ptp(np.quantile(gaps, [0.1, 0.9])) <= 2:
        return None
    return np.append(0, holes)


def _rough_spacing(stamps: Doubles) -> tuple[float, float]:
    """Return a period and a jitter, from stretches of which most have no hole."""
    rows = np.flatnonzero(np.diff(stamps, append=np.inf))  # The last one of each batch.
    rows = rows[:-1] if len(rows) > 2 else rows
    times, lag = stamps[rows], int(np.clip(len(rows) // 16, 1, 64))
    slopes = np.sort((times[lag:] - times[:-lag]) / (rows[lag:] - rows[:-lag]))
    period = float(slopes[len(slopes) // 4 : len(slopes) - len(slopes) // 4].mean())
    if period <= 0:
        raise FormatError("its time does not rise from row to row")
    delays = times / period - rows
    near, far = (_spread(delays[k:] - delays[:-k]) for k in (1, lag))
    if near > 0.37 and far > max(2, 0.7 * near * math.sqrt(lag)):  # Jitter does not add up.
        raise FormatError("its rows are not evenly spaced in time; resample it to a fixed rate")
    delays = stamps / period - np.arange(len(stamps))
    pieces = np.array_split(delays, max(1, len(rows) // 128))
    falls = list(map(largest_fall, pieces))
    return period, max(0.5, float(np.quantile(falls, 0.75, method="lower")))


def _spread(changes: Doubles) -> float:
    """Only the lower half counts, as holes raise the upper."""
    return float(np.ptp(np.quantile(changes, [0.1, 0.5])))


def _fit(stamps: Doubles, places: Integers, breaks: np.ndarray) -> Spacing:
    """Fit one slope to all stretches between the breaks."""
    stretch = np.cumsum(breaks)
    sizes = np.maximum(1, np.bincount(stretch))
    x, y = (each - (np.bincount(stretch, each) / sizes)[stretch] for each in (places, stamps))
    if not x @ y > 0:
        raise FormatError("its rows are not evenly spaced in time; resample it to a fixed rate")
    period = float(x @ y / (x @ x))
    jitter = float(np.ptp(y / period - x))
    return Spacing(period, jitter, 1e-9 + 1.5 * jitter / math.sqrt(12 * np.mean(x**2)))
