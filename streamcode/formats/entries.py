"""Finding a place in a `.spikes` file, without decoding the records on the way.

Every record states its frames, so a file can be bisected. A record with a snapshot also states its
own position, which proves that the file is as it was written: no other was joined on before it.
"""

from collections.abc import Iterator
from itertools import takewhile
from typing import BinaryIO, NamedTuple

import msgpack

from ..base.limits import MAX_FRAME, MAX_FRAMES
from .anchors import Anchor, is_anchor
from .framing import Records
from .records import HEAD, framed

_LAST = 2
_WINDOW_BYTES = 1 << 14


class Entry(NamedTuple):
    """What a record tells of itself."""

    position: int
    start: int
    stop: int
    last: bool
    updates: list
    """The readout updates, as they are stored."""
    anchors: list[Anchor]
    is_in_place: bool
    """Whether it states its position, and stands there."""

    @property
    def snapshot(self) -> list | None:
        for update in self.updates:
            if len(update) == 4:
                return update
        return None


def is_header(body: bytes) -> bool:
    """Every other record is a list."""
    return body[0] & 0xF0 == 0x80 and b"neuron_count" in body


def entry_of(position: int, body: bytes | None) -> Entry | None:
    """Return None for a record that is damaged or malformed."""
    try:
        start, frames, flags, _, _, _, updates, *more = msgpack.unpackb(body)
        is_whole = type(start) is type(frames) is int and {list}.issuperset(map(type, updates))
        if not (is_whole and 0 <= start <= MAX_FRAME and 0 <= frames <= MAX_FRAMES):
            return None
        anchors = list(filter(is_anchor, more[0])) if more and type(more[0]) is list else []
        last, is_in_place = bool(flags & _LAST), more[1:2] == [position]
        return Entry(position, start, start + frames, last, updates, anchors, is_in_place)
    except (ValueError, TypeError):
        return None


def with_position(record: bytes, position: int) -> bytes:
    """Add its position to a record that has a snapshot or is the last. Return others unchanged."""
    entry = entry_of(position, record[HEAD.size :])
    if entry is None or not (entry.snapshot or entry.last):
        return record
    return framed([*msgpack.unpackb(record[HEAD.size :])[:7], entry.anchors, position])


def forward(file: BinaryIO, position: int) -> Iterator[Entry]:
    """Yield the intact records from a position on, up to a recording that is joined on."""
    file.seek(position)
    for found in Records(file, position):
        if entry := entry_of(found.position, found.body):
            yield entry
        elif found.body and is_header(found.body):
            return


def backward(file: BinaryIO, first: int, stop: int) -> Iterator[Entry]:
    """Yield the intact records that start between two positions, from the last to the first."""
    while stop > first:
        start = max(stop - _WINDOW_BYTES, first)
        window = takewhile(lambda entry: entry.position < stop, forward(file, start))  # noqa: B023
        yield from reversed(list(window))
        stop = start


def position_after(file: BinaryIO, frame: int, low: int, high: int) -> int:
    """Return a position shortly after the start of the record that holds a frame."""
    while high - low > _WINDOW_BYTES:
        middle = (low + high) // 2
        entry = next(forward(file, middle), None)
        low, high = (middle, high) if entry and entry.start <= frame else (low, middle)
    return high
