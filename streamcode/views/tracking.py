"""Decoding a stream as it really comes: joined late, with losses, and over several runs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..decoder import Decoder
from ..packet import Packet


class Decoded(NamedTuple):
    estimate: Floats
    """All frames that are now complete, with zeros for those that were lost."""
    signal: Floats
    """The true bands, for those frames where they are known and the decoder was in step."""
    scored: Floats
    """The estimate of the same frames."""


class Tracker:
    """A `Decoder` whose estimate is lined up with the packets' own bands."""

    def __init__(self) -> None:
        self.decoder = Decoder()
        self._run: tuple[str, str] | None = None
        self._held = self.decoder.readout

    def starts_run(self, packet: Packet) -> bool:
        return packet.joined or (packet.stream, packet.run) != self._run

    def process(self, packet: Packet) -> Decoded:
        """Call `flush` first if this packet starts a run and the one before had no last packet."""
        if self.starts_run(packet):
            packet = replace(packet, joined=True)
            self._run = (packet.stream, packet.run)
        if packet.joined or packet.lost_frames:
            self._held = np.empty((0, packet.shape.band_count), np.float32)
        estimate = self.decoder.process(packet)
        if packet.frames and (packet.bands is None or not packet.in_step):
            self._held = nothing = self._held[:0]
            return Decoded(estimate, nothing, nothing)
        known = self._held if packet.bands is None else np.concatenate([self._held, packet.bands])
        complete = max(len(known) - (0 if packet.last else Decoder.delay_frames), 0)
        self._held = known[complete:]
        return Decoded(estimate, known[:complete], estimate[len(estimate) - complete :])

    def flush(self) -> Decoded:
        """The frames that a run without a last packet leaves behind."""
        estimate, signal, self._held = self.decoder.flush(), self._held, self._held[:0]
        return Decoded(estimate, signal, estimate[len(estimate) - len(signal) :])
