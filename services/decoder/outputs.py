"""Where an estimate goes: a NumPy file, a WAV file, a loudspeaker. All in bounded memory."""

import logging
import wave
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from streamcode.arrays import Floats
from streamcode.storage import replacing, writing
from streamcode.units import BANDS, HOP, SAMPLE_RATE_HZ

log = logging.getLogger(__name__)

_LONGEST_WAV = (1 << 31) - 64
"""Samples that a WAV header can count: 37 hours."""
_LONG_SILENCE_FRAMES = 200
_BLOCK_FRAMES = 1000


class _NothingCame(Exception):
    pass


class Outputs:
    """Files replace their namesakes at the end of `opened`, unless it fails or nothing came."""

    def __init__(self, *, bands: Path | None, wav: Path | None, play: bool) -> None:
        self._paths, self._play = (bands, wav), play
        self._frames = self._samples = 0
        self.wanted = False
        """Set this once a stream has come."""

    @contextmanager
    def opened(self) -> Iterator["Outputs"]:
        bands, wav = self._paths
        self._bands = self._wav = self._speaker = self._synthesiser = None
        with suppress(_NothingCame), ExitStack() as stack:
            if self._play or wav:
                from streamcode.audio.synthesis import Synthesiser

                self._synthesiser = Synthesiser()
                self._synthesiser.flush()  # Compiles it.
            if self._play:
                from ..sound.speaker import Speaker

                self._speaker = stack.enter_context(closing(Speaker()))
            if wav:
                file = stack.enter_context(stack.enter_context(replacing(wav)).open("wb"))
                self._wav = stack.enter_context(wave.open(file, "wb"))
                self._wav.setparams((1, 2, SAMPLE_RATE_HZ, 0, "NONE", ""))
            if bands:
                self._bands = stack.enter_context(stack.enter_context(replacing(bands)).open("wb"))
                _write_npy_header(self._bands, 0)
            yield self
            if not self.wanted:
                raise _NothingCame
            self.end_run()
            if self._bands:
                _write_npy_header(self._bands, self._frames)

    def write(self, estimate: Floats, *, audible: bool = True) -> None:
        """Take the next frames. Those that are not `audible` come too late to be played."""
        self._frames += len(estimate)
        if self._bands and self._paths[0]:
            with writing(self._paths[0]):
                self._bands.write(estimate.astype("<f4", copy=False).tobytes())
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
        if self._wav and self._paths[1] and self._samples < _LONGEST_WAV:
            samples = samples[: _LONGEST_WAV - self._samples]
            self._samples += len(samples)
            with writing(self._paths[1]):
                self._wav.writeframesraw(
                    np.rint(np.clip(samples, -1, 1) * 32767).astype(np.int16).tobytes()
                )
            if self._samples == _LONGEST_WAV:
                log.warning("%s: WAV holds 37 hours at most; the rest is left out", self._paths[1])


def _write_npy_header(file: BinaryIO, frames: int) -> None:
    """NumPy pads the header so that the first axis can grow in place."""
    file.seek(0)
    header = {"descr": "<f4", "fortran_order": False, "shape": (frames, BANDS)}
    np.lib.format.write_array_header_1_0(file, header)
