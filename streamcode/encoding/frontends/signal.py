"""The front end for a signal other than sound: rows in, frames out.

It works in NumPy, before the compiled call, as an offset can be too large for single precision.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Doubles, Floats
from ...errors import SettingError
from ...spikes.signal_shape import SignalShape

_LARGEST = 1e6
"""In units of a column's scale. Squares of larger values might not fit single precision."""


def checked_rows(samples: ArrayLike, shape: SignalShape) -> np.ndarray:
    """Return numbers of shape (n, columns), also from shape (n,) for one column."""
    rows, columns = np.asarray(samples), len(shape.names)
    rows = rows[:, None] if rows.ndim == 1 == columns else rows
    if rows.shape[1:] != (columns,) or rows.dtype.kind not in "iuf":
        raise SettingError(
            f"samples must be numbers of shape (n, {columns}), "
            f"not {rows.dtype} of shape {rows.shape}"
        )
    return rows


def scaled(rows: Doubles, shape: SignalShape) -> Floats:
    """Subtract each column's offset, and divide by its scale. A missing sample becomes NaN."""
    with np.errstate(over="ignore"):
        values = ((rows - shape.offsets) / shape.scales).clip(-_LARGEST, _LARGEST)
    return np.where(np.isfinite(rows), values, np.nan).astype(np.float32)


class Framer:
    """Scales rows, and holds them until they fill a frame."""

    def __init__(self, shape: SignalShape) -> None:
        self._shape, self.held = shape, np.empty((0, len(shape.names)), np.float32)

    def frames(self, rows: Doubles) -> Floats:
        """Return the frames that these rows complete, (frames, values)."""
        values = np.concatenate([self.held, scaled(rows, self._shape)])
        whole = len(values) - len(values) % self._shape.frame_samples
        self.held = values[whole:].copy()
        return values[:whole].reshape(-1, self._shape.band_count)

    def flush(self) -> tuple[Floats, int]:
        """Complete the last frame by repeating its last row. Return it and the rows added."""
        padding = -len(self.held) % self._shape.frame_samples
        values = np.concatenate([self.held, self.held[-1:].repeat(padding, axis=0)])
        self.held = self.held[:0]
        return values.reshape(-1, self._shape.band_count), padding


def stretches(frames: Floats) -> Iterator[tuple[Floats, bool]]:
    """Cut frames where a gap starts or ends, and tell which are gaps: those that lack a sample."""
    is_gap = np.isnan(frames.sum(axis=1))
    for start, stop in pairwise([0, *np.flatnonzero(np.diff(is_gap)) + 1, len(frames)]):
        yield frames[start:stop], bool(is_gap[start:stop].any())
