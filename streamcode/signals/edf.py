"""EDF and BDF files, through edfio.

edfio holds a whole BDF file in memory, so it is given a few data records at a time, behind the
file's header.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Doubles
from ..base.problems import warn
from ..errors import FormatError, require
from .columns import Column, Contents
from .libraries import parsing, unix_us
from .source import BLOCK_VALUES, missing
from .stamps import check_hole

_KIND = "EDF or BDF"
_ONSET = re.compile(rb"[+-][0-9]+(\.[0-9]*)?(?=\x14)")


def read_edf(path: Path) -> Contents:
    with parsing(_KIND):
        file = _File(path)
        first = file.parse(next(file.records(1)))
        columns = [_column(signal, file.record_s) for signal in first.signals]
    columns += [Column(name, unfit="annotations") for name in file.annotations]
    start = None
    with suppress(ValueError):  # The date is anonymised, or is none.
        start = unix_us(first.startdatetime)
    return Contents(columns, file.read, (path,), start)


def _column(signal: Any, record_s: Fraction) -> Column:
    has_range = signal.digital_min != signal.digital_max
    is_calibrated = has_range and signal.physical_min != signal.physical_max
    return Column(
        _text(signal.label),
        _text(signal.physical_dimension),
        float(signal.samples_per_data_record / record_s),
        unfit="" if is_calibrated else "values without calibration",
    )


def _text(latin: str) -> str:
    """The standard asks for ASCII, but µ is written in Latin-1 and in UTF-8."""
    with suppress(UnicodeError):
        return latin.encode("latin-1").decode()
    return latin


class _File:
    """Where the data records lie in a file, and when each of them starts."""

    def __init__(self, path: Path) -> None:
        self._edfio = require("edfio", extra="signals", purpose="reading EDF and BDF")
        with path.open("rb") as file:
            head = file.read(256)
            if not head.startswith((b"0 ", b"\xffBIOSEMI")):
                raise FormatError(f"it does not start as {_KIND} does")
            count = max(0, int(head[252:]))
            fields = file.read(256 * count)
        self._path, self._header, self._is_bdf = path, head + fields, head[0] == 255
        self.record_s = Fraction(head[244:252].decode().strip())
        labels = [fields[16 * k :][:16].decode("latin-1").strip() for k in range(count)]
        sizes = [int(fields[216 * count + 8 * k :][:8]) * (2 + self._is_bdf) for k in range(count)]
        self.annotations = [each for each in labels if re.fullmatch("[EB]DF Annotations", each)]
        if self.record_s <= 0 or len(self.annotations) == count:
            raise FormatError("it holds annotations, but no signal")
        self._onset_at = None
        if head[192:197].endswith(b"+D") and self.annotations:
            self._onset_at = sum(sizes[: labels.index(self.annotations[0])])
        self._size = sum(sizes)
        self._count = (path.stat().st_size - len(self._header)) // self._size
        if self._count < 1:
            raise FormatError("it holds no samples")
        if self._count < (stated := int(head[236:244])):
            warn(f"{path} is cut short: it holds {self._count} of its {stated} data records")

    def records(self, at_once: int) -> Iterator[bytes]:
        with self._path.open("rb") as file:
            file.seek(len(self._header))
            for first in range(0, self._count, at_once):
                yield file.read(min(at_once, self._count - first) * self._size)

    def parse(self, records: bytes) -> Any:
        count = b"%-8d" % (len(records) // self._size)
        read = self._edfio.read_bdf if self._is_bdf else self._edfio.read_edf
        whole = self._header[:236] + count + self._header[244:] + records
        return read(whole, header_encoding="latin-1")

    def read(self, chosen: list[int]) -> Iterator[Doubles]:
        origin_s, position = None, 0
        for records in self.records(max(1, 2 * BLOCK_VALUES // self._size)):
            with parsing(_KIND):
                signals = self.parse(records).signals
                rows = np.column_stack([signals[index].data for index in chosen])
            if self._onset_at is None:
                yield rows
                continue
            onsets = list(self._onsets(records, self._onset_at))
            origin_s = onsets[0] if origin_s is None else origin_s
            for onset_s, record in zip(onsets, np.split(rows, len(onsets)), strict=True):
                hole = round((onset_s - origin_s) / self.record_s * len(record)) - position
                if hole < -1:
                    raise FormatError(f"the data record at {float(onset_s):g} s overlaps another")
                check_hole(float(hole * self.record_s / len(record)))
                yield from missing(hole, len(chosen))
                yield record
                position += max(hole, 0) + len(record)

    def _onsets(self, records: bytes, offset: int) -> Iterator[Fraction]:
        """In a discontinuous file, each record's first annotation is its time."""
        for start in range(offset, len(records), self._size):
            if not (onset := _ONSET.match(records, start)):
                raise FormatError("it is discontinuous, and a data record does not state its time")
            yield Fraction(onset[0].decode())
