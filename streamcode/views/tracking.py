"""Decoding a stream as it really comes: joined late, with losses, and over several runs."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..decoding.decoder import Decoder
from ..spikes.packet import TAPS, Packet
from ..spikes.shape import DEFAULT_SHAPE, Shape
from .scoring import as_scored, where_known

_SETTLED_SHARE = 0.01


class Decoded(NamedTuple):
    estimate: Floats
    """All frames that are now complete, with zeros for those that were lost."""
    bands: Floats
    """The true bands of the last of those frames, as far as they came. In a compact stream, the
    rows that are not in its sample are NaN."""
    scored_frames: int
    """How many of the last frames can be scored: their bands are known, and the estimate is the one
    that a decoder would have if it had missed nothing."""
    shape: Shape

    def scored(self) -> tuple[Floats, Floats]:
        """The true bands and the estimate of the frames that can be scored."""
        count, bands, estimate = self.scored_frames, self.bands, self.estimate
        bands, estimate = where_known(
            bands[len(bands) - count :], estimate[len(estimate) - count :]
        )
        return as_scored(bands, self.shape), as_scored(estimate, self.shape)


class Tracker:
    """A `Decoder` whose estimate is lined up with the packets' own bands."""

    def __init__(self) -> None:
        self.decoder = Decoder()
        self._run: tuple[str, str] | None = None
        self._held = self.decoder.readout
        self._shape: Shape = DEFAULT_SHAPE
        self._end_frame = self._missed_until = 0
        self._settling_frames = 0.0

    def starts_run(self, packet: Packet) -> bool:
        return packet.joined or (packet.stream, packet.run) != self._run

    def process(self, packet: Packet) -> Decoded:
        """Call `flush` first if this packet starts a run and the one before had no last packet."""
        if self.starts_run(packet):
            packet = replace(packet, joined=True)
            self._run, self._shape = (packet.stream, packet.run), packet.shape
        if packet.joined or packet.start_frame != self._end_frame:
            self._held = np.empty((0, packet.shape.band_count), np.float32)
            self._missed_until = packet.start_frame
        if packet.frames and not packet.in_step:
            self._missed_until = packet.end_frame
        estimate, self._end_frame = self.decoder.process(packet), packet.end_frame
        for update in (*packet.earlier_readouts[:1], *packet.readouts):
            if update.is_snapshot:
                self._settling_frames = _settling_frames(update.retention)
        if packet.bands is not None:
            self._held = np.concatenate([self._held, packet.bands])
        elif packet.frames:
            self._held = self._held[:0]
        return self._complete(estimate, 0 if packet.last else Decoder.delay_frames)

    def flush(self) -> Decoded:
        """The frames that a run without a last packet leaves behind."""
        return self._complete(self.decoder.flush(), 0)

    def _complete(self, estimate: Floats, delay_frames: int) -> Decoded:
        count = max(len(self._held) - delay_frames, 0)
        bands, self._held = self._held[:count], self._held[count:]
        settled_at = self._missed_until + self._settling_frames if self._missed_until else 0
        settled = max(self._end_frame - delay_frames - settled_at, 0)
        return Decoded(estimate, bands, int(min(count, settled)), self._shape)


def _settling_frames(retention: float) -> float:
    """Spikes that were missed are lacking in the estimate until they would have leaked away."""
    if retention >= 1:
        return math.inf
    return TAPS + math.log(_SETTLED_SHARE) / math.log(max(retention, _SETTLED_SHARE))
