"""The streaming filterbank: samples in, compressed mel bands out, for any number of channels."""

import copy
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...audio.survey import warn_of_scale
from ...base.arrays import Floats, Integers, Structs, aligned_zeros, new_structs
from ...base.compiled import helper, kernel_in_place
from ...base.constants import COMPRESSION, TOO_LOUD
from ...base.exclusive import Exclusive, exclusive
from ...base.numba_internals import LANES, load, store
from ...errors import SettingError
from ...spikes.mel import band_centres_hz, hann, mel_weights
from ...spikes.shape import DEFAULT_SHAPE, FilterbankShape, of_sound
from ..control.sound import FAST_MS, SoundControl
from . import fft
from .base import make_frames

_PIECE_SAMPLES = 1 << 16
_LOUDEST = np.float32(1e5)  # Room for floats on a 16-bit scale; the power still fits float32.
_QUIETEST = np.float32(1e-12)  # Smaller samples would have denormal, and so slow, powers.
_ZERO, _TOO_LOUD, _INFINITY = np.float32(0), np.float32(TOO_LOUD), np.float32(np.inf)

# A float's exponent and the top of its mantissa are each raised by a table: within 3e-7 of `**`.
_OF_EXPONENT = np.r_[0, 2 ** (COMPRESSION * np.arange(-126, 129))].astype(np.float32)
_OF_MANTISSA = (np.linspace(1, 2, 257) ** COMPRESSION).astype(np.float32)
_SLOPES = np.diff(_OF_MANTISSA) / np.float32(1 << 15)


class Filterbank(Exclusive):
    """Splits sound into the bands that an encoder encodes.

    The bands are causal: a frame's Hann window ends with the frame's own last sample. They do not
    depend on how the samples are split into calls.

    Args:
        shape: By default, 25 bands of 16 kHz sound, every 5 ms.
    """

    def __init__(self, shape: FilterbankShape = DEFAULT_SHAPE) -> None:
        of_sound(shape, "a Filterbank")
        self._shape, self.state = shape, FilterbankState.at_rest(shape, 1)

    @property
    def shape(self) -> FilterbankShape:
        """The filterbank's settings."""
        return self._shape

    @property
    def centres_hz(self) -> Floats:
        """The frequency at the centre of each band, (bands,)."""
        return band_centres_hz(self._shape)

    @exclusive
    def process(self, samples: ArrayLike) -> Floats:
        """Return the frames that `samples` complete, (frames, bands).

        NaN and infinity count as silence.
        """
        column, done = one_channel(samples)[:, None], 0
        most = len(column) // self._shape.frame_samples + 1
        bands = np.empty((1, most, self._shape.band_count), np.float32)
        for start in range(0, len(column), _PIECE_SAMPLES):
            piece = column[start : start + _PIECE_SAMPLES].astype(np.float32, "C")
            done += filter_block(self.state, piece, bands, done)
        self.state.warn()
        return bands[0, :done]


def one_channel(samples: ArrayLike) -> np.ndarray:
    """Return floats of shape (n,), from that shape, (n, 1) or (1, n)."""
    samples = np.asarray(samples)
    if samples.ndim == 2 and 1 in samples.shape:
        samples = samples.ravel()
    if samples.ndim != 1 or samples.dtype.kind != "f":
        raise SettingError(
            f"samples must be one channel of floats from -1 to 1, "
            f"not {samples.dtype} of shape {samples.shape}"
        )
    return samples


class _Filters(NamedTuple):
    window: Floats
    transform: fft.Tables
    spans: Integers
    """Each filter's first bin and its end."""
    weights: Floats
    """Those of all filters, one after another."""


class FilterbankState(NamedTuple):
    """The mel front end. A hop is the samples that are new in one frame."""

    hops: Floats
    """Recent samples. A hop is a column: number `hop * channels + channel`, from the oldest.
    So the same sample of any eight frames or channels lies side by side, as one vector."""
    progress: Structs
    """One row: the samples that are waiting in an incomplete hop, and any peak beyond ±16."""
    channels: int
    earlier_hops: int
    """How many a window reaches back, beyond its own."""
    filters: _Filters
    work: Floats
    """Room for eight windows. The next two have room for their spectra and their bands."""
    spectrum: Floats
    sums: Floats

    @classmethod
    def at_rest(cls, shape: FilterbankShape, channels: int) -> "FilterbankState":
        earlier_hops = (shape.window_samples - 1) // shape.frame_samples
        columns = (earlier_hops + LANES + 1) * channels + LANES
        hops = aligned_zeros(shape.frame_samples, columns)
        progress = new_structs(1, waiting=0, peak=0.0, has_warned=False)
        sizes = shape.fft_size, shape.fft_size // 2 + 1, shape.band_count
        scratch = (aligned_zeros(size, LANES) for size in sizes)
        return cls(hops, progress, channels, earlier_hops, _filters(shape), *scratch)

    @property
    def rows_per_frame(self) -> int:
        return len(self.hops)

    def only(self, channel: int) -> "FilterbankState":
        """Return an independent copy that holds one of the channels."""
        own = self.hops[:, channel : -LANES : self.channels]
        hops = np.ascontiguousarray(np.pad(own, ((0, 0), (0, LANES))))
        return copy.deepcopy(self._replace(hops=hops, channels=1))

    def forget(self) -> None:
        self.hops[:] = self.progress["waiting"] = 0

    def warn(self) -> None:
        """Warn, once, if samples have been far outside ±1."""
        _, peak, has_warned = self.progress.item()
        if peak and not has_warned:
            self.progress["has_warned"] = True
            warn_of_scale("the sound", peak)


def gain_control(
    shape: FilterbankShape, channels: int, spike_rate: float, steady_rate: float | None = None
) -> SoundControl:
    """Return the gain control that suits this filterbank's frames."""
    filling = (shape.window_samples - 1) // shape.frame_samples
    noisiness = _fluctuation(shape) / _fluctuation(DEFAULT_SHAPE)
    return SoundControl(shape, channels, spike_rate, steady_rate, filling, noisiness)


@lru_cache(8)
def _fluctuation(shape: FilterbankShape) -> float:
    """Estimate how much the control's fast averages of steady noise vary, but for a factor.

    An average is steadier the more independent values it holds, across frequency and over time.
    """
    widths_hz = mel_weights(shape).sum(axis=1) * shape.sample_rate_hz / shape.fft_size
    across_frequency = 1 + 0.75 * widths_hz * shape.window_ms / 1000
    over_time = 1 + 4 * max(FAST_MS - shape.frame_ms, 0) / shape.window_ms
    return math.sqrt(np.mean(1 / (across_frequency * over_time)))


@lru_cache(8)
def _filters(shape: FilterbankShape) -> _Filters:
    rows = mel_weights(shape)
    spans = np.array([np.flatnonzero(row)[[0, -1]] + (0, 1) for row in rows])
    weights = [row[start:stop] for row, (start, stop) in zip(rows, spans, strict=True)]
    window = hann(shape) / np.float32(fft.AMPLITUDE_FACTOR)
    return _Filters(window, fft.Tables.of(shape.fft_size), spans, np.concatenate(weights))


@make_frames.register(FilterbankState)
def _make_frames(
    state: FilterbankState, block: Floats, frames: Floats, first: int
) -> tuple[int, int, bool]:
    samples = block.reshape((-1, state.channels))[: _samples_for(state, frames.shape[1] - first)]
    return len(samples), filter_block(state, samples, frames, first), state.progress[0].peak > 0


@helper
def _samples_for(state: FilterbankState, frames: int) -> int:
    """Return how many more samples will complete so many frames."""
    return max(frames * len(state.hops) - state.progress[0].waiting, 0)


@kernel_in_place
def filter_block(state: FilterbankState, samples: Floats, bands: Floats, first: int) -> int:
    """Turn samples, (n, channels), into frames. Return how many they complete.

    The frames go into `bands`, (channels, frames, bands), from frame `first` on. The samples are
    overwritten.
    """
    hops, progress, channels, earlier_hops, filters, work, spectrum, sums = state
    _clean(samples.reshape(-1), progress[0])
    taken = done = 0
    while taken < len(samples):
        count = min(_samples_for(state, LANES), len(samples) - taken)
        complete = _append(hops, earlier_hops, progress[0], samples[taken : taken + count])
        for column in range(0, complete * channels, LANES):
            _cut_windows(hops, column, channels, earlier_hops, filters.window, work)
            fft.power_spectrum(filters.transform, work, spectrum)
            _sum_bands(filters.spans, filters.weights, spectrum, sums)
            for lane in range(min(LANES, complete * channels - column)):
                frame, channel = divmod(column + lane, channels)
                _compress(sums, lane, bands[channel, first + done + frame])
        _drop_columns(hops, complete * channels, (earlier_hops + 1) * channels)
        taken, done = taken + count, done + complete
    return done


@helper
def _clean(samples: Floats, progress: Any) -> None:
    """Make every sample a usable one, and note the peak of any that are too loud."""
    any_unusual = False
    for index in range(len(samples)):
        size = abs(samples[index])
        any_unusual |= not size <= _TOO_LOUD
        samples[index] = _ZERO if size <= _QUIETEST else samples[index]
    if any_unusual:
        for index in range(len(samples)):
            size = abs(samples[index])
            if not size < _INFINITY:
                samples[index] = _ZERO
            elif size > _TOO_LOUD:
                progress.peak = max(progress.peak, size)
                samples[index] = min(max(samples[index], -_LOUDEST), _LOUDEST)


@helper
def _append(hops: Floats, earlier_hops: int, progress: Any, samples: Floats) -> int:
    """Put samples into their columns. Return how many hops are now complete."""
    channels, taken, complete = samples.shape[1], 0, 0
    while taken < len(samples):
        count = min(len(hops) - progress.waiting, len(samples) - taken)
        source, target = samples[taken : taken + count], hops[progress.waiting :]
        first, in_vectors = (earlier_hops + complete) * channels, channels - channels % LANES
        for index in range(count if in_vectors else 0):
            for channel in range(0, in_vectors, LANES):
                store(target, index, first + channel, load(source, index, channel))
        for channel in range(in_vectors, channels):
            for index in range(count):
                target[index, first + channel] = source[index, channel]
        taken += count
        complete += progress.waiting + count == len(hops)
        progress.waiting = (progress.waiting + count) % len(hops)
    return complete


@helper
def _cut_windows(
    hops: Floats, column: int, channels: int, earlier_hops: int, window: Floats, work: Floats
) -> None:
    """Fill `work` with the eight windows whose oldest hops start at `column`."""
    unused = (earlier_hops + 1) * len(hops) - len(window)  # Of the oldest hop's samples.
    for place in range(len(hops)):
        for hop in range(1 if place < unused else 0, earlier_hops + 1):
            row = np.uint64(hop * len(hops) + place - unused)  # Unsigned, to spare numba a check.
            store(work, row, 0, load(hops, place, column + hop * channels) * window[row])
    zeros = load(work, 0, 0) * _ZERO
    for padding in range(len(window), len(work)):
        store(work, padding, 0, zeros)


@helper
def _drop_columns(hops: Floats, dropped: int, kept: int) -> None:
    for place in range(len(hops) if dropped else 0):
        for column in range(0, kept, LANES):
            store(hops, place, column, load(hops, place, dropped + column))


@helper
def _sum_bands(spans: Integers, weights: Floats, spectrum: Floats, sums: Floats) -> None:
    weight = 0
    for band in range(len(spans)):
        total = load(spectrum, 0, 0) * _ZERO
        for index in range(spans[band, 0], spans[band, 1]):
            total = total + load(spectrum, index, 0) * weights[np.uint64(weight)]
            weight += 1
        store(sums, band, 0, total)


@helper
def _compress(sums: Floats, lane: int, bands: Floats) -> None:
    """Raise one lane's powers to `COMPRESSION`."""
    for band in range(len(bands)):
        bits = np.float32(sums[band, lane]).view(np.uint32)
        top, rest = bits >> 15 & 0xFF, np.float32(bits & 0x7FFF)
        bands[band] = (_OF_MANTISSA[top] + _SLOPES[top] * rest) * _OF_EXPONENT[bits >> 23 & 0xFF]
