"""Which clips are for training, validation and test: as a folder says, or drawn by speaker."""

import hashlib
import logging
import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..audio.problems import reading
from ..base.text import decode_text
from ..errors import FormatError, StreamcodeError
from .clip import Clip, tidy_path
from .folders import folder_at

log = logging.getLogger(__name__)

SPLITS = ("train", "validation", "test")
_SPELLINGS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("validation", "valid", "val", "dev"), "validation"),
    **dict.fromkeys(("test", "testing", "eval", "evaluation"), "test"),
}
_LISTS = {"validation_list.txt": "validation", "testing_list.txt": "test"}


def split_named(text: str) -> str:
    """One of `SPLITS` for its usual spellings. Any other name stays as it is."""
    return _SPELLINGS.get(text.lower(), text)


def split_level(names: Sequence[str]) -> int | None:
    """The depth of the folders that are splits. One folder named train among others is a label."""
    folders = [name.lower().split("/")[:-1] for name in names]
    for depth in range(max(map(len, folders))):
        found = {path[depth] for path in folders if len(path) > depth}
        splits = {_SPELLINGS[name] for name in found if name in _SPELLINGS}
        if len(splits) > 1 or found <= _SPELLINGS.keys():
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
        splits = (_SPELLINGS.get(folder_at(clip.name, level).lower(), "") for clip in clips)
        return [clip._replace(split=split) for clip, split in zip(clips, splits, strict=True)]
    return clips


def with_drawn_splits(clips: list[Clip], shares: Sequence[float], seed: int) -> list[Clip]:
    """Give each speaker to one split, so that the clips fall into `shares` as nearly as may be."""
    speakers = [clip.speaker or f"/{clip.name}" for clip in clips]
    if nameless := sum(not clip.speaker for clip in clips):
        log.warning("%d clips name no speaker, so each is drawn into a split alone", nameless)
    sizes = Counter(speakers)
    wanted = {split: share for split, share in zip(SPLITS, shares, strict=True) if share}
    if len(sizes) < len(wanted):
        raise StreamcodeError(f"{len(sizes)} speaker(s) are too few for {len(wanted)} splits")
    order = sorted(sizes, key=lambda name: hashlib.sha256(ascii((seed, name)).encode()).digest())
    totals = np.cumsum([0, *(sizes[name] for name in order)]) / len(clips)
    edges = np.cumsum(list(wanted.values())) / sum(shares)
    chosen: dict[str, str] = {}
    start = 0
    for index, (split, edge) in enumerate(zip(wanted, edges, strict=True)):
        latest = len(order) - (len(wanted) - 1 - index)  # Each later split gets a speaker too.
        stop = min(max(int(np.abs(totals - edge).argmin()), start + 1), latest)
        chosen |= dict.fromkeys(order[start:stop], split)
        start = stop
    return [clip._replace(split=chosen[name]) for clip, name in zip(clips, speakers, strict=True)]


def shared_speakers(clips: Sequence[Clip]) -> int:
    """How many speakers are in more than one split."""
    splits = defaultdict(set)
    for clip in clips:
        if clip.speaker and clip.split:
            splits[clip.speaker].add(clip.split)
    return sum(len(each) > 1 for each in splits.values())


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
