"""Names for the array types that pass between modules, and arrays with a channel axis."""

import copy
import math
from collections.abc import Sequence
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Integers = NDArray[np.int64]
Structs = NDArray[np.record]
"""Rows of numbers that a kernel reads and writes by name, as `structs[channel].level`."""
Arrays = TypeVar("Arrays", bound=tuple)
Owner = TypeVar("Owner")


def new_structs(count: int, **fields: Any) -> Structs:
    """Each field takes the type of its first value. A kernel is compiled for those types."""
    kinds: Any = tuple((name, type(each)) for name, each in fields.items())
    return np.array([tuple(fields.values())] * count, _layout(kinds))


@cache
def _layout(fields: tuple[tuple[str, type], ...]) -> np.dtype:
    """numba knows the very same dtype again much sooner than an equal one."""
    assert not dict(fields).keys() & set(dir(np.record)), (
        "uncompiled, a method would hide this field"
    )
    return np.dtype((np.record, np.dtype(list(fields), align=True)))


def aligned_zeros(*sizes: int) -> Floats:
    """Return zeros that start on a cache line, so that no vector of them straddles two."""
    count = math.prod(sizes)
    spare = np.zeros(count + 16, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][:count].reshape(sizes)


def stacked(channels: Sequence[Arrays]) -> Arrays:
    """Turn a named tuple of arrays for each channel into one whose arrays have a channel axis."""
    return type(channels[0])(*map(np.stack, zip(*channels, strict=True)))


def only_channel(owner: Owner, channel: int) -> Owner:
    """Return a copy, for one channel, of an object whose arrays and lists have a channel axis."""
    clone, copies = copy.copy(owner), dict[int, Any]()
    vars(clone).update({name: _only(each, channel, copies) for name, each in vars(owner).items()})
    return clone


def _only(value: Any, channel: int, copies: dict[int, Any]) -> Any:
    """Copy one channel of an array, a list or a named tuple of those. All else is shared."""
    if isinstance(value, np.ndarray | list):  # One that is held in two places stays one.
        return copies.setdefault(id(value), copy.deepcopy(value[channel : channel + 1]))
    if hasattr(value, "_make"):
        return value._make(_only(each, channel, copies) for each in value)
    return value
