"""Bands back into sound, streaming."""

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Floats
from ...base.exclusive import Exclusive, exclusive
from ...errors import SettingError
from ...spikes.shape import DEFAULT_SHAPE, FilterbankShape, of_sound
from .fit import SpectrumFit
from .network import QUIETEST, SpectrumNetwork, Weights, shipped_weights
from .phase import PhaseRecovery

_BLOCK_FRAMES = 256
_LOUDEST = np.float32(200)  # The square of its magnitude still fits float32.
_DEFAULT_ITERATIONS = 2  # The default bands hold too little of the pitch for more to help.
_ITERATIONS = 4


class Synthesiser(Exclusive):
    """Turns bands back into sound. The bands hold no phase, so it estimates one.

    The outputs of all calls, joined together, are aligned with the filterbank's input and have its
    sample rate. They do not depend on how the bands are split into calls.

    Args:
        shape: The filterbank that the bands are from, such as `packet.shape`.
        weights: For the default shape, replaces the shipped network that estimates the spectrum.
    """

    def __init__(
        self, shape: FilterbankShape = DEFAULT_SHAPE, *, weights: Weights | None = None
    ) -> None:
        of_sound(shape, "a Synthesiser")
        self._shape, self._weights = shape, weights
        self._reset()

    @exclusive
    def process(self, bands: ArrayLike) -> Floats:
        """Return the samples that `bands`, (frames, bands), complete. They may go beyond ±1.

        Bands that are negative or not finite count as silence.
        """
        bands, count, hop = np.asarray(bands), self._shape.band_count, self._shape.frame_samples
        if bands.ndim != 2 or bands.shape[1] != count:
            raise SettingError(
                f"bands must have shape (frames, {count}), not {bands.shape}. "
                f"For the bands of another filterbank, use Synthesiser(packet.shape)"
            )
        samples = np.empty(len(bands) * hop, np.float32)
        for start in range(0, len(bands), _BLOCK_FRAMES):
            block = bands[start : start + _BLOCK_FRAMES]
            block = np.where((block > QUIETEST) & (block < np.inf), np.minimum(block, _LOUDEST), 0)
            magnitudes = self._spectrum.process(block.astype(np.float32, "C"))
            samples[start * hop : (start + len(block)) * hop] = self._phase.process(magnitudes)
            self._last = block[-1]
        early = min(self._lead_in, len(samples))
        self._lead_in -= early
        return samples[early:]

    @exclusive
    def flush(self) -> Floats:
        """Return the samples that are still held back, and reset the synthesiser.

        They are computed as if the last frame were repeated.
        """
        owed = self._delay - self._lead_in
        frames = -(-self._delay // self._shape.frame_samples)
        samples = self.process(np.tile(self._last, (frames, 1)))[:owed]
        self._reset()
        return samples

    def _reset(self) -> None:
        shape = self._shape
        self._spectrum: SpectrumNetwork | SpectrumFit
        if shape == DEFAULT_SHAPE:
            self._spectrum = SpectrumNetwork(self._weights or shipped_weights())
        else:
            self._spectrum = SpectrumFit(shape)
        iterations = _DEFAULT_ITERATIONS if shape == DEFAULT_SHAPE else _ITERATIONS
        self._phase = PhaseRecovery(shape, iterations)
        self._last = np.zeros(shape.band_count, np.float32)
        self._delay = self._spectrum.look_ahead_frames * shape.frame_samples
        self._lead_in = self._delay = self._delay + self._phase.delay_samples
