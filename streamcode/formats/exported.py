"""What an export holds of a recording, gathered in bounded memory."""

import math
from collections.abc import Callable, Iterator
from itertools import repeat
from typing import Any

import numpy as np

from ..base.arrays import Floats, Integers
from ..base.spool import Spool
from ..spikes.packet import EVENT_DTYPE, WEIGHT_UNIT, Packet, latest_snapshot
from ..spikes.shape import Shape
from ..spikes.signal_shape import SignalShape
from ..spikes.trains import spread_events
from .signal_rows import SignalRows
from .spikes import RecordingReader

_GAIN_DTYPE = np.dtype([("time_us", np.int64), ("gain", np.float32)])


class Exported:
    """Reads a recording, or a slice of one, to its end.

    Args:
        new_spool: Makes an empty spool from a dtype and the shape of a row.
        decode: Also keep the gain and the estimate of every frame.
    """

    def __init__(
        self,
        packets: RecordingReader,
        new_spool: Callable[..., Spool],
        *,
        spread: bool,
        decode: bool,
    ) -> None:
        self.header, self.shape, self.is_spread = packets.header, packets.shape, spread
        self.start_us, self.duration_us, self._gain = 0, 0, math.nan
        self.counts = np.zeros(self.header["neuron_count"], np.int64)
        """Each neuron's spikes."""
        self.unheard_us: list[list[int]] = []
        """The start and end of each gap or loss."""
        self.gain_changes = new_spool(_GAIN_DTYPE)
        self.frames = Frames(new_spool, self.shape) if decode else None
        self._events = new_spool(EVENT_DTYPE)
        for packet, estimate in packets.decoded() if decode else zip(packets, repeat(None)):
            if packet.joined:
                self.start_us = self.shape.time_us(packet.start_frame - packet.lost_frames)
            self._events.append(spread_events(packet) if spread else packet.events)
            self.counts += np.bincount(packet.spike_neurons, minlength=len(self.counts))
            self._note_gains(packet)
            self._note_unheard(packet.end_us if packet.gap else packet.start_us)
            self.duration_us = packet.end_us
            if self.frames and estimate is not None:
                self.frames.take(packet, estimate)
        self.clock = packets.clock()

    def __len__(self) -> int:
        return len(self._events)

    def blocks(self) -> Iterator[tuple[Integers, Integers]]:
        """Yield times in microseconds, and neurons."""
        return ((block["time_us"], block["neuron"]) for block in self._events.blocks())

    @property
    def code(self) -> dict[str, Any]:
        """Nothing for a recording that names no code. A drift without bound is infinite."""
        code_id, max_drift = self.header["code_id"], self.header["max_drift"]
        max_drift = math.inf if max_drift is None else float(max_drift)
        return {"code_id": code_id, "max_drift": max_drift} if code_id else {}

    @property
    def late_start(self) -> dict[str, int]:
        """Nothing for spikes that start with their run."""
        return {"start_us": self.start_us} if self.start_us else {}

    def _note_gains(self, packet: Packet) -> None:
        frames = np.flatnonzero(np.diff(packet.gains, prepend=self._gain) != 0)
        changes = np.empty(len(frames), _GAIN_DTYPE)
        changes["time_us"] = self.shape.time_us(packet.start_frame + frames)
        changes["gain"] = packet.gains[frames]
        self.gain_changes.append(changes)
        self._gain = packet.gains[-1] if packet.frames else self._gain

    def _note_unheard(self, until_us: int) -> None:
        if until_us > self.duration_us:
            continued = self.unheard_us and self.unheard_us[-1][1] == self.duration_us
            since_us = self.unheard_us.pop()[0] if continued else self.duration_us
            self.unheard_us.append([since_us, until_us])


class Frames:
    """The gain of each frame from `first_frame` on, and the decoded bands or a signal's rows."""

    def __init__(self, new_spool: Callable[..., Spool], shape: Shape) -> None:
        self.gains, self.first_frame, self._rows = new_spool(np.float32), 0, None
        if isinstance(shape, SignalShape):
            self.values, self._rows = new_spool(np.float64, (len(shape.names),)), SignalRows(shape)
        else:
            self.values = new_spool(np.float32, (shape.band_count,))
        self.readout: Floats | None = None
        """The first weights, unless they are lost."""

    def take(self, packet: Packet, estimate: Floats) -> None:
        if packet.joined:
            self.first_frame = packet.start_frame - packet.lost_frames
        if self.readout is None and (snapshot := latest_snapshot(packet.readouts[:1])):
            self.readout = snapshot.weights * WEIGHT_UNIT
        self.gains.append(np.append(np.ones(packet.lost_frames), packet.gains))
        if self._rows is None:
            self.values.append(estimate)
            return
        self._rows.expect(packet)
        self.values.append(self._rows.rows(estimate))
        if packet.last:
            self.values.append(self._rows.flush())
