"""A recording's spikes, gathered for an export in bounded memory."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..base.arrays import Integers
from ..base.spool import Spool
from .spikes import RecordingReader


class Exported:
    """`events` is an empty spool, of the dtype of `Packet.events`."""

    def __init__(self, packets: RecordingReader, events: Spool) -> None:
        self.header, self._events, self.duration_us = packets.header, events, 0
        self.shape = packets.shape
        self.counts = np.zeros(self.header["neuron_count"], np.int64)
        """Each neuron's spikes."""
        self.unheard_us: list[list[int]] = []
        """The start and end of each gap or loss."""
        for packet in packets:
            events.append(packet.events)
            self.counts += np.bincount(packet.spike_neurons, minlength=len(self.counts))
            self._note_unheard(packet.end_us if packet.gap else packet.start_us)
            self.duration_us = packet.end_us
        self.clock = packets.clock()

    def __len__(self) -> int:
        return len(self._events)

    def blocks(self) -> Iterator[tuple[Integers, Integers]]:
        """Times in microseconds, and neurons."""
        return ((block["time_us"], block["neuron"]) for block in self._events.blocks())

    @property
    def code(self) -> dict[str, Any]:
        """Nothing for a recording that names no code. A drift without bound is infinite."""
        code_id, max_drift = self.header["code_id"], self.header["max_drift"]
        max_drift = math.inf if max_drift is None else float(max_drift)
        return {"code_id": code_id, "max_drift": max_drift} if code_id else {}

    def _note_unheard(self, until_us: int) -> None:
        if until_us > self.duration_us:
            continued = self.unheard_us and self.unheard_us[-1][1] == self.duration_us
            since_us = self.unheard_us.pop()[0] if continued else self.duration_us
            self.unheard_us.append([since_us, until_us])
