"""PhysioNet's WFDB records, through wfdb. A .hea file names the files that hold the samples."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Doubles
from ..errors import FormatError, require
from .columns import Column, Contents
from .libraries import parsing, unix_us
from .source import spans


def read_wfdb(path: Path) -> Contents:
    name = str(path.absolute().with_suffix(""))
    with _library() as wfdb:
        header = wfdb.rdheader(name, rd_segments=True)
        parts = [each for each in getattr(header, "segments", [header]) if each is not None]
        layout = parts[0]
        if not layout.n_sig:
            raise FormatError("it holds no signal")
        described = zip(layout.sig_name, layout.units, layout.samps_per_frame, strict=True)
        columns = [Column(label or "", unit, header.fs * each) for label, unit, each in described]
        names = {each for part in parts for each in part.file_name if each != "~"}
        files = (path, *segments_of(path), *(path.with_name(each) for each in sorted(names)))
        for file in files:
            file.stat()
        # wfdb cannot start in the middle of differences (format 8), nor without the length.
        is_seekable = header.sig_len and not any("8" in part.fmt for part in parts)

    def read(chosen: list[int]) -> Iterator[Doubles]:
        whole: Any = [(0, None)]
        for start, stop in spans(header.sig_len, layout.n_sig) if is_seekable else whole:
            with _library() as wfdb:
                record = wfdb.rdrecord(name, start, stop, channels=chosen, smooth_frames=False)
            yield np.column_stack(record.e_p_signal)

    return Contents(columns, read, files, unix_us(header.base_datetime))


def segments_of(path: Path) -> list[Path]:
    """Return the headers of the parts, if the record is made of other records."""
    with suppress(OSError):
        lines = re.findall(r"(?m)^[ \t]*([^#\s]+)", path.read_text("latin-1"))
        if lines and "/" in lines[0]:
            return [path.parent / f"{name}.hea" for name in lines[1:] if name != "~"]
    return []


@contextmanager
def _library() -> Iterator[Any]:
    """Later versions of wfdb deprecate the functions that all of its versions have."""
    wfdb = require("wfdb", extra="signals", purpose="reading WFDB")
    with parsing("a whole WFDB record"), warnings.catch_warnings(action="ignore"):
        yield wfdb
