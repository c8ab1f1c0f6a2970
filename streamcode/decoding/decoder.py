"""Spikes in, bands out."""

import numpy as np

from ..base.arrays import Floats
from ..base.exclusive import Exclusive, exclusive
from ..base.limits import MAX_GAP_FRAMES
from ..errors import SettingError
from ..spikes.packet import LOOK_AHEAD, TAPS, WEIGHT_UNIT, Packet, ReadoutUpdate, Weights
from ..spikes.shape import DEFAULT_SHAPE, FilterbankShape, Shape
from ..spikes.validation import checked_for_decoding
from .integrator import Integrator
from .readout import Smoother, plain_smoothing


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
    _integrator: Integrator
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
        return self._integrator.readout.copy()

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
        lost = self._zeros(missing if missing <= MAX_GAP_FRAMES else 0)
        parts = [self._history, lost, self._integrator.process(packet)]
        self._adopt(self._integrator.snapshot)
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
        self._integrator = Integrator(shape.band_count)
        self._history = self._zeros(TAPS - 1 - LOOK_AHEAD)
        self._least = 0.0 if isinstance(shape, FilterbankShape) else -np.inf
        """Bands are never negative, but a signal may be."""
        self._smoother = Smoother(plain_smoothing(shape), self._least)
        self._smoothing: Weights | None = None

    def _zeros(self, frames: int) -> Floats:
        return np.zeros((frames, self._shape.band_count), np.float32)

    def _adopt(self, snapshot: ReadoutUpdate | None) -> None:
        smoothing = snapshot.smoothing if snapshot else None
        if smoothing is not None and smoothing is not self._smoothing:
            self._smoothing = smoothing
            if smoothing.shape[1] == self._shape.band_count:
                self._smoother = Smoother(smoothing * WEIGHT_UNIT, self._least)

    def _smooth(self, estimates: Floats) -> Floats:
        self._history = estimates[-(TAPS - 1) :].copy()
        return self._smoother(estimates)
