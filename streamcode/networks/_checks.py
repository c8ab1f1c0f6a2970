"""Checks of arguments, made once at the boundary."""

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats
from ..errors import SettingError, StreamcodeError

_LARGEST = 1e15  # The product of two such values still fits float32.


def check_number(
    name: str, value: object, *, positive: bool = False, most: float = _LARGEST
) -> None:
    """Raise unless `value` is a number from 0 to `most`."""
    if not (isinstance(value, Real) and 0 <= float(value) <= most) or (positive and value == 0):
        low = "above 0" if positive else "of 0 or more"
        high = f", up to {most:g}" if math.isfinite(most) else ""
        raise SettingError(f"{name} must be a number {low}{high}, not {value!r}")


def check_count(name: str, value: object, *, least: int = 1) -> None:
    """Raise unless `value` is a whole number of at least `least`."""
    if not isinstance(value, Integral) or int(value) < least:
        raise SettingError(f"{name} must be a whole number of {least} or more, not {value!r}")


def check_finite(voltages: Floats) -> None:
    if not np.isfinite(voltages).all():
        raise StreamcodeError("the network diverged: lower the learning rates or the input")


def check_dales_law(weights: Floats, split: int) -> None:
    """`weights` is Ω as (from, to), and the first `split` neurons are excitatory."""
    between = weights - np.diag(weights.diagonal())
    if between[:split].min() < 0 or between[split:].max() > 0:
        raise SettingError(
            f"recurrent breaks Dale's law: off the diagonal, the first {split} columns "
            f"must not be negative, and the others must not be positive"
        )


def as_floats(name: str, value: ArrayLike, *shape: int | str) -> Floats:
    """`value` as contiguous float32. A name in `shape` stands for any length."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise SettingError(f"{name} must be an array of numbers: {error}") from error
    fits = array.ndim == len(shape) and all(
        isinstance(wanted, str) or wanted == found
        for wanted, found in zip(shape, array.shape, strict=True)
    )
    if not fits or array.dtype.kind not in "biuf":
        raise SettingError(
            f"{name} must be numbers of shape ({', '.join(map(str, shape))}), "
            f"not {array.dtype} of shape {array.shape}"
        )
    if array.size and not -_LARGEST <= float(array.min()) <= float(array.max()) <= _LARGEST:
        raise SettingError(f"{name} must be finite, and no larger than {_LARGEST:g}")
    return np.ascontiguousarray(array, np.float32)
