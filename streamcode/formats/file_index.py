"""What can be learnt of a `.spikes` file without decoding it: its ends, anchors and snapshots."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from functools import cached_property
from itertools import chain, islice
from typing import BinaryIO, NamedTuple

from .anchors import Anchor
from .entries import Entry, backward, forward, position_after

_RECORDS_TO_AN_ANCHOR = 16


class Start(NamedTuple):
    frame: int = 0
    retention: float | None = None
    """That of the first snapshot, or None if that is lost."""


class Survey(NamedTuple):
    anchors: array
    """Frames and times of the wall clock, by turns."""
    snapshots: list[tuple[int, int]]
    """The end frame and the position of each record that has one."""
    end_frame: int


class FileIndex:
    """Reads as little as it can, and keeps what it has found.

    It goes through the whole file only if that does not state its records' positions.
    """

    def __init__(
        self, opened: Callable[[], AbstractContextManager[BinaryIO]], first_position: int
    ) -> None:
        self._opened, self._first = opened, first_position

    @cached_property
    def start(self) -> Start:
        with self._opened() as file:
            entry = next(forward(file, self._first), None)
        if entry is None or entry.position != self._first:
            return Start()
        retention = entry.snapshot[3] if entry.snapshot else None
        return Start(entry.start, retention if type(retention) is float else None)

    @cached_property
    def end_frame(self) -> int | None:
        """None if no record is intact."""
        end_frame = None
        with self._opened() as file:
            for entry in self._from_the_end(file):
                end_frame = entry.stop if end_frame is None else end_frame
                if entry.is_in_place:
                    return end_frame
                if entry.snapshot:
                    break
        return None if end_frame is None else self.survey.end_frame

    @cached_property
    def outer_anchors(self) -> list[Anchor]:
        """The first anchors and the last."""
        with self._opened() as file:
            first = _first_anchors(islice(forward(file, self._first), _RECORDS_TO_AN_ANCHOR))
            ending = islice(self._from_the_end(file), None if first else _RECORDS_TO_AN_ANCHOR)
            return first + _first_anchors(ending)

    @cached_property
    def survey(self) -> Survey:
        """Go through the whole file, as far as reading it would."""
        anchors, snapshots, frame = array("q"), [], 0
        with self._opened() as file:
            for entry in forward(file, self._first):
                if entry.start < frame:
                    continue
                if entry.anchors:
                    anchors.extend(chain(*entry.anchors))
                if entry.snapshot:
                    snapshots.append((entry.stop, entry.position))
                frame = entry.stop
                if entry.last:
                    break
        return Survey(anchors, snapshots, frame)

    def snapshot_before(self, frame: int) -> int:
        """Return the position of the last record with a snapshot that ends by this frame."""
        with self._opened() as file:
            stop = position_after(file, frame, self._first, file.seek(0, 2))
            nearest = backward(file, self._first, stop)
            entry = next((each for each in nearest if each.snapshot and each.stop <= frame), None)
        if entry is None or entry.is_in_place:
            return entry.position if entry else self._first
        return max((at for end, at in self.survey.snapshots if end <= frame), default=self._first)

    def _from_the_end(self, file: BinaryIO) -> Iterator[Entry]:
        return backward(file, self._first, file.seek(0, 2))


def _first_anchors(entries: Iterable[Entry]) -> list[Anchor]:
    return next((entry.anchors for entry in entries if entry.anchors), [])
