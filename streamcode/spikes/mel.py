"""What the bands of a `FilterbankShape` are: a Hann window, and librosa's mel filters."""

import hashlib
import warnings
from contextlib import suppress
from functools import lru_cache

import numpy as np

from ..base.arrays import Floats
from ..base.cache import cache_folder, drop_if_damaged, seal
from ..base.storage import replacing
from ..errors import SettingError, StreamcodeError
from .shape import FilterbankShape


@lru_cache(8)
def mel_weights(shape: FilterbankShape) -> Floats:
    """Return triangles of height 1, (bands, bins). They are kept on disk, as librosa loads slowly.

    Raises:
        SettingError: A band is so narrow that it holds no bin of the FFT.
    """
    if folder := cache_folder():
        folder /= f"mel-{hashlib.sha256(repr(shape).encode()).hexdigest()[:16]}"
        drop_if_damaged(folder)
        with suppress(OSError, ValueError, EOFError):
            return np.load(folder / "mel.npy")
    weights = _from_librosa(shape)
    if empty := np.count_nonzero(weights.max(axis=1) < 1e-6):
        raise SettingError(
            f"{empty} of the {shape.band_count} bands would be empty, as a window of "
            f"{shape.window_ms:g} ms has only one frequency in each "
            f"{shape.sample_rate_hz / shape.fft_size:.0f} Hz: use a longer window, fewer bands, "
            f"or a higher low_hz or high_hz"
        )
    if folder:
        with suppress(OSError, StreamcodeError):
            folder.mkdir(exist_ok=True)
            with replacing(folder / "mel.npy") as scratch:
                np.save(scratch, weights)
            seal(folder)
    return weights


def _from_librosa(shape: FilterbankShape) -> Floats:
    """With `norm=None` it would first compile kernels for ten seconds. So its norm is undone."""
    from ..base.compiled import import_with_cache  # It brings numba.

    span = {"fmin": shape.low_hz, "fmax": shape.high_hz}
    sizes = {"sr": shape.sample_rate_hz, "n_fft": shape.fft_size, "n_mels": shape.band_count}
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):  # Of empty bands.
        weights = import_with_cache("librosa.filters").mel(dtype=float, **sizes, **span)
        corners_hz = import_with_cache("librosa").mel_frequencies(shape.band_count + 2, **span)
        weights *= (corners_hz[2:] - corners_hz[:-2])[:, None]
    return np.nan_to_num(weights / 2).astype(np.float32)


def hann(shape: FilterbankShape) -> Floats:
    """Return the analysis window."""
    size = shape.window_samples
    return (0.5 - 0.5 * np.cos(2 * np.pi * np.arange(size) / size)).astype(np.float32)


def band_centres_hz(shape: FilterbankShape) -> Floats:
    """Return each filter's mean frequency, (bands,)."""
    weights = mel_weights(shape)
    frequencies = np.fft.rfftfreq(shape.fft_size, 1 / shape.sample_rate_hz)
    return (weights @ frequencies / weights.sum(axis=1)).astype(np.float32)


def band_ticks(shape: FilterbankShape) -> tuple[list[int], list[str]]:
    """Return four bands for the axis of a picture, and their frequencies in kHz."""
    bands = [int(share * shape.band_count) for share in (0.06, 0.34, 0.62, 0.9)]
    centres_khz = band_centres_hz(shape)[bands] / 1000
    digits = 0 if np.diff(centres_khz).min() > 4 else 1 if np.diff(centres_khz).min() > 0.4 else 2
    return bands, [f"{khz:.{digits}f}" for khz in centres_khz]
