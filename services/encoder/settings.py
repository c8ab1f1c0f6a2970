"""The options of `streamcode encode`."""

from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Any

from streamcode.audio import ChannelChoice
from streamcode.spikes import FilterbankShape

from ..publishing import Publishing


@dataclass(frozen=True)
class SignalOptions:
    """Those of `open_signal`."""

    columns: tuple[str, ...] | None
    sample_rate_hz: float | None


@dataclass(frozen=True, kw_only=True)
class Settings(Publishing):
    inputs: tuple[Path, ...]
    signal: SignalOptions | None
    """None for sound."""
    frame_ms: float | None
    lsl: str | None
    mic: bool
    device: str | None
    device_channels: int | None
    channel: ChannelChoice
    block_ms: int
    raw: dict[str, Any]
    true_times: bool
    time_zone: tzinfo | None
    output: Path | None
    split_every: float | None
    force: bool
    name: str
    no_bands: bool
    duration: float | None
    spike_rate: float | None
    steady_rate: float | None
    rule: str | None
    own_rule: type | None
    probe: tuple[int, ...]
    model: Path | None
    untrained: bool
    neurons: int | None
    shape: FilterbankShape | None
    freeze: bool
    max_drift: float
    state: Path | None
    save_every: float
    seed: int
    as_json: bool
    report_every: float
