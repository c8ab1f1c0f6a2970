"""Which clips are for training, validation and test, as a folder says."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

from ...base.problems import reading
from ...base.text import decode_text
from ...errors import FormatError
from ..clip import SPLIT_SPELLINGS, Clip, tidy_path
from .folders import folder_at

log = logging.getLogger(__name__)

_LISTS = {"validation_list.txt": "validation", "testing_list.txt": "test"}


def split_level(names: Sequence[str]) -> int | None:
    """The depth of the folders that are splits. One folder named train among others is a label."""
    folders = [name.lower().split("/")[:-1] for name in names]
    for depth in range(max(map(len, folders))):
        found = {path[depth] for path in folders if len(path) > depth}
        splits = {SPLIT_SPELLINGS[name] for name in found if name in SPLIT_SPELLINGS}
        if len(splits) > 1 or found <= SPLIT_SPELLINGS.keys():
            return depth
    return None


def with_found_splits(clips: list[Clip], folder: Path, level: int | None) -> list[Clip]:
    """The splits of the table if it has any; else those of list files; else those of folders."""
    lists = [folder / name for name in _LISTS if (folder / name).is_file()]
    if any(clip.split for clip in clips):
        log.info("Splits are from the table, or from the files' names")
    elif lists:
        log.info("Splits are from %s", " and ".join(path.name for path in lists))
        listed = _read_lists(lists, {_stem(clip.name) for clip in clips})
        return [clip._replace(split=listed.get(_stem(clip.name), "train")) for clip in clips]
    elif level is not None:
        log.info("Splits are from the folders at level %d", level + 1)
        splits = (SPLIT_SPELLINGS.get(folder_at(clip.name, level).lower(), "") for clip in clips)
        return [clip._replace(split=split) for clip, split in zip(clips, splits, strict=True)]
    return clips


def _stem(name: str) -> str:
    """A list still holds when its clips have been saved in another format."""
    return os.path.splitext(tidy_path(name))[0]


def _read_lists(lists: list[Path], stems: set[str]) -> dict[str, str]:
    listed: dict[str, str] = {}
    for path in lists:
        with reading(path):
            text = decode_text(path.read_bytes(), path)
            named = {_stem(line.strip().strip('"')) for line in text.splitlines() if line.strip()}
            if both := named & stems & listed.keys():
                raise FormatError(f"{min(both)!r} is in {lists[0].name} too")
        if missing := len(named - stems):
            log.warning("%s: %d of its %d lines name no clip here", path, missing, len(named))
        listed |= dict.fromkeys(named, _LISTS[path.name])
    return listed
