"""Audio to spikes, with a spiking network that never stops learning.

The public interface is the names below and those of `streamcode.datasets` and
`streamcode.networks`. They load on first use, so that a subscriber never waits for numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .datasets.coding import encode_clip
    from .decoder import Decoder
    from .encoder import Encoder
    from .errors import StreamcodeError
    from .formats.spikes import read_clock, read_spikes
    from .model import Model
    from .packet import Packet
    from .stream.subscriber import subscribe
    from .views.windowing import Window, windows

__all__ = [
    "Decoder",
    "Encoder",
    "Model",
    "Packet",
    "StreamcodeError",
    "Window",
    "encode_clip",
    "read_clock",
    "read_spikes",
    "subscribe",
    "windows",
]

_HOMES = {
    "Decoder": "decoder",
    "Encoder": "encoder",
    "Model": "model",
    "Packet": "packet",
    "StreamcodeError": "errors",
    "Window": "views.windowing",
    "encode_clip": "datasets.coding",
    "read_clock": "formats.spikes",
    "read_spikes": "formats.spikes",
    "subscribe": "stream.subscriber",
    "windows": "views.windowing",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name == "datasets":
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
