"""The first half of decoding: the leaky sum of the spikes' readouts, before it is smoothed."""

import numpy as np

from ..base.arrays import Floats
from ..spikes.packet import WEIGHT_UNIT, Packet, ReadoutUpdate, with_missed_readouts
from .readout import integrate


class Integrator:
    """Follows one run's readout and estimate. It trusts its packets to be valid and in order."""

    def __init__(self, band_count: int) -> None:
        self.snapshot: ReadoutUpdate | None = None
        self.readout = np.zeros((0, band_count), np.float32)
        self._estimate = np.zeros(band_count, np.float32)
        self._frame = 0

    def process(self, packet: Packet) -> Floats:
        """Return the estimate in each of the packet's frames. After a loss it starts from zero."""
        if packet.start_frame != self._frame or self.snapshot is None:
            packet = with_missed_readouts(packet, self.snapshot)
            self._estimate[:] = 0
        parts, start, self._frame = [], 0, packet.end_frame
        for update in packet.readouts:
            stop = min(max(update.frame - packet.start_frame, start), packet.frames)
            parts.append(self._integrate(packet, start, stop))
            self.snapshot, start = update.after(self.snapshot), stop
            if self.snapshot is not None:
                self.readout = self.snapshot.weights * WEIGHT_UNIT
        return np.concatenate([*parts, self._integrate(packet, start, packet.frames)])

    def _integrate(self, packet: Packet, start: int, stop: int) -> Floats:
        fits = self.readout.shape == (packet.neuron_count, len(self._estimate))
        if packet.gap or self.snapshot is None or not fits:
            self._estimate[:] = 0
            return np.zeros((stop - start, len(self._estimate)), np.float32)
        low, high = packet.spike_frames.searchsorted((start, stop))
        return integrate(
            self._estimate,
            self.snapshot.retention,
            self.readout,
            np.reciprocal(packet.gains[start:stop]),
            packet.spike_frames[low:high] - start,
            packet.spike_neurons[low:high],
        )
