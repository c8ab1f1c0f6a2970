"""Reading `.spikes` files."""

import logging
import os
from array import array
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Self

import msgpack
import numpy as np

from ..base.limits import MAX_GAP_FRAMES, MAX_NEURONS, MAX_UNIX_US, is_name
from ..errors import FormatError, StreamcodeError
from ..spikes.codes import check_code_id, require_code, stated_code
from ..spikes.packet import Packet, empty_packet, join
from ..spikes.shape import Shape, read_shape
from .anchors import Clock
from .framing import Records, bits_apart
from .records import MAGIC, RecordCoder

log = logging.getLogger(__name__)

_LOST_FRAMES_A_BYTE = 8
"""An intact file spends a byte on so many frames at least. It bounds what leaps may add up to."""


def read_spikes(path: str | os.PathLike[str], *, code_id: str | None = None) -> "Recording":
    """Read the packets of a `.spikes` file, one at a time, in bounded memory.

    A file that is cut off or damaged gives all that can be read, with a warning in the log. With
    `code_id`, a recording of another code is refused, as by `subscribe`.
    """
    check_code_id(code_id)
    recording = Recording(RecordingReader(Path(path)))
    if code_id:
        require_code(code_id, recording.header, path)
    return recording


def read_clock(path: str | os.PathLike[str]) -> Clock:
    """Return the relation of a recording's times to the wall clock. It reads the whole file."""
    return RecordingReader(Path(path)).clock()


class Recording:
    """What `read_spikes` returns: an iterator of packets. The final one is always marked `last`."""

    def __init__(self, reader: "RecordingReader") -> None:
        self._reader = reader

    @property
    def header(self) -> dict:
        """The file's first record, with keys such as `stream`, `neuron_count` and `code_id`."""
        return self._reader.header

    @property
    def shape(self) -> Shape:
        """The filterbank or the signal that is encoded."""
        return self._reader.shape

    @property
    def malformed(self) -> int:
        """How many damaged stretches have been passed over so far."""
        return self._reader.malformed

    @property
    def is_sound(self) -> bool:
        """Whether all that has been read so far was intact."""
        return self._reader.is_intact

    @property
    def undecodable_frames(self) -> int:
        """How many frames came before any readout, because the first one was damaged."""
        return self._reader.undecodable_frames

    def clock(self) -> Clock:
        """Read to the end, and return what `read_clock` does."""
        return self._reader.clock()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Packet:
        return next(self._reader)

    def whole(self) -> Packet:
        """Read the rest of the file as one packet. Gaps and lost frames hold no spikes."""
        packets, empty = [], self._reader.empty
        for packet in self:
            if packet.lost_frames:
                packets.append(empty(packet.start_frame - packet.lost_frames, packet.lost_frames))
            packets.append(packet)
        return replace(join(packets or [empty(0, 0)]), gap=False)


class RecordingReader:
    """Iterates over a file's packets, and keeps account of its damage."""

    shape: Shape

    def __init__(self, path: Path) -> None:
        self.malformed, self.is_intact = 0, True
        self.undecodable_frames = 0
        """Frames that came before any readout, as that was damaged."""
        self._path, self._position, self._anchors = path, 0, array("q")
        self._first_frame = 0
        self._bodies = self._read_bodies()
        self.header = self._parse_header(next(self._bodies, None))
        self._packets = self._read_packets()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Packet:
        return next(self._packets)

    def clock(self) -> Clock:
        """Read to the end, and return the clock of all that the file holds."""
        for _ in self:
            pass
        run_start_us = self.header["start_unix_us"] - self.shape.time_us(self._first_frame)
        return Clock(np.array(self._anchors).reshape(-1, 2), run_start_us, self.shape)

    def _read_bodies(self) -> Iterator[bytes | None]:
        try:
            with self._path.open("rb") as file:
                if bits_apart(file.read(len(MAGIC)), MAGIC) > 1:
                    raise FormatError(f"{self._path}: not a .spikes file")
                for self._position, body, repaired in Records(file, len(MAGIC)):
                    if body and self._position > len(MAGIC) and _is_header(body):
                        raise FormatError(
                            f"{self._path}: another recording is joined on after "
                            f"{self._position - len(MAGIC)} bytes; split the file there"
                        )
                    if repaired:
                        log.warning("%s: a flipped bit was put right", self._path)
                    yield body
        except OSError as error:
            raise StreamcodeError(f"{self._path}: cannot read: {error.strerror}") from error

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
            raise FormatError(f"{self._path}: {error}") from error
        except (ValueError, TypeError, LookupError) as error:
            raise FormatError(f"{self._path}: the header is cut off or damaged") from error
        return header | stated_code(header)

    def _read_packets(self) -> Iterator[Packet]:
        coder = RecordCoder(self.header["neuron_count"], self.shape)
        frame, in_step, joined, trouble = 0, False, True, ""
        lost_frames, has_readout = 0, False
        for body in self._bodies:
            try:
                if body is None:
                    raise FormatError("a record is damaged")
                packet, anchors = coder.unpack(body)
                if packet.start_frame < frame:
                    raise FormatError("time goes back")
            except FormatError as error:
                trouble = trouble or str(error)
                continue
            if joined and packet.readouts and not trouble:  # Its encoder may have been running.
                frame = self._first_frame = packet.start_frame
            if packet.start_frame - frame > MAX_GAP_FRAMES:
                raise FormatError(
                    f"{self._path}: a gap is over the limit of {MAX_GAP_FRAMES} frames"
                )
            lost_frames += packet.start_frame - frame
            if lost_frames > MAX_GAP_FRAMES + _LOST_FRAMES_A_BYTE * self._position:
                raise FormatError(f"{self._path}: its time leaps by more than damage could explain")
            self._anchors.extend(value for anchor in anchors for value in anchor)
            has_readout = has_readout or bool(packet.readouts)
            self.undecodable_frames += 0 if has_readout else packet.frames
            if trouble:
                self.malformed, self.is_intact = self.malformed + 1, False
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
                if sum(1 for _ in self._bodies):
                    self.is_intact = False
                    log.warning("%s: what follows the end of its run is passed over", self._path)
                return
            frame, joined, trouble = packet.end_frame, False, ""
        end = replace(self.empty(frame, 0), last=True, joined=joined, in_step=in_step)
        self.malformed, self.is_intact = self.malformed + bool(trouble), False
        log.warning(
            "%s: %s after %.1f s; read as far as it goes",
            self._path,
            f"cut off, or {trouble}," if trouble else "unfinished",
            end.end_us / 1e6,
        )
        yield end

    def empty(self, start: int, frames: int) -> Packet:
        names = {key: self.header[key] for key in ("stream", "run")}
        return empty_packet(start, frames, self.header["neuron_count"], self.shape, **names)


def _is_header(body: bytes) -> bool:
    """Every other record is a list."""
    return body[0] & 0xF0 == 0x80 and b"neuron_count" in body
