"""Where an estimate goes: a NumPy file, a WAV file, a loudspeaker. All in bounded memory."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

import numpy as np

from streamcode.base.arrays import Floats
from streamcode.base.units import HOP
from streamcode.formats.outputs import Output

from ..stopping import Stop
from .growing import WAV_TRAILER, GrowingFile, npy_header, wav_header

log = logging.getLogger(__name__)

_LONGEST_WAV = (1 << 31) - 64
"""Samples that a WAV header can count: 37 hours."""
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
        self._samples = 0
        self.wanted = False
        """Set this once a stream has come."""
        self.whole = False
        """Set this once it has all been decoded."""

    @contextmanager
    def opened(self) -> Iterator["Outputs"]:
        bands, wav = self._outputs
        self._bands = self._wav = self._speaker = self._synthesiser = None
        with ExitStack() as stack:
            if self._play or wav:
                from streamcode.synthesis.synthesiser import Synthesiser

                self._synthesiser = Synthesiser()
                self._synthesiser.flush()  # Compiles it.
            if self._play:
                from ..sound.speaker import Speaker

                self._speaker = stack.enter_context(closing(Speaker(self._stop, live=self._live)))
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
                self._sound(np.zeros(len(block) * HOP, np.float32), False)
            else:
                self._sound(self._synthesiser.process(block), audible)

    def end_run(self) -> None:
        if self._synthesiser:
            self._sound(self._synthesiser.flush(), True)

    def _sound(self, samples: Floats, audible: bool) -> None:
        if self._speaker and audible and len(samples):
            self._speaker.play(samples)
        if self._wav and self._samples < _LONGEST_WAV:
            samples = samples[: _LONGEST_WAV - self._samples]
            self._samples += len(samples)
            self._wav.append(np.rint(np.clip(samples, -1, 1) * 32767).astype("<i2").tobytes())
            if self._samples == _LONGEST_WAV:
                log.warning("--wav: WAV holds 37 hours at most; the rest is left out")
