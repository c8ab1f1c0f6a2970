"""A field recorder's files, each at its true time, with gaps between them."""

import logging
import re
from collections import deque
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ..base.arrays import Floats
from ..base.problems import reading, warn
from ..errors import StreamcodeError
from .conditioner import Intake, Piece, conditioned
from .reader import read_pieces
from .stamps import stated_start

log = logging.getLogger(__name__)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LONGEST_GAP = timedelta(days=366)
_SLACK_US = 1_000_000
"""Most stamps are whole seconds. So a file may be placed this much late before sound is dropped."""


class DatedFile(NamedTuple):
    start: datetime
    path: Path

    @property
    def unix_us(self) -> int:
        return (self.start - _EPOCH) // timedelta(microseconds=1)


def date_files(paths: Sequence[Path], zone: tzinfo | None = None) -> list[DatedFile]:
    """Return the files in order of time. `zone`, or else UTC, is for times that state none."""
    files, without_zone = [], 0
    for path in paths:
        with reading(path):
            if not (start := stated_start(path) if path.is_file() else None):
                raise StreamcodeError(
                    "neither its metadata nor its name says when it was recorded. Give it a name "
                    "such as 20260301_233000.wav, or leave it out"
                )
            without_zone += start.tzinfo is None
            files.append(DatedFile(start.replace(tzinfo=start.tzinfo or zone or UTC), path))
            if files[-1].unix_us < 0:
                raise StreamcodeError(f"it is dated {start}, which is before 1970")
        if re.search(r"_\d{6}T$", path.stem):
            warn(f"{path}: AudioMoth leaves the silences out of a T.WAV; expand it to keep time")
    if without_zone and not zone:
        log.info("%d file(s) state no time zone, so UTC is assumed; see --time-zone", without_zone)
    files.sort(key=lambda file: file.unix_us)
    for one, other in pairwise(files):
        if one.unix_us == other.unix_us:
            raise StreamcodeError(
                f"{one.path} and {other.path} both start at {one.start}: "
                f"give the files of one recorder, and each of them once"
            )
        if other.start - one.start > _LONGEST_GAP:
            raise StreamcodeError(
                f"{one.path} is dated {one.start}, over a year before {other.path}. If its "
                f"recorder's clock was not set, leave it out; or else encode it separately"
            )
    return files


def read_dated(
    files: Sequence[DatedFile], intake: Intake
) -> Iterator[tuple[int, Iterator[Floats]]]:
    """Yield each unbroken stretch: the frames of the gap before it, and its blocks of samples.

    Read each to its end before the next. A gap takes the place of any frame that was only begun.
    """
    queue, shape, zero_us, position = deque(files), intake.shape, files[0].unix_us, 0

    def counted(blocks: Iterator[Floats]) -> Iterator[Floats]:
        nonlocal position
        for block in blocks:
            position += len(block)
            yield block

    while queue:
        start = shape.frame_at(queue[0].unix_us - zero_us + shape.frame_us // 2)
        gap_frames, position = start - position // shape.frame_samples, start * shape.frame_samples
        pieces = _until_gap(queue, zero_us + shape.time_us(start), intake)
        yield gap_frames, counted(conditioned(pieces, intake))


def _until_gap(queue: deque[DatedFile], now_us: float, intake: Intake) -> Iterator[Piece]:
    """Take files off the queue for as long as each starts where the last one ended, or before."""
    while queue and queue[0].unix_us - now_us < 2 * intake.shape.frame_us:
        file = queue.popleft()
        overlap_s = (now_us - file.unix_us) / 1e6 if now_us - file.unix_us > _SLACK_US else 0
        if overlap_s:
            warn(f"{file.path}: it overlaps an earlier file by {overlap_s:.1f} s; that is left out")
        for origin, block in read_pieces(file.path, intake):
            dropped = min(round(overlap_s * origin.rate_hz), len(block))
            overlap_s = max(overlap_s - dropped / origin.rate_hz, 0)
            now_us += 1e6 * (len(block) - dropped) / origin.rate_hz
            if dropped < len(block):
                yield Piece(origin, block[dropped:])
