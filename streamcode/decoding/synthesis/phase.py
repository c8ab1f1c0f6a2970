"""Samples from magnitude spectra, as they arrive.

The method is real-time iterative spectrogram inversion with look-ahead (RTISI-LA): Griffin-Lim
on the newest few frames, after which the oldest of them is fixed. Each iteration has momentum.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfft

from ...base.arrays import Floats
from ...base.compiled import helper, kernel
from ...spikes.mel import hann
from ...spikes.shape import FilterbankShape

Spectra = NDArray[np.complex64]

_OPEN_FRAMES = 3
_MOMENTUM = np.float32(0.3)
_LEAST_OVERLAP = 0.01  # The newest samples have hardly any window over them to divide by.
_LEAST_SHARE = 0.55  # Of the mean overlap. With it, short windows give about the input's level.
_TINY = np.float32(1e-15)


class PhaseRecovery:
    """Finds a signal whose spectra, framed as by the filterbank, have the given magnitudes."""

    def __init__(self, shape: FilterbankShape, iterations: int) -> None:
        hop, size, bins = shape.frame_samples, shape.fft_size, shape.fft_size // 2 + 1
        self._window, self._hop, self._iterations = hann(shape), hop, iterations
        span = shape.window_samples + (_OPEN_FRAMES - 1) * hop
        self.delay_samples = span - hop
        self._fixed = np.zeros(span, np.float32)
        self._frames = np.zeros((_OPEN_FRAMES, size), np.float32)
        self._cut = np.zeros_like(self._frames)
        self._previous = np.zeros((_OPEN_FRAMES, bins), np.complex64)
        self._targets = np.zeros((_OPEN_FRAMES, bins), np.float32)
        # After silence there is no phase to go on. Quadratic phase spreads over the window.
        self._nudge = (_TINY * np.exp(2j * np.pi * np.arange(bins) ** 2 / size)).astype("c8")
        overlap = np.zeros(2 * span)
        for end in range(len(overlap), span, -hop)[::-1]:
            overlap[end - len(self._window) : end] += self._window**2
        # Short windows barely see the samples between them. To divide by so little overlap would
        # amplify the errors there, so those samples are faded instead.
        whole = overlap[span : span + hop]
        fade = np.resize(np.minimum(whole / (_LEAST_SHARE * whole.mean()), 1), span)
        self._scale = (fade / np.maximum(overlap[span:], _LEAST_OVERLAP)).astype(np.float32)

    def process(self, magnitudes: Floats) -> Floats:
        """Return a frame's samples for each spectrum of `magnitudes`, (frames, bins)."""
        samples, window = np.empty((len(magnitudes), self._hop), np.float32), self._window
        for target, out in zip(magnitudes, samples, strict=True):
            self._targets[-1] = target
            for _ in range(self._iterations):
                _overlap_and_cut(self._fixed, self._frames, window, self._scale, self._cut)
                spectra = rfft(self._cut)
                _impose(self._targets, spectra, self._previous, self._nudge)
                self._frames = irfft(spectra)
            _fix_oldest(self._fixed, self._frames[0], window, self._scale, out)
            _move_on(self._frames, self._previous, self._targets)
        return samples.ravel()


@kernel
def _overlap_and_cut(
    fixed: Floats, frames: Floats, window: Floats, scale: Floats, cut: Floats
) -> None:
    """Find the signal nearest to all the frames, and cut it into windows again."""
    signal, hop = fixed.copy(), (len(fixed) - len(window)) // (len(frames) - 1)
    for frame in range(len(frames)):
        part, row = signal[frame * hop :], frames[frame]
        for i in range(len(window)):
            part[i] += window[i] * row[i]
    for i in range(len(signal)):
        signal[i] *= scale[i]
    for frame in range(len(frames)):
        part, row = signal[frame * hop :], cut[frame]
        for i in range(len(window)):
            row[i] = window[i] * part[i]


@kernel
def _impose(targets: Floats, spectra: Spectra, previous: Spectra, nudge: Spectra) -> None:
    """Give each bin its target magnitude, and the phase toward which it is moving."""
    for frame in range(len(targets)):
        target, spectrum, before = targets[frame], spectra[frame], previous[frame]
        for i in range(len(target)):
            real = spectrum[i].real - _MOMENTUM * before[i].real + nudge[i].real
            imag = spectrum[i].imag - _MOMENTUM * before[i].imag + nudge[i].imag
            gain = target[i] / np.sqrt(real * real + imag * imag + _TINY * _TINY)
            before[i] = spectrum[i]
            spectrum[i] = complex(gain * real, gain * imag)


@kernel
def _fix_oldest(fixed: Floats, frame: Floats, window: Floats, scale: Floats, out: Floats) -> None:
    """Add the oldest open frame for good, and give out the samples that it completes."""
    for i in range(len(window)):
        fixed[i] += window[i] * frame[i]
    for i in range(len(out)):
        out[i] = fixed[i] * scale[i]
    _drop_first(fixed, len(out))


@kernel
def _move_on(frames: Floats, previous: Spectra, targets: Floats) -> None:
    """Drop the oldest open frame, and open an empty one."""
    _drop_first(frames.reshape(-1), frames.shape[1])
    _drop_first(previous.reshape(-1), previous.shape[1])
    _drop_first(targets.reshape(-1), targets.shape[1])


@helper
def _drop_first(values: np.ndarray, count: int) -> None:
    for i in range(len(values)):
        values[i] = values[i + count] if i + count < len(values) else 0
