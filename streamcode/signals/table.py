"""CSV and other text tables of samples, from a file or live."""

import logging
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Doubles
from ..base.problems import warn
from ..base.text import DELIMITERS, decode_pieces
from ..errors import FormatError
from .columns import TIMES, Column, Contents, Wanted
from .layout import Layout, NoNumbersError, find_layout
from .timing import Timing, clock_columns, count_rows, find_timing, may_be_clock

log = logging.getLogger(__name__)

_PIECE_BYTES = 1 << 18
_LONGEST_LINE = 1 << 22
_HEAD_LINES = 20_000
"""The rate is measured on so many lines, or on those in `_HEAD_CHARACTERS`."""
_HEAD_CHARACTERS = 1 << 23

_LABELS_NAME = re.compile(r"(?i)(^|[ ._-])(labels|metadata|annotations|events|selections)$")
_LABELS_COLUMN = re.compile(r"(?i)^(file|path|record|start|onset|begin)")
_AUDACITY_KINDS = ["number", "number", "text"]

Batches = Iterator[list[str]]
"""Lines, as many at a time as have come."""


def read_table(path: Path, wanted: Wanted) -> Contents:
    def batches() -> Generator[list[str]]:
        with path.open("rb") as file:
            yield from _batches(file, str(path))

    with closing(batches()) as first:
        head = _head(first, lambda lines: False)
    return replace(_contents(str(path), head, batches, wanted), files=(path,))


def read_table_stream(stream: Any, name: str, wanted: Wanted) -> Contents:
    rest = _batches(stream, name)
    head = _head(rest, lambda lines: _tells_enough(lines, wanted))
    return _contents(name, head, lambda: chain([head], rest), wanted, is_live=True)


def is_label_table(path: Path) -> bool:
    """Whether a text file in a folder is plainly no signal: notes, or a table of labels."""
    if _LABELS_NAME.search(path.stem):
        return True
    try:
        with path.open("rb") as file:
            lines = next(_batches(file, str(path)), [])
        layout = find_layout(lines)
    except FormatError as error:
        return path.suffix.lower() == ".txt" or isinstance(error, NoNumbersError)
    except OSError:
        return False
    if not layout.header:
        return layout.delimiter == "\t" and layout.kinds == _AUDACITY_KINDS
    return "text" in layout.kinds and any(map(_LABELS_COLUMN.search, layout.names))


def _batches(stream: Any, name: str) -> Batches:
    """Yield whole lines. A quoted cell may hold line breaks, and stays in one batch."""
    read = getattr(stream, "read1", None) or stream.read
    rest, delimiters = "", 0
    for text in decode_pieces(iter(lambda: read(_PIECE_BYTES), b""), name):
        whole, newline, after = (rest + text).rpartition("\n")
        if not newline or (whole.count('"') % 2 and len(whole) < _PIECE_BYTES * 2):
            rest += text
            if len(rest) > _LONGEST_LINE:
                raise FormatError(
                    "a line is too long; each row must hold one sample of each column"
                )
            continue
        rest, lines = after, whole.split("\n")
        delimiters = sum(map(lines[-1].count, DELIMITERS))
        yield lines
    if "\n" not in rest and rest.strip() and sum(map(rest.count, DELIMITERS)) < delimiters:
        warn(f"{name}: its last line is cut short, and is left out")
    elif rest.strip():
        yield rest.removesuffix("\n").split("\n")


def _head(batches: Batches, is_enough: Callable[[list[str]], bool]) -> list[str]:
    """Return the first lines, from which the layout and the rate are found."""
    lines: list[str] = []
    size = tried = 0
    for batch in batches:
        lines += batch
        size += sum(map(len, batch))
        if len(lines) >= _HEAD_LINES or size >= _HEAD_CHARACTERS:
            break
        if len(lines) > 1.2 * tried:  # Each try reads all lines again.
            tried = len(lines)
            if is_enough(lines):
                break
    return lines


def _tells_enough(lines: list[str], wanted: Wanted) -> bool:
    """Whether the first live rows show the columns, and leave no doubt about the rate."""
    try:
        layout = find_layout(lines)
        head = _numbers(layout, lines)
        if not (times := clock_columns(layout, head)[0]):
            return len(head) >= (2 if layout.header else 5)
        timing = find_timing(layout, times[0], head, wanted)
    except FormatError:
        return len(lines) > 1000
    seconds = len(head) / (timing.rate_hz or 1)
    if timing.rate_hz == wanted.likely_rate_hz and timing.spacing.jitter < 0.5:
        return len(head) >= 4
    return len(head) >= 4 and (seconds >= 10 or (seconds >= 1 and timing.spacing.doubt < 0.005))


def _numbers(layout: Layout, lines: list[str]) -> Doubles:
    """Return the columns that could be a clock. All others are NaN."""
    body = lines[layout.first_line :]
    usable = [k for k, kind in enumerate(layout.kinds) if kind in ("number", "time")]
    clocks = [k for k in usable if k == 0 or may_be_clock(layout, k)] or usable[:1]
    values = layout.parse(body, layout.first_line + 1, clocks)
    values = values[~np.isnan(values).all(axis=1)] if len(clocks) > 1 else values
    head = np.full((len(values), len(layout.kinds)), np.nan)
    head[:, clocks] = values
    return head


def _contents(
    name: str,
    lines: list[str],
    batches: Callable[[], Batches],
    wanted: Wanted,
    is_live: bool = False,
) -> Contents:
    layout = find_layout(lines)
    if layout.stated_rate_hz and not wanted.sample_rate_hz:
        wanted = replace(wanted, sample_rate_hz=layout.stated_rate_hz)
    head = _numbers(layout, lines)
    times, counters = clock_columns(layout, head)
    timing = _timing(name, layout, times, head, wanted) if times else None
    if times and not timing and not layout.names[times[0]]:
        times = times[1:]  # It only looked like time.
    timing = timing or (count_rows(counters[0], head) if counters else None)
    rate_hz = (timing and timing.rate_hz) or wanted.sample_rate_hz
    unfit = {k: "text" for k, kind in enumerate(layout.kinds) if kind == "text"}
    unfit |= {k: TIMES if timing and k == timing.column else "times" for k in times}
    aside = {k: "mostly empty" for k, share in enumerate(layout.filled) if share < 0.3}
    aside |= dict.fromkeys(counters, "row numbers")
    columns = [
        Column(label, unit, rate_hz, unfit.get(k, ""), aside.get(k, ""))
        for k, (label, unit) in enumerate(zip(layout.names, layout.units, strict=True))
    ]

    def read(chosen: list[int]) -> Iterator[Doubles]:
        if not timing:
            return _blocks(layout, batches(), chosen)
        stamped = _blocks(layout, batches(), [timing.column, *chosen])
        return timing.fill(stamped, name, rate_hz or wanted.likely_rate_hz or 1, is_live=is_live)

    return Contents(columns, read, start_unix_us=timing.start_unix_us if timing else None)


def _timing(
    name: str, layout: Layout, times: list[int], head: Doubles, wanted: Wanted
) -> Timing | None:
    """A rate that the user gives overrules a time column that is of no use, or says otherwise."""
    try:
        timing = find_timing(layout, times[0], head, wanted)
        if wanted.sample_rate_hz in (None, timing.rate_hz):
            if not layout.names[timing.column]:
                log.info("%s: its first column is taken as time, at %g Hz", name, timing.rate_hz)
            return timing
        trouble = f"its time column gives {timing.rate_hz:g} Hz"
    except FormatError as error:
        if not wanted.sample_rate_hz:
            raise
        trouble = str(error).partition(";")[0]
    warn(f"{name}: {trouble}; its rows are taken as evenly spaced at {wanted.sample_rate_hz:g} Hz")
    return None


def _blocks(layout: Layout, batches: Batches, chosen: list[int]) -> Iterator[Doubles]:
    """Blank lines count only when more follows: in a single column, they are missing samples."""
    number, blanks = 0, 0
    for batch in batches:
        skipped = min(len(batch), max(0, layout.first_line - number))
        first, number = number + skipped - blanks + 1, number + len(batch)
        lines = [""] * blanks + batch[skipped:]
        blanks = next((k for k, line in enumerate(reversed(lines)) if line.strip()), len(lines))
        if lines := lines[: len(lines) - blanks]:
            yield layout.parse(lines, first, chosen)
