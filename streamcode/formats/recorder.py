"""Writing `.spikes` files, so that a crash costs less than a second."""

import os
import secrets
import threading
import time
from pathlib import Path
from typing import Any, BinaryIO, Self

from ..base.constants import DEFAULT_STREAM
from ..base.limits import MAX_FRAMES, check_name
from ..base.storage import move, replacing, try_lock, writing
from ..errors import SettingError, StreamcodeError
from ..spikes.packet import (
    Packet,
    ReadoutUpdate,
    empty_packet,
    join,
    latest_snapshot,
    with_missed_readouts,
)
from ..spikes.shape import format_version, shape_fields, stated_shape
from ..spikes.validation import checked_for_sending
from .anchors import Anchoring
from .kinds import RECORDING
from .outputs import Output
from .records import MAGIC, RecordCoder, framed

RECORD_S = 0.75


def record(
    path: str | os.PathLike[str], encoder: Any, *, name: str = DEFAULT_STREAM, force: bool = False
) -> "Recorder":
    """Write the packets of an `Encoder` as a `.spikes` file, in a `with` block.

    The encoder may be running already, and the file then keeps the times of its run.

    Args:
        path: An earlier recording there is replaced if the block ends without an error. Any other
            file is kept under a new name.
        encoder: The encoder whose packets will be written.
        name: The name of the stream.
        force: Replace whatever is at `path`.
    """
    if not hasattr(encoder, "code_id"):
        raise SettingError(f"encoder must be an Encoder, not {encoder!r}")
    output = Output(Path(path), RECORDING, force)
    return Recorder(output, stream=check_name(name), live=True, checks=True, **encoder.about)


class Recorder:
    """What `record` returns. It appends a record to the file for each 0.75 s of sound."""

    def __init__(
        self,
        output: Output | Path,
        *,
        neuron_count: int,
        rule: str,
        spike_rate: float,
        stream: str = "",
        run: str = "",
        code_id: str | None = None,
        max_drift: float | None = None,
        filterbank: dict[str, float] | None = None,
        signal: dict[str, Any] | None = None,
        live: bool = False,
        checks: bool = False,
        phase: float = 0.0,
    ) -> None:
        """A file already at the output's name is moved aside at once, so no failure can cost it.

        With `live`, the packets' `heard_unix_us` tie the recording to the wall clock. `phase`, from
        0 to 1, shortens the first record by that share. `checks` is for a user's packets.
        """
        self._output = output if isinstance(output, Output) else Output(output, RECORDING)
        self._shape = shape = stated_shape({"filterbank": filterbank, "signal": signal})
        self._path, self._coder = self._output.path, RecordCoder(neuron_count, shape)
        self._pending: list[Packet] = []
        self._record_frames = min(shape.frames_in(RECORD_S * (1 - phase)), MAX_FRAMES)
        self._neuron_count, self._checks, self._lock = neuron_count, checks, threading.RLock()
        self._frame: int | None = None
        self._snapshot: ReadoutUpdate | None = None
        self._has_ended = self._failed = False
        self._anchoring, self._live = Anchoring(shape), live
        self._earlier: Path | None = None
        header = {
            "version": format_version(shape),
            "stream": stream,
            "run": run or secrets.token_hex(8),
            "neuron_count": neuron_count,
            "rule": rule,
            "spike_rate": float(spike_rate),
            "code_id": code_id,
            "max_drift": max_drift,
            "start_unix_us": time.time_ns() // 1000,
            **shape_fields(shape),
        }
        with writing(self._path):
            self._file = self._create(MAGIC + framed(header))

    def write(self, packet: Packet) -> None:
        """Add the next packet to the file.

        The first packet may start at any time. Any time that you skip after it is stored as a
        gap.
        """
        with self._lock:
            if self._checks:
                packet = checked_for_sending(packet, self._neuron_count, self._shape, self._frame)
            if self._has_ended or packet.start_frame < (self._frame or 0):
                raise SettingError(f"the packet at {packet.start_us} µs is out of order")
            if packet.start_frame != self._frame:
                self._fill_until(packet.start_frame)
                packet = with_missed_readouts(packet, self._snapshot)
            if self._live:
                self._anchoring.note(packet)
            self._snapshot = latest_snapshot(packet.readouts, self._snapshot)
            self._hold(packet)

    def close(self, *, whole: bool = False) -> None:
        """Write what is held, and wait for the disk. `whole`: it has all of repeatable inputs."""
        with self._lock, writing(self._path), self._file:
            self._has_ended = True
            self._write_pending()
            if self._path.is_file():
                os.fsync(self._file.fileno())
            if self._earlier:
                self._output.dispose_of(self._earlier, whole=whole and not self._failed)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        with self._lock:
            if self._file.closed:
                return
            if not (self._frame or self._has_ended):
                self.abandon()
                return
            try:
                if not self._has_ended:
                    self.write(self._empty(self._frame or 0, 0, last=True))
            finally:
                self.close(whole=failure is None)

    def abandon(self) -> None:
        """Take back a recording that got no sound, and return the earlier file to its name."""
        with writing(self._path):
            self._has_ended = True
            self._file.close()
            if self._earlier:
                move(self._earlier, Path(os.path.realpath(self._path)))
            elif self._path.is_file():
                os.unlink(os.path.realpath(self._path))

    def _empty(self, start: int, frames: int, **marks: bool) -> Packet:
        return empty_packet(start, frames, self._neuron_count, self._shape, **marks)

    def _create(self, start: bytes) -> BinaryIO:
        """The file never exists without its whole header. Windows cannot rename it while open."""
        if self._path.exists() and not self._path.is_file():
            file = self._path.open("wb", buffering=0)
            file.write(start)
            return file
        with replacing(self._path) as scratch:
            scratch.write_bytes(start)
            if self._output.is_taken():
                _claim(self._path, "rb").close()
                self._earlier = self._output.move_aside()
        return _claim(self._path, "ab")

    def _fill_until(self, frame: int) -> None:
        """Readers take a long leap in time for damage, so what is left out is written as a gap."""
        if self._frame is not None:
            self._write_pending()
            for start in range(self._frame, frame, MAX_FRAMES):
                frames = min(MAX_FRAMES, frame - start)
                self._pending = [self._empty(start, frames, gap=True)]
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
            self._frame, self._has_ended = piece.end_frame, piece.last
            if stop <= packet.frames or packet.last:
                self._write_pending()
            start = stop

    def _write_pending(self) -> None:
        """After a failure nothing more is written: later records would build on the lost one."""
        pending, self._pending = self._pending, []
        self._record_frames = min(self._shape.frames_in(RECORD_S), MAX_FRAMES)
        if pending and not self._failed:
            data, self._failed = self._coder.pack(join(pending), self._anchoring.take()), True
            with writing(self._path):
                while data:
                    data = data[self._file.write(data) :]
            self._failed = False


def _claim(path: Path, mode: str) -> BinaryIO:
    """On Windows a lock would keep readers out, and an open file cannot be moved anyway."""
    file: Any = path.open(mode, buffering=0)
    if os.name != "nt" and not try_lock(file):
        file.close()
        raise StreamcodeError(f"{path}: another encoder is recording to this file")
    return file
