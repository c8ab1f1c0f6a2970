"""Which clips a folder holds, and their labels: from folder names, or from tables."""

import logging
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ..audio.problems import reading
from ..audio.reader import find_candidates
from ..errors import FormatError, StreamcodeError
from .clip import Clip, composed
from .columns import Columns, find_columns, is_column_name, plain
from .folders import folder_at, folder_labels
from .matching import Matcher
from .splits import SPLITS, split_level, split_named, with_found_splits
from .tables import Row, read_table

log = logging.getLogger(__name__)

_SPEECH_COMMANDS_NAME = re.compile(r"([^/]+)_nohash_[0-9]+\.[^./]+$")
_SPEECH_COMMANDS_NOISE = "_background_noise_"
_KNOWN_TABLES = (
    ((), ("meta/esc50.csv",)),
    ((), ("metadata/UrbanSound8K.csv",)),
    ((), ("UrbanSound8K.csv",)),
    ((), ("FSD50K.ground_truth/dev.csv", "FSD50K.ground_truth/eval.csv")),
    (("clips",), ("train.tsv", "dev.tsv", "test.tsv")),
    (("clips",), ("validated.tsv",)),
)
"""What else must be in the folder, and the tables of a public set, from its top."""


@dataclass(frozen=True)
class Layout:
    """What the user has said of a folder. Levels count from 1, the folders directly in it."""

    tables: tuple[Path, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    sheet: str | None = None
    label_level: int | None = None
    speaker_level: int | None = None


def find_clips(folder: Path, layout: Layout) -> tuple[list[Clip], list[str]]:
    """The labelled clips in name order, and a line for each that has to be left out."""
    with reading(folder):
        names = sorted(path.relative_to(folder).as_posix() for path in find_candidates(folder))
    if not names:
        raise StreamcodeError(f"{folder}: there is no audio in this folder")
    tables = layout.tables or (() if layout.label_level else _known_tables(folder))
    if layout.columns and not tables:
        raise StreamcodeError("--column needs a table; give --labels")
    noise = set() if tables else {n for n in names if _SPEECH_COMMANDS_NOISE in n.split("/")}
    names = [name for name in names if name not in noise]
    problems = [f"{folder / name}: it is background noise, not a class" for name in noise]
    clips, depth = [Clip(name, "") for name in names], split_level(names)
    if tables:
        clips = _from_tables(tables, Matcher(folder, names), layout, problems)
    if clips and (layout.label_level or not tables):
        label_depth, speaker_depth = (
            n and n - 1 for n in (layout.label_level, layout.speaker_level)
        )
        labels = folder_labels(folder, [c.name for c in clips], label_depth, (depth, speaker_depth))
        clips = [clip._replace(label=label) for clip, label in zip(clips, labels, strict=True)]
    if not (clips := [_with_speaker(clip, layout.speaker_level) for clip in clips if clip.label]):
        raise StreamcodeError(f"{tables[0] if tables else folder}: no row gives a label to a clip")
    cause = f"it has no label in {tables[0]}" if tables else "it is in no label's folder"
    unlabelled = sorted(set(names) - {clip.name for clip in clips})
    problems += [f"{folder / name}: {cause}" for name in unlabelled]
    clips.sort(key=lambda clip: (clip.name, clip.span, clip.label))
    return with_found_splits(clips, folder, depth), problems


def _known_tables(folder: Path) -> tuple[Path, ...]:
    for beside, names in _KNOWN_TABLES:
        tables = tuple(folder / name for name in names if (folder / name).is_file())
        if tables and all((folder / name).exists() for name in beside):
            return tables
    return ()


def _with_speaker(clip: Clip, level: int | None) -> Clip:
    if level:
        return clip._replace(speaker=folder_at(clip.name, level - 1))
    named = _SPEECH_COMMANDS_NAME.search(clip.name)
    return clip._replace(speaker=named[1]) if named and not clip.speaker else clip


def _from_tables(
    tables: tuple[Path, ...], matcher: Matcher, layout: Layout, problems: list[str]
) -> list[Clip]:
    clips: dict[tuple, Clip] = {}
    for table in tables:
        with reading(table):
            for clip in _from_table(table, matcher, layout, problems):
                if (earlier := clips.setdefault((clip.name, clip.span), clip)) != clip:
                    raise FormatError(
                        f"two rows disagree on {clip.name}: {earlier[1:4]}, {clip[1:4]}"
                    )
    return list(clips.values())


def _from_table(
    table: Path, matcher: Matcher, layout: Layout, problems: list[str]
) -> Iterator[Clip]:
    def names_clip(cell: str) -> bool:
        return bool(matcher.find(cell, table))

    rows = read_table(
        table,
        lambda cell: is_column_name(cell) or names_clip(cell),
        encoding=layout.encoding,
        sheet=layout.sheet,
    )
    columns = find_columns(rows, names_clip, layout.columns, labelled=not layout.label_level)
    log.info(
        "%s: %s", table, ", ".join(f"{role} from {columns.name(role)}" for role in columns.places)
    )
    of_table = split_named(table.stem) if "split" not in layout.columns else ""
    for row in columns.rows:
        name, label, speaker = (
            row.cell(columns.places.get(r)) for r in ("file", "label", "speaker")
        )
        if len(found := matcher.find(name, table)) != 1:
            cause = "several clips have" if found else "no clip has"
            problems.append(f"{name}: it has a row, but {cause} that name")
        elif label or layout.label_level:
            split = _split(columns, row) or (of_table if of_table in SPLITS else "")
            yield Clip(min(found), composed(label), speaker, split, _span(columns, row))


def _split(columns: Columns, row: Row) -> str:
    split = split_named(row.cell(columns.places.get("split")))
    return f"fold{split}" if split.isdecimal() and plain(columns.name("split")) == "fold" else split


def _span(columns: Columns, row: Row) -> tuple[float, float]:
    start_s, end_s, duration_s = (columns.seconds(row, r) for r in ("start", "end", "duration"))
    start_s = start_s or 0.0
    if end_s is None:
        end_s = float("inf") if duration_s is None else start_s + duration_s
    if end_s <= start_s:
        raise FormatError(f"line {row.line}: its end, {end_s:g} s, is not after its start")
    return start_s, end_s
