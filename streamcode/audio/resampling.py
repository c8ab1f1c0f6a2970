"""Two streaming resamplers to 16 kHz. Both are aligned with their input."""

import math

import numpy as np
import soxr

from ..base.arrays import Floats
from ..base.compiled import kernel
from ..base.units import HIGHEST_HZ, SAMPLE_RATE_HZ

LIVE_DELAY_S = 0.003
_KAISER_BETA = 7.5  # About 76 dB of rejection.


class SoxrResampler:
    """soxr at high quality, as in `librosa.resample`. Its output comes in bursts."""

    def __init__(self, rate_hz: int) -> None:
        self._stream = soxr.ResampleStream(rate_hz, SAMPLE_RATE_HZ, 1, quality="HQ")

    def process(self, samples: Floats) -> Floats:
        """The output that is ready."""
        return self._stream.resample_chunk(np.ascontiguousarray(samples))

    def flush(self) -> Floats:
        """The rest of the output."""
        return self._stream.resample_chunk(np.empty(0, np.float32), last=True)


class LiveResampler:
    """A polyphase windowed sinc that looks 3 ms ahead, where soxr holds back up to 40 ms.

    It can be short because nothing above the highest band matters: from 7.6 to 8 kHz it droops
    and aliases.
    """

    def __init__(self, rate_hz: int) -> None:
        common = math.gcd(rate_hz, SAMPLE_RATE_HZ)
        self._up, self._down = SAMPLE_RATE_HZ // common, rate_hz // common
        self._reach = round(LIVE_DELAY_S * rate_hz)
        # Going up in rate, images would fall inside the bands, so the cut-off comes earlier.
        transition_hz = SAMPLE_RATE_HZ - 2 * HIGHEST_HZ
        cutoff = min(SAMPLE_RATE_HZ, max(rate_hz - transition_hz, rate_hz / 2)) / rate_hz
        lags = np.arange(1 - self._reach, self._reach + 1) - np.arange(self._up)[:, None] / self._up
        taps = np.sinc(cutoff * lags) * np.i0(_KAISER_BETA * np.sqrt(1 - (lags / self._reach) ** 2))
        self._taps = (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)
        self._pending = np.zeros(self._reach - 1, np.float32)
        self._phase = 0

    def process(self, samples: Floats) -> Floats:
        """The output that is ready."""
        pending = np.concatenate([self._pending, samples], dtype=np.float32)
        out = _convolve(pending, self._taps, self._phase, self._down)
        used, self._phase = divmod(self._phase + len(out) * self._down, self._up)
        self._pending = pending[used:]
        return out

    def flush(self) -> Floats:
        """The rest of the output."""
        return self.process(np.zeros(self._reach, np.float32))


@kernel
def _convolve(samples: Floats, taps: Floats, phase: int, down: int) -> Floats:
    """One output for each whole window. Even and odd taps are summed apart, which is faster."""
    up, width = taps.shape
    out = np.empty(max(-((phase - (len(samples) - width + 1) * up) // down), 0), np.float32)
    for index in range(len(out)):
        start, row = divmod(phase + index * down, up)
        window, weights = samples[start:], taps[row]
        even = odd = np.float32(0)
        for pair in range(width // 2):
            even += window[2 * pair] * weights[2 * pair]
            odd += window[2 * pair + 1] * weights[2 * pair + 1]
        out[index] = even + odd
    return out
