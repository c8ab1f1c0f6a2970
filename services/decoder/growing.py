"""Files that open at every moment while they grow: NumPy arrays, CSV and WAV."""

import io
import logging
import os
import shutil
import struct
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from streamcode.base import check_writable, free_name, replacing, writing
from streamcode.formats import SIGNATURE, Output
from streamcode.spikes import FilterbankShape

log = logging.getLogger(__name__)

_SOFTWARE = SIGNATURE.encode() + b"\0"
WAV_TRAILER = b"LIST" + struct.pack("<I8sI", 12 + len(_SOFTWARE), b"INFOISFT", len(_SOFTWARE))
WAV_TRAILER += _SOFTWARE


def npy_header(dtype: str, columns: int, size: int, trailer: int) -> bytes:
    """NumPy pads the header so that the first axis can grow in place."""
    header, rows = io.BytesIO(), size // (np.dtype(dtype).itemsize * columns)
    fields = {"descr": dtype, "fortran_order": False, "shape": (rows, columns)}
    np.lib.format.write_array_header_1_0(header, fields)
    return header.getvalue()


def wav_header(shape: FilterbankShape, size: int, trailer: int) -> bytes:
    """The `wave` module cannot count a chunk that follows the samples."""
    layout = struct.pack(
        "<IHHIIHH", 16, 1, 1, shape.sample_rate_hz, 2 * shape.sample_rate_hz, 2, 16
    )
    riff = struct.pack("<4sI8s", b"RIFF", 36 + size + trailer, b"WAVEfmt ")
    return riff + layout + struct.pack("<4sI", b"data", size)


class GrowingFile:
    """Is written as NAME.unfinished.EXT, and takes its name at `finish`.

    `header` is given the bytes of data so far, and those of the trailer.
    """

    def __init__(
        self,
        output: Output,
        header: Callable[[int, int], bytes],
        trailer: bytes = b"",
    ) -> None:
        self.output, self.header = output, header
        """Either may be replaced before the first data."""
        self._trailer = trailer
        self._target = Path(os.path.realpath(output.path))
        self._start, self._size = len(self.header(0, 0)), 0
        check_writable(output.path)
        with writing(output.path):
            self._path = self._target.with_stem(f"{self._target.stem[:60]}.unfinished")
            self._path = free_name(self._path) if os.path.lexists(self._path) else self._path
            # It never stands under that name without its header.
            with replacing(self._path) as scratch:
                scratch.write_bytes(self.header(0, 0))
            self._file = self._path.open("rb+", buffering=0)

    def append(self, data: bytes) -> None:
        if data:
            with writing(self.output.path):
                self._write(self._start + self._size, data)
                self._size += len(data)
                self._write(0, self.header(self._size, 0))

    def finish(self, *, whole: bool) -> None:
        with writing(self.output.path):
            with self._file:  # Windows cannot rename an open file.
                with suppress(OSError):  # A signature is not worth failing for.
                    self._write(self._start + self._size, self._trailer)
                    self._write(0, self.header(self._size, len(self._trailer)))
                os.fsync(self._file.fileno())
            with suppress(FileNotFoundError):
                shutil.copymode(self._target, self._path)
            self.output.put_in_place(self._path, whole=whole)

    def abandon(self, *, keep: bool) -> None:
        """End a file that has not been finished. With `keep`, what it holds is left."""
        if self._file.closed:
            return
        with self._file, suppress(OSError):
            self._file.truncate(self._start + self._size)
        if keep and self._size:
            log.info("What was decoded so far is in %s", self._path)
        else:
            self._path.unlink(missing_ok=True)

    def _write(self, position: int, data: bytes) -> None:
        self._file.seek(position)
        left = memoryview(data)
        while left:
            left = left[self._file.write(left) :]
