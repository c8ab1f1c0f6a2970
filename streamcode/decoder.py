"""Spikes in, bands out."""

import numpy as np

from .base.arrays import Floats
from .base.exclusive import Exclusive, exclusive
from .base.limits import MAX_GAP_FRAMES
from .base.units import BANDS
from .errors import SettingError
from .packet import LOOK_AHEAD, TAPS, WEIGHT_UNIT, Packet, ReadoutUpdate
from .readout import integrate, plain_smoothing, smooth
from .validation import checked_for_decoding


class Decoder(Exclusive):
    """Rebuilds the 25 bands from one run's packets, using spikes, gains and readout alone.

    Its output is `delay_frames` behind its input until the last packet, or `flush`. Joined up, it
    is aligned with the encoder's frames: gaps, and up to ten minutes of lost frames, are zero.
    """

    delay_frames = LOOK_AHEAD

    def __init__(self) -> None:
        self.reset()

    @exclusive
    def reset(self) -> None:
        """Forget the run."""
        self._snapshot: ReadoutUpdate | None = None
        self._readout = np.empty((0, BANDS), np.float32)
        self._smoothing = plain_smoothing()
        self._estimate = np.zeros(BANDS, np.float32)
        self._history = np.zeros((TAPS - 1 - LOOK_AHEAD, BANDS), np.float32)
        self._frame = 0
        self._run = ("", "")

    @property
    def readout(self) -> Floats:
        """What a spike of each neuron now adds at a gain of 1, (neurons, 25)."""
        return self._readout.copy()

    @exclusive
    def process(self, packet: Packet) -> Floats:
        """The estimate for the frames that this packet settles, (frames, 25)."""
        packet = checked_for_decoding(packet)
        if packet.joined or packet.start_frame == 0 < self._frame:
            self.reset()
        elif self._frame and (packet.stream, packet.run) != self._run:
            raise SettingError("a Decoder follows one stream: make one for each packet.stream")
        self._run = (packet.stream, packet.run)
        missing = packet.start_frame - self._frame
        if missing < 0:
            raise SettingError(f"the packet at {packet.start_us} µs is out of order")
        if missing or self._snapshot is None:
            packet = packet.catching_up(self._snapshot)
        parts = [self._history]
        if missing:
            self._estimate[:] = 0
            parts.append(np.zeros((missing if missing <= MAX_GAP_FRAMES else 0, BANDS), "f4"))
        start = 0
        for update in packet.readouts:
            stop = min(max(update.frame - packet.start_frame, start), packet.frames)
            parts.append(self._integrate(packet, start, stop))
            self._adopt(update)
            start = stop
        parts.append(self._integrate(packet, start, packet.frames))
        self._frame = packet.end_frame
        estimates = self._smooth(np.concatenate(parts))
        return np.concatenate([estimates, self.flush()]) if packet.last else estimates

    @exclusive
    def flush(self) -> Floats:
        """The frames still held back, for a run that ends without a last packet."""
        padded = np.pad(self._history, ((0, LOOK_AHEAD), (0, 0)), mode="edge")
        self._history = self._history[-(TAPS - 1 - LOOK_AHEAD) :]
        return smooth(padded, self._smoothing)

    def _adopt(self, update: ReadoutUpdate) -> None:
        self._snapshot = update.after(self._snapshot)
        if self._snapshot is not None:
            self._readout = self._snapshot.weights * WEIGHT_UNIT
        if update.smoothing is not None:
            self._smoothing = update.smoothing * WEIGHT_UNIT

    def _integrate(self, packet: Packet, start: int, stop: int) -> Floats:
        if packet.gap or self._snapshot is None or len(self._readout) != packet.neuron_count:
            self._estimate[:] = 0
            return np.zeros((stop - start, BANDS), np.float32)
        low, high = packet.spike_frames.searchsorted((start, stop))
        return integrate(
            self._estimate,
            self._snapshot.retention,
            self._readout,
            np.reciprocal(packet.gains[start:stop]),
            packet.spike_frames[low:high] - start,
            packet.spike_neurons[low:high],
        )

    def _smooth(self, estimates: Floats) -> Floats:
        self._history = estimates[-(TAPS - 1) :].copy()
        return smooth(estimates, self._smoothing)
