"""A file, or a folder of files, as one recording with one axis of time."""

import os
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import datetime, time, timedelta
from itertools import groupby
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..base.limits import MAX_UNIX_US, check_range
from ..errors import SettingError
from .anchors import Clock
from .folders import files_in, of_stream
from .spike_file import STANDARD, SpikeFile

Moment = float | datetime | time
"""Seconds on a recording's own axis, or a time of the wall clock."""

LONGEST_S = 1e10
_LONGEST_PAUSE_US = 7 * 86_400_000_000
"""A longer time between two runs is shortened, as a clock that was not yet set would make years."""


class Part(NamedTuple):
    file: SpikeFile
    offset: int
    """What is added to the frames of its run."""

    @property
    def start_us(self) -> int:
        return self.file.shape.time_us(self.file.first_frame + self.offset)

    @property
    def end_us(self) -> int:
        return self.file.shape.time_us(self.file.end_frame + self.offset)


class Timeline:
    """Reads only the ends of files, unless an exact clock is asked for.

    The first run keeps its times. Each later run follows after the time that the wall clock shows
    between them. What a growing recording gains may not be seen: open it again for that.

    Args:
        stream: The stream to take from a folder that holds several.
        pipe: An object with `read`, to be read in place of `path`.
    """

    def __init__(
        self, path: str | os.PathLike[str], stream: str | None = None, *, pipe: Any = None
    ) -> None:
        path = Path(path)
        is_folder = path != STANDARD and path.is_dir()
        files = files_in(path) if is_folder else [SpikeFile(path, pipe)]
        self.name = str(path) if is_folder else files[0].name
        self.files = [file.path for file in files]
        """The paths of all recordings that were found, of any stream."""
        self._runs = list(_placed(_runs(of_stream(files, stream, self.name))))
        self.parts = [part for run in self._runs for part in run]
        self.is_pipe, self.shape = files[0].is_pipe, self.parts[0].file.shape
        self.header = shared_header(self.parts_from(0)[0])

    @property
    def start_us(self) -> int:
        return self.parts[0].start_us

    @property
    def end_us(self) -> int:
        if self.is_pipe:
            raise SettingError(
                f"{self.name}: a pipe's length is not known; save it as a file first"
            )
        return self.parts[-1].end_us

    @property
    def is_dated(self) -> bool:
        """Whether its wall clock is that of the sound, rather than the time of encoding."""
        return any(len(part.file.anchors(exact=False)) for part in self.parts)

    def span_unix_us(self) -> tuple[int, int]:
        """Return the wall clock at the start and at the end."""
        first, last = self._clock().unix_us([self.start_us, self.end_us]).tolist()
        return first, last

    def clock(self, start_us: int = 0, end_us: int | None = None) -> Clock:
        """Return the wall clock. Outside these times, it knows only the ends of each file."""
        stop = None if end_us is None else self._index_at(end_us) + 1
        return self._clock({part.file for part in self.parts[self._index_at(start_us) : stop]})

    def time_us(self, moment: Moment) -> int:
        """Return a moment on the recording's own axis, where it may lie outside the recording."""
        if isinstance(moment, Real) and not isinstance(moment, bool):
            check_range("start", moment, 0, LONGEST_S)
            return round(1e6 * float(moment))
        if not isinstance(moment, datetime | time):
            raise SettingError(f"start must be seconds, a datetime or a time, not {moment!r}")
        if self.is_pipe:
            raise SettingError(f"{self.name}: in a pipe, the start can only be given in seconds")
        try:
            if isinstance(moment, time):
                moment = _first_occurrence(moment, self.span_unix_us()[0])
            unix_us = round(1e6 * moment.timestamp())
        except (ValueError, OverflowError, OSError):
            raise SettingError(f"start is out of range: {moment}") from None
        roughly_us = _time_at(self._clock(), unix_us)
        return _time_at(self.clock(roughly_us, roughly_us), unix_us)

    def describe_span(self) -> str:
        first, last = (f"{_local(each):%Y-%m-%d %H:%M:%S}" for each in self.span_unix_us())
        seconds = f"from {self.start_us / 1e6:.1f} to {self.end_us / 1e6:.1f} s"
        return f"{seconds}, which is from {first} to {last}"

    def parts_from(self, time_us: int) -> tuple[list[Part], Part | None]:
        """Return the parts around a time that have one shape, and the next part, if any."""
        index, stop = self._index_at(time_us), 0
        for _, group in groupby(self.parts, lambda part: part.file.shape):
            stop += len(parts := list(group))
            if index < stop:
                break
        return parts, self.parts[stop] if stop < len(self.parts) else None

    def _clock(self, exact: Collection[SpikeFile] = ()) -> Clock:
        anchors: list[np.ndarray] = []
        for run in self._runs:
            own = np.concatenate([file.anchors(exact=file in exact) for file, _ in run])
            own[:, 0] += run[0].file.shape.time_us(run[0].offset)
            anchors += [own, _edges(run)] if len(self._runs) > 1 else [own]
        run_start_us = self.parts[0].file.header["start_unix_us"] - self.start_us
        return Clock(np.concatenate(anchors), run_start_us)

    def _index_at(self, time_us: int) -> int:
        return bisect_right(self.parts, time_us, 1, key=lambda part: part.start_us) - 1


def shared_header(parts: list[Part]) -> dict:
    """Return the first header, with room for the largest network, and only a code that all have."""
    headers = [part.file.header for part in parts]
    shared = {"neuron_count": max(header["neuron_count"] for header in headers)}
    if len({header["code_id"] for header in headers}) > 1:
        shared["code_id"] = None
    drifts = [header["max_drift"] for header in headers]
    return headers[0] | shared | {"max_drift": None if None in drifts else max(drifts)}


def _runs(files: list[SpikeFile]) -> list[list[SpikeFile]]:
    """Return the files of each run, all in order of time."""
    if len(files) == 1:
        return [files]
    found = defaultdict(list)
    for file in files:
        found[file.header["run"], file.shape].append(file)
    runs = [sorted(run, key=lambda file: file.first_frame) for run in found.values()]
    return sorted(runs, key=lambda run: int(run[0].clock().unix_us(0))) if runs[1:] else runs


def _placed(runs: list[list[SpikeFile]]) -> Iterator[list[Part]]:
    before = None
    for run in runs:
        offset, first = 0, run[0]
        if before:
            ended_us = _unix_us(before.file, before.file.end_frame)
            pause_us = min(max(_unix_us(first, first.first_frame) - ended_us, 0), _LONGEST_PAUSE_US)
            offset = first.shape.frame_at(before.end_us + pause_us - 1) + 1 - first.first_frame
        yield [Part(file, offset) for file in run]
        before = Part(run[-1], offset)


def _edges(run: list[Part]) -> np.ndarray:
    """Return anchors for a run's first and last frames, so that no other run bends its clock."""
    (first, offset), last = run[0], run[-1].file
    ends = ((first, first.first_frame), (last, max(last.end_frame - 1, last.first_frame)))
    return np.array([(file.shape.time_us(at + offset), _unix_us(file, at)) for file, at in ends])


def _unix_us(file: SpikeFile, frame: int) -> int:
    return int(file.clock().unix_us(file.shape.time_us(frame)))


def _time_at(clock: Clock, unix_us: int) -> int:
    times_us = range(-(1 << 58), 1 << 58)
    return times_us[0] + bisect_left(times_us, unix_us, key=lambda each: int(clock.unix_us(each)))


def _local(unix_us: int) -> datetime:
    return datetime.fromtimestamp(min(max(unix_us, 0), MAX_UNIX_US) // 10**6)


def _first_occurrence(of: time, since_unix_us: int) -> datetime:
    """The second in which a recording starts counts as part of it, as a file's name shows that."""
    since_s, today = since_unix_us // 10**6, _local(since_unix_us).date()
    moments = (
        datetime.combine(today + timedelta(days), of.replace(fold=fold))
        for days in (-1, 0, 1, 2)
        for fold in (0, 1)  # An hour comes twice when summer time ends.
    )
    return next(moment for moment in moments if moment.timestamp() >= since_s)
