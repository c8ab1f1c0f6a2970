"""Samples from magnitude spectra, as they arrive.

The method is real-time iterative spectrogram inversion with look-ahead (RTISI-LA): Griffin-Lim
on the newest few frames, after which the oldest of them is fixed. Each iteration has momentum.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfft

from ..base.arrays import Floats
from ..base.compiled import kernel
from ..base.units import FFT_SIZE, HOP, WINDOW
from ..frontend.fft import BINS
from ..frontend.filterbank import HANN

Spectra = NDArray[np.complex64]

_OPEN_FRAMES = 3
_SPAN = WINDOW + (_OPEN_FRAMES - 1) * HOP
DELAY_FRAMES = _SPAN // HOP - 1
"""The samples that end at frame i are given out with frame i + DELAY_FRAMES."""

_ITERATIONS = 2
_MOMENTUM = np.float32(0.3)
_LEAST_OVERLAP = 0.01  # The newest samples have hardly any window over them to divide by.
_TINY = np.float32(1e-15)


class PhaseRecovery:
    """Finds a signal whose spectra, framed as by the filterbank, have the given magnitudes."""

    def __init__(self) -> None:
        self._fixed = np.zeros(_SPAN, np.float32)
        self._frames = np.zeros((_OPEN_FRAMES, FFT_SIZE), np.float32)
        self._windows = np.zeros_like(self._frames)
        self._previous = np.zeros((_OPEN_FRAMES, BINS), np.complex64)
        self._targets = np.zeros((_OPEN_FRAMES, BINS), np.float32)
        # After silence there is no phase to go on. Quadratic phase spreads over the window.
        self._nudge = (_TINY * np.exp(2j * np.pi * np.arange(BINS) ** 2 / FFT_SIZE)).astype("c8")
        overlap = np.zeros(WINDOW + _SPAN)
        for start in range(0, _SPAN + 1, HOP):
            overlap[start : start + WINDOW] += HANN**2
        self._scale = (1 / np.maximum(overlap[WINDOW:], _LEAST_OVERLAP)).astype(np.float32)

    def process(self, magnitudes: Floats) -> Floats:
        """80 samples for each spectrum of `magnitudes`, (frames, 257)."""
        samples = np.empty((len(magnitudes), HOP), np.float32)
        for target, out in zip(magnitudes, samples, strict=True):
            self._targets[-1] = target
            for _ in range(_ITERATIONS):
                _overlap_and_cut(self._fixed, self._frames, self._scale, self._windows)
                spectra = rfft(self._windows)
                _impose(self._targets, spectra, self._previous, self._nudge)
                self._frames = irfft(spectra)
            _fix_oldest(self._fixed, self._frames, self._previous, self._targets, self._scale, out)
        return samples.ravel()


@kernel
def _overlap_and_cut(fixed: Floats, frames: Floats, scale: Floats, windows: Floats) -> None:
    """Find the signal nearest to all the frames, and cut it into windows again."""
    signal = fixed.copy()
    for frame in range(_OPEN_FRAMES):
        part, row = signal[frame * HOP :], frames[frame]
        for i in range(WINDOW):
            part[i] += HANN[i] * row[i]
    for i in range(_SPAN):
        signal[i] *= scale[i]
    for frame in range(_OPEN_FRAMES):
        part, row = signal[frame * HOP :], windows[frame]
        for i in range(WINDOW):
            row[i] = HANN[i] * part[i]


@kernel
def _impose(targets: Floats, spectra: Spectra, previous: Spectra, nudge: Spectra) -> None:
    """Give each bin its target magnitude, and the phase toward which it is moving."""
    for frame in range(_OPEN_FRAMES):
        target, spectrum, before = targets[frame], spectra[frame], previous[frame]
        for i in range(BINS):
            real = spectrum[i].real - _MOMENTUM * before[i].real + nudge[i].real
            imag = spectrum[i].imag - _MOMENTUM * before[i].imag + nudge[i].imag
            gain = target[i] / np.sqrt(real * real + imag * imag + _TINY * _TINY)
            before[i] = spectrum[i]
            spectrum[i] = complex(gain * real, gain * imag)


@kernel
def _fix_oldest(
    fixed: Floats, frames: Floats, previous: Spectra, targets: Floats, scale: Floats, out: Floats
) -> None:
    """Add the oldest open frame for good, give out the hop that it completes, and move on."""
    for i in range(WINDOW):
        fixed[i] += HANN[i] * frames[0, i]
    for i in range(HOP):
        out[i] = fixed[i] * scale[i]
    for i in range(_SPAN - HOP):
        fixed[i] = fixed[i + HOP]
    for frame in range(_OPEN_FRAMES - 1):
        for i in range(WINDOW):
            frames[frame, i] = frames[frame + 1, i]
        for i in range(BINS):
            previous[frame, i] = previous[frame + 1, i]
            targets[frame, i] = targets[frame + 1, i]
    fixed[-HOP:] = 0
    frames[-1] = 0
    previous[-1] = 0
