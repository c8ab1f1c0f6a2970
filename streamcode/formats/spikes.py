"""Reading `.spikes` files."""

import logging
import os
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, Self

import msgpack
import numpy as np

from ..codes import check_code_id, require_code, stated_code
from ..errors import FormatError, StreamcodeError
from ..limits import MAX_GAP_FRAMES, MAX_MESSAGE_BYTES, MAX_NEURONS, is_name
from ..packet import Packet, join
from .records import HEAD, MAGIC, MARK, VERSION, RecordCoder

log = logging.getLogger(__name__)

_READ_BYTES = 1 << 16
_MOST_FALSE_MARKS = 1000  # In a row. Each costs a checksum, so that a search stays quick.


def read_spikes(path: str | os.PathLike[str], *, code_id: str | None = None) -> "Recording":
    """The packets of a `.spikes` file, one at a time, in bounded memory.

    A file that is cut off or damaged gives all that can be read, with a warning in the log. With
    `code_id`, a recording of another code is refused, as by `subscribe`.
    """
    check_code_id(code_id)
    recording = Recording(Path(path))
    if code_id:
        require_code(code_id, recording.header, path)
    return recording


class Recording:
    """What `read_spikes` gives: an iterator of packets. The final one is always marked `last`."""

    def __init__(self, path: Path) -> None:
        self.malformed = 0
        """How many damaged stretches have been passed over."""
        self.is_sound = True
        """Internal: all that has been read so far was whole."""
        self._path = path
        self._bodies = self._read_bodies()
        self.header = self._parse_header(next(self._bodies, None))
        """docs/files.md lists its keys."""
        self._packets = self._read_packets()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Packet:
        return next(self._packets)

    def whole(self) -> Packet:
        """All that is left, as one packet in memory. Gaps and lost frames hold no spikes."""
        packets = []
        for packet in self:
            if packet.lost_frames:
                packets.append(
                    self._empty(packet.start_frame - packet.lost_frames, packet.lost_frames)
                )
            packets.append(packet)
        return replace(join(packets or [self._empty(0, 0)]), gap=False)

    def _read_bodies(self) -> Iterator[bytes | None]:
        try:
            with self._path.open("rb") as file:
                if file.read(len(MAGIC)) != MAGIC:
                    raise FormatError(f"{self._path}: not a .spikes file")
                yield from _checked_bodies(file)
        except OSError as error:
            raise StreamcodeError(f"{self._path}: cannot read: {error.strerror}") from error

    def _parse_header(self, body: bytes | None) -> dict:
        try:
            header = msgpack.unpackb(body)
            version = header["version"]
            if type(version) is int and version > VERSION:
                raise FormatError(f"format version {version} needs a newer streamcode")
            if not 1 <= header["neuron_count"] <= MAX_NEURONS:
                raise FormatError(f"the limit is from 1 to {MAX_NEURONS} neurons")
            whole = all(type(header[key]) is int for key in ("neuron_count", "start_unix_us"))
            named = all(is_name(header[key]) for key in ("stream", "run", "rule"))
            in_range = 0 <= header["start_unix_us"] < 1 << 57 and 0 < header["spike_rate"] < 1e9
            if not (version == VERSION and whole and named and in_range):
                raise ValueError
        except FormatError as error:
            raise FormatError(f"{self._path}: {error}") from error
        except (ValueError, TypeError, LookupError) as error:
            raise FormatError(f"{self._path}: the header is cut off or damaged") from error
        return header | stated_code(header)

    def _read_packets(self) -> Iterator[Packet]:
        coder = RecordCoder(self.header["neuron_count"])
        frame, in_step, joined, trouble = 0, False, True, ""
        for body in self._bodies:
            try:
                if body is None:
                    raise FormatError("a record is damaged")
                packet = coder.unpack(body)
                if packet.start_frame < frame:
                    raise FormatError("time goes back")
            except FormatError as error:
                trouble = trouble or str(error)
                continue
            if packet.start_frame - frame > MAX_GAP_FRAMES:
                raise FormatError(
                    f"{self._path}: a gap is over the limit of {MAX_GAP_FRAMES} frames"
                )
            if trouble:
                self.malformed, self.is_sound = self.malformed + 1, False
                log.warning(
                    "%s: %s; passed over, up to %.1f s", self._path, trouble, packet.start_us / 1e6
                )
            in_step = (in_step and not trouble) or any(each.is_snapshot for each in packet.readouts)
            yield replace(
                packet,
                stream=self.header["stream"],
                run=self.header["run"],
                joined=joined,
                lost_frames=packet.start_frame - frame,
                in_step=in_step,
            )
            if packet.last:
                return
            frame, joined, trouble = packet.end_frame, False, ""
        end = replace(self._empty(frame, 0), last=True, joined=joined, in_step=in_step)
        self.malformed, self.is_sound = self.malformed + bool(trouble), False
        log.warning(
            "%s: %s after %.1f s; read as far as it goes",
            self._path,
            f"cut off, or {trouble}," if trouble else "unfinished",
            end.end_us / 1e6,
        )
        yield end

    def _empty(self, start: int, frames: int) -> Packet:
        return Packet(
            start_frame=start,
            neuron_count=self.header["neuron_count"],
            gains=np.ones(frames, np.float32),
            spike_frames=np.empty(0, np.int64),
            spike_neurons=np.empty(0, np.int64),
            stream=self.header["stream"],
            run=self.header["run"],
        )


def _checked_bodies(file: BinaryIO) -> Iterator[bytes | None]:
    """The body of each sound record, and None for each failure to find one."""
    buffer = bytearray()

    def holds(size: int) -> bool:
        while len(buffer) < size and (fresh := file.read(_READ_BYTES)):
            buffer.extend(fresh)
        return len(buffer) >= size

    false_marks = 0
    while holds(HEAD.size) and false_marks < _MOST_FALSE_MARKS:
        mark, length, checksum = HEAD.unpack_from(buffer)
        if mark == MARK and 0 < length <= MAX_MESSAGE_BYTES and holds(HEAD.size + length):
            body = bytes(buffer[HEAD.size : HEAD.size + length])
            if zlib.crc32(body) == checksum:
                del buffer[: HEAD.size + length]
                false_marks = 0
                yield body
                continue
        false_marks += mark == MARK
        yield None
        found = buffer.find(MARK, 1)
        del buffer[: found if found > 0 else len(buffer) - 1]
    if buffer:
        yield None
