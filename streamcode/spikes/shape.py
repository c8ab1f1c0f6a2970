"""The shape of a filterbank, and how files and messages state a shape of either kind."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any

from ..base.limits import check_range, whole_number
from ..errors import FormatError, SettingError
from .frames import FrameShape
from .signal_shape import SignalShape, signal_fields, stated_signal

_USUAL_TOP = 0.475
"""The top of the highest band, as a share of the sample rate. A resampler needs the rest."""
_LONGEST_WINDOW_MS = 200
_MOST_FRAMES_PER_WINDOW = 50


@dataclass(frozen=True, kw_only=True)
class FilterbankShape(FrameShape):
    """The settings of a mel filterbank. A model is trained for one shape, and keeps it.

    Args:
        band_count: The number of mel bands, from 8 to 128.
        low_hz: The lower edge of the lowest band.
        high_hz: The upper edge of the highest band. By default, 95% of half the sample rate.
        sample_rate_hz: The rate at which sound is analysed, from 8000 to 384,000.
        window_ms: The length of the Hann window: from 1 to 50 frames, and at most 200 ms.
        frame_ms: The time from one frame to the next, from 1 to 20. It must be a whole number of
            samples and of microseconds.
    """

    band_count: int = 25
    low_hz: float = 50.0
    high_hz: float = None  # type: ignore[assignment]
    sample_rate_hz: int = 16_000
    window_ms: float = 25.0
    frame_ms: float = 5.0

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value = getattr(self, name)
            if name == "high_hz" and value is None:
                continue
            if not isinstance(value, Real) or isinstance(value, bool):
                raise SettingError(f"{name} must be a number, not {value!r}")
            check_range(name, value, 0, 10**9)  # type: ignore[arg-type]
            is_whole = name in ("band_count", "sample_rate_hz")
            object.__setattr__(self, name, whole_number(name, value) if is_whole else float(value))
        if self.high_hz is None:
            object.__setattr__(self, "high_hz", round(_USUAL_TOP * self.sample_rate_hz, 3))
        self._check()

    @cached_property
    def frame_us(self) -> int:
        """The length of a frame in microseconds. Spike times are multiples of it."""
        return self._period_us[0]

    @cached_property
    def frame_samples(self) -> int:
        """Samples from one frame to the next. librosa calls this `hop_length`."""
        return round(self.frame_us * self.sample_rate_hz / 1e6)

    @cached_property
    def window_samples(self) -> int:
        """Samples in one window. librosa calls this `win_length`."""
        return round(self.window_ms * self.sample_rate_hz / 1000)

    @cached_property
    def fft_size(self) -> int:
        """The smallest power of two that holds a window. librosa calls this `n_fft`."""
        return 1 << (self.window_samples - 1).bit_length()

    def __str__(self) -> str:
        return (
            f"{self.band_count} bands from {self.low_hz:g} to {self.high_hz:g} Hz, sampled at "
            f"{self.sample_rate_hz} Hz, with a window of {self.window_ms:g} ms "
            f"every {self.frame_ms:g} ms"
        )

    def _check(self) -> None:
        rate_hz = self.sample_rate_hz
        check_range("band_count", self.band_count, 8, 128)
        check_range("sample_rate_hz", rate_hz, 8000, 384_000)
        check_range("frame_ms", self.frame_ms, 1, 20)
        if self.high_hz > rate_hz / 2:
            raise SettingError(
                f"sound that is sampled at {rate_hz} Hz holds nothing above {rate_hz / 2:g} Hz: "
                f"lower high_hz from {self.high_hz:g}, or raise the sample rate"
            )
        if self.low_hz >= self.high_hz:
            raise SettingError(
                f"low_hz must be below high_hz, but they are {self.low_hz:g} and {self.high_hz:g}"
            )
        if not math.isclose(self.frame_us, 1000 * self.frame_ms) or self.frame_us * rate_hz % 10**6:
            raise SettingError(
                f"a frame of {self.frame_ms:g} ms is {self.frame_ms * rate_hz / 1000:g} samples at "
                f"{rate_hz} Hz, but must be a whole number of samples and of microseconds: "
                f"{self._advice_on_frames()}"
            )
        longest_ms = min(_LONGEST_WINDOW_MS, _MOST_FRAMES_PER_WINDOW * self.frame_ms)
        if not self.frame_ms <= self.window_ms <= longest_ms:
            raise SettingError(
                f"with frames of {self.frame_ms:g} ms, window_ms must be from {self.frame_ms:g} "
                f"to {longest_ms:g}, not {self.window_ms:g}"
            )

    def _advice_on_frames(self) -> str:
        unit_us = 10**6 // math.gcd(10**6, self.sample_rate_hz)
        possible_us = [us for us in range(0, 20_001, unit_us) if us >= 1000]
        other_rate = "choose a sample rate such as 16000 or 48000, to which input is resampled"
        if not possible_us:
            return other_rate
        nearest_us = min(possible_us, key=lambda us: abs(us - self.frame_us))
        return f"set frame_ms to {nearest_us / 1000:g}, or {other_rate}"


DEFAULT_SHAPE = FilterbankShape()
SAMPLE_RATE_HZ = DEFAULT_SHAPE.sample_rate_hz
"""The sample rate of the default filterbank: 16,000."""
FRAME_RATE_HZ = round(DEFAULT_SHAPE.frame_rate_hz)
"""The frame rate of the default filterbank: 200."""
Shape = FilterbankShape | SignalShape
_ENTRIES = {2: "filterbank", 3: "signal"}
"""Models, recordings, datasets and messages of these versions differ from 1 in stating a shape."""
_FIELDS = tuple(field.name for field in fields(FilterbankShape))


def check_shape(shape: object) -> None:
    if not isinstance(shape, Shape):
        raise SettingError(f"shape must be a FilterbankShape or a SignalShape, not {shape!r}")


def of_sound(shape: object, purpose: str) -> FilterbankShape:
    """Return a filterbank's shape, or refuse a purpose that makes sense only for sound."""
    check_shape(shape)
    if not isinstance(shape, FilterbankShape):
        raise SettingError(f"{purpose} is for sound, but this is {shape}")
    return shape


def format_version(shape: Shape) -> int:
    """The default shape is written as version 1, which every release can read."""
    return 3 if isinstance(shape, SignalShape) else 1 if shape == DEFAULT_SHAPE else 2


def shape_fields(shape: Shape) -> dict[str, Any]:
    """Return the entry that states a shape in a file or a message. The default shape has none."""
    if isinstance(shape, SignalShape):
        return {"signal": signal_fields(shape)}
    return {} if shape == DEFAULT_SHAPE else {"filterbank": asdict(shape)}


def stated_shape(entries: Mapping[str, Any]) -> Shape:
    """Return the shape that `shape_fields` wrote, or raise `FormatError`."""
    kind = "filterbank" if entries.get("signal") is None else "signal"
    if (stated := entries.get(kind)) is None:
        return DEFAULT_SHAPE
    try:
        if kind == "signal":
            return stated_signal(stated)
        return _shape_of(*(stated[name] for name in _FIELDS))
    except SettingError as error:
        raise FormatError(f"its {kind} is not valid: {error}") from error
    except (TypeError, LookupError, ArithmeticError) as error:
        keys = "its columns and its rate" if kind == "signal" else ", ".join(_FIELDS)
        raise FormatError(f"its {kind} must be a map of {keys}") from error


def read_shape(version: Any, entries: Mapping[str, Any], kind: str) -> Shape:
    """Check the format version of a file or a message, and return its shape."""
    if version == 1:
        return DEFAULT_SHAPE
    if version not in (2, 3):
        raise FormatError(f"{kind} version {version} needs a newer streamcode")
    if entries.get(key := _ENTRIES[version]) is None:
        raise FormatError(f"it states no {key}, so it is damaged or needs a newer streamcode")
    return stated_shape({key: entries[key]})


@lru_cache(16)
def _shape_of(*values: Any) -> FilterbankShape:
    return FilterbankShape(**dict(zip(_FIELDS, values, strict=True)))
