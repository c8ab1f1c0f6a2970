"""Writing `.spikes` files, so that a crash costs less than a second."""

import os
import secrets
import time
from pathlib import Path
from typing import Any, BinaryIO, Self

from ..base.limits import check_name
from ..base.storage import replacing, try_lock, writing
from ..base.units import DEFAULT_STREAM
from ..errors import SettingError, StreamcodeError
from ..packet import Packet, join
from .anchors import Anchoring
from .kinds import RECORDING
from .outputs import Output
from .records import MAGIC, VERSION, RecordCoder, framed

RECORD_FRAMES = 150


def record(
    path: str | os.PathLike[str], encoder: Any, *, name: str = DEFAULT_STREAM, force: bool = False
) -> "Recorder":
    """Write the packets of one run of an `Encoder` as a `.spikes` file, in a `with` block.

    An earlier recording is replaced if the block ends well. Another file is kept, unless `force`.
    """
    if not hasattr(encoder, "code_id"):
        raise SettingError(f"encoder must be an Encoder, not {encoder!r}")
    output = Output(Path(path), RECORDING, force)
    return Recorder(output, stream=check_name(name), live=True, **encoder.about)


class Recorder:
    """Appends a record, unbuffered, for each 0.75 s.

    A file already at the output's name is moved aside at once, so that no failure can cost it.
    With `live`, the packets' `heard_unix_us` tie the recording to the wall clock. `phase`, from 0
    to 1, shortens the first record by that part.
    """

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
        live: bool = False,
        phase: float = 0.0,
    ) -> None:
        self._output = output if isinstance(output, Output) else Output(output, RECORDING)
        self._path, self._coder = self._output.path, RecordCoder(neuron_count)
        self._pending: list[Packet] = []
        self._room = max(round(RECORD_FRAMES * (1 - phase)), 1)
        self._ending: Packet | None = Packet.ending(0, neuron_count)
        self._failed = False
        self._anchoring, self._live = Anchoring(), live
        self._earlier: Path | None = None
        header = {
            "version": VERSION,
            "stream": stream,
            "run": run or secrets.token_hex(8),
            "neuron_count": neuron_count,
            "rule": rule,
            "spike_rate": float(spike_rate),
            "code_id": code_id,
            "max_drift": max_drift,
            "start_unix_us": time.time_ns() // 1000,
        }
        with writing(self._path):
            self._file = self._create(MAGIC + framed(header))

    def write(self, packet: Packet) -> None:
        """Take the next packet of the run."""
        if self._ending is None or packet.start_frame < self._ending.start_frame:
            raise SettingError(f"the packet at {packet.start_us} µs is out of order")
        self._ending.start_frame = packet.end_frame
        if packet.last:
            self._ending = None
        if self._live:
            self._anchoring.note(packet)
        if self._pending and packet.gap != self._pending[0].gap:
            self._write_pending()
        start = 0
        while start < packet.frames or start == 0:
            held = (
                self._pending[-1].end_frame - self._pending[0].start_frame if self._pending else 0
            )
            stop = start + self._room - held
            fits = start == 0 and stop >= packet.frames
            self._pending.append(packet if fits else packet.cut(start, stop))
            if stop <= packet.frames or packet.last:
                self._write_pending()
            start = stop

    def close(self, *, whole: bool = False) -> None:
        """Write what is held, and wait for the disk. `whole`: it has all of repeatable inputs."""
        with writing(self._path), self._file:
            self._write_pending()
            if self._path.is_file():
                os.fsync(self._file.fileno())
            if self._earlier:
                self._output.settle(self._earlier, whole=whole and not self._failed)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self._ending and not self._ending.start_frame:
            self.abandon()
            return
        try:
            if self._ending:
                self.write(self._ending)
        finally:
            self.close(whole=failure is None)

    def abandon(self) -> None:
        """Take back a recording that got no sound, and return the earlier file to its name."""
        with writing(self._path), self._file:
            if self._earlier:
                self._earlier.replace(os.path.realpath(self._path))
            elif self._path.is_file():
                os.unlink(os.path.realpath(self._path))

    def _create(self, start: bytes) -> BinaryIO:
        """The file never exists without its whole header."""
        if self._path.exists() and not self._path.is_file():
            file = self._path.open("wb", buffering=0)
            file.write(start)
            return file
        with replacing(self._path) as scratch:
            scratch.write_bytes(start)
            file = scratch.open("ab", buffering=0)
            try_lock(file)
            if self._output.is_taken():
                _refuse_busy(self._path)
                self._earlier = self._output.move_aside()
        return file

    def _write_pending(self) -> None:
        """After a failure nothing more is written: later records would build on the lost one."""
        pending, self._pending, self._room = self._pending, [], RECORD_FRAMES
        if pending and not self._failed:
            data, self._failed = self._coder.pack(join(pending), self._anchoring.take()), True
            with writing(self._path):
                while data:
                    data = data[self._file.write(data) :]
            self._failed = False


def _refuse_busy(path: Path) -> None:
    with path.open("rb") as file:
        if not try_lock(file, shared=True):
            raise StreamcodeError(f"{path}: another encoder is recording to this file")
