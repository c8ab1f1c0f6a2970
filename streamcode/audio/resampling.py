"""Two streaming resamplers to 16 kHz. Both are aligned with their input."""

import math

import numpy as np
import soxr

from ..base.arrays import Floats
from ..base.compiled import kernel
from ..base.lanes import LANES, load, store
from ..base.units import HIGHEST_HZ, SAMPLE_RATE_HZ

LIVE_DELAY_S = 0.003
_KAISER_BETA = 7.5  # About 76 dB of rejection.
_SWEEP = 2 * LANES
_PADDING = np.zeros(_SWEEP, np.float32)  # For the zeros that fill the taps up to whole sweeps.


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
        taps = np.pad(taps / taps.sum(axis=1, keepdims=True), ((0, 0), (0, -len(lags.T) % _SWEEP)))
        self._taps = taps.astype(np.float32)
        self._pending = np.zeros(self._reach - 1, np.float32)
        self._phase = 0

    def process(self, samples: Floats) -> Floats:
        """The output that is ready."""
        padded = np.concatenate([self._pending, samples, _PADDING], dtype=np.float32)
        starts = (len(padded) - _SWEEP - 2 * self._reach + 1) * self._up
        out = np.empty(max(-((self._phase - starts) // self._down), 0), np.float32)
        _convolve(padded[None], self._taps, self._phase, self._down, out)
        used, self._phase = divmod(self._phase + len(out) * self._down, self._up)
        self._pending = padded[used:-_SWEEP]
        return out

    def flush(self) -> Floats:
        """The rest of the output."""
        return self.process(np.zeros(self._reach, np.float32))


@kernel
def _convolve(samples: Floats, taps: Floats, phase: int, down: int, out: Floats) -> None:
    """`samples` is one row. Each output takes the row of taps for its place between two samples."""
    sums = np.empty((1, LANES), np.float32)
    for index in range(len(out)):
        start, row = divmod(phase + index * down, len(taps))
        one = other = load(taps, 0, 0) * np.float32(0)
        for tap in range(0, taps.shape[1], _SWEEP):
            one = one + load(samples, 0, start + tap) * load(taps, row, tap)
            other = other + load(samples, 0, start + tap + LANES) * load(taps, row, tap + LANES)
        store(sums, 0, 0, one + other)
        total = np.float32(0)
        for lane in range(LANES):
            total += sums[0, lane]
        out[index] = total
