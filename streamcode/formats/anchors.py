"""Tying a recording's time, which is its sound card's, to the wall clock."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Integers
from ..base.limits import MAX_FRAME, MAX_UNIX_US
from ..errors import SettingError
from ..spikes.frames import FrameShape
from ..spikes.packet import Packet

Anchor = tuple[int, int]
"""A frame, and the wall clock at its start, in microseconds."""

_SHORTEST_US, _LONGEST_US = 1_000_000, 5_000_000
"""Of the stretches of wall-clock time that each give an anchor."""
_LEAP_US, _ROUNDING_US = 100_000, 1000
_MOST_DRIFT, _USUAL_DRIFT = 0.01, 2e-4


def is_anchor(value: Any) -> bool:
    whole = isinstance(value, list) and list(map(type, value)) == [int, int]
    return whole and 0 <= value[0] <= MAX_FRAME and 0 <= value[1] <= MAX_UNIX_US


def may_be_set_back(anchors: Integers) -> bool:
    """Whether the wall clock lost more between some of these anchors than drift would explain."""
    times_us, unix_us = np.diff(anchors, axis=0).T
    return bool((times_us - unix_us > _LEAP_US + _USUAL_DRIFT * times_us).any())


class Anchoring:
    """Finds anchors for a live run.

    Sound can be held up on its way, but never hurried. So of a stretch of packets, the one that
    came soonest for its place in the stream shows the offset between the clocks.
    """

    def __init__(self, shape: FrameShape) -> None:
        self._shape = shape
        self._found: list[Anchor] = []
        self._first: Anchor | None = None
        self._last: Anchor = (0, 0)
        self._offset_us = 0
        self._stored_offset_us: int | None = None

    def note(self, packet: Packet) -> None:
        if packet.heard_unix_us is not None:
            self._note(packet, packet.heard_unix_us)
        if packet.last:
            self._end_stretch()

    def take(self) -> list[Anchor]:
        """Those found since the last call."""
        found, self._found = self._found, []
        return found

    def _note(self, packet: Packet, unix_us: int) -> None:
        offset_us = unix_us - packet.end_us
        if self._first:
            due_us = _SHORTEST_US if self._stored_offset_us is None else _LONGEST_US
            so_far_us = self._last[1] - self._first[1]
            leaps = abs(offset_us - self._offset_us) > _LEAP_US and so_far_us >= _SHORTEST_US
            if leaps or so_far_us >= due_us or abs(unix_us - self._last[1]) > _LONGEST_US:
                self._end_stretch()
        if self._first is None:
            self._first, self._offset_us = (packet.start_frame + 1, unix_us), offset_us
        self._last, self._offset_us = (packet.end_frame, unix_us), min(self._offset_us, offset_us)

    def _end_stretch(self) -> None:
        first, self._first = self._first, None
        if first is None:
            return
        wall_us, sound_us = self._last[1] - first[1], self._shape.time_us(self._last[0] - first[0])
        if sound_us > 1.5 * wall_us + _SHORTEST_US:
            return  # It comes faster than anything could be heard.
        before_us = self._stored_offset_us
        has_leapt = before_us is not None and abs(self._offset_us - before_us) > _LEAP_US
        if wall_us < _SHORTEST_US:  # Too short to tell more than that the last offset still held.
            if before_us is None or has_leapt:
                return
            self._offset_us = before_us
        frames = [first[0]] * has_leapt + [self._last[0]]
        self._found += [(frame, self._shape.time_us(frame) + self._offset_us) for frame in frames]
        self._stored_offset_us = self._offset_us


class TrueAnchoring(Anchoring):
    """Finds anchors for packets that state their true times, however fast they come."""

    def _note(self, packet: Packet, unix_us: int) -> None:
        offset_us, before_us = unix_us - packet.end_us, self._stored_offset_us
        if before_us is None or abs(offset_us - before_us) > _ROUNDING_US:
            self._end_stretch()
            self._found.append((packet.start_frame, max(packet.start_us + offset_us, 0)))
            self._stored_offset_us = offset_us
        # The final frame, as the next anchor may be at the packet's end.
        frame = max(packet.end_frame - 1, packet.start_frame)
        self._last = (frame, max(self._shape.time_us(frame) + offset_us, 0))
        if self._first is None:
            self._first = self._last
        elif self._last[1] - self._first[1] >= _LONGEST_US:
            self._end_stretch()

    def _end_stretch(self) -> None:
        if self._first:
            self._found.append(self._last)
        self._first = None


class Clock:
    """What `read_clock` returns: it converts a recording's times to those of the wall clock."""

    def __init__(self, anchors: Integers, start_unix_us: int) -> None:
        self.anchors = anchors[np.unique(anchors[:, 0], return_index=True)[1]]
        """The stored anchors, (n, 2): a time of the stream and the wall clock, in microseconds."""
        times_us, unix_us = (self.anchors if len(anchors) else np.array([[0, start_unix_us]])).T
        changes_us = np.diff(unix_us - times_us)
        # Where the wall clock was set back, all before it was wrong by as much.
        changes_us[changes_us < -_MOST_DRIFT * np.diff(times_us)] = 0
        self._times_us = times_us.astype(np.float64)
        self._offsets_us = np.cumsum(np.append(0, changes_us)).astype(np.float64)
        self._base_us = int(unix_us[-1] - times_us[-1] - changes_us.sum())

    def unix_us(self, times_us: ArrayLike) -> Integers:
        """Return the wall clock at these times of the stream, in microseconds since 1970, UTC."""
        times = np.asarray(times_us)
        if times.dtype.kind not in "iuf" or not np.isfinite(times).all():
            raise SettingError("times_us must be numbers: microseconds from the start of the run")
        offsets_us = np.interp(times, self._times_us, self._offsets_us)
        return np.rint(times + offsets_us).astype(np.int64) + self._base_us
