"""What a `Microphone` asks of the device behind it."""

from collections.abc import Callable
from typing import Protocol

from streamcode.base import Floats

Deliver = Callable[[Floats, bool], None]
"""Takes a block, (samples, channels), and whether the device overflowed before it. The device
calls it in a thread of its own."""


class InputDevice(Protocol):
    name: str
    rate_hz: int
    channels: int

    @property
    def is_active(self) -> bool:
        """False once an open device is known to have gone."""

    @property
    def true_rate_hz(self) -> int:
        """Once sound is coming: `rate_hz`, or less if it is known to be resampled from less."""

    def open(self, block_s: float, deliver: Deliver) -> None:
        """Start, or raise `StreamcodeError`."""

    def close(self) -> None: ...

    def find_again(self) -> None:
        """While it is closed: raise `StreamcodeError` unless this very device is there."""
