"""Starting a recording of packets that come from the network, at any point of their run."""

import logging
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.constants import DEFAULT_SPIKE_RATE
from ..base.limits import MAX_GAP_FRAMES, MAX_SPIKE_RATE, is_name
from ..spikes.codes import stated_code
from ..spikes.packet import TAPS, Packet, ReadoutUpdate, empty_packet
from ..spikes.shape import shape_fields

log = logging.getLogger(__name__)

_PATIENCE_S = 1.0


class Opening:
    """Holds the first packets of a run until a recording can start with them.

    Its header needs the run's status, and its first record a snapshot of the readout. Either may
    come a little after the first spikes. With `from_start`, the time before a late join becomes a
    gap, if it is short enough for a live decoder to fill in too.
    """

    def __init__(self, *, from_start: bool) -> None:
        self._from_start = from_start
        self._packets: list[Packet] = []
        self._status: Mapping[str, Any] = {}
        self._snapshot: ReadoutUpdate | None = None
        self._deadline = time.monotonic() + _PATIENCE_S

    @property
    def is_decodable(self) -> bool:
        return self._snapshot is not None

    @property
    def is_due(self) -> bool:
        """Whether all has come, or there is no use in waiting."""
        is_complete = self.is_decodable and bool(self._status)
        return is_complete or self._packets[-1].last or time.monotonic() > self._deadline

    def hold(self, packet: Packet, status: Mapping[str, Any]) -> None:
        """`status` is the latest one of the packet's stream."""
        self._packets.append(packet)
        if status.get("run") == packet.run:
            self._status = status
        if self._snapshot is None and packet.in_step:
            updates = packet.earlier_readouts + packet.readouts
            self._snapshot = next((each for each in updates if each.is_snapshot), None)

    def header(self) -> dict[str, Any]:
        """Return the arguments of a `Recorder`. What the encoder has not stated gets a default."""
        first, rule, rate = self._packets[0], *map(self._status.get, ("rule", "spike_rate"))
        is_rate = isinstance(rate, int | float) and 0 < rate <= MAX_SPIKE_RATE
        since_start_us = first.end_us - first.shape.time_us(self._start_frame)
        return {
            "start_unix_us": max(
                (first.heard_unix_us or time.time_ns() // 1000) - since_start_us, 0
            ),
            "stream": first.stream,
            "run": first.run,
            "neuron_count": first.neuron_count,
            "rule": rule if is_name(rule) else "unknown",
            "spike_rate": rate if is_rate else DEFAULT_SPIKE_RATE,
            **stated_code(self._status),
            **shape_fields(first.shape),
        }

    def packets(self) -> list[Packet]:
        """Return what is held, led by a snapshot."""
        first, *others = self._packets
        snapshot = self._snapshot or _silent_snapshot(first)
        if self._start_frame < first.start_frame:
            first = empty_packet(0, 1, first.neuron_count, first.shape, gap=True)
            others = self._packets
        if not any(each.is_snapshot for each in first.readouts[:1]):
            snapshot = replace(snapshot, frame=first.start_frame)
            first = replace(first, readouts=(snapshot, *first.readouts))
        return [first, *others]

    @property
    def _start_frame(self) -> int:
        joined_at = self._packets[0].start_frame
        return 0 if self._from_start and joined_at <= MAX_GAP_FRAMES else joined_at


def _silent_snapshot(packet: Packet) -> ReadoutUpdate:
    text = "%s: no readout has come yet; its spikes are stored, but decode to silence until then"
    log.warning(text, packet.stream)
    neurons, bands = packet.neuron_count, packet.shape.band_count
    weights, smoothing = (
        np.zeros((neurons, bands), np.int16),
        np.zeros((TAPS, bands, bands), np.int16),
    )
    return ReadoutUpdate(0, np.arange(neurons), weights, 0.0, smoothing)
