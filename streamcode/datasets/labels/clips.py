"""Which clips a folder holds, and their labels: from the names of folders or files, or tables."""

import logging
import re
from pathlib import Path
from typing import Any

from ...audio.reader import find_candidates
from ...base.problems import reading
from ...errors import SettingError, StreamcodeError
from ...signals.files import records_under
from ..clip import Clip, split_named
from .finding import public_set_tables, tables_within
from .folders import folder_at, folder_labels, has_classes
from .layout import Layout
from .matching import Matcher
from .pattern import NamePattern
from .rows import clips_of_tables
from .splits import split_level, with_found_splits

log = logging.getLogger(__name__)

_SPEECH_COMMANDS_NAME = re.compile(r"([^/]+)_nohash_[0-9]+\.[^./]+$")
_SPEECH_COMMANDS_NOISE = "_background_noise_"


def find_clips(folder: Path, **options: Any) -> tuple[list[Clip], list[str]]:
    """The labelled clips in name order, and a line for each that has to be left out.

    The options are the fields of `Layout`.
    """
    layout = Layout(**options)
    if layout.label_level and layout.pattern_has_labels:
        raise SettingError("give --label-level or a --label-pattern with {label}, not both")
    with reading(folder):
        paths = records_under(folder, layout.tables) if layout.signal else find_candidates(folder)
        names = sorted(path.relative_to(folder).as_posix() for path in paths)
    if not names and layout.signal:
        raise StreamcodeError(f"{folder}: there is no signal in this folder")
    if not names:
        advice = "; for other signals, give --signal" * bool(records_under(folder, layout.tables))
        raise StreamcodeError(f"{folder}: there is no audio in this folder{advice}")
    depth = split_level(names)
    taken = (depth, layout.speaker_level and layout.speaker_level - 1)
    tables = _tables(folder, layout, names, has_classes(names, taken))
    noise = set() if tables else {n for n in names if _SPEECH_COMMANDS_NOISE in n.split("/")}
    names = [name for name in names if name not in noise]
    problems = [f"{folder / name}: it is background noise, not a class" for name in noise]
    if tables:
        clips = clips_of_tables(tables, Matcher(folder, names), layout, problems)
        causes = dict.fromkeys(names, f"it has no label in {_some(tables)}")
    else:
        clips = [Clip(name, "") for name in names]
        causes = dict.fromkeys(names, "it is in no label's folder")
    if layout.pattern:
        clips = _by_pattern(clips, layout.pattern, causes)
    if clips and (layout.label_level or not (tables or layout.pattern_has_labels)):
        label_depth = layout.label_level and layout.label_level - 1
        labels = folder_labels(folder, [clip.name for clip in clips], label_depth, taken)
        clips = [clip._replace(label=label) for clip, label in zip(clips, labels, strict=True)]
    if not (clips := [_with_speaker(clip, layout.speaker_level) for clip in clips if clip.label]):
        first = f". The first: {problems[0]}" if problems else ""
        subject = tables[0] if tables else folder
        raise StreamcodeError(f"{subject}: no row gives a label to a clip{first}")
    unlabelled = sorted(set(names) - {clip.name for clip in clips})
    problems += [f"{folder / name}: {causes[name]}" for name in unlabelled]
    clips.sort(key=lambda clip: (clip.name, clip.span, clip.label))
    return with_found_splits(clips, folder, depth), problems


def _tables(
    folder: Path, layout: Layout, names: list[str], folders_are_classes: bool
) -> tuple[Path, ...]:
    """Those given; else a public set's; else, if nothing else gives labels, those in the folder."""
    if layout.tables:
        return tuple(table for path in layout.tables for table in _tables_at(path))
    if not layout.names_labels and (tables := public_set_tables(folder)):
        return tables
    known, others = tables_within(folder, {folder / name for name in names})
    tables = () if layout.names_labels or folders_are_classes else known
    if layout.columns and not tables:
        raise StreamcodeError("--column needs a table; give --labels")
    if unused := [path for path in (*known, *others) if path not in tables]:
        log.warning("Not used: %s. To take labels from a table, give --labels", _some(unused))
    return tables


def _tables_at(path: Path) -> tuple[Path, ...]:
    if not path.is_dir():
        return (path,)
    if not (tables := tables_within(path)[0]):
        raise StreamcodeError(f"{path}: it holds no metadata.csv, nor labels of Audacity or Raven")
    return tables


def _by_pattern(clips: list[Clip], pattern: NamePattern, causes: dict[str, str]) -> list[Clip]:
    fitting = []
    for clip in clips:
        if (values := pattern.read(clip.name)) is None:
            causes[clip.name] = f"its name does not fit {pattern.text!r}"
        else:
            clip = clip._replace(**values)  # type: ignore[arg-type]
            fitting.append(clip._replace(split=split_named(clip.split)))
    if clips and not fitting:
        raise StreamcodeError(f"no clip's name fits {pattern.text!r}; the first is {clips[0].name}")
    for clip in fitting[:1]:
        read = ", ".join(f"the {role} {getattr(clip, role)!r}" for role in pattern.roles)
        log.info("Names are read by the pattern: %s has %s", clip.name, read)
    return fitting


def _with_speaker(clip: Clip, level: int | None) -> Clip:
    if level:
        return clip._replace(speaker=folder_at(clip.name, level - 1))
    named = _SPEECH_COMMANDS_NAME.search(clip.name)
    return clip._replace(speaker=named[1]) if named and not clip.speaker else clip


def _some(paths: list[Path] | tuple[Path, ...]) -> str:
    return ", ".join(map(str, paths[:3])) + f" and {len(paths) - 3} more" * (len(paths) > 3)
