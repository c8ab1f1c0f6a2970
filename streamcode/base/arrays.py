"""Names for the array types that pass between modules."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Integers = NDArray[np.int64]
State = NDArray[np.record]
"""One record, whose fields a kernel reads and writes by name, as `state[0].level`."""


def new_state(**fields: ArrayLike) -> State:
    """Each field takes the type and shape of its first value. A kernel is compiled for those."""
    assert not set(fields) & set(dir(np.record)), "uncompiled, a method would hide this field"
    values = {name: np.asarray(value) for name, value in fields.items()}
    layout = np.dtype([(name, each.dtype, each.shape) for name, each in values.items()], align=True)
    return np.array([tuple(values.values())], _shared(layout))


@cache
def _shared(layout: np.dtype) -> np.dtype:
    """numba knows the very same dtype again much sooner than an equal one."""
    return np.dtype((np.record, layout))
