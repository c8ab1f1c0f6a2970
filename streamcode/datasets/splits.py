"""Drawing splits by speaker."""

import hashlib
import logging
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from ..errors import StreamcodeError
from .clip import SPLITS, Clip

log = logging.getLogger(__name__)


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
