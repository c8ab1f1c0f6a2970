"""The streaming filterbank: 16 kHz samples in, 25 compressed mel bands out."""

from contextlib import suppress
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.fft import rfft

from ..base.arrays import Floats
from ..base.cache import cache_folder, drop_if_damaged, seal
from ..base.compiled import import_with_cache, kernel
from ..base.storage import replacing
from ..base.units import (
    BANDS,
    COMPRESSION,
    FFT_SIZE,
    HIGHEST_HZ,
    HOP,
    LOWEST_HZ,
    SAMPLE_RATE_HZ,
    WINDOW,
)
from ..errors import SettingError, StreamcodeError

BINS = FFT_SIZE // 2 + 1
HANN = (0.5 - 0.5 * np.cos(2 * np.pi * np.arange(WINDOW) / WINDOW)).astype(np.float32)
_BLOCK_FRAMES = 128  # A block's windows and spectra stay in the processor's cache.
_LOUDEST = np.float32(1e5)  # Room for floats on a 16-bit scale; the power still fits float32.
_QUIETEST = np.float32(1e-12)  # Smaller samples would have denormal, and so slow, powers.


@cache
def mel_weights() -> Floats:
    """librosa's mel filters, (25, 257). They are kept on disk, as librosa takes seconds to load."""
    if folder := cache_folder():
        drop_if_damaged(folder)
        with suppress(OSError, ValueError, EOFError):
            return np.load(folder / "mel.npy")
    weights = import_with_cache("librosa.filters").mel(
        sr=SAMPLE_RATE_HZ, n_fft=FFT_SIZE, n_mels=BANDS, fmin=LOWEST_HZ, fmax=HIGHEST_HZ, norm=None
    )
    if folder:
        with suppress(StreamcodeError), replacing(folder / "mel.npy") as scratch:
            np.save(scratch, weights)
        seal(folder)
    return weights


@cache
def _spans() -> NDArray[np.uint32]:
    """Each filter's first bin and its end. Unsigned indices spare numba a check for each use."""
    return np.array([np.flatnonzero(row)[[0, -1]] + (0, 1) for row in mel_weights()], np.uint32)


def band_centres_hz() -> Floats:
    """The frequency at the centre of each band, (25,)."""
    weights = mel_weights()
    frequencies = np.fft.rfftfreq(FFT_SIZE, 1 / SAMPLE_RATE_HZ)
    return (weights @ frequencies / weights.sum(axis=1)).astype(np.float32)


class Filterbank:
    """Causal bands: frame i is a 25 ms Hann window that ends just before sample 80 (i + 1)."""

    def __init__(self) -> None:
        self._weights = mel_weights()
        self._spans = _spans()
        self._pending = np.zeros(WINDOW - HOP, np.float32)
        self._windows = np.zeros((_BLOCK_FRAMES, FFT_SIZE), np.float32)

    def process(self, samples: ArrayLike) -> Floats:
        """The frames that `samples` complete, (frames, 25). NaN and infinity count as silence."""
        samples = np.asarray(samples)
        if samples.ndim != 1 or samples.dtype.kind != "f":
            raise SettingError(
                f"samples must be one channel of floats from -1 to 1, "
                f"not {samples.dtype} of shape {samples.shape}"
            )
        bands = np.empty(((len(self._pending) + len(samples) - WINDOW) // HOP + 1, BANDS), "f4")
        done = 0
        for start in range(0, len(samples), _BLOCK_FRAMES * HOP):
            block = np.ascontiguousarray(samples[start : start + _BLOCK_FRAMES * HOP], np.float32)
            self._pending, frames = _cut_windows(self._pending, block, HANN, self._windows)
            if frames:
                spectra = rfft(self._windows[:frames])
                _mel_bands(spectra, self._weights, self._spans, bands[done : done + frames])
                done += frames
        return np.power(bands, COMPRESSION, out=bands)


@kernel
def _cut_windows(pending: Floats, block: Floats, hann: Floats, out: Floats) -> tuple[Floats, int]:
    """Write each complete window to `out`; give the samples still needed and the frame count."""
    samples = np.empty(len(pending) + len(block), np.float32)
    for i in range(len(pending)):
        samples[i] = pending[i]
    fresh = samples[len(pending) :]
    for i in range(len(block)):
        size = abs(block[i])
        usable = (size > _QUIETEST) & (size < np.float32(np.inf))
        fresh[i] = min(max(block[i], -_LOUDEST), _LOUDEST) if usable else np.float32(0)
    frames = (len(samples) - WINDOW) // HOP + 1
    for frame in range(frames):
        source, window = samples[frame * HOP :], out[frame]
        for i in range(WINDOW):
            window[i] = source[i] * hann[i]
    return samples[frames * HOP :], frames


@kernel
def _mel_bands(spectra: NDArray[np.complex64], mel: Floats, spans: np.ndarray, out: Floats) -> None:
    """Each band's power, summed in a fixed order."""
    power = np.empty(BINS, np.float32)
    for frame in range(len(spectra)):
        for index in range(BINS):
            value = spectra[frame, index]
            power[index] = value.real * value.real + value.imag * value.imag
        for band in range(BANDS):
            total = np.float32(0)
            for index in range(spans[band, 0], spans[band, 1]):
                total += mel[band, index] * power[index]
            out[frame, band] = total
