"""Audio of any rate and channel count in, samples at a filterbank's rate out."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Final, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats
from ..errors import SettingError
from ..spikes.shape import DEFAULT_SHAPE, FilterbankShape
from .mixdown import Mixdown
from .offset import LEAST_OFFSET, LOUDEST, OffsetRemover
from .resampling import LiveResampler, SoxrResampler
from .survey import Survey

LOWEST_RATE_HZ = 1_000
HIGHEST_RATE_HZ = 1_536_000
MOST_CHANNELS = 1024
_JOIN_SAMPLES = 64
EACH: Final = "each"
ChannelChoice = int | Literal["each"] | None
"""One channel, counted from 1; each, as (samples, channels); or their mean."""


class Intake(NamedTuple):
    """What is wanted of some audio: which channel, and for which filterbank."""

    channel: ChannelChoice
    shape: FilterbankShape


@dataclass(frozen=True, eq=False)
class Origin:
    """One recording, or as much of it as has one sample rate and one number of channels."""

    name: object
    rate_hz: float


class Piece(NamedTuple):
    """A block as it was decoded, (samples, channels). It is not empty."""

    origin: Origin
    block: Floats


def check_format(rate_hz: float, channels: int, channel: ChannelChoice = None) -> None:
    """Raise unless audio of this rate and channel count can be conditioned."""
    if not LOWEST_RATE_HZ <= rate_hz <= HIGHEST_RATE_HZ:
        raise SettingError(
            f"the sample rate must be from {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ} Hz, not {rate_hz}"
        )
    if not 1 <= channels <= MOST_CHANNELS:
        raise SettingError(f"there must be from 1 to {MOST_CHANNELS} channels, not {channels}")
    if channel not in (None, EACH) and channel not in range(1, channels + 1):
        raise SettingError(f"it has {channels} channel(s), counted from 1, so no channel {channel}")


def conditioned(pieces: Iterable[Piece], intake: Intake) -> Iterator[Floats]:
    """Yield recordings one after another, and warn of each whose sound the encoder cannot hear.

    Where one takes up the waveform of the last, the filters run on, as a restart would click.
    """
    channel, shape = intake
    conditioner, last = None, None
    for origin, recording in groupby(pieces, lambda piece: piece.origin):
        survey = Survey(origin.name, origin.rate_hz, shape)
        for piece in recording:
            if conditioner is None or last is None or not _runs_on(last, piece):
                yield from filter(len, [conditioner.flush()] if conditioner else [])
                channels = piece.block.shape[1]
                conditioner = Conditioner(origin.rate_hz, channels, channel=channel, shape=shape)
            elif origin is not last.origin:
                yield from filter(len, [conditioner.restart_mixdown()])
            samples, last = conditioner.process(piece.block), piece
            survey.take(piece.block[:, _chosen(channel)])
            yield from filter(len, [samples])
        survey.conclude()
    yield from filter(len, [conditioner.flush()] if conditioner else [])


def _runs_on(last: Piece, piece: Piece) -> bool:
    """Whether they have one format, and no step between them that tells of another offset."""
    if piece.origin is last.origin:
        return True
    if (last.origin.rate_hz, last.block.shape[1]) != (piece.origin.rate_hz, piece.block.shape[1]):
        return False
    before, after = last.block[-_JOIN_SAMPLES:], piece.block[:_JOIN_SAMPLES]
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(np.concatenate([before, after]), axis=0))
        usual = np.delete(steps, len(before) - 1, axis=0).max(axis=0, initial=0)
        return bool(np.all(steps[len(before) - 1] <= LEAST_OFFSET + 2 * usual))


class Conditioner:
    """Mixes down, removes any offset and resamples, whatever the size of the blocks.

    For ordinary sound the result is the mean of the channels through `librosa.resample`, (n,).
    With `channel="each"` it is (n, channels), and each column is as if it were taken alone. With
    `live`, resampling holds back less.
    """

    def __init__(
        self,
        rate_hz: float,
        channels: int,
        *,
        live: bool = False,
        channel: ChannelChoice = None,
        shape: FilterbankShape = DEFAULT_SHAPE,
    ) -> None:
        check_format(rate_hz, channels, channel)
        self._from_hz, self._to_hz = round(rate_hz), shape.sample_rate_hz
        self._channels, self._channel = channels, channel
        self._width = width = channels if channel == EACH else 1
        self._mixdown = None if channel or channels == 1 else Mixdown(self._from_hz, channels)
        self._offset, self._resampler = OffsetRemover(self._from_hz, width), None
        if self._from_hz != self._to_hz:
            resampler = LiveResampler if live else SoxrResampler
            self._resampler = resampler(self._from_hz, self._to_hz, width)
        self._taken = self._given = 0

    def process(self, block: ArrayLike) -> Floats:
        """Return the samples that `block`, (n, channels), makes ready. NaN and infinity are 0."""
        block = np.asarray(block)
        if block.ndim != 2 or block.shape[1] != self._channels or block.dtype.kind != "f":
            raise SettingError(
                f"a block must be floats of shape (n, {self._channels}), "
                f"not {block.dtype} of shape {block.shape}"
            )
        self._taken += len(block)
        columns = _singles(block[:, _chosen(self._channel)])
        columns = self._mixdown.process(columns)[:, None] if self._mixdown else columns
        return self._filter(columns)

    def restart_mixdown(self) -> Floats:
        """Judge the channels' polarity anew from here on. Return what that makes ready."""
        if not self._mixdown:
            return np.empty(0, np.float32)
        rest, self._mixdown = self._mixdown.flush(), Mixdown(self._from_hz, self._channels)
        return self._filter(rest[:, None])

    def _filter(self, columns: Floats) -> Floats:
        columns = self._offset.process(columns)
        columns = self._resampler.process(columns) if self._resampler else columns
        self._given += len(columns)
        return columns if self._channel == EACH else columns[:, 0]

    def flush(self) -> Floats:
        """End the stream. In all, n samples give n times the ratio of the rates, rounded up."""
        owed = -(-self._taken * self._to_hz // self._from_hz) - self._given
        rest = self._mixdown.flush()[:, None] if self._mixdown else np.empty((0, self._width), "f4")
        rest = self._offset.process(rest, last=True)
        if self._resampler:
            rest = np.concatenate([self._resampler.process(rest), self._resampler.flush()])[:owed]
        rest = np.pad(rest, ((0, owed - len(rest)), (0, 0)))
        return rest if self._channel == EACH else rest[:, 0]


def _chosen(channel: ChannelChoice) -> slice:
    return slice(None) if channel in (None, EACH) else slice(int(channel) - 1, int(channel))


def _singles(block: np.ndarray) -> Floats:
    """The kernels take what is no usable sample as zero, but a double might overflow before."""
    if block.dtype == np.float32:
        return block
    return np.where(np.abs(block) <= LOUDEST, block, 0).astype(np.float32)
