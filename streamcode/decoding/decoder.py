"""Spikes in, bands out."""

import numpy as np

from ..base.arrays import Floats
from ..base.exclusive import Exclusive, exclusive
from ..base.limits import MAX_GAP_FRAMES
from ..errors import SettingError
from ..spikes.packet import (
    LOOK_AHEAD,
    TAPS,
    WEIGHT_UNIT,
    Packet,
    ReadoutUpdate,
    with_missed_readouts,
)
from ..spikes.shape import DEFAULT_SHAPE, FilterbankShape, Shape
from ..spikes.validation import checked_for_decoding
from .readout import Smoother, integrate, plain_smoothing


class Decoder(Exclusive):
    """Rebuilds the bands from one run's packets, using spikes, gains and readout alone.

    It can start at any packet of a stream. Joined together, its output is aligned with the
    encoder's frames. Gaps are zero in it, and so are lost frames, up to 120,000 in a row.
    """

    delay_frames = LOOK_AHEAD
    """The number of frames by which the output lags the input until the run ends: 2."""
    _shape: Shape
    _frame: int
    _run: tuple[str, str]
    _history: Floats
    _estimate: Floats
    _smoother: Smoother

    def __init__(self) -> None:
        self.reset()

    @exclusive
    def reset(self) -> None:
        """Clear the decoder's state, so that it can decode another run."""
        self._start(DEFAULT_SHAPE)

    @property
    def readout(self) -> Floats:
        """What a spike of each neuron now adds at a gain of 1, (neurons, bands)."""
        return self._readout.copy()

    @exclusive
    def process(self, packet: Packet) -> Floats:
        """Return the estimate of the frames that this packet completes, (frames, bands)."""
        packet = checked_for_decoding(packet)
        is_other_shape = packet.shape is not self._shape and packet.shape != self._shape
        is_new_run = packet.joined or packet.start_frame == 0 < self._frame
        if is_new_run or (is_other_shape and not self._frame):
            self._start(packet.shape)
        elif is_other_shape or (self._frame and (packet.stream, packet.run) != self._run):
            raise SettingError("a Decoder follows one stream: make one for each packet.stream")
        self._run = (packet.stream, packet.run)
        missing = packet.start_frame - self._frame
        if missing < 0:
            raise SettingError(f"the packet at {packet.start_us} µs is out of order")
        if missing or self._snapshot is None:
            packet = with_missed_readouts(packet, self._snapshot)
        parts = [self._history]
        if missing:
            self._estimate[:] = 0
            parts.append(self._zeros(missing if missing <= MAX_GAP_FRAMES else 0))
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
        """Return the frames that are still held back, for a run that ends without a last packet."""
        padded = np.pad(self._history, ((0, LOOK_AHEAD), (0, 0)), mode="edge")
        self._history = self._history[-(TAPS - 1 - LOOK_AHEAD) :]
        return self._smoother(padded)

    def _start(self, shape: Shape) -> None:
        self._shape, self._frame, self._run = shape, 0, ("", "")
        self._snapshot: ReadoutUpdate | None = None
        self._readout, self._history = self._zeros(0), self._zeros(TAPS - 1 - LOOK_AHEAD)
        self._least = 0.0 if isinstance(shape, FilterbankShape) else -np.inf
        """Bands are never negative, but a signal may be."""
        self._smoother = Smoother(plain_smoothing(shape.band_count), self._least)
        self._estimate = np.zeros(shape.band_count, np.float32)

    def _zeros(self, frames: int) -> Floats:
        return np.zeros((frames, self._shape.band_count), np.float32)

    def _adopt(self, update: ReadoutUpdate) -> None:
        self._snapshot = update.after(self._snapshot)
        if self._snapshot is not None:
            self._readout = self._snapshot.weights * WEIGHT_UNIT
        if update.smoothing is not None and update.smoothing.shape[1] == len(self._estimate):
            self._smoother = Smoother(update.smoothing * WEIGHT_UNIT, self._least)

    def _integrate(self, packet: Packet, start: int, stop: int) -> Floats:
        fits = self._readout.shape == (packet.neuron_count, len(self._estimate))
        if packet.gap or self._snapshot is None or not fits:
            self._estimate[:] = 0
            return self._zeros(stop - start)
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
        return self._smoother(estimates)
