"""The shape of a signal other than sound: its columns and its rate, and how rows become frames."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Doubles
from ..base.limits import check_range, is_name, whole_number
from ..errors import SettingError
from .frames import FrameShape

MAX_COLUMNS = 256
"""Also the most values in a frame."""
_LARGEST_NUMERATOR = 2_000_000
"""Of the sample rate as a fraction. With it, the arithmetic of times fits 64 bits."""
_LISTS = ("names", "units", "offsets", "scales")


@dataclass(frozen=True, kw_only=True)
class SignalShape(FrameShape):
    """How the rows of a signal become frames. `train` and `model_for` fit one to a signal.

    A frame holds `frame_samples` rows, one after another. Each value is its sample minus its
    column's offset, divided by that column's scale.

    Args:
        names: Each column's name. There may be up to 256 values in a frame.
        units: Each column's unit, or "" if it is not known.
        offsets: Each column's level of rest, in its unit. The estimate leaks toward it.
        scales: Each column's typical deviation, in its unit.
        sample_rate_hz: Rows per second, from 1 to 30,000.
        frame_samples: Rows in a frame. A frame lasts at most a second.
        leak_hz: The rate at which the estimate leaks.
    """

    names: tuple[str, ...]
    units: tuple[str, ...]
    offsets: tuple[float, ...]
    scales: tuple[float, ...]
    sample_rate_hz: float
    frame_samples: int = 1
    leak_hz: float = 3.0

    def __post_init__(self) -> None:
        check_range("sample_rate_hz", self.sample_rate_hz, 1, 30_000)
        check_range("leak_hz", self.leak_hz, 0, 1e5)
        try:
            lists = {name: tuple(getattr(self, name)) for name in _LISTS}
            lists |= {name: tuple(map(float, lists[name])) for name in ("offsets", "scales")}
        except (TypeError, ValueError, OverflowError):
            raise SettingError(f"{', '.join(_LISTS)} must be lists of text or numbers") from None
        vars(self).update(lists, sample_rate_hz=float(self._rate), leak_hz=float(self.leak_hz))
        vars(self).update(frame_samples=whole_number("frame_samples", self.frame_samples))
        check_range("the number of columns", len(self.names), 1, MAX_COLUMNS)
        most = min(MAX_COLUMNS // len(self.names), int(self.sample_rate_hz))
        check_range("frame_samples", self.frame_samples, 1, most)
        if len(set(map(len, lists.values()))) > 1 or not all(map(is_name, self.names + self.units)):
            raise SettingError(
                "each column needs an offset, a scale, and a printable name and unit"
            )
        if not all(map(math.isfinite, self.offsets + self.scales)) or min(self.scales) <= 0:
            raise SettingError("offsets must be finite, and scales finite and above 0")

    @cached_property
    def band_count(self) -> int:  # type: ignore[override]
        """The number of values in a frame."""
        return len(self.names) * self.frame_samples

    @cached_property
    def frame_ms(self) -> float:  # type: ignore[override]
        """The length of a frame."""
        return 1000 / self.frame_rate_hz

    def to_samples(self, frames: ArrayLike) -> Doubles:
        """Return the rows, in their columns' units, that frames such as a decoder's stand for."""
        return np.reshape(frames, (-1, len(self.names))) * np.array(self.scales) + self.offsets

    def __str__(self) -> str:
        names = ", ".join(self.names[:4]) + ", …" * (len(self.names) > 4)
        return f"a signal of {len(self.names)} columns ({names}) at {self.sample_rate_hz:g} Hz"

    @cached_property
    def _rate(self) -> Fraction:
        rate = Fraction(float(self.sample_rate_hz))
        return rate.limit_denominator(int(_LARGEST_NUMERATOR / rate))

    @cached_property
    def _period_us(self) -> tuple[int, int]:
        return (10**6 * self.frame_samples / self._rate).as_integer_ratio()


def signal_fields(shape: SignalShape) -> dict[str, Any]:
    """Return what files and messages state of a signal. docs/protocol.md defines it."""
    fields: dict[str, Any] = {name: list(getattr(shape, name)) for name in _LISTS}
    clock = {"rate": list(shape._rate.as_integer_ratio()), "frame_samples": shape.frame_samples}
    return fields | clock | {"leak_hz": shape.leak_hz}


def stated_signal(fields: Mapping[str, Any]) -> SignalShape:
    """Return the shape that `signal_fields` wrote. The errors of a malformed map pass through."""
    lists = tuple(tuple(fields[name]) for name in _LISTS)
    return _signal_of(lists, *fields["rate"], fields["frame_samples"], fields["leak_hz"])


@lru_cache(16)
def _signal_of(lists: tuple, rows: int, seconds: int, samples: int, leak_hz: float) -> SignalShape:
    columns = dict(zip(_LISTS, lists, strict=True))
    clock: dict[str, Any] = {"sample_rate_hz": rows / seconds, "frame_samples": samples}
    return SignalShape(**columns, **clock, leak_hz=leak_hz)
