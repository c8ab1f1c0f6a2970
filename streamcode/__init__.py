"""Audio to spikes, with a spiking network that never stops learning.

The public interface is the names below and those of `streamcode.networks`. They load on first
use, so that a program that only subscribes never waits for numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .decoder import Decoder
    from .encoder import Encoder
    from .errors import StreamcodeError
    from .formats.spikes import read_spikes
    from .model import Model
    from .packet import Packet
    from .stream.subscriber import subscribe

__all__ = ["Decoder", "Encoder", "Model", "Packet", "StreamcodeError", "read_spikes", "subscribe"]

_HOMES = {
    "Decoder": "decoder",
    "Encoder": "encoder",
    "Model": "model",
    "Packet": "packet",
    "StreamcodeError": "errors",
    "read_spikes": "formats.spikes",
    "subscribe": "stream.subscriber",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
