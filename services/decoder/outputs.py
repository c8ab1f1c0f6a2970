"""Where an estimate goes: a NumPy file, a WAV file, a loudspeaker. All in bounded memory."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from streamcode.base import Floats
from streamcode.errors import StreamcodeError
from streamcode.formats import Output, bands_npy
from streamcode.spikes import DEFAULT_SHAPE, FilterbankShape

from ..stopping import Stop
from .growing import WAV_TRAILER, GrowingFile, npy_header, wav_header

log = logging.getLogger(__name__)

_LONGEST_WAV = (1 << 31) - 64
"""Samples that a WAV header can count: 37 hours at 16 kHz."""
_LONG_SILENCE_FRAMES = 200
_BLOCK_FRAMES = 1000


class Outputs:
    """Files take their names at the end of `opened`, unless it fails or nothing came.

    After a failure, what a `live` stream has brought is kept, as it cannot be decoded again.
    """

    def __init__(
        self, bands: Output | None, wav: Output | None, stop: Stop, *, play: bool, live: bool
    ) -> None:
        self._outputs, self._stop, self._play, self._live = (bands, wav), stop, play, live
        self._samples, self._shape = 0, DEFAULT_SHAPE
        self._speaker: Any = None
        self._synthesiser: Any = None
        self.wanted = False
        """A stream has come."""
        self.whole = False
        """Set this once it has all been decoded."""

    @contextmanager
    def opened(self) -> Iterator["Outputs"]:
        bands, wav = self._outputs
        self._bands = self._wav = None
        with ExitStack() as stack:
            stack.callback(self._close_speaker)
            self._open_sound()
            if wav:
                self._wav = GrowingFile(wav, wav_header, WAV_TRAILER)
                stack.callback(self._wav.abandon, keep=self._live)
            if bands:
                self._bands = GrowingFile(bands, npy_header)
                stack.callback(self._bands.abandon, keep=self._live)
            yield self
            if self.wanted:
                self.end_run()
                for file in filter(None, (self._bands, self._wav)):
                    file.finish(whole=self.whole)

    def start_run(self, shape: FilterbankShape) -> None:
        """Get ready for a run of this filterbank, once the one before has ended."""
        if shape != self._shape:
            if self.wanted and (self._bands or self._wav):
                raise StreamcodeError(
                    f"the new run has {shape}, which does not fit the files that were begun with "
                    f"{self._shape}. They are complete; start again with other names"
                )
            self._shape = shape
            self._open_sound()
        for file in filter(None, (self._bands, self._wav)):
            file.shape = shape
        if self._bands:
            self._bands.output = replace(self._bands.output, kind=bands_npy(shape.band_count))
        self.wanted = True

    def write(self, estimate: Floats, *, audible: bool = True) -> None:
        """Take the next frames. Those that are not `audible` come too late to be played."""
        if self._bands:
            self._bands.append(estimate.astype("<f4", copy=False).tobytes())
        if self._synthesiser is None:
            return
        for start in range(0, len(estimate), _BLOCK_FRAMES):
            block = estimate[start : start + _BLOCK_FRAMES]
            if len(block) >= _LONG_SILENCE_FRAMES and not block.any():
                self._sound(self._synthesiser.flush(), audible)
                self._sound(np.zeros(len(block) * self._shape.frame_samples, np.float32), False)
            else:
                self._sound(self._synthesiser.process(block), audible)

    def end_run(self) -> None:
        if self._synthesiser:
            self._sound(self._synthesiser.flush(), True)

    def _open_sound(self) -> None:
        if self._play or self._outputs[1]:
            from streamcode.decoding import Synthesiser

            self._synthesiser = Synthesiser(self._shape)
            self._synthesiser.flush()  # Compiles it.
        if self._play:
            from ..sound.speaker import Speaker

            self._close_speaker()
            self._speaker = Speaker(self._stop, self._shape.sample_rate_hz, live=self._live)

    def _close_speaker(self) -> None:
        speaker, self._speaker = self._speaker, None
        if speaker:
            speaker.close()

    def _sound(self, samples: Floats, audible: bool) -> None:
        if self._speaker and audible and len(samples):
            self._speaker.play(samples)
        if self._wav and self._samples < _LONGEST_WAV:
            samples = samples[: _LONGEST_WAV - self._samples]
            self._samples += len(samples)
            self._wav.append(np.rint(np.clip(samples, -1, 1) * 32767).astype("<i2").tobytes())
            if self._samples == _LONGEST_WAV:
                log.warning("--wav: a WAV file holds 4 GB at most; the rest is left out")
