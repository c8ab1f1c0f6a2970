"""Audio of any rate and channel count in, 16 kHz mono out."""

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats
from ..base.units import SAMPLE_RATE_HZ
from ..errors import SettingError
from .mixdown import Mixdown
from .offset import OffsetRemover
from .resampling import LiveResampler, SoxrResampler

LOWEST_RATE_HZ = 1_000
HIGHEST_RATE_HZ = 1_536_000
MOST_CHANNELS = 1024
_LOUDEST = 1e10  # Room for floats on a 32-bit scale; the resampler's sums still fit float32.


def check_shape(rate_hz: float, channels: int, channel: int | None = None) -> None:
    """Raise unless audio of this rate and channel count can be conditioned."""
    if not LOWEST_RATE_HZ <= rate_hz <= HIGHEST_RATE_HZ:
        raise SettingError(
            f"the sample rate must be from {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ} Hz, not {rate_hz}"
        )
    if not 1 <= channels <= MOST_CHANNELS:
        raise SettingError(f"there must be from 1 to {MOST_CHANNELS} channels, not {channels}")
    if channel is not None and not 1 <= channel <= channels:
        raise SettingError(f"it has {channels} channel(s), counted from 1, so no channel {channel}")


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
        self._taken += len(block)
        block = block[:, self._chosen]
        usable = np.where(np.abs(block) <= np.float32(_LOUDEST), block, 0)
        mono = self._mixdown.process(usable.astype(np.float32, copy=False))
        return self._resample(self._offset.process(mono))

    def flush(self) -> Floats:
        """End the stream. In all, n samples give ceil(n * 16000 / rate_hz)."""
        owed = -(-self._taken * SAMPLE_RATE_HZ // self._rate_hz) - self._given
        rest = self._resample(self._offset.process(self._mixdown.flush(), last=True))
        if self._resampler:
            rest = np.concatenate([rest, self._resampler.flush()])[:owed]
        return np.pad(rest, (0, owed - len(rest)))

    def _resample(self, mono: Floats) -> Floats:
        samples = self._resampler.process(mono) if self._resampler else mono
        self._given += len(samples)
        return samples
