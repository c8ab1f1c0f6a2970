"""Audio of any rate and channel count in, 16 kHz mono out."""

from collections.abc import Iterable, Iterator
from typing import Final, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats
from ..base.units import SAMPLE_RATE_HZ
from ..errors import SettingError
from .mixdown import Mixdown
from .offset import LOUDEST, OffsetRemover
from .resampling import LiveResampler, SoxrResampler
from .survey import Survey

LOWEST_RATE_HZ = 1_000
HIGHEST_RATE_HZ = 1_536_000
MOST_CHANNELS = 1024
EACH: Final = "each"
ChannelChoice = int | Literal["each"] | None
"""One channel, counted from 1; each, as (samples, channels); or their mean."""


def check_shape(rate_hz: float, channels: int, channel: ChannelChoice = None) -> None:
    """Raise unless audio of this rate and channel count can be conditioned."""
    if not LOWEST_RATE_HZ <= rate_hz <= HIGHEST_RATE_HZ:
        raise SettingError(
            f"the sample rate must be from {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ} Hz, not {rate_hz}"
        )
    if not 1 <= channels <= MOST_CHANNELS:
        raise SettingError(f"there must be from 1 to {MOST_CHANNELS} channels, not {channels}")
    if channel not in (None, EACH) and channel not in range(1, channels + 1):
        raise SettingError(f"it has {channels} channel(s), counted from 1, so no channel {channel}")


def conditioner_for(
    rate_hz: float, channels: int, channel: ChannelChoice, *, live: bool = False
) -> "Conditioner | ArrayConditioner":
    if channel == EACH:
        return ArrayConditioner(rate_hz, channels, live=live)
    return Conditioner(rate_hz, channels, live=live, channel=channel)


def conditioned(
    blocks: Iterable[Floats], rate_hz: float, channels: int, channel: ChannelChoice, name: object
) -> Iterator[Floats]:
    """A whole recording's blocks at 16 kHz, with a warning if the encoder cannot hear its sound."""
    conditioner, survey = conditioner_for(rate_hz, channels, channel), Survey(name, rate_hz)
    for block in blocks:
        samples = conditioner.process(block)
        survey.take(block if channel in (None, EACH) else block[:, [int(channel or 0) - 1]])
        yield from filter(len, [samples])
    survey.conclude()
    yield from filter(len, [conditioner.flush()])


class Conditioner:
    """Mixes down one stream, removes any offset and resamples, whatever the size of the blocks.

    For ordinary sound the result is the mean of the channels through `librosa.resample`. With
    `live`, resampling holds back only 3 ms. `channel`, counted from 1, is taken alone.
    """

    def __init__(
        self, rate_hz: float, channels: int, *, live: bool = False, channel: int | None = None
    ) -> None:
        check_shape(rate_hz, channels, channel)
        self._chosen = slice(channel - 1, channel) if channel else slice(None)
        self._rate_hz, self._channels = round(rate_hz), channels
        self._mixdown = Mixdown(self._rate_hz, 1 if channel else channels)
        self._offset = OffsetRemover(self._rate_hz)
        resampler = LiveResampler if live else SoxrResampler
        self._resampler = None if self._rate_hz == SAMPLE_RATE_HZ else resampler(self._rate_hz)
        self._taken = self._given = 0

    def process(self, block: ArrayLike) -> Floats:
        """The samples that `block`, (n, channels), makes ready. NaN and infinity become zero."""
        block = np.asarray(block)
        if block.ndim != 2 or block.shape[1] != self._channels or block.dtype.kind != "f":
            raise SettingError(
                f"a block must be floats of shape (n, {self._channels}), "
                f"not {block.dtype} of shape {block.shape}"
            )
        return self.process_mono(self._mixdown.process(_singles(block[:, self._chosen])))

    def process_mono(self, samples: Floats) -> Floats:
        """The part that follows the mixing down."""
        self._taken += len(samples)
        return self._resample(self._offset.process(samples))

    def flush(self) -> Floats:
        """End the stream. In all, n samples give ceil(n * 16000 / rate_hz)."""
        last = self._mixdown.flush()
        owed = -(-(self._taken + len(last)) * SAMPLE_RATE_HZ // self._rate_hz) - self._given
        rest = self._resample(self._offset.process(last, last=True))
        if self._resampler:
            rest = np.concatenate([rest, self._resampler.flush()])[:owed]
        return np.pad(rest, (0, owed - len(rest)))

    def _resample(self, mono: Floats) -> Floats:
        samples = self._resampler.process(mono) if self._resampler else mono
        self._given += len(samples)
        return samples


class ArrayConditioner:
    """Gives (samples, channels), with each column as a `Conditioner` would give that channel."""

    def __init__(self, rate_hz: float, channels: int, *, live: bool = False) -> None:
        check_shape(rate_hz, channels)
        self._each = [Conditioner(rate_hz, 1, live=live) for _ in range(channels)]

    def process(self, block: Floats) -> Floats:
        rows = np.ascontiguousarray(_singles(block).T)
        return np.array(list(map(Conditioner.process_mono, self._each, rows))).T

    def flush(self) -> Floats:
        return np.array([each.flush() for each in self._each]).T


def _singles(block: np.ndarray) -> Floats:
    """The kernels take what is no usable sample as zero, but a double might overflow before."""
    if block.dtype == np.float32:
        return block
    return np.where(np.abs(block) <= LOUDEST, block, 0).astype(np.float32)
