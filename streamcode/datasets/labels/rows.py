"""From the rows of tables to clips."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

from ...audio.reader import read_format
from ...base.problems import reading
from ...errors import FormatError, StreamcodeError
from ..clip import SPLITS, WHOLE, Clip, Span, split_named, tidy_name
from .columns import Columns, find_columns
from .header import is_column_name, plain
from .layout import Layout
from .matching import Matcher
from .spans import Spans
from .tables import Row, read_table

log = logging.getLogger(__name__)


def clips_of_tables(
    tables: tuple[Path, ...], matcher: Matcher, layout: Layout, problems: list[str]
) -> list[Clip]:
    """A line is added to `problems` for each row that has to be left out."""
    found: dict[tuple[str, Span], dict[Clip, str]] = defaultdict(dict)
    told: set[str] = set()
    for table in tables:
        with reading(table):
            columns = _columns_of(table, matcher, layout)
            if (description := columns.describe()) not in told:  # A folder may have thousands.
                told.add(description)
                log.info("%s: %s", table, description)
            for line, clip in _clips_of(table, columns, matcher, layout, problems):
                place, alike = f"line {line} of {table.name}", found[clip.name, clip.span]
                for earlier in alike:
                    _check_agreement(earlier, clip, f"{alike[earlier]} and {place}")
                alike.setdefault(clip, place)
    if several := [alike for alike in found.values() if len(alike) > 1]:
        log.warning(
            "%d stretches have several labels, and give a clip for each. The first is in %s",
            len(several),
            " and ".join(several[0].values()),
        )
    return [clip for alike in found.values() for clip in alike]


def _check_agreement(one: Clip, other: Clip, places: str) -> None:
    """Two birds may sing in one stretch, but a whole file with two labels is likelier a slip."""
    are_two = one.span != WHOLE and one.label != other.label and one.split == other.split
    if one != other and not are_two:
        raise FormatError(f"{places} disagree on {one.name}: {one[1:4]}, {other[1:4]}")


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
) -> Iterator[tuple[int, Clip]]:
    of_table = split_named(table.stem) if "split" not in layout.columns else ""
    first_rows: dict[tuple[str, Span], Row] = {}
    spans, rate_of = Spans(columns), cache(partial(_rate_hz, layout, matcher.folder))
    for row in columns.rows:
        name = columns.cell(row, "file")
        label, speaker = (tidy_name(columns.cell(row, role)) for role in ("label", "speaker"))
        found = {columns.own_clip} if columns.own_clip else matcher.find(name, table)
        if len(found) != 1:
            cause = "several clips have" if found else "no clip has"
            problems.append(f"{name}: it has a row, but {cause} that name")
        elif not label and not layout.names_labels:
            problems.append(f"{table}: line {row.line} has no label")
        else:
            try:
                span = spans.of(row, partial(rate_of, min(found)))
            except _Unreadable as error:
                problems.append(str(error))
                continue
            if span[0] == span[1]:
                problems.append(f"{table}: line {row.line} marks a moment, not a stretch of sound")
                continue
            spans.check_repeat(first_rows.setdefault((min(found), span), row), row)
            split = _split(columns, row) or (of_table if of_table in SPLITS else "")
            yield row.line, Clip(min(found), label, speaker, split, span)


class _Unreadable(Exception):
    """A bad file costs only its own rows."""


def _rate_hz(layout: Layout, folder: Path, name: str) -> float:
    try:
        if layout.signal:
            return layout.signal.open(folder / name).sample_rate_hz
        return read_format(folder / name)[0]
    except StreamcodeError as error:
        raise _Unreadable(error) from error


def _split(columns: Columns, row: Row) -> str:
    split = split_named(tidy_name(columns.cell(row, "split")))
    return f"fold{split}" if split.isdecimal() and plain(columns.name("split")) == "fold" else split
