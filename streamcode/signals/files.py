"""Signal files and folders. A file's extension tells its format."""

import logging
import os
import re
import stat
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..base.folders import natural_place, walk
from ..base.problems import reading
from ..errors import FormatError, StreamcodeError
from ..spikes.signal_shape import SignalShape
from .brainvision import read_brainvision
from .columns import Choice, Contents, Wanted, select
from .edf import read_edf
from .npy import read_npy
from .physionet import read_wfdb, segments_of
from .source import Signal, SignalSource
from .table import is_label_table, read_table, read_table_stream
from .wave import read_wave

log = logging.getLogger(__name__)

PathLike = str | os.PathLike[str]

_READERS: dict[str, Callable[[Path], Contents]] = {
    ".npy": read_npy,
    ".hea": read_wfdb,
    ".edf": read_edf,
    ".bdf": read_edf,
    ".vhdr": read_brainvision,
}
_FORMATS = "CSV, NPY, WFDB, EDF, BDF or BrainVision"
_BINARY = re.compile(rb"[\0-\x08]")
_TABLES = (".csv", ".tsv", ".txt")
_HEADERS = {".dat": (".hea", ".vhdr"), ".eeg": (".vhdr",), ".vmrk": (".vhdr",), "": (".hea",)}
SIGNAL_EXTENSIONS = (*_READERS, *_TABLES, *filter(None, _HEADERS))


def read_signal(
    path: PathLike, *, columns: Choice = None, sample_rate_hz: float | None = None
) -> Signal:
    """Read a whole signal, in the file's own units. Missing samples are NaN.

    Args:
        path: A CSV, NPY, WAV or FLAC file. With the `signals` extra, also WFDB (.hea), EDF, BDF
            or BrainVision (.vhdr).
        columns: The columns to take, by name or by number from 1. By default, all but those of
            time, text and markers, and those at another rate than most.
        sample_rate_hz: Rows per second, for a file that has neither a rate nor a time column.
    """
    source = open_signal(path, columns=columns, sample_rate_hz=sample_rate_hz)
    samples = np.concatenate([np.empty((0, len(source.names))), *source.blocks()])
    return Signal(samples, source.sample_rate_hz, source.names, source.units)


def open_signal(
    path: PathLike,
    *,
    columns: Choice = None,
    sample_rate_hz: float | None = None,
    expected: SignalShape | None = None,
) -> SignalSource:
    """Like `read_signal`, but the rows are read block by block, in bounded memory.

    With a model's shape as `expected`, the model's columns are taken if the file has all their
    names, and otherwise the file must have as many. Their order stays the file's. The model also
    gives the rate if the file has none. A rate that differs from the model's is not refused here.
    """
    wanted, path = Wanted(columns, sample_rate_hz, expected), _header_of(Path(path))
    with reading(path):
        if not stat.S_ISREG(path.stat().st_mode):
            raise FormatError("it is not a file; rows from a pipe must come on standard input")
        return select(str(path), _read(path, wanted), wanted)


def _read(path: Path, wanted: Wanted) -> Contents:
    """A file with an unknown extension may still be a text table."""
    if (suffix := path.suffix.lower()) in _READERS:
        return _READERS[suffix](path)
    if suffix in (".wav", ".flac"):
        return read_wave(path)
    with path.open("rb") as file:
        is_binary = suffix not in _TABLES and _BINARY.search(file.read(4096))
    if is_binary and suffix in _HEADERS:
        raise FormatError(f"its header, a {' or '.join(_HEADERS[suffix])} file, is not beside it")
    if is_binary:
        raise FormatError(f"it is not {_FORMATS}; save it as one of those")
    return read_table(path, wanted)


def open_rows(
    stream: Any,
    name: str,
    *,
    columns: Choice = None,
    sample_rate_hz: float | None = None,
    expected: SignalShape | None = None,
) -> SignalSource:
    """Like `open_signal`, for rows of CSV that come live. `stream.read` gives what has arrived.

    This waits for the first rows, which tell the columns and the rate.
    """
    wanted = Wanted(columns, sample_rate_hz, expected)
    with reading(name):
        return select(name, read_table_stream(stream, name, wanted), wanted)


def is_signal_file(path: PathLike) -> bool:
    """Whether the name is that of a signal's file, or of one that belongs to a header beside it."""
    return _header_of(Path(path)).suffix.lower() in (*_READERS, *_TABLES)


def find_signals(paths: Iterable[PathLike]) -> list[Path]:
    """Files as they are given, and the records anywhere under each folder, in natural order."""
    found: list[Path] = []
    last = None
    for path in map(Path, paths):
        with reading(path):
            if not stat.S_ISDIR((header := _header_of(path)).stat().st_mode):
                # A shell expands `100.*` to all files of one record.
                found += [header] * (path == last or found[-1:] != [header])
                last = path
            elif inside := records_under(path):
                found += inside
            else:
                raise StreamcodeError(f"no {_FORMATS} in this folder")
    return found


def records_under(folder: Path, tables: Iterable[Path] = ()) -> list[Path]:
    """Return a file for each record. These and other tables of labels, and notes, are none."""
    files = [path for path in walk(folder) if path.suffix.lower() in (*_READERS, *_TABLES)]
    segments = (part for path in files if path.suffix == ".hea" for part in segments_of(path))
    others = {os.path.realpath(path) for path in (*tables, *segments)}
    records = []
    for path in (path for path in files if os.path.realpath(path) not in others):
        if path.suffix.lower() in _TABLES and is_label_table(path):
            log.info("%s holds labels or notes, so it is not read as a signal", path)
        else:
            records.append(path)
    return sorted(records, key=natural_place)


def _header_of(path: Path) -> Path:
    """Return the header that describes a file of samples, or else the file itself."""
    if path.suffix.lower() in (*_READERS, *_TABLES) or not path.name:
        return path
    headers = (path.with_suffix(suffix) for suffix in _HEADERS.get(path.suffix.lower(), ()))
    return next(filter(os.path.isfile, headers), path)
