"""Where a table's rows cut their clips, and whether that can be told without a guess."""

import logging
import re
from collections.abc import Callable, Iterable

from ...base.times import SAMPLES, TIME, UNREADABLE, stated_unit, to_seconds
from ...errors import FormatError
from ..clip import Span
from .columns import Columns
from .header import RANKS, plain
from .tables import Row

log = logging.getLogger(__name__)

_ROLES = ("start", "end", "duration", "offset")
_TIME_WORDS = re.compile(
    r"(?i)(^|[\W_])(t_?[012]|from|to|until|(start|begin|onset|end|stop|offset)\w*)(\W|_|$)"
)
"""A column of numbers with such a name may cut the clip, in a unit that we do not know."""
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")


class Spans:
    """The times of one table. Making it raises or warns if they might be misread."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        header, rows = columns.header, columns.rows
        named = (place for place in columns.unused if not header or header[place])
        self._numeric = [p for p in named if all(TIME.fullmatch(r.cell(p) or "0") for r in rows)]
        """The unused columns of numbers, but for pandas' unnamed one."""
        stated = {
            role: self._unit(columns.places[role]) for role in _ROLES if role in columns.places
        }
        self._units = {role: 1.0 if unit is None else unit for role, unit in stated.items()}
        self._check_bounds()
        for role, unit in self._units.items():
            self._check_unit(role, unit)
            self._check_is_whole(role)
            if stated[role] is None and set(self._units.values()) != {1}:
                log.warning("%s names no unit, so it is read as seconds", columns.name(role))

    def of(self, row: Row, rate_hz: Callable[[], float]) -> Span:
        """`rate_hz` gives the sample rate of the row's file.

        Raven's times run on through its files. The offset is where the start lies in its own.
        """
        start_s, end_s, duration_s, offset_s = (
            self._seconds(row, role, rate_hz) for role in _ROLES
        )
        if "offset" in self._units and None in (start_s, offset_s):
            raise FormatError(f"line {row.line} lacks its Begin Time or its File Offset")
        start_s = start_s or 0.0
        if end_s is None:
            end_s = float("inf") if duration_s is None else start_s + duration_s
        if end_s < start_s:
            raise FormatError(f"line {row.line}: its end, {end_s:g} s, is before its start")
        if offset_s is None:
            return start_s, end_s
        return offset_s, round(offset_s + end_s - start_s, 9)

    def check_repeat(self, first: Row, again: Row) -> None:
        """Raise if two rows for one clip differ in numbers that may tell two stretches apart."""
        if "start" not in self._units:
            differing = (place for place in self._numeric if first.cell(place) != again.cell(place))
            self._refuse(differing, f"lines {first.line} and {again.line} repeat a clip, and ")

    def _seconds(self, row: Row, role: str, rate_hz: Callable[[], float]) -> float | None:
        if not (text := self._columns.cell(row, role)):
            return None
        if not TIME.fullmatch(text):
            raise FormatError(
                f"line {row.line}: {text[:40]!r} under {self._columns.name(role)} is not a time, "
                f"such as 1200.5 or 20:00.5, with no unit or thousands separator. If it does not "
                f"cut the clip, give --column {role}=none"
            )
        return to_seconds(text, self._units[role] or 1 / rate_hz())

    def _unit(self, place: int) -> float | None:
        header = self._columns.header
        return stated_unit(header[place], header) if header else None

    def _check_bounds(self) -> None:
        """A start or an end that is missing may lie in a column that is not used."""
        columns, roles = self._columns, self._units.keys()
        has_start, has_end = "start" in roles, bool({"end", "duration"} & roles)
        if columns.header and not (has_start and has_end):
            self._refuse((p for p in self._numeric if _TIME_WORDS.search(columns.header[p])), "")
        lacking = ("duration", "end") if has_start else ("start",)
        if has_start != has_end and self._numeric and not columns.chosen.keys() & lacking:
            log.warning(
                "Each clip reaches to the %s of its file. If %s cuts it, give %s",
                lacking[-1],
                " or ".join(map(columns.title, self._numeric)),
                " or ".join(f"--column {role}=NAME" for role in lacking),
            )
        for row in columns.rows:
            if len({not columns.cell(row, role) for role in roles - {"offset"}}) > 1:
                log.warning("Line %d lacks a time, so its file's start or end is taken", row.line)
                break

    def _refuse(self, places: Iterable[int], cause: str) -> None:
        titles = ", ".join(map(self._columns.title, places))
        if titles and not {"start", "end"} & self._columns.chosen.keys():
            raise FormatError(
                f"{cause}{titles} may hold times. If they cut the clips, give --column start=NAME "
                f"--column end=NAME; if not, --column start=none"
            )

    def _check_unit(self, role: str, unit: float) -> None:
        name = self._columns.name(role)
        if unit == 1 and UNREADABLE.search(name):
            raise FormatError(
                f"the unit of {name} cannot be turned into seconds; give times in h, min, s, ms or "
                f"samples"
            )
        cells = {row.line: self._columns.cell(row, role) for row in self._columns.rows}
        marked = {line: _THOUSANDS.fullmatch(c) for line, c in cells.items() if {".", ","} & {*c}}
        is_padded = any(cells[line].endswith("0") for line in marked)  # As 1.500 is, beside 250.
        is_whole = unit == SAMPLES or (is_padded and any(map(str.isdecimal, cells.values())))
        if unit < 1 and marked and all(m and (m[1] == "," or is_whole) for m in marked.values()):
            raise FormatError(
                f"line {min(marked)}: {cells[min(marked)]!r} under {name} may have a decimal mark "
                f"or a thousands separator; write it without the separator"
            )

    def _check_is_whole(self, role: str) -> None:
        """Raise if a time is spread over two columns, as 1 under start_min and 20 under start_s."""
        columns = self._columns
        if role in columns.chosen or self._units[role] != 1:
            return
        for place in self._numeric:
            if self._unit(place) != 60 or plain(columns.header[place]) not in RANKS.get(role, ()):
                continue
            for row in columns.rows:
                seconds = self._seconds(row, role, lambda: 1) or 0
                if to_seconds(row.cell(place) or "0", 60) > seconds + 30:
                    raise FormatError(
                        f"line {row.line}: {columns.title(place)} and {columns.name(role)} differ; "
                        f"put the whole time in one column, and give --column {role}=NAME"
                    )
