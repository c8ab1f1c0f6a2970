"""A recording that is read once from start to end for its overview, and further as it grows."""

import asyncio
import logging
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from streamcode.errors import SettingError, StreamcodeError
from streamcode.formats import Moment, RecordingReader, Timeline
from streamcode.views import Overview

from ..terminal import printable

log = logging.getLogger(__name__)

_OVERVIEW_VALUES = 1_500_000
"""With the default bands, a day then has columns of 1.6 s."""
_TURN_S = 0.01
_CHECK_EVERY_S = 1.0
_CHECKING_SHARE = 0.1
"""Of the time, at most this goes into looking for growth, however many files there are."""
_QUIET_S = 15
"""An unfinished file that has not been written for this long is no longer growing."""
_MOST_TROUBLES = 100


class Archive:
    """It reads in short turns, between which pages are served."""

    def __init__(self, path: Path, stream: str | None, start: Moment | None) -> None:
        self.path, self._stream, self._start = path, stream, start
        self.name = printable(path.resolve().name)
        self.timeline = Timeline(path, stream)
        if self.timeline.is_pipe:
            raise SettingError(f"{self.timeline.name}: the monitor needs a file or a folder")
        self._begin()

    @property
    def span_s(self) -> tuple[float, float]:
        """It stops before any file of another shape, and loses the files that have expired."""
        start_us = max(self._start_us, self.timeline.start_us)
        return start_us / 1e6, self.timeline.parts_from(start_us)[0][-1].end_us / 1e6

    def unix_s(self, times_s: ArrayLike) -> np.ndarray | None:
        """Return the wall clock at these times, if the recording has one."""
        if not self._is_dated:
            return None
        times_us = 1e6 * np.asarray(times_s)
        exact, rough = self._exact_clock.unix_us(times_us), self._rough_clock.unix_us(times_us)
        return np.where(times_us <= self._exact_until_us, exact, rough) / 1e6

    def reader(self, start: Moment | None, duration_s: float | None = None) -> RecordingReader:
        return RecordingReader(self.timeline, start=start, duration=duration_s, may_grow=True)

    def note_warning(self, record: logging.LogRecord) -> bool:
        """A filter for the log. Each jump reads a file anew, but its faults are told only once."""
        if record.levelno < logging.WARNING or not record.name.startswith("streamcode"):
            return True
        text = printable(record.getMessage())
        if text not in self.troubles and len(self.troubles) < _MOST_TROUBLES:
            self.troubles.append(text)
            return True
        return False

    async def follow(self) -> None:
        """Read to the end, and go on whenever a file has changed."""
        seen = self._stamps()
        await self._read_on()
        while True:
            began, before, seen = time.monotonic(), seen, self._stamps()
            has_changed = seen != before and self._reopen()
            pause_s = max((time.monotonic() - began) / _CHECKING_SHARE, _CHECK_EVERY_S)
            if has_changed:
                await self._read_on()
            await asyncio.sleep(pause_s)

    def _begin(self) -> None:
        reader = self.reader(self._start)
        self.shape, self.header, self._start_us = reader.shape, reader.header, reader.start_us
        self.overview = Overview(_OVERVIEW_VALUES // max(self.shape.band_count, 25))
        self.troubles: list[str] = []
        self.is_reading, self.is_growing, self._unfinished = True, False, ""
        self._read_frames = self._exact_until_us = 0
        self._set_rough_clock()
        self._exact_clock = self._rough_clock

    def _reopen(self) -> bool:
        """Take a new look at the files. Start over unless they continue what has been read."""
        try:
            before, self.timeline = self.timeline, Timeline(self.path, self._stream)
            if _continues(self.timeline, before):
                if self._unfinished in self.troubles and self._is_fresh():
                    self.troubles.remove(self._unfinished)
                self._set_rough_clock()
            else:
                self._begin()
        except StreamcodeError as error:
            log.warning("%s", error)
            return False
        return True

    def _set_rough_clock(self) -> None:
        """It knows only the ends of each file, which is quick, and so it dates all that is new."""
        self._is_dated, self._rough_clock = self.timeline.is_dated, self.timeline.clock(0, -1)

    async def _read_on(self) -> None:
        is_growing = False
        try:
            is_growing = await self._read_packets()
            if self.is_reading and self._is_dated:
                self._exact_clock = await asyncio.to_thread(self.timeline.clock)
                self._exact_until_us = self.timeline.end_us
        except StreamcodeError as error:
            log.warning("%s", error)
        self.is_reading, self.is_growing = False, is_growing

    async def _read_packets(self) -> bool:
        """Read what is new, and return whether the recording is still growing.

        It starts a frame early, so that there is something to read even if only the end is new.
        To the overview, all readings are one run, which ends only when the recording has.
        """
        taken, is_growing = self._read_frames, False
        start = self.shape.time_us(taken - 1) / 1e6 if taken else self._start
        until = time.monotonic() + _TURN_S
        for packet in (reader := self.reader(start)):
            is_growing = bool(reader.unfinished) and self._is_fresh()
            if packet.start_frame < taken:
                packet = packet.cut(taken - packet.start_frame, packet.frames)
            if packet.joined or packet.last:
                packet = replace(packet, joined=False, last=packet.last and not is_growing)
            self.overview.take(packet)
            self._read_frames = packet.end_frame
            if time.monotonic() > until:
                await asyncio.sleep(0)
                until = time.monotonic() + _TURN_S
        self._unfinished = printable(reader.unfinished)
        if reader.unfinished and not is_growing:
            log.warning("%s", reader.unfinished)
        return is_growing

    def _stamps(self) -> list[object]:
        """Return what changes when a file is added, removed or written, or has gone quiet."""
        stamps: list[object] = [self._is_fresh()]
        for path in (self.path, self.timeline.parts[-1].file.path):
            with suppress(OSError):
                stamps += [(status := path.stat()).st_mtime_ns, status.st_size]
        return stamps

    def _is_fresh(self) -> bool:
        with suppress(OSError):
            return time.time() - self.timeline.parts[-1].file.path.stat().st_mtime < _QUIET_S
        return False


def _continues(timeline: Timeline, before: Timeline) -> bool:
    """Whether files were only added at the end, or lost at the start, and no time has moved."""
    new, old = (
        [(file.header["run"], file.first_frame, offset) for file, offset in each.parts]
        for each in (timeline, before)
    )
    kept = old[old.index(new[0]) :] if new[0] in old else None
    return kept is not None and new[: len(kept)] == kept and timeline.end_us >= before.end_us
