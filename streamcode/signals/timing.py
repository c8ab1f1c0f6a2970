"""A table's time column: which one it is, its unit, and the rows that it shows to be missing."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Doubles
from ..base.problems import warn
from ..base.times import UNITS, stated_unit
from ..errors import FormatError
from .columns import Wanted
from .layout import Layout
from .rates import Spacing, measure_spacing, simplest_rate
from .stamps import HoleFinder, check_hole, with_holes

_TIME = re.compile(
    r"(?<![a-z])(time ?stamps?|times?|date ?time|elapsed|unix|clock|zeit|tiempo|ts)(?![a-z])"
    r"|^(t|(t|epoch) (s|ms|us|ns|sec)|secs?|seconds?|ms|(milli|micro|nano)(s|seconds?))$"
)
_COUNTER = re.compile(
    r"(unnamed 0|i|n|nr|no|id|idx|index|count(er)?|seq|(row|sample|frame|packet)s?"
    r"( ?(index|idx|id|number|num|nr|no|count(er)?))?)"
)
_SURELY_TIME = ("time", "timestamp", "timestamps", "time stamp")
_SECONDS = (1.0, 1e-3, 1e-6, 1e-9)
_UNIX_S = (6e8, 4e9)
_CLOCK_ERROR = 0.01
"""By this share a device's clock may differ from its nominal rate."""


@dataclass(frozen=True)
class Timing:
    column: int
    rate_hz: float | None
    """None if the column only counts the rows."""
    spacing: Spacing
    start_unix_us: int | None = None
    wraps_at: float | None = None
    """The time of day starts again at midnight, and a counter of 16 bits when it is full."""

    def fill(
        self, blocks: Iterable[Doubles], name: str, rate_hz: float, *, is_live: bool
    ) -> Iterator[Doubles]:
        """Take rows that start with their stamp, and yield them without it, with their holes."""
        period, jitter, _ = self.spacing
        if is_live:  # Its first few rows do not prove that its clock is steady.
            finder = HoleFinder(period, max(jitter, 0.5), rate_hz, is_hasty=True)
        else:
            finder = HoleFinder(period, jitter, rate_hz if jitter < 0.5 else max(rate_hz, 256))
        waiting, last, count = None, math.nan, 0
        for block in _with_end(blocks):
            is_last = not len(block)
            block = block[~np.isnan(block).all(axis=1)]
            stamps = self._continued(block[:, 0], last)
            self._check_steps(np.diff(stamps, prepend=last), count, rate_hz)
            last, count = stamps[-1] if len(stamps) else last, count + len(stamps)
            holes = finder.holes(stamps, is_last=is_last)
            waiting = block[:, 1:] if waiting is None else np.concatenate([waiting, block[:, 1:]])
            if abs(finder.drift) > 2 * _CLOCK_ERROR * count + 2 * jitter + rate_hz:
                raise FormatError(
                    f"its rate is {rate_hz:g} Hz at first, but has changed by row {count}; "
                    "resample it to a fixed rate, or split the file"
                )
            yield from with_holes(waiting[: len(holes)], holes)
            waiting = waiting[len(holes) :]
        if abs(finder.drift) > 2 * jitter + 2 + 0.1 * rate_hz:
            drift_s = finder.drift / rate_hz
            warn(f"{name}: by its end, its time column is {drift_s:+.2f} s off {rate_hz:g} Hz")

    def _check_steps(self, steps: Doubles, rows_before: int, rate_hz: float) -> None:
        """Refuse a jump that neither jitter nor a pause explains."""
        steps_s = np.nan_to_num(steps) / self.spacing.period / rate_hz
        check_hole(steps_s.max(initial=0))
        if steps_s.min(initial=0) < -max(1, (2 * self.spacing.jitter + 2) / rate_hz):
            row = int(steps_s.argmin())
            raise FormatError(
                f"its time goes back by {-steps_s[row]:g} s at row {rows_before + row + 1}; "
                "sort the rows, or split the file there"
            )

    def _continued(self, stamps: Doubles, last: float) -> Doubles:
        """Give a row without a stamp the one after the last, and carry on through midnight."""
        period = self.spacing.period
        rows = np.arange(len(stamps) + 1)
        stamps = np.append(last, np.where(np.isfinite(stamps), stamps, np.nan))
        if not len(known := np.flatnonzero(~np.isnan(stamps))):
            return np.arange(1.0, len(rows)) * period
        source = known[np.maximum(0, np.searchsorted(known, rows, "right") - 1)]
        stamps = stamps[source] + period * (rows - source)
        return (np.unwrap(stamps, period=self.wraps_at) if self.wraps_at else stamps)[1:]


def _with_end(blocks: Iterable[Doubles]) -> Iterator[Doubles]:
    """Yield the blocks that have rows, and at the end one that has none."""
    block = None
    for block in blocks:
        if len(block):
            yield block
    if block is not None:
        yield block[:0]


def may_be_clock(layout: Layout, index: int) -> bool:
    words = _words(layout.names[index])
    return layout.kinds[index] == "time" or bool(_TIME.search(words) or _COUNTER.fullmatch(words))


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def clock_columns(layout: Layout, head: Doubles) -> tuple[list[int], list[int]]:
    """Return the columns that hold times, those with a stamp for each row first, and counters."""
    times: list[int] = []
    coarse: list[int] = []
    counters = []
    for index, (name, kind) in enumerate(zip(layout.names, layout.kinds, strict=True)):
        words, values = _words(name), head[:, index]
        steps = np.diff(values[np.isfinite(values)])
        rises, falls, ones = (np.sum(each) for each in (steps > 0, steps < 0, steps == 1))
        is_bare = index == 0 and not name and len(layout.names) > 1 and len(steps) > 3
        is_timed = _TIME.search(words) and (rises > 3 * falls or words in _SURELY_TIME)
        if kind == "time" or (is_timed and kind != "missing"):
            (times if rises > len(steps) / 2 else coarse).append(index)
        elif ones > 0.8 * len(steps) and (is_bare or _COUNTER.fullmatch(words) or name == "#"):
            counters.append(index)
        elif is_bare and rises > 0.9 * len(steps) and _is_even(steps):
            times.append(index)
    return times + coarse, counters


def _is_even(steps: Doubles) -> bool:
    low, middle, high = np.quantile(steps, [0.1, 0.5, 0.9])
    return bool(high - low < 0.55 * middle)


def count_rows(column: int, head: Doubles) -> Timing | None:
    """A counter shows missing rows too, unless it soon starts again, as a packet's number does."""
    if len(head) <= 256 or not np.all(np.diff(head[:, column]) > 0):
        return None
    wraps_at = 65_536.0 if head[-1, column] < 65_536 else None
    return Timing(column, None, Spacing(1.0, 0.0, 0.0), wraps_at=wraps_at)


def find_timing(layout: Layout, column: int, head: Doubles, wanted: Wanted) -> Timing:
    """Measure the rate on the first rows. It is the one that is wanted, if the stamps allow."""
    name, likely_hz = layout.names[column], wanted.likely_rate_hz
    stamps = head[:, column][~np.isnan(head).all(axis=1)]
    rows = np.flatnonzero(np.isfinite(stamps))
    if layout.kinds[column] == "text":
        raise FormatError(f"its column {name} holds no times that can be read; write seconds")
    if len(rows) < 2:
        raise FormatError("it has too few rows to tell its rate")
    is_clock = layout.kinds[column] == "time"
    wraps_at = 86_400.0 if is_clock and stamps[rows[0]] < 86_400 else None
    known = np.unwrap(stamps[rows], period=wraps_at) if wraps_at else stamps[rows]
    spacing = measure_spacing(np.interp(np.arange(rows[0], rows[-1] + 1), rows, known))
    stated = (
        1.0 if is_clock else UNITS.get(layout.units[column].casefold()) or stated_unit(name, [])
    )
    unit_s = stated or _unit_s(name or str(column + 1), known[0], spacing, likely_hz)
    measured_hz = 1 / (spacing.period * unit_s)
    doubt = spacing.doubt + np.spacing(abs(known).max()) / np.ptp(known)
    rate_hz = clock_hz = simplest_rate(measured_hz, doubt)
    if likely_hz and (error := abs(likely_hz / measured_hz - 1)) <= doubt + _CLOCK_ERROR:
        rate_hz, clock_hz = likely_hz, likely_hz if error <= doubt else clock_hz
    if not 1 <= rate_hz <= 30_000:
        raise FormatError(
            f"its time column gives {rate_hz:g} Hz{'' if stated else ' if it is in seconds'}; "
            "a signal's rate must be from 1 to 30,000 Hz"
        )
    start_s = known[0] * unit_s
    start_us = round(start_s * 1e6) if _UNIX_S[0] < start_s < _UNIX_S[1] else None
    spacing = Spacing(1 / (clock_hz * unit_s), spacing.jitter, doubt)
    return Timing(column, rate_hz, spacing, start_us, wraps_at)


def _unit_s(name: str, first: float, spacing: Spacing, likely_hz: float | None) -> float:
    """Without a stated unit, Unix time or the likely rate tells it. Otherwise it is seconds."""
    for unit_s in _SECONDS:
        if likely_hz and abs(spacing.period * unit_s * likely_hz - 1) < 0.2:
            return unit_s
    for unit_s in _SECONDS:
        if _UNIX_S[0] < first * unit_s < _UNIX_S[1] and spacing.period * unit_s <= 1.01:
            return unit_s
    if spacing.period > 1.01:
        raise FormatError(
            f"its column {name} rises by {spacing.period:g} a row, which in seconds is less than "
            f"1 Hz; state the unit in the header, as in 'time (ms)', or give --sample-rate"
        )
    return 1.0
