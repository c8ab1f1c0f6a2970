"""A decoded signal as a NumPy array or as CSV."""

import csv
import io
import re
from functools import partial

import numpy as np

from streamcode import Packet, SignalShape
from streamcode.base import Doubles, Floats
from streamcode.formats import SIGNATURE, Output, SignalRows

from .growing import GrowingFile, npy_header

_DIGITS = 7
"""Those of single precision, in which the estimate is made."""
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@])")
"""Where a cell starts as a formula does. Some spreadsheets split CSV at semicolons."""


class SignalFile:
    """Takes one run after another, which may differ in their offsets and scales."""

    def __init__(self, output: Output) -> None:
        self._is_csv = output.path.suffix.lower() == ".csv"
        if self._is_csv:
            self.file = GrowingFile(output, lambda *_: b"")
        else:
            self.file = GrowingFile(output, partial(npy_header, "<f8", 1), SIGNATURE.encode())
        self._rows: SignalRows | None = None
        self._line = ""

    def start_run(self, shape: SignalShape) -> None:
        if not self._is_csv:
            self.file.header = partial(npy_header, "<f8", len(shape.names))
        elif self._rows is None:
            self.file.append(_heading(shape.names).encode())
        # A level far from zero takes digits of its own.
        levels = np.log10(1 + np.abs(shape.offsets) / shape.scales).clip(0, 10)
        self._line = ",".join(f"%.{_DIGITS + round(digits)}g" for digits in levels) + "\n"
        self._rows = SignalRows(shape)

    def expect(self, packet: Packet) -> None:
        if self._rows:
            self._rows.expect(packet)

    def write(self, estimate: Floats) -> None:
        if self._rows and len(estimate):
            self._append(self._rows.rows(estimate))

    def end_run(self) -> None:
        if self._rows:
            self._append(self._rows.flush())

    def _append(self, rows: Doubles) -> None:
        if self._is_csv:
            text = self._line * len(rows) % tuple(rows.ravel().tolist())
            self.file.append(text.replace("nan", "NaN").encode())
        else:
            self.file.append(rows.astype("<f8", copy=False).tobytes())


def _heading(names: tuple[str, ...]) -> str:
    """No name may be taken for a formula, nor for a number, as it would then pass for a sample."""
    line = io.StringIO()
    texts = (f"column {name}" if _is_number(name) else _FORMULA.sub(r"\1'", name) for name in names)
    csv.writer(line, lineterminator="\n").writerow(texts)
    return line.getvalue()


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
