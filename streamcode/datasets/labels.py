"""Which clips a folder holds, and their labels: from folder names, or from a CSV file."""

import csv
import io
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ..audio.problems import reading
from ..audio.reader import find_candidates
from ..errors import FormatError, StreamcodeError
from ..text import decode_text
from .clip import Clip, composed, tidy_path
from .splits import split_level, split_named, with_found_splits

_FILE_COLUMNS = ("file", "filename", "file_name", "path", "filepath", "file_path", "fname", "clip")
_LABEL_COLUMNS = ("label", "class", "category")
_SPEAKER_COLUMNS = ("speaker", "speaker_id")
_SPLIT_COLUMNS = ("split", "subset", "set", "partition")
_SPEECH_COMMANDS_NAME = re.compile(r"([^/]+)_nohash_[0-9]+\.[^./]+$")


def find_clips(folder: Path, table: Path | None) -> tuple[list[Clip], list[str]]:
    """The labelled clips in name order, and a line for each that has to be left out."""
    with reading(folder):
        names = sorted(path.relative_to(folder).as_posix() for path in find_candidates(folder))
    if not names:
        raise StreamcodeError(f"{folder}: there is no audio in this folder")
    level = split_level(names)
    if table:
        with reading(table):
            clips, problems = _match(_read_rows(table), names, folder)
    elif any("/" in name for name in names):
        clips = [Clip(name, _folder_label(name, level)) for name in names if "/" in name]
        problems = []
    else:
        clips, problems = [Clip(name, folder.resolve().name) for name in names], []
    unlabelled = sorted(set(names) - {clip.name for clip in clips})
    cause = f"it has no label in {table}" if table else "it is in no label's folder"
    clips = with_found_splits(sorted(map(_with_speaker, clips)), folder, level)
    return clips, problems + [f"{folder / name}: {cause}" for name in unlabelled]


def in_order(texts: Sequence[str]) -> list[str]:
    """The distinct texts, sorted; by value if all are whole numbers."""
    distinct = sorted(set(texts))
    numeric = all(text.isdecimal() and len(text) < 100 for text in distinct)
    return sorted(distinct, key=int) if numeric else distinct


def _folder_label(name: str, split_depth: int | None) -> str:
    """The folder that a clip lies in or, if that is its split, the one around it."""
    folders = name.split("/")[:-1]
    return composed(folders[-2 if split_depth == len(folders) - 1 > 0 else -1])


def _with_speaker(clip: Clip) -> Clip:
    named = _SPEECH_COMMANDS_NAME.search(clip.name)
    return clip._replace(speaker=named[1]) if named and not clip.speaker else clip


def _read_rows(path: Path) -> list[Clip]:
    text = decode_text(path.read_bytes()).lstrip()
    if "\0" in text:
        raise FormatError("not a CSV file in UTF-8")
    if text[:4].lower() == "sep=":
        text = text.partition("\n")[2]
    delimiter = max(",;\t|", key=(text.splitlines() or [""])[0].count)
    reader = csv.reader(
        io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise FormatError(f"line {reader.line_num}: not CSV: {error}") from error
    rows = [(line, row) for line, row in rows if any(row)]
    if not rows:
        raise FormatError("there are no rows")
    first = rows[0][1]
    columns = _columns(first)
    for line, row in rows:
        if any(row[len(first) :]):
            raise FormatError(f"line {line} has more cells than the first; quote those with commas")
    padded = [row + [""] * (len(first) + 1) for _, row in rows[columns is not None :]]
    return [Clip(*(row[column] for column in columns or (0, 1))) for row in padded]


def _columns(first: list[str]) -> list[int] | None:
    """Those of the file, the label, the speaker and the split, or -1. None without a header."""
    heads = [cell.lower().replace(" ", "_") for cell in first]
    found = [
        next((heads.index(name) for name in names if name in heads), -1)
        for names in (_FILE_COLUMNS, _LABEL_COLUMNS, _SPEAKER_COLUMNS, _SPLIT_COLUMNS)
    ]
    if min(found[:2]) >= 0:
        return found
    if len(first) != 2 or found[2] >= 0:
        raise FormatError("give two columns, or a header with the columns file and label")
    if found[0] >= 0 or found[1] >= 0:
        return [1, 0] if found[0] == 1 or found[1] == 0 else [0, 1]
    return None


def _match(rows: list[Clip], names: list[str], folder: Path) -> tuple[list[Clip], list[str]]:
    """A row may name a clip by its path or, where that is unique, by its name or stem alone."""
    exact = {composed(name): name for name in names}
    loose = defaultdict(set)
    for key, name in exact.items():
        whole = (os.path.abspath(folder / key), os.path.normpath(folder / key))
        for form in (*whole, os.path.splitext(key)[0], Path(key).name, Path(key).stem):
            loose[form].add(name)
    clips: dict[str, Clip] = {}
    problems = []
    for row in rows:
        key = tidy_path(row.name)
        found = {exact[key]} if key in exact else loose.get(key, set())
        if len(found) != 1:
            cause = "several clips have" if found else "no clip has"
            problems.append(f"{row.name}: it has a row, but {cause} that name")
        elif row.label:
            clip = Clip(min(found), composed(row.label), row.speaker, split_named(row.split))
            if (earlier := clips.setdefault(clip.name, clip)) != clip:
                raise FormatError(f"two rows disagree on {clip.name}: {earlier[1:]}, {clip[1:]}")
    if not clips:
        raise FormatError(f"no row gives a label to a clip in {folder}")
    return list(clips.values()), problems
