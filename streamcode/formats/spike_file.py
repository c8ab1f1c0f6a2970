"""One `.spikes` file or pipe: its header, and its packets from any frame on."""

import logging
import os
from array import array
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import msgpack
import numpy as np

from ..base.arrays import Integers
from ..base.limits import MAX_FRAME, MAX_GAP_FRAMES, MAX_NEURONS, MAX_UNIX_US, is_name
from ..base.storage import is_terminal
from ..errors import FormatError, StreamcodeError
from ..spikes.codes import stated_code
from ..spikes.packet import Packet, empty_packet
from ..spikes.shape import Shape, read_shape
from .anchors import Clock, may_be_set_back
from .backlog import Backlog
from .entries import entry_of, is_header
from .file_index import FileIndex
from .framing import Found, Records, bits_apart
from .records import HEAD, MAGIC, RecordCoder

log = logging.getLogger(__name__)

STANDARD = Path("-")
"""Stands for standard input, or for standard output."""
_LOST_FRAMES_A_BYTE = 8
"""An intact file spends a byte on so many frames at least. It bounds what leaps may add up to."""


@dataclass
class Damage:
    """The account that one reading keeps."""

    malformed: int = 0
    is_intact: bool = True
    undecodable_frames: int = 0
    """Frames that came before any readout, as that was damaged."""
    growing: "SpikeFile | None" = None
    """A file that may still be written to, so that its lack of an end is not reported."""
    unfinished: str = ""
    """What would have been reported of that."""

    def report(self, text: str, *values: object) -> None:
        self.is_intact = False
        log.warning(text, *values)


class SpikeFile:
    """Holds no open file, so several readings can share it. A pipe can be read only once.

    Args:
        pipe: An object with `read`, to be read in place of `path`.
    """

    shape: Shape

    def __init__(self, path: Path, pipe: Any = None) -> None:
        self.path, self.name = path, "standard input" if path == STANDARD else str(path)
        self.is_pipe = path == STANDARD or (path.exists() and not path.is_file())
        self._pipe, self._piped_anchors, self._piped_first = pipe, array("q"), 0
        self._piped = records = self._records(0)
        found = next(records, Found(0, None))
        self.header = self._parse_header(found.body)
        self._first_position = found.position + HEAD.size + len(found.body or b"")
        self._index = FileIndex(self._opened, self._first_position)
        if not self.is_pipe:
            records.close()

    @property
    def first_frame(self) -> int:
        """Where the recording starts, as its encoder may have been running before."""
        stated = self.header.get("first_frame")
        if type(stated) is int and 0 <= stated <= MAX_FRAME:
            return stated
        return self._piped_first if self.is_pipe else self._index.start.frame

    @property
    def end_frame(self) -> int:
        """Where the recording ended when this was first asked."""
        return max(self._index.end_frame or 0, self.first_frame)

    @property
    def retention(self) -> float | None:
        """The share of the estimate that outlasts a frame, unless the first snapshot is lost."""
        return None if self.is_pipe else self._index.start.retention

    def anchors(self, *, exact: bool) -> Integers:
        """Return times of the run with those of the wall clock, (n, 2), in microseconds.

        Unless they must be `exact`, only the first and the last are read. A pipe has those so far.
        """
        if self.is_pipe:
            return self._in_us(self._piped_anchors)
        if not exact and not may_be_set_back(outer := self._in_us(self._index.outer_anchors)):
            return outer
        return self._in_us(self._index.survey.anchors)

    def clock(self) -> Clock:
        """Return a clock that is right at both ends of the file."""
        run_start_us = self.header["start_unix_us"] - self.shape.time_us(self.first_frame)
        return Clock(self.anchors(exact=False), run_start_us)

    def new_coder(self) -> RecordCoder:
        return RecordCoder(self.header["neuron_count"], self.shape)

    def packets(
        self, coder: RecordCoder, damage: Damage, since: int, *, has_readout: bool = False
    ) -> Iterator[Packet]:
        """Yield the packets that end after the frame `since`, and perhaps some earlier ones.

        With `has_readout`, the coder has read an earlier file, which mends a lost snapshot.
        """
        count, since = self.header["neuron_count"], 0 if self.is_pipe else since
        backlog = Backlog(count, self.shape.band_count)
        is_seeking = since > self.first_frame
        position = self._index.snapshot_before(since) if is_seeking else self._first_position
        records = self._piped if self.is_pipe else self._records(position)
        frame, in_step, joined, trouble = self.first_frame, False, True, ""
        lost_frames, is_behind = 0, False
        for position, body, _ in records:
            try:
                if frame < since and has_readout and not trouble:
                    entry = entry_of(position, body)
                    is_plain = entry and not (entry.last or entry.snapshot)
                    if entry and is_plain and entry.start == frame and entry.stop < since:
                        backlog.add(entry.updates)
                        frame, is_behind = entry.stop, True
                        continue
                if is_behind and (missed := backlog.take(frame)):
                    coder.unpack(missed)
                is_behind = False
                if body is None:
                    raise FormatError("a record is damaged")
                packet, anchors = coder.unpack(body)
                if packet.start_frame < frame:
                    raise FormatError("time goes back")
            except FormatError as error:
                trouble = trouble or str(error)
                continue
            if joined and packet.readouts and not trouble:  # Its encoder may have been running.
                frame = self._piped_first = packet.start_frame
            if packet.start_frame - frame > MAX_GAP_FRAMES:
                raise FormatError(
                    f"{self.name}: a gap is over the limit of {MAX_GAP_FRAMES} frames"
                )
            lost_frames += packet.start_frame - frame
            if lost_frames > MAX_GAP_FRAMES + _LOST_FRAMES_A_BYTE * position:
                raise FormatError(f"{self.name}: its time leaps by more than damage could explain")
            if self.is_pipe:
                self._piped_anchors.extend(chain(*anchors))
            has_readout = has_readout or bool(packet.readouts)
            damage.undecodable_frames += 0 if has_readout else packet.frames
            if trouble:
                damage.malformed += 1
                text = "%s: %s; passed over, up to %.1f s"
                damage.report(text, self.name, trouble, packet.start_us / 1e6)
            in_step = (in_step and not trouble) or any(each.is_snapshot for each in packet.readouts)
            packet.stream, packet.run = self.header["stream"], self.header["run"]
            packet.joined, packet.in_step = joined, in_step
            packet.lost_frames = packet.start_frame - frame
            frame, joined, trouble, is_last = packet.end_frame, False, "", packet.last
            yield packet
            if is_last:
                is_serial = os.isatty(0) if self.path == STANDARD else self.path.is_char_device()
                if not is_serial and deque(records, 1):  # A serial line has no end to wait for.
                    damage.report("%s: what follows the end of its run is passed over", self.name)
                return
        names = {key: self.header[key] for key in ("stream", "run")}
        end = empty_packet(frame, 0, count, self.shape, **names)
        damage.malformed += bool(trouble)
        cause = f"cut off, or {trouble}," if trouble else "unfinished"
        text = f"{self.name}: {cause} after {end.end_us / 1e6:.1f} s; read as far as it goes"
        if self is damage.growing:
            damage.unfinished = text
        else:
            damage.report("%s", text)
        yield replace(end, last=True, joined=joined, in_step=in_step)

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        """It is not buffered, so that a pipe gives what has come without waiting for more."""
        try:
            is_standard = self.path == STANDARD
            if is_standard and is_terminal(0):
                raise StreamcodeError("- reads a recording from a pipe, but there is none")
            source = 0 if is_standard else self.path
            with (
                nullcontext(self._pipe)
                if self._pipe
                else open(source, "rb", 0, closefd=not is_standard) as file
            ):
                yield file
        except OSError as error:
            raise StreamcodeError(f"{self.name}: cannot read: {error.strerror}") from error

    def _records(self, position: int) -> Generator[Found, None, None]:
        """Yield the records from a position on. At 0, the header comes first."""
        with self._opened() as file:
            start = b"" if position else _read_at_least(file, len(MAGIC))
            if position:
                file.seek(position)
            elif bits_apart(start[: len(MAGIC)], MAGIC) > 1:
                cause = "nothing came" if self.is_pipe and not start else "not a .spikes file"
                raise FormatError(f"{self.name}: {cause}")
            held, may_wait = start[len(MAGIC) :], not self.is_pipe
            for found in Records(file, position or len(MAGIC), held, may_wait=may_wait):
                if found.body and found.position > len(MAGIC) and is_header(found.body):
                    raise FormatError(
                        f"{self.name}: another recording is joined on after "
                        f"{found.position - len(MAGIC)} bytes; split the file there"
                    )
                if found.repaired:
                    log.warning("%s: a flipped bit was put right", self.name)
                yield found

    def _parse_header(self, body: bytes | None) -> dict:
        try:
            header = msgpack.unpackb(body)
            version = header["version"]
            if type(version) is not int or version < 1:
                raise ValueError
            self.shape = read_shape(version, header, "format")
            if not 1 <= header["neuron_count"] <= MAX_NEURONS:
                raise FormatError(f"the limit is from 1 to {MAX_NEURONS} neurons")
            whole = all(type(header[key]) is int for key in ("neuron_count", "start_unix_us"))
            named = all(is_name(header[key]) for key in ("stream", "run", "rule"))
            in_range = (
                0 <= header["start_unix_us"] <= MAX_UNIX_US and 0 < header["spike_rate"] < 1e9
            )
            if not (whole and named and in_range):
                raise ValueError
        except FormatError as error:
            raise FormatError(f"{self.name}: {error}") from error
        except (ValueError, TypeError, LookupError) as error:
            raise FormatError(f"{self.name}: the header is cut off or damaged") from error
        return header | stated_code(header)

    def _in_us(self, values: Any) -> Integers:
        anchors = np.array(values, np.int64).reshape(-1, 2)
        return np.column_stack([self.shape.time_us(anchors[:, 0]), anchors[:, 1]])


def _read_at_least(file: BinaryIO, size: int) -> bytes:
    data = b""
    while len(data) < size and (fresh := file.read(size - len(data))):
        data += fresh
    return data
