"""The streaming filterbank: 16 kHz samples in, 25 compressed mel bands out."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..audio.survey import warn_of_scale
from ..base.arrays import Floats, State, new_state
from ..base.compiled import kernel, part
from ..base.exclusive import Exclusive, exclusive
from ..base.lanes import LANES, load, store
from ..base.units import BANDS, COMPRESSION, FFT_SIZE, HOP, TOO_LOUD, WINDOW
from ..errors import SettingError
from .fft import BINS, GAIN, power_spectrum, transform
from .mel import band_centres_hz, mel_weights

HANN = (0.5 - 0.5 * np.cos(2 * np.pi * np.arange(WINDOW) / WINDOW)).astype(np.float32)
_WINDOW = HANN / np.float32(GAIN)
_EARLIER_HOPS = WINDOW // HOP - 1
_PIECE_SAMPLES = 1 << 16
_LOUDEST = np.float32(1e5)  # Room for floats on a 16-bit scale; the power still fits float32.
_QUIETEST = np.float32(1e-12)  # Smaller samples would have denormal, and so slow, powers.
_ZERO, _TOO_LOUD, _INFINITY = np.float32(0), np.float32(TOO_LOUD), np.float32(np.inf)

# A float's exponent and the top of its mantissa are each raised by a table: within 3e-7 of `**`.
_OF_EXPONENT = np.r_[0, 2 ** (COMPRESSION * np.arange(-126, 129))].astype(np.float32)
_OF_MANTISSA = (np.linspace(1, 2, 257) ** COMPRESSION).astype(np.float32)
_SLOPES = np.diff(_OF_MANTISSA) / np.float32(1 << 15)


class Filterbank(Exclusive):
    """Causal bands: frame i is a 25 ms Hann window that ends just before sample 80 (i + 1).

    The bands do not depend on how the samples are split into calls.
    """

    def __init__(self) -> None:
        self.state, self._has_warned = _at_rest().copy(), False

    @property
    def centres_hz(self) -> Floats:
        """The frequency at the centre of each band, (25,)."""
        return band_centres_hz()

    @exclusive
    def process(self, samples: ArrayLike) -> Floats:
        """The frames that `samples` complete, (frames, 25). NaN and infinity count as silence."""
        samples = one_channel(samples)
        starts = range(0, len(samples) or 1, _PIECE_SAMPLES)
        pieces = (samples[start : start + _PIECE_SAMPLES].astype(np.float32) for start in starts)
        bands = np.concatenate([_filter(self.state, piece) for piece in pieces])
        self.check_scale()
        return bands

    def check_scale(self) -> None:
        """Internal: warn, once, if samples have been far outside ±1."""
        if not self._has_warned and (peak := self.state["peak"].item()):
            self._has_warned = True
            warn_of_scale("the sound", peak)


def one_channel(samples: ArrayLike) -> np.ndarray:
    """Floats of shape (n,), from that shape, (n, 1) or (1, n)."""
    samples = np.asarray(samples)
    if samples.ndim == 2 and 1 in samples.shape:
        samples = samples.ravel()
    if samples.ndim != 1 or samples.dtype.kind != "f":
        raise SettingError(
            f"samples must be one channel of floats from -1 to 1, "
            f"not {samples.dtype} of shape {samples.shape}"
        )
    return samples


@cache
def _at_rest() -> State:
    spans = [np.flatnonzero(row)[[0, -1]] + (0, 1) for row in mel_weights()]
    weights = [row[start:stop] for row, (start, stop) in zip(mel_weights(), spans, strict=True)]
    return new_state(
        # A column for each hop, so that the same sample of eight frames lies side by side.
        hops=np.zeros((HOP, 2 * LANES), np.float32),
        waiting=0,  # Samples of a hop that is not complete.
        peak=0.0,  # The largest finite sample, if it is too loud.
        spans=np.array(spans),  # Each filter's first bin and its end.
        weights=np.concatenate(weights),
    )


@kernel
def _filter(state: State, samples: Floats) -> Floats:
    return filter_samples(state[0], samples)


@part
def filter_samples(bank: Any, samples: Floats) -> Floats:
    """`Filterbank.process`, within a kernel."""
    bands = np.empty(((bank.waiting + len(samples)) // HOP, BANDS), np.float32)
    work, power = np.empty((FFT_SIZE, LANES), np.float32), np.empty((BINS, LANES), np.float32)
    taken = done = len(samples) * 0  # A plain 0 would have numba compile each part twice.
    while taken < len(samples):
        taken, frames = _take(bank, samples, taken)
        if frames:
            _cut_windows(bank.hops, frames, work)
            transform(work)
            power_spectrum(work, power)
            _sum_bands(bank, power, work)
            _compress(work, bands, done, frames)
            done += frames
    return bands


@part
def _take(bank: Any, samples: Floats, taken: int) -> tuple[int, int]:
    """Fill up to eight hops. Gives how many samples are taken by now, and the hops completed."""
    hops, frames = bank.hops, 0
    while frames < LANES and taken < len(samples):
        waiting = bank.waiting
        count = min(HOP - waiting, len(samples) - taken)
        for index in range(count):
            value = samples[np.uint64(taken + index)]  # Unsigned, to spare numba a check.
            size = abs(value)
            if not _QUIETEST < size <= _TOO_LOUD:
                is_loud = 1 < size < _INFINITY
                value = min(max(value, -_LOUDEST), _LOUDEST) if is_loud else _ZERO
                bank.peak = max(bank.peak, size) if is_loud else bank.peak
            hops[np.uint64(waiting + index), np.uint64(_EARLIER_HOPS + frames)] = value
        taken += count
        frames += waiting + count == HOP
        bank.waiting = (waiting + count) % HOP
    return taken, frames


@part
def _cut_windows(hops: Floats, frames: int, work: Floats) -> None:
    """Then drop the hops that no later window holds."""
    for place in range(HOP):
        for hop in range(WINDOW // HOP):
            store(work, hop * HOP + place, 0, load(hops, place, hop) * _WINDOW[hop * HOP + place])
        store(hops, place, 0, load(hops, place, frames))
    zeros = load(work, 0, 0) * _ZERO
    for row in range(WINDOW, FFT_SIZE):
        store(work, row, 0, zeros)


@part
def _sum_bands(bank: Any, power: Floats, out: Floats) -> None:
    weight = 0
    for band in range(BANDS):
        total = load(power, 0, 0) * _ZERO
        for index in range(bank.spans[band, 0], bank.spans[band, 1]):
            total = total + load(power, index, 0) * bank.weights[np.uint64(weight)]
            weight += 1
        store(out, band, 0, total)


@part
def _compress(powers: Floats, bands: Floats, first: int, frames: int) -> None:
    for frame in range(frames):
        for band in range(BANDS):
            bits = np.float32(powers[band, frame]).view(np.uint32)
            top, rest = bits >> 15 & 0xFF, np.float32(bits & 0x7FFF)
            raised = (_OF_MANTISSA[top] + _SLOPES[top] * rest) * _OF_EXPONENT[bits >> 23 & 0xFF]
            bands[first + frame, band] = raised
