"""Bands back into sound, streaming."""

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats
from ..base.exclusive import Exclusive, exclusive
from ..base.units import BANDS, HOP
from ..errors import SettingError
from . import phase, spectrum

DELAY_FRAMES = spectrum.LOOK_AHEAD_FRAMES + phase.DELAY_FRAMES
"""The 80 samples that end at frame i are given out with frame i + DELAY_FRAMES."""
_BLOCK_FRAMES = 256


class Synthesiser(Exclusive):
    """The filterbank's inverse, as far as it has one. Chunking does not change the result.

    Joined, the output has 80 samples a frame and is aligned with the filterbank's input.
    `weights` replaces the shipped bands-to-spectrum network.
    """

    def __init__(self, *, weights: spectrum.Weights | None = None) -> None:
        self._weights = weights or spectrum.shipped_weights()
        self._reset()

    @exclusive
    def process(self, bands: ArrayLike) -> Floats:
        """The 16 kHz samples that `bands`, (frames, 25), complete. They may go beyond ±1."""
        bands = np.asarray(bands)
        if bands.ndim != 2 or bands.shape[1] != BANDS:
            raise SettingError(f"bands must have shape (frames, {BANDS}), not {bands.shape}")
        samples = np.empty(len(bands) * HOP, np.float32)
        for start in range(0, len(bands), _BLOCK_FRAMES):
            block = bands[start : start + _BLOCK_FRAMES]
            magnitudes = self._estimator.process(block)
            samples[start * HOP : (start + len(block)) * HOP] = self._phase.process(magnitudes)
            self._last = block[-1].copy()
        early = min(self._lead_in, len(samples))
        self._lead_in -= early
        return samples[early:]

    @exclusive
    def flush(self) -> Floats:
        """The samples still owed, as if the last frame were held. The next frame starts afresh."""
        samples = self.process(np.tile(self._last, (DELAY_FRAMES, 1)))
        self._reset()
        return samples

    def _reset(self) -> None:
        self._estimator = spectrum.SpectrumEstimator(self._weights)
        self._phase = phase.PhaseRecovery()
        self._last = np.zeros(BANDS, np.float32)
        self._lead_in = DELAY_FRAMES * HOP
