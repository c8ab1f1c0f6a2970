"""Noticing that a network cannot keep up with a signal."""

import logging

import numpy as np

from ..base.arrays import Floats
from ..decoding.readout import integrate
from ..spikes.bundle import Bundle
from ..spikes.frames import FrameShape
from ..spikes.packet import WEIGHT_UNIT

log = logging.getLogger(__name__)

_WINDOW_S = 30
_MOST_ERROR = 0.5
"""As a share of the signal's variance: 3 dB."""


class OverloadWatch:
    """Warns once if the error is nearly as large as the signal, now and as it usually is.

    A calm stretch has a poor ratio too, but no large error: frames usually have a variance of 1.
    """

    def __init__(self, shape: FrameShape, spike_rate: float) -> None:
        self._shape, self._spike_rate, self._has_warned = shape, spike_rate, False
        self._estimate = np.zeros(shape.band_count, np.float32)
        self._start_window()

    def add(self, bundle: Bundle) -> None:
        """It decodes with the published readout, by which the spikes were chosen."""
        if bundle.bands is None:
            self._estimate[:] = 0
            return
        frames: Floats = bundle.bands[0]
        spikes = 1 / bundle.gains[0], bundle.spike_frames, bundle.spike_neurons
        [snapshot] = bundle.earlier_readouts[0]
        readout = snapshot.weights * WEIGHT_UNIT
        estimates = integrate(self._estimate, snapshot.retention, readout, *spikes)
        self._count += len(frames)
        self._sums += frames.sum(axis=0, dtype=float)
        self._squares += np.square(frames).sum(dtype=float)
        self._error += np.square(frames - estimates).sum(dtype=float)
        if self._count >= max(self._shape.frames_in(_WINDOW_S), 10 * self._shape.segment_frames):
            self.judge(bundle.start_frame + bundle.frames)

    def judge(self, end_frame: int) -> None:
        """Weigh the frames since the last call, unless they are too few."""
        if self._count >= self._shape.segment_frames and not self._has_warned:
            spread = float(self._squares - self._sums @ self._sums / self._count)
            if self._error > _MOST_ERROR * max(spread, self._count * self._shape.band_count):
                self._has_warned = True
                log.warning(
                    "At %g spikes a second, the network cannot keep up with the signal: up to "
                    "%.0f s, its error is over half of the signal's variance. Give it a higher "
                    "spike rate, fewer columns, or a model that was trained on such a signal",
                    self._spike_rate,
                    end_frame / self._shape.frame_rate_hz,
                )
        self._start_window()

    def _start_window(self) -> None:
        self._count, self._squares, self._error = 0, 0.0, 0.0
        self._sums = np.zeros(self._shape.band_count)
