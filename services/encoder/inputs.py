"""Files, folders and standard input, one after another."""

import os
import stat
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import tzinfo
from itertools import groupby
from pathlib import Path
from typing import Any

from streamcode.audio import (
    EACH,
    Intake,
    check_audio,
    date_files,
    find_parts,
    read_dated,
    read_joined,
    read_named_pipe,
    read_pipe,
)
from streamcode.base import Floats
from streamcode.errors import FormatError, SettingError, StreamcodeError
from streamcode.signals import is_signal_file

from ..publishing import Pacer
from ..stopping import Stop
from .blocks import Block, Idle, of_size
from .pipes import Pipe, Stopped

STDIN = Path("/dev/stdin")
_GAP_FRAMES = 120_000
"""A long gap comes in blocks of this size, which bounds its memory."""


class Inputs:
    """Every file is checked before the first is read. `raw` holds the options of `read_pipe`."""

    overruns = 0

    def __init__(
        self,
        names: Sequence[Path],
        *,
        paced: bool,
        intake: Intake,
        block_ms: int,
        raw: dict[str, Any],
    ) -> None:
        self._paced, self._intake, self._raw = paced, intake, raw
        channel, self._rate_hz = intake.channel, intake.shape.sample_rate_hz
        self._block_samples = block_ms * self._rate_hz // 1000
        self.files: list[Path] = []
        for is_stdin, group in groupby(names, lambda name: str(name) == "-"):
            if not is_stdin:
                self.files += find_parts(list(group))
            elif sys.stdin is None or sys.stdin.isatty():
                raise SettingError("- reads audio from a pipe, but there is none")
            else:
                self.files += [STDIN for _ in group]
        counts = {_check(path, intake): path for path in self.files if path is not STDIN}
        known = [count for count in counts if count and channel == EACH]
        if len(known) > 1:
            raise StreamcodeError(
                f"{counts[known[0]]} has {known[0]} channels, but {counts[known[1]]} has "
                f"{known[1]}; --each-channel needs the same number throughout"
            )
        self.streams = known[0] if known else 1
        """As far as can be told before the first sound."""
        self.repeatable = all(map(_is_regular, self.files))

    def blocks(self, stop: Stop, idle: Idle) -> Iterator[Block]:
        pacer = Pacer()
        for are_files, paths in groupby(self.files, lambda p: p is not STDIN and _is_regular(p)):
            if are_files:
                yield from self._from_file(read_joined(paths, self._intake), pacer, stop)
                continue
            for path in paths:
                if _is_regular(path):
                    yield from self._from_file(self._read(path, sys.stdin.buffer), pacer, stop)
                    continue
                pipe = Pipe(None if path is STDIN else path, stop, idle)
                with suppress(Stopped):
                    yield from self._from_pipe(self._read(path, pipe), stop)

    def _read(self, path: Path, stream: Any) -> Iterator[Floats]:
        channel, shape = self._intake
        if path is STDIN:
            return read_pipe(stream, channel=channel, shape=shape, **self._raw)
        return read_named_pipe(stream, path, self._intake)

    def _from_file(self, blocks: Iterator[Floats], pacer: Pacer, stop: Stop) -> Iterator[Block]:
        for samples in of_size(blocks, self._block_samples) if self._paced else blocks:
            if self._paced:
                pacer.wait(len(samples) / self._rate_hz, stop)
            yield Block(samples, time.time_ns() // 1000)

    def _from_pipe(self, blocks: Iterator[Floats], stop: Stop) -> Iterator[Block]:
        """A live pipe comes in bursts, by a clock of its own, and is never held up by this pace."""
        pacer = Pacer(lead_s=3, speed=1.001)
        for samples in blocks:
            if self._paced:
                pacer.wait(len(samples) / self._rate_hz, stop)
            yield Block(samples, time.time_ns() // 1000)


class DatedInputs(Inputs):
    """A field recorder's files, in order of time, with gaps that are not waited out."""

    def __init__(self, names: Sequence[Path], *, zone: tzinfo | None, **options: Any) -> None:
        super().__init__(names, **options)
        self._dated = date_files(self.files, zone)
        self.start_unix_us = self._dated[0].unix_us

    def blocks(self, stop: Stop, idle: Idle) -> Iterator[Block]:
        pacer = Pacer()
        for gap_frames, sound in read_dated(self._dated, self._intake):
            for start in range(0, gap_frames, _GAP_FRAMES):
                yield Block.gap(min(_GAP_FRAMES, gap_frames - start))
            yield from self._from_file(sound, pacer, stop)


def _check(path: Path, intake: Intake) -> int | None:
    try:
        return check_audio(path, intake.channel)
    except FormatError as error:
        if is_signal_file(path):
            raise FormatError(f"{error}. To encode it as another signal, add --signal") from error
        raise


def _is_regular(path: Path) -> bool:
    return stat.S_ISREG(os.stat(sys.stdin.fileno() if path is STDIN else path).st_mode)
