"""Time stamps to rows at a fixed rate: the stamps show where rows are missing.

Stamps are rounded, come late, and are shared by the rows of a batch, so one long step does not make
a hole. A row's *delay* is how much later its stamp is than its place among the rows says, counted
in rows. Jitter raises the delay for a moment. A hole raises it for good.
"""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Doubles, Integers
from ..errors import FormatError
from .source import BLOCK_VALUES, missing

_LONGEST_HOLE_S = 7 * 86_400
_LEAST_WINDOW = 8
_MOST_WINDOW = 1 << 15


class HoleFinder:
    """Counts the rows that are missing before each row. It never drops or reorders a row.

    Args:
        period: The time from one row to the next, in the stamps' unit.
        jitter: How far the delay is known to vary, in rows.
        window: For so many rows a delay must last to count as a hole.
        is_hasty: Let no row wait whose delay is within the recent jitter. A hole that is shorter
            than the jitter is then missed.
    """

    def __init__(
        self, period: float, jitter: float, window: float, *, is_hasty: bool = False
    ) -> None:
        self._period, self._jitter, self._is_hasty = period, jitter, is_hasty
        self._window = int(np.clip(max(window, 3 * jitter), _LEAST_WINDOW, _MOST_WINDOW))
        self._origin: float | None = None
        self._rows = 0
        self._open = np.empty(0)  # The delays of rows that are not yet decided.
        self._recent = np.empty(0)  # Those of the last rows that are.
        self.drift = 0.0
        """The usual delay now: how far the stamps have run ahead of the rows and their holes."""

    def holes(self, stamps: Doubles, *, is_last: bool = False) -> Integers:
        """Take more stamps, and return a count for each further row that can now be decided."""
        if self._origin is None and len(stamps):
            self._origin = stamps[0]
        places = self._rows + np.arange(len(stamps))
        self._rows += len(stamps)
        self._open = np.append(self._open, (stamps - (self._origin or 0)) / self._period - places)
        found = [self._steady_holes()]
        while len(self._open) and len(holes := self._next_holes(is_last)):
            found.append(holes)
        return np.concatenate(found)

    def _steady_holes(self) -> Integers:
        """Decide all rows at once, if the clock is steady and each step is a whole number."""
        steps = np.diff(self._open, prepend=self._recent[-1:] if len(self._recent) else 0)
        holes = np.rint(steps).astype(np.int64)
        if self._jitter >= 0.5 or np.any(holes < 0) or np.any(abs(steps - holes) > 0.45):
            return holes[:0]
        return self._decide(holes)

    def _next_holes(self, is_last: bool) -> Integers:
        """Decide the rows up to the last one that is on time, or else up to the next hole."""
        delays = self._open[: self._window]
        if not len(self._recent):
            if len(delays) < min(self._window, 2 * self._jitter) and not is_last:
                return np.empty(0, np.int64)
            self.drift = _floor(delays[: 1 + int(2 * self._jitter)])
        excess = delays - self.drift
        steps = np.diff(delays, prepend=self._recent[-1:] if len(self._recent) else delays[0])
        slack = 0.5 + (largest_fall(self._recent) if self._is_hasty else 0)
        if len(on_time := np.flatnonzero(excess <= slack)):
            return self._decide(np.zeros(on_time[-1] + 1, np.int64))
        is_brief = len(delays) < self._window
        if is_brief and not is_last and steps.max() >= 0.5:
            return np.empty(0, np.int64)
        # All these rows are late. Up to any further hole, their delay is this hole's size.
        later_holes = 1 + np.flatnonzero(steps[1:] > self._jitter + 0.5)
        until = later_holes[0] if len(later_holes) else len(delays)
        size = round(min(_floor(excess[:until]), _floor(excess)))
        row = int(np.argmax(excess >= size / 2))
        if steps[: row + 1].max() < 0.5:  # The clock has wandered, with no step.
            self._recent = self._recent[-1:]
        elif until == self._window or size > self._jitter:
            return self._decide(np.append(np.zeros(row, np.int64), size))
        return self._decide(np.zeros(until, np.int64))

    def _decide(self, holes: Integers) -> Integers:
        if count := len(holes):
            decided = self._open[:count] - np.cumsum(holes)
            self._recent = np.append(self._recent, decided)[-self._window :]
            self._open = self._open[count:] - holes.sum()
            self._rows += int(holes.sum())
            self.drift = _floor(self._recent)
        return holes


def _floor(delays: Doubles) -> float:
    """Return the delay of rows that are on time. Stamps come late more often than early."""
    return float(np.partition(delays, len(delays) // 10)[len(delays) // 10])


def largest_fall(delays: Doubles) -> float:
    """Only jitter makes the delay fall."""
    return float(np.max(np.maximum.accumulate(delays) - delays, initial=0))


def check_hole(seconds: float) -> None:
    if seconds > _LONGEST_HOLE_S:
        raise FormatError(
            f"its time jumps by {seconds / 86_400:.3g} days; mend the time, or split the file there"
        )


def with_holes(rows: Doubles, holes: Integers) -> Iterator[Doubles]:
    """Yield the rows, with as many rows of NaN before each as `holes` says."""
    places, columns = np.arange(len(rows)) + np.cumsum(holes), rows.shape[1]
    first = 0
    while first < len(rows):
        yield from missing(holes[first], columns)
        end = int(np.searchsorted(places, places[first] + BLOCK_VALUES // columns))
        block = np.full((places[end - 1] - places[first] + 1, columns), np.nan)
        block[places[first:end] - places[first]] = rows[first:end]
        yield block
        first = end
