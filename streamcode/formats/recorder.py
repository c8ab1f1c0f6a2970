"""Writing `.spikes` files, so that a crash costs less than a second."""

import fcntl
import itertools
import logging
import os
import secrets
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import StreamcodeError
from ..packet import Packet, join
from ..storage import replacing, writing
from .records import MAGIC, VERSION, RecordCoder, framed

log = logging.getLogger(__name__)

RECORD_FRAMES = 150


class Recorder:
    """Appends a record, unbuffered, for each 0.75 s.

    A file already at `path` is moved to NAME.1.spikes or the next free number, so that no
    failure can cost it.
    """

    def __init__(
        self,
        path: Path,
        *,
        neuron_count: int,
        rule: str,
        spike_rate: float,
        stream: str = "",
        run: str = "",
        code_id: str | None = None,
        max_drift: float | None = None,
    ) -> None:
        self._path, self._coder = path, RecordCoder(neuron_count)
        self._pending: list[Packet] = []
        self._failed = False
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
        with writing(path):
            self._file = self._create(MAGIC + framed(header))

    def write(self, packet: Packet) -> None:
        """Take the next packet of the run."""
        if self._pending and packet.gap != self._pending[0].gap:
            self._write_pending()
        start = 0
        while start < packet.frames or start == 0:
            held = (
                self._pending[-1].end_frame - self._pending[0].start_frame if self._pending else 0
            )
            stop = start + RECORD_FRAMES - held
            fits = start == 0 and stop >= packet.frames
            self._pending.append(packet if fits else packet.cut(start, stop))
            if stop <= packet.frames or packet.last:
                self._write_pending()
            start = stop

    def close(self, *, replace: bool = False) -> None:
        """Write what is held, and wait for the disk. `replace` deletes the earlier recording."""
        with writing(self._path), self._file:
            self._write_pending()
            if self._path.is_file():
                os.fsync(self._file.fileno())
            if self._earlier and replace and not self._failed and _is_recording(self._earlier):
                self._earlier.unlink()
            elif self._earlier:
                log.info("The earlier %s is kept as %s", self._path, self._earlier)

    def _create(self, start: bytes) -> BinaryIO:
        """The file never exists without its whole header."""
        if self._path.exists() and not self._path.is_file():
            file = self._path.open("wb", buffering=0)
            file.write(start)
            return file
        with replacing(self._path) as scratch:
            scratch.write_bytes(start)
            file = scratch.open("ab", buffering=0)
            with suppress(OSError):  # Not every file system has locks.
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if self._path.exists() and self._path.stat().st_size:
                self._earlier = _move_aside(self._path.resolve())
        return file

    def _write_pending(self) -> None:
        """After a failure nothing more is written: later records would build on the lost one."""
        pending, self._pending = self._pending, []
        if pending and not self._failed:
            data, self._failed = self._coder.pack(join(pending)), True
            with writing(self._path):
                while data:
                    data = data[self._file.write(data) :]
            self._failed = False


def _move_aside(path: Path) -> Path:
    with path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise StreamcodeError(f"{path}: another encoder is recording to this file") from error
        except OSError:
            pass
    names = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in itertools.count(1))
    return path.rename(next(name for name in names if not os.path.lexists(name)))


def _is_recording(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC
