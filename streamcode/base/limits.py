"""Limits on settings, messages and files. docs/protocol.md states them for users."""

from numbers import Real
from typing import Any

import numpy as np

from ..errors import SettingError
from .constants import DEFAULT_STREAM

MAX_NEURONS = 4096
MAX_WEIGHTS = 400_000
"""Neurons times bands. A snapshot of so many weights still fits one message."""
MAX_SNAPSHOT_WEIGHTS = 482_000
"""With those of the smoothing filter, which are many for a signal of many columns."""
MIN_SPIKE_RATE = 0.1
MIN_SOUND_SPIKE_RATE = 10
MAX_SPIKE_RATE = 5000
MAX_MESSAGE_BYTES = 1 << 20
MAX_FRAMES = 2000
"""Frames in one message, or in one record of a file."""
MAX_SPIKES = 100_000
"""Spikes in one message, or in one record of a file."""
MAX_GAP_FRAMES = 120_000
"""The longest run of lost frames that a decoder fills in: ten minutes, at 5 ms a frame."""
MAX_SKIPPED_FRAMES = 1 << 30
"""In one call of `skip`, for all channels together. Their gains take 4 GB."""
MAX_FRAME = 1 << 40
"""The latest frame of a run: 174 years, and its microseconds are exact in a double."""
MAX_UNIX_US = 1 << 57
"""The latest time on the wall clock: in the year 6536."""
MAX_GAIN = 2.0**16
"""Gain lies between this and its inverse."""
MAX_STREAMS = 1024
"""On one endpoint."""
MAX_NAME_LENGTH = 200
MAX_MODEL_BYTES = 1 << 30


def check_range(name: str, value: float, low: float, high: float) -> None:
    """Refuse a setting outside its range, NaN included."""
    try:
        is_within = bool(low <= value <= high)
    except (TypeError, ValueError):
        raise SettingError(f"{name} must be a number, not {value!r}") from None
    if not is_within:
        raise SettingError(f"{name} must be from {low} to {high}, not {value}")


def check_seed(seed: Any) -> None:
    """Refuse what NumPy's random generator does not take."""
    try:
        np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise SettingError(f"seed must be a whole number from 0 up, not {seed!r}") from None


def whole_number(name: str, value: Any) -> int:
    """An int, also from a float such as 1e6."""
    if not isinstance(value, Real) or isinstance(value, bool) or not float(value).is_integer():
        raise SettingError(f"{name} must be a whole number, not {value!r}")
    return int(value)  # type: ignore[call-overload]


def is_name(value: object) -> bool:
    """Whether this may name a stream or a run: it will be written to logs and terminals."""
    return isinstance(value, str) and len(value) <= MAX_NAME_LENGTH and value.isprintable()


def check_name(name: str) -> str:
    if not is_name(name):
        raise SettingError(f"a stream's name must be up to {MAX_NAME_LENGTH} printable characters")
    return name


def name_or_default(name: str | None, *, is_signal: bool) -> str:
    """Return the name that was given to a stream, or else the usual one for its input."""
    return check_name(name) if name is not None else "signal" if is_signal else DEFAULT_STREAM


def stream_name(name: str, channel: int) -> str:
    """That of one of several channels, counted from 1."""
    return check_name(f"{name}-{channel}")
