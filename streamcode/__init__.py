"""Audio to spikes, with a spiking network that never stops learning.

The public interface is the names below and those of `streamcode.datasets` and
`streamcode.networks`. They load on first use, so that a subscriber never waits for numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .audio.reader import read_audio, read_blocks
    from .datasets.coding import encode_clip
    from .decoder import Decoder
    from .encoder import ArrayEncoder, Encoder
    from .errors import StreamcodeError
    from .formats.recorder import record
    from .formats.spikes import read_clock, read_spikes
    from .frontend.filterbank import Filterbank
    from .model import Model
    from .packet import Packet
    from .rules.plain import LearningRule
    from .shape import FRAME_RATE_HZ, SAMPLE_RATE_HZ, FilterbankShape
    from .stream.publisher import publish
    from .stream.subscriber import subscribe
    from .synthesis.synthesiser import Synthesiser
    from .training import train
    from .views.decoding import decoded_bands
    from .views.scoring import snr_db
    from .views.trains import frequency_order, preferred_frequencies, spike_trains, spread_events
    from .views.windowing import Window, windows

__all__ = [
    "FRAME_RATE_HZ",
    "SAMPLE_RATE_HZ",
    "ArrayEncoder",
    "Decoder",
    "Encoder",
    "Filterbank",
    "FilterbankShape",
    "LearningRule",
    "Model",
    "Packet",
    "StreamcodeError",
    "Synthesiser",
    "Window",
    "decoded_bands",
    "encode_clip",
    "frequency_order",
    "preferred_frequencies",
    "publish",
    "read_audio",
    "read_blocks",
    "read_clock",
    "read_spikes",
    "record",
    "snr_db",
    "spike_trains",
    "spread_events",
    "subscribe",
    "train",
    "windows",
]

_HOMES = {
    "FRAME_RATE_HZ": "shape",
    "SAMPLE_RATE_HZ": "shape",
    "ArrayEncoder": "encoder",
    "Decoder": "decoder",
    "Encoder": "encoder",
    "Filterbank": "frontend.filterbank",
    "FilterbankShape": "shape",
    "LearningRule": "rules.plain",
    "Model": "model",
    "Packet": "packet",
    "StreamcodeError": "errors",
    "Synthesiser": "synthesis.synthesiser",
    "Window": "views.windowing",
    "decoded_bands": "views.decoding",
    "encode_clip": "datasets.coding",
    "frequency_order": "views.trains",
    "preferred_frequencies": "views.trains",
    "publish": "stream.publisher",
    "read_audio": "audio.reader",
    "read_blocks": "audio.reader",
    "read_clock": "formats.spikes",
    "read_spikes": "formats.spikes",
    "record": "formats.recorder",
    "snr_db": "views.scoring",
    "spike_trains": "views.trains",
    "spread_events": "views.trains",
    "subscribe": "stream.subscriber",
    "train": "training",
    "windows": "views.windowing",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name in ("datasets", "networks"):
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
