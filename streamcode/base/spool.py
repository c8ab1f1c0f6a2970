"""Arrays that may be too long for memory, kept in a file that no one else sees."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from .storage import writing

_BLOCK_BYTES = 1 << 20


class Spool:
    """Rows are appended, then read in blocks. It lies beside an output, if there is one, as
    `/tmp` may be RAM.
    """

    def __init__(self, beside: Path | None, dtype: DTypeLike, shape: tuple[int, ...] = ()) -> None:
        beside = beside or Path(tempfile.gettempdir(), "streamcode")
        self._name, self._dtype, self._shape, self._rows = beside, np.dtype(dtype), shape, 0
        self._row_bytes = self._dtype.itemsize * math.prod(shape)
        with writing(beside):
            self._file = tempfile.TemporaryFile(buffering=0, dir=beside.resolve().parent)  # noqa: SIM115

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def __len__(self) -> int:
        return self._rows

    def empty(self) -> np.ndarray:
        """Return a block of no rows."""
        return np.empty((0, *self._shape), self._dtype)

    def append(self, rows: np.ndarray) -> None:
        left = memoryview(rows.astype(self._dtype, copy=False).tobytes())
        with writing(self._name):
            self._file.seek(self._rows * self._row_bytes)
            while left:
                left = left[self._file.write(left) :]
        self._rows += len(rows)

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[np.ndarray]:
        stop, size = self._rows if stop is None else stop, _BLOCK_BYTES // self._row_bytes
        for first in range(start, stop, size):
            self._file.seek(first * self._row_bytes)
            data = self._file.read(min(size, stop - first) * self._row_bytes)
            yield np.frombuffer(data, self._dtype).reshape(-1, *self._shape)
