"""From the default 25 bands back to a magnitude spectrum, by a small fitted network.

The network is a linear map plus two rectified layers, with no biases. Scaling its input therefore
scales its output alike: it treats every level the same, and makes nothing out of silence.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.compiled import inlined, kernel
from ...base.constants import COMPRESSION
from ...errors import FormatError
from ...spikes.shape import DEFAULT_SHAPE

SHIPPED = Path(__file__).parents[2] / "models" / "synthesis.npz"
VERSION = 1
BANDS, BINS = DEFAULT_SHAPE.band_count, DEFAULT_SHAPE.fft_size // 2 + 1
TAPS = (-12, -7, -4, -2, -1, 0, 1, 2)
"""The frames that the network sees, counted from the one whose spectrum it gives."""
EXPONENT = 2 * COMPRESSION
"""The network gives magnitudes raised to this, which is the scale of the bands."""

QUIETEST = np.float32(1e-3)  # 200 dB down; less would lead to denormal, and so slow, powers.


class Weights(NamedTuple):
    """With x the tapped bands, the output is x direct + relu(relu(x first) second) last."""

    direct: Floats
    first: Floats
    second: Floats
    last: Floats


@cache
def shipped_weights() -> Weights:
    """The weights that benchmarks/quality/fit_synthesis.py made."""
    with np.load(SHIPPED) as stored:
        if stored["version"] != VERSION:
            raise FormatError(f"{SHIPPED}: this model is for another version; reinstall streamcode")
        return Weights(*(np.ascontiguousarray(stored[name], "f4") for name in Weights._fields))


class SpectrumNetwork:
    """Gives one spectrum for each frame, `look_ahead_frames` late."""

    look_ahead_frames = TAPS[-1]

    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._history = np.zeros((TAPS[-1] - TAPS[0], BANDS), np.float32)

    def process(self, bands: Floats) -> Floats:
        """Return magnitudes, (frames, 257)."""
        joined = np.concatenate([self._history, bands], dtype=np.float32)
        self._history = joined[len(bands) :]
        return _estimate(np.ascontiguousarray(joined), *self._weights)


@kernel
def _estimate(bands: Floats, direct: Floats, first: Floats, second: Floats, last: Floats) -> Floats:
    """One frame at a time, as a matrix product's rounding would depend on the number of frames."""
    magnitudes = np.zeros((len(bands) - (TAPS[-1] - TAPS[0]), BINS), np.float32)
    tapped = np.empty(len(TAPS) * BANDS, np.float32)
    for frame in range(len(magnitudes)):
        for index, tap in enumerate(TAPS):
            for band in range(BANDS):
                tapped[index * BANDS + band] = bands[frame + tap - TAPS[0], band]
        lower, upper = np.zeros(len(second), np.float32), np.zeros(len(last), np.float32)
        out = magnitudes[frame]
        _add_rectified_product(tapped, first, lower)
        _add_rectified_product(lower, second, upper)
        _add_rectified_product(upper, last, out)
        _add_rectified_product(tapped, direct, out)
        for i in range(BINS):
            out[i] = out[i] ** np.float32(1 / EXPONENT) if out[i] > QUIETEST else 0
    return magnitudes


@inlined
def _add_rectified_product(values: Floats, weights: Floats, out: Floats) -> None:
    for row in range(len(values)):
        value, weight = values[row], weights[row]
        if value > 0:
            for i in range(len(out)):
                out[i] += value * weight[i]
