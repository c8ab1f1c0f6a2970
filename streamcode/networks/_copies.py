"""Copies of a network's arrays, which warn if they are edited in the network's stead.

A program may keep such a copy and change it, so it can be neither read-only nor a live view. But a
copy that is changed and dropped within one line, as in `network.recurrent[0, 1] = 0`, was meant to
be the network's own array.
"""

import sys
import warnings
import weakref

import numpy as np

from ..base.arrays import Floats


def watched_copy(source: Floats, name: str, advice: str) -> Floats:
    """Return a copy of `source`, for the property `name` to give to its caller."""
    original, line = source.tobytes(), _calling_line()
    memory = bytearray(original)  # It outlives the array, so it can be compared afterwards.

    def check() -> None:
        # `network.thresholds *= 2` has assigned the copy to `source` by now.
        if _calling_line() == line and memory not in (original, source.tobytes()):
            message = f"network.{name} is a copy, so this edit does not change the network"
            warnings.warn(f"{message}: {advice}", stacklevel=3)

    copy: Floats = np.ndarray(source.shape, source.dtype, memory)
    weakref.finalize(copy, check).atexit = False
    return copy


def _calling_line() -> tuple[object, int] | None:
    """The line that read the property, or that dropped the copy."""
    frame = sys._getframe(2).f_back
    return (frame.f_code, frame.f_lineno) if frame else None
