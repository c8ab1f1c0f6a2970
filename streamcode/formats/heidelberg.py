"""HDF5 in the layout of the Heidelberg spiking datasets. docs/datasets.md lists what it holds."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Doubles, Floats, Integers
from ..base.storage import ForgivingFile
from ..errors import require
from ..spikes.shape import Shape, format_version, read_shape, shape_fields

_LONGEST_ROW = 250_000


def h5py() -> Any:
    return require("h5py", extra="export", purpose="HDF5")


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """A new HDF5 file. HDF5 cannot recover from a failed write, so that is reported at the end."""
    with ForgivingFile(path, "r+") as raw:
        try:
            with h5py().File(raw, "w") as file:
                yield file
        finally:
            if raw.failure:
                raise raw.failure


@contextmanager
def creating(
    path: Path, shape: Shape, *, labels: Sequence[int], keys: Sequence[str]
) -> Iterator[Any]:
    """A file with room for each label's sample."""
    with opened(path) as file:
        file.attrs.update(streamcode_version=format_version(shape), **shape_as_text(shape))
        file.create_dataset("spikes/times", (len(labels),), h5py().vlen_dtype(np.float64))
        file.create_dataset("spikes/units", (len(labels),), h5py().vlen_dtype(np.uint16))
        file["labels"] = np.array(labels, np.int64)
        write_texts(file, {"extra/keys": keys})
        yield file


def shape_as_text(shape: Shape) -> dict[str, str]:
    return {key: json.dumps(value) for key, value in shape_fields(shape).items()}


def shape_of(file: Any) -> Shape:
    """Check the version of a file of ours, and return its shape."""
    stated = {key: json.loads(file.attrs.get(key, "null")) for key in ("filterbank", "signal")}
    return read_shape(int(file.attrs["streamcode_version"]), stated, "dataset format")


def write_sample(file: Any, index: int, times_us: Integers, neurons: Integers) -> None:
    file["spikes/times"][index] = _seconds(times_us)
    file["spikes/units"][index] = neurons.astype(np.uint16)


def write_only_sample(file: Any, count: int, blocks: Iterable[tuple[Integers, Integers]]) -> None:
    """A row of variable length must be written at once. So a long sample gets arrays of shape
    (1, spikes), which are read in the same way.
    """
    if count <= _LONGEST_ROW:
        write_sample(file, 0, *np.hstack([np.empty((2, 0), np.int64), *blocks]))
        return
    del file["spikes"]
    times = file.create_dataset("spikes/times", (1, count), np.float64)
    units, start = file.create_dataset("spikes/units", (1, count), np.uint16), 0
    for times_us, neurons in blocks:
        part, start = slice(start, start + len(neurons)), start + len(neurons)
        times[0, part], units[0, part] = _seconds(times_us), neurons.astype(np.uint16)


def write_gains(file: Any, index: int, times_us: Integers, gains: Floats) -> None:
    for name, values in (("extra/gain_times", _seconds(times_us)), ("extra/gains", gains)):
        if name not in file:
            file.create_dataset(name, file["labels"].shape, h5py().vlen_dtype(values.dtype))
        file[name][index] = values


def write_texts(file: Any, lists: Mapping[str, Sequence[str]]) -> None:
    """Bytes of a file's name that are not UTF-8 are written as escapes."""
    for name, texts in lists.items():
        data = [text.encode(errors="backslashreplace").replace(b"\0", b"") for text in texts]
        file.create_dataset(name, (len(data),), h5py().string_dtype(), data or None)


def _seconds(times_us: Integers) -> Doubles:
    """Tonic multiplies by a million and truncates, so no time may be rounded down."""
    seconds = times_us / 1e6
    return np.where(seconds * 1e6 < times_us, np.nextafter(seconds, np.inf), seconds)
