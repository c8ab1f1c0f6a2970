"""The readout of a network that has none of its own: least squares, kept current."""

import numpy as np

from ...base.arrays import Floats
from ...base.compiled import kernel
from ...spikes.frames import FrameShape

_BATCH_S = 1.0
_MEMORY_BATCHES = 200
_PRIOR_S = 1.5
"""How firmly each weight is held where it is, as the integral of a squared trace."""


class LeastSquaresReadout:
    """Recursive least squares with forgetting, a batch of frames at a time.

    It only watches the network, and takes no part in its learning.
    """

    def __init__(self, weights: Floats, retention: float, shape: FrameShape) -> None:
        self.weights, frames = weights.copy(), shape.frames_in(_BATCH_S)
        self._prior = _PRIOR_S * shape.frame_rate_hz
        self._retention = retention
        self._trace = np.zeros(len(weights), np.float32)
        self._gram = np.zeros((len(weights), len(weights)))
        self._traces = np.empty((frames, len(weights)), np.float32)
        self._targets = np.empty((frames, shape.band_count), np.float32)
        self._filled = 0

    def forget(self) -> None:
        """Drop the evidence for the weights, as they have been replaced."""
        self._gram[:] = 0

    def learn(self, bands: Floats, sizes: Floats, counts: Floats, plasticity: float) -> None:
        """`counts` holds the spikes, (frames, neurons).

        Frames count in units of their spike size, so that loud sound weighs no more than quiet.
        """
        traces = _traces(self._trace, self._retention, sizes, counts)
        targets = bands / sizes[:, None]
        while len(traces):
            count = min(len(traces), len(self._traces) - self._filled)
            rows = slice(self._filled, self._filled + count)
            self._traces[rows], self._targets[rows] = traces[:count], targets[:count]
            traces, targets = traces[count:], targets[count:]
            self._filled = rows.stop % len(self._traces)
            if not self._filled and self._traces.any():
                self._fit(plasticity)

    def _fit(self, plasticity: float) -> None:
        traces = self._traces.astype(np.float64)
        self._gram *= max(1 - plasticity / _MEMORY_BATCHES, 0.5)
        self._gram += traces.T @ traces
        held = self._gram + np.diag(self._prior + 1e-6 * self._gram.diagonal())
        self.weights += np.linalg.solve(held, traces.T @ (self._targets - traces @ self.weights))


@kernel
def _traces(trace: Floats, retention: float, sizes: Floats, counts: Floats) -> Floats:
    """Each neuron's leaky sum of spike sizes, over the present one: (frames, neurons)."""
    out = np.empty((len(sizes), len(trace)), np.float32)
    for frame in range(len(sizes)):
        size = sizes[frame]
        for neuron in range(len(trace)):
            kept = trace[neuron] * np.float32(retention)
            kept = kept if kept > np.float32(1e-9) else np.float32(0)
            trace[neuron] = kept = kept + size * counts[frame, neuron]
            out[frame, neuron] = kept / size
    return out
