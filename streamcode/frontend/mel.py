"""librosa's mel filters."""

from contextlib import suppress
from functools import cache

import numpy as np

from ..base.arrays import Floats
from ..base.cache import cache_folder, drop_if_damaged, seal
from ..base.compiled import import_with_cache
from ..base.storage import replacing
from ..base.units import BANDS, FFT_SIZE, HIGHEST_HZ, LOWEST_HZ, SAMPLE_RATE_HZ
from ..errors import StreamcodeError


@cache
def mel_weights() -> Floats:
    """Triangles of height 1, (25, 257). They are kept on disk, as librosa is slow to load."""
    if folder := cache_folder():
        drop_if_damaged(folder)
        with suppress(OSError, ValueError, EOFError):
            return np.load(folder / "mel.npy")
    weights = _from_librosa()
    if folder:
        with suppress(StreamcodeError), replacing(folder / "mel.npy") as scratch:
            np.save(scratch, weights)
        seal(folder)
    return weights


def _from_librosa() -> Floats:
    """With `norm=None` it would first compile kernels for ten seconds. So its norm is undone."""
    span = {"fmin": LOWEST_HZ, "fmax": HIGHEST_HZ}
    filters = import_with_cache("librosa.filters")
    weights = filters.mel(sr=SAMPLE_RATE_HZ, n_fft=FFT_SIZE, n_mels=BANDS, dtype=float, **span)
    corners_hz = import_with_cache("librosa").mel_frequencies(BANDS + 2, **span)
    return (weights * (corners_hz[2:] - corners_hz[:-2])[:, None] / 2).astype(np.float32)


def band_centres_hz() -> Floats:
    """Each filter's mean frequency, (25,)."""
    weights = mel_weights()
    frequencies = np.fft.rfftfreq(FFT_SIZE, 1 / SAMPLE_RATE_HZ)
    return (weights @ frequencies / weights.sum(axis=1)).astype(np.float32)
