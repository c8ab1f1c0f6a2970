"""Two streaming resamplers for blocks of (samples, channels). Both are aligned with their input."""

import math

import numpy as np
import soxr

from ..base.arrays import Floats
from ..base.compiled import kernel
from ..base.numba_internals import LANES, load, store

_REACH_SAMPLES = 48  # At the lower of the two rates, but at 16 kHz for anything below that.
_TRANSITION = 0.05
_KAISER_BETA = 7.5  # About 76 dB of rejection.
_SWEEP = 2 * LANES


class SoxrResampler:
    """soxr at high quality, as in `librosa.resample`. Its output comes in bursts."""

    def __init__(self, from_hz: int, to_hz: int, channels: int) -> None:
        self._stream = soxr.ResampleStream(from_hz, to_hz, channels, quality="HQ")
        self._channels = channels

    def process(self, samples: Floats) -> Floats:
        """Return the output that is ready."""
        return self._stream.resample_chunk(np.ascontiguousarray(samples))

    def flush(self) -> Floats:
        """Return the rest of the output."""
        return self._stream.resample_chunk(np.empty((0, self._channels), np.float32), last=True)


class LiveResampler:
    """A polyphase windowed sinc that looks 3 ms ahead for 16 kHz, where soxr holds back 40 ms.

    It can be short because it may droop and alias in the top twentieth of the output's range,
    which the bands usually leave out.
    """

    def __init__(self, from_hz: int, to_hz: int, channels: int) -> None:
        common, lower_hz = math.gcd(from_hz, to_hz), min(to_hz, max(from_hz, 16_000))
        self._up, self._down = to_hz // common, from_hz // common
        self._reach = round(_REACH_SAMPLES / lower_hz * from_hz)
        # Going up in rate, images would fall inside the bands, so the cut-off comes earlier.
        cutoff = min(to_hz, max(from_hz - _TRANSITION * lower_hz, from_hz / 2)) / from_hz
        lags = np.arange(1 - self._reach, self._reach + 1) - np.arange(self._up)[:, None] / self._up
        taps = np.sinc(cutoff * lags) * np.i0(_KAISER_BETA * np.sqrt(1 - (lags / self._reach) ** 2))
        taps = np.pad(taps / taps.sum(axis=1, keepdims=True), ((0, 0), (0, -len(lags.T) % _SWEEP)))
        self._taps = taps.astype(np.float32)
        self._pending = np.zeros((channels, self._reach - 1), np.float32)
        self._phase = 0

    def process(self, samples: Floats) -> Floats:
        """Return the output that is ready."""
        channels, held = self._pending.shape
        # The zeros at the end meet those that fill the taps up to whole sweeps.
        rows = np.zeros((channels, held + len(samples) + _SWEEP), np.float32)
        rows[:, :held], rows[:, held:-_SWEEP] = self._pending, samples.T
        starts = (held + len(samples) - 2 * self._reach + 1) * self._up
        out = np.empty((max(-((self._phase - starts) // self._down), 0), channels), np.float32)
        _convolve(rows, self._taps, self._phase, self._down, out)
        used, self._phase = divmod(self._phase + len(out) * self._down, self._up)
        self._pending = rows[:, used:-_SWEEP]
        return out

    def flush(self) -> Floats:
        """Return the rest of the output."""
        return self.process(np.zeros((self._reach, len(self._pending)), np.float32))


@kernel
def _convolve(rows: Floats, taps: Floats, phase: int, down: int, out: Floats) -> None:
    """Each output takes the row of taps for its place between two samples."""
    sums = np.empty((1, LANES), np.float32)
    for channel in range(len(rows)):
        for index in range(len(out)):
            start, row = divmod(phase + index * down, len(taps))
            one = other = load(taps, 0, 0) * np.float32(0)
            for tap in range(0, taps.shape[1], _SWEEP):
                later = tap + LANES
                one = one + load(rows, channel, start + tap) * load(taps, row, tap)
                other = other + load(rows, channel, start + later) * load(taps, row, later)
            store(sums, 0, 0, one + other)
            total = np.float32(0)
            for lane in range(LANES):
                total += sums[0, lane]
            out[index, channel] = total
