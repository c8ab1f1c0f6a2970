"""From the rows of tables to clips."""

import logging
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

from ..audio.problems import reading
from ..errors import FormatError
from .clip import Clip, Span, composed
from .columns import Columns, find_columns, is_column_name, plain
from .layout import Layout
from .matching import Matcher
from .splits import SPLITS, split_named
from .tables import Row, read_table

log = logging.getLogger(__name__)


def clips_of_tables(
    tables: tuple[Path, ...], matcher: Matcher, layout: Layout, problems: list[str]
) -> list[Clip]:
    """A line is added to `problems` for each row that has to be left out."""
    clips: dict[tuple, Clip] = {}
    told: set[str] = set()
    for table in tables:
        with reading(table):
            columns = _columns_of(table, matcher, layout)
            if (description := columns.describe()) not in told:  # A folder may have thousands.
                told.add(description)
                log.info("%s: %s", table, description)
            for clip in _clips_of(table, columns, matcher, layout, problems):
                if (earlier := clips.setdefault((clip.name, clip.span), clip)) != clip:
                    raise FormatError(
                        f"two rows disagree on {clip.name}: {earlier[1:4]}, {clip[1:4]}"
                    )
    return list(clips.values())


def _columns_of(table: Path, matcher: Matcher, layout: Layout) -> Columns:
    clips_named = cache(partial(matcher.find, table=table))
    rows = read_table(
        table,
        lambda cell: is_column_name(cell) or bool(clips_named(cell)),
        encoding=layout.encoding,
        sheet=layout.sheet,
    )
    own_clip = matcher.clip_of_table(table)
    return find_columns(
        rows, clips_named, layout.columns, own_clip, labelled=not layout.names_labels
    )


def _clips_of(
    table: Path, columns: Columns, matcher: Matcher, layout: Layout, problems: list[str]
) -> Iterator[Clip]:
    of_table = split_named(table.stem) if "split" not in layout.columns else ""
    first_rows: dict[tuple[str, Span], Row] = {}
    for row in columns.rows:
        name, label, speaker = (columns.cell(row, role) for role in ("file", "label", "speaker"))
        found = {columns.own_clip} if columns.own_clip else matcher.find(name, table)
        if len(found) != 1:
            cause = "several clips have" if found else "no clip has"
            problems.append(f"{name}: it has a row, but {cause} that name")
        elif not label and not layout.names_labels:
            problems.append(f"{table}: line {row.line} has no label")
        elif (span := _span(columns, row))[0] == span[1]:
            problems.append(f"{table}: line {row.line} marks a moment, not a stretch of sound")
        else:
            columns.check_repeat(first_rows.setdefault((min(found), span), row), row)
            split = _split(columns, row) or (of_table if of_table in SPLITS else "")
            yield Clip(min(found), composed(label), speaker, split, span)


def _split(columns: Columns, row: Row) -> str:
    split = split_named(columns.cell(row, "split"))
    return f"fold{split}" if split.isdecimal() and plain(columns.name("split")) == "fold" else split


def _span(columns: Columns, row: Row) -> Span:
    """Raven's times run on through its files. The offset is where the start lies in its own."""
    roles = ("start", "end", "duration", "offset")
    start_s, end_s, duration_s, offset_s = (columns.seconds(row, role) for role in roles)
    if "offset" in columns.places and None in (start_s, offset_s):
        raise FormatError(f"line {row.line} lacks its Begin Time or its File Offset")
    start_s = start_s or 0.0
    if end_s is None:
        end_s = float("inf") if duration_s is None else start_s + duration_s
    if end_s < start_s:
        raise FormatError(f"line {row.line}: its end, {end_s:g} s, is before its start")
    return (
        (start_s, end_s) if offset_s is None else (offset_s, round(offset_s + end_s - start_s, 9))
    )
