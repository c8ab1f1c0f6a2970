"""A signal as its readers give it: named columns, a rate, and rows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Doubles
from ..base.limits import check_range, is_name
from ..errors import SettingError
from ..spikes.signal_shape import MAX_COLUMNS

BLOCK_VALUES = 1 << 18
"""About so many values are read at a time."""


class SignalSource(Protocol):
    """What the encoder needs of a signal, whether it is in a file, in memory or live."""

    @property
    def name(self) -> str: ...
    @property
    def names(self) -> tuple[str, ...]: ...
    @property
    def units(self) -> tuple[str, ...]: ...
    @property
    def sample_rate_hz(self) -> float: ...
    @property
    def start_unix_us(self) -> int | None: ...
    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that is read."""

    def blocks(self) -> Iterator[Doubles]:
        """Yield arrays of (rows, columns), with NaN for missing samples. A file starts anew."""


@dataclass(frozen=True)
class OpenSignal:
    """The `SignalSource` of a file or a stream."""

    name: str
    names: tuple[str, ...]
    units: tuple[str, ...]
    sample_rate_hz: float
    start_unix_us: int | None
    files: tuple[Path, ...]
    blocks: Callable[[], Iterator[Doubles]]


@dataclass(frozen=True, eq=False, init=False)
class Signal:
    """A signal other than sound, in memory. `read_signal` makes one from a file.

    Args:
        samples: An array of (rows, columns), or of one column's samples. Missing samples are NaN.
        sample_rate_hz: Rows per second, from 1 to 30,000.
        names: Each column's name. By default, its number from 1.
        units: Each column's unit, such as "mV". By default "", for a unit that is not known.
    """

    samples: Doubles = field(repr=False)
    sample_rate_hz: float
    names: tuple[str, ...]
    units: tuple[str, ...]

    name = "the signal"
    start_unix_us = None
    files = ()

    def __init__(
        self,
        samples: ArrayLike,
        sample_rate_hz: float,
        names: Sequence[str] | None = None,
        units: Sequence[str] | None = None,
    ) -> None:
        rows = _as_rows(samples)
        count = rows.shape[1]
        check_rate(sample_rate_hz)
        names = _texts("names", numbered(count) if names is None else names, count)
        if len(set(names)) < count:
            raise SettingError(f"names must differ from each other, but are {names}")
        units = _texts("units", [""] * count if units is None else units, count)
        vars(self).update(samples=rows, sample_rate_hz=float(sample_rate_hz))
        vars(self).update(names=names, units=units)

    def blocks(self) -> Iterator[Doubles]:
        """Yield the samples, some rows at a time."""
        for start, stop in spans(*self.samples.shape):
            yield self.samples[start:stop]


def check_rate(sample_rate_hz: float) -> None:
    check_range("the sample rate in Hz", sample_rate_hz, 1, 30_000)


def numbered(count: int) -> list[str]:
    """Return the names of columns that have none."""
    return [str(number + 1) for number in range(count)]


def spans(rows: int, columns: int) -> Iterator[tuple[int, int]]:
    """Yield the start and stop of each block of so many rows."""
    size = max(1, BLOCK_VALUES // columns)
    return ((start, min(start + size, rows)) for start in range(0, rows, size))


def missing(rows: int, columns: int) -> Iterator[Doubles]:
    """Yield the blocks of a hole."""
    return (np.full((stop - start, columns), np.nan) for start, stop in spans(rows, columns))


def finite(rows: ArrayLike) -> Doubles:
    """Return a copy as float64, in which an infinite sample is a missing one."""
    with np.errstate(invalid="ignore", over="ignore"):
        copy = np.array(rows, np.float64, order="C")
    copy[np.isinf(copy)] = np.nan
    return copy


def _as_rows(samples: ArrayLike) -> Doubles:
    try:
        if np.iscomplexobj(samples):
            raise TypeError
        rows = finite(np.ma.filled(np.ma.asarray(samples, np.float64), np.nan))
    except (TypeError, ValueError):
        raise SettingError("samples must be an array of real numbers") from None
    rows = rows[:, None] if rows.ndim == 1 else rows
    if rows.ndim != 2 or not 1 <= rows.shape[1] <= MAX_COLUMNS:
        raise SettingError(
            f"samples must be of shape (rows, columns) with 1 to {MAX_COLUMNS} columns, "
            f"not {rows.shape}"
        )
    rows.flags.writeable = False
    return rows


def _texts(what: str, given: Sequence[str], count: int) -> tuple[str, ...]:
    texts = tuple(given) if np.iterable(given) and not isinstance(given, str) else (given,)
    if len(texts) != count or not all(map(is_name, texts)):
        raise SettingError(f"{what} must be {count} printable strings, not {given!r}")
    return tuple(map(str, texts))
