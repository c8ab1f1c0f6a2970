"""Writing one `.spikes` file, so that a crash costs less than a second."""

import os
from pathlib import Path
from typing import Any, BinaryIO

from ..base.limits import MAX_FRAMES
from ..base.storage import move, replacing, try_lock, writing
from ..errors import StreamcodeError
from ..spikes.packet import Packet, empty_packet, join
from ..spikes.shape import Shape
from .anchors import Anchoring
from .entries import with_position
from .outputs import Output
from .records import MAGIC, RecordCoder, framed
from .spike_file import STANDARD

RECORD_S = 0.75


class FileWriter:
    """Appends a record for each 0.75 s. `phase`, from 0 to 1, shortens the first by that share.

    A file that is already at the output's name is moved aside at once, so no failure can cost it.
    """

    def __init__(
        self, output: Output, header: dict, shape: Shape, anchoring: Anchoring | None, phase: float
    ) -> None:
        self._output, self._path, self._shape = output, output.path, shape
        self._neuron_count, self._anchoring = header["neuron_count"], anchoring
        self._name = "standard output" if self._path == STANDARD else self._path
        self._coder = RecordCoder(self._neuron_count, shape)
        self._pending: list[Packet] = []
        self._record_frames = min(shape.frames_in(RECORD_S * (1 - phase)), MAX_FRAMES)
        self._frame: int | None = None
        self._earlier: Path | None = None
        start = MAGIC + framed(header)
        self._size, self._failed = len(start), False
        self._is_pipe = self._path == STANDARD or (self._path.exists() and not self._path.is_file())
        with writing(self._name):
            self._file = self._create(start)

    def write(self, packet: Packet) -> None:
        """Add a packet. Any time that is left out before it is stored as a gap."""
        if self._frame is not None and packet.start_frame > self._frame:
            # Readers take a long leap in time for damage.
            for start in range(self._frame, packet.start_frame, MAX_FRAMES):
                frames = min(MAX_FRAMES, packet.start_frame - start)
                self._write_alone(self._empty(start, frames, gap=True))
        if self._anchoring:
            self._anchoring.note(packet)
        if packet.gap and packet.frames > self._record_frames:
            for piece in packet.pieces(MAX_FRAMES):
                self._write_alone(piece)
        else:
            self._hold(packet)
        self._frame = packet.end_frame

    def end_run(self) -> None:
        """Mark the end, so that the file does not read as unfinished."""
        self.write(self._empty(self._frame or 0, 0, last=True))

    def close(self, *, whole: bool) -> None:
        """Write what is held, and wait for the disk. `whole`: it has all of repeatable inputs."""
        with writing(self._name), self._file:
            self._write_pending()
            if not self._is_pipe:
                os.fsync(self._file.fileno())
            if self._earlier:
                self._output.dispose_of(self._earlier, whole=whole and not self._failed)

    def abandon(self) -> None:
        """Take back the file, and return the earlier one to its name."""
        with writing(self._name):
            self._file.close()
            if self._earlier:
                move(self._earlier, Path(os.path.realpath(self._path)))
            elif not self._is_pipe and self._path.is_file():
                os.unlink(os.path.realpath(self._path))

    def _empty(self, start: int, frames: int, **marks: bool) -> Packet:
        return empty_packet(start, frames, self._neuron_count, self._shape, **marks)

    def _create(self, start: bytes) -> BinaryIO:
        """The file never exists without its whole header. Windows cannot rename it while open."""
        if self._is_pipe:
            is_standard = self._path == STANDARD
            file = open(1 if is_standard else self._path, "wb", 0, closefd=not is_standard)  # noqa: SIM115
            _write_all(file, start)
            return file
        with replacing(self._path) as scratch:
            scratch.write_bytes(start)
            if self._output.is_taken():
                _claim(self._path, "rb").close()
                self._earlier = self._output.move_aside()
        return _claim(self._path, "ab")

    def _write_alone(self, packet: Packet) -> None:
        self._write_pending()
        self._pending = [packet]
        self._write_pending()

    def _hold(self, packet: Packet) -> None:
        """Add a packet to the record under way, and write each record that it fills."""
        if self._pending and packet.gap != self._pending[0].gap:
            self._write_pending()
        start = 0
        while start < packet.frames or start == 0:
            held = packet.start_frame + start - self._pending[0].start_frame if self._pending else 0
            stop = start + self._record_frames - held
            fits = start == 0 and stop >= packet.frames
            self._pending.append(piece := packet if fits else packet.cut(start, stop))
            if stop <= packet.frames or piece.last:
                self._write_pending()
            start = stop

    def _write_pending(self) -> None:
        """After a failure nothing more is written: later records would build on the lost one."""
        pending, self._pending = self._pending, []
        self._record_frames = min(self._shape.frames_in(RECORD_S), MAX_FRAMES)
        if pending and not self._failed:
            anchors = self._anchoring.take() if self._anchoring else []
            data = with_position(self._coder.pack(join(pending), anchors), self._size)
            self._failed = True
            with writing(self._name):
                _write_all(self._file, data)
            self._size, self._failed = self._size + len(data), False


def _write_all(file: BinaryIO, data: bytes) -> None:
    while data:
        data = data[file.write(data) or 0 :]


def _claim(path: Path, mode: str) -> BinaryIO:
    """On Windows a lock would keep readers out, and an open file cannot be moved anyway."""
    file: Any = path.open(mode, buffering=0)
    if os.name != "nt" and not try_lock(file):
        file.close()
        raise StreamcodeError(f"{path}: another encoder is recording to this file")
    return file
