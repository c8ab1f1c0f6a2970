"""Where an estimate goes: files, and a loudspeaker. All in bounded memory."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from streamcode import Packet
from streamcode.base import Floats
from streamcode.errors import SettingError, StreamcodeError
from streamcode.formats import Output, bands_npy
from streamcode.spikes import DEFAULT_SHAPE, FilterbankShape, Shape, SignalShape, of_sound

from ..stopping import Stop
from .growing import WAV_TRAILER, GrowingFile, npy_header, wav_header
from .signal_file import SignalFile

log = logging.getLogger(__name__)

_LONGEST_WAV = (1 << 31) - 64
"""Samples that a WAV header can count: 37 hours at 16 kHz."""
_LONG_SILENCE_FRAMES = 200
_BLOCK_FRAMES = 1000


class Files(NamedTuple):
    bands: Output | None
    wav: Output | None
    signal: Output | None


class Outputs:
    """Files take their names at the end of `opened`, unless it fails or nothing came.

    After a failure, what a `live` stream has brought is kept, as it cannot be decoded again.
    """

    def __init__(self, files: Files, stop: Stop, *, play: bool, live: bool) -> None:
        self._files, self._stop, self._play, self._live = files, stop, play, live
        self._samples = 0
        self._shape: Shape = DEFAULT_SHAPE
        self._speaker: Any = None
        self._synthesiser: Any = None
        self._bands: GrowingFile | None = None
        self._wav: GrowingFile | None = None
        self._signal: SignalFile | None = None
        self.wanted = False
        """A stream has come."""
        self.whole = False
        """Set this once it has all been decoded."""

    def check(self, shape: Shape) -> None:
        """Refuse outputs that are not for this kind of input."""
        if isinstance(shape, SignalShape) and (self._play or self._files.wav):
            raise SettingError(
                f"{'--wav' if self._files.wav else '--play'} is for sound, but this is {shape}. "
                f"Save it with --signal OUT.npy or --signal OUT.csv"
            )
        if isinstance(shape, FilterbankShape) and self._files.signal:
            raise SettingError(
                "--signal is for a signal other than sound, but these spikes are of sound. "
                "Save it with --wav or --bands"
            )

    @contextmanager
    def opened(self) -> Iterator["Outputs"]:
        (bands, wav, signal), files = self._files, []
        with ExitStack() as stack:

            def enrol(file: GrowingFile) -> GrowingFile:
                stack.callback(file.abandon, keep=self._live)
                files.append(file)
                return file

            stack.callback(self._close_speaker)
            self._open_sound()
            if wav:
                self._wav = enrol(GrowingFile(wav, partial(wav_header, DEFAULT_SHAPE), WAV_TRAILER))
            if bands:
                header = partial(npy_header, "<f4", DEFAULT_SHAPE.band_count)
                self._bands = enrol(GrowingFile(bands, header))
            if signal:
                self._signal = SignalFile(signal)
                enrol(self._signal.file)
            yield self
            if self.wanted:
                self.end_run()
                for file in reversed(files):
                    file.finish(whole=self.whole)

    def start_run(self, shape: Shape) -> None:
        """Get ready for a run of this shape, once the one before has ended."""
        self.check(shape)
        if shape != self._shape:
            if self.wanted and not self._goes_on_with(shape):
                raise StreamcodeError(
                    f"the new run has {shape}, which does not fit the files that were begun with "
                    f"{self._shape}. They are complete; start again with other names"
                )
            self._shape = shape
            self._open_sound()
        if self._wav:
            self._wav.header = partial(wav_header, of_sound(shape, "--wav"))
        if self._bands:
            self._bands.header = partial(npy_header, "<f4", shape.band_count)
            self._bands.output = replace(self._bands.output, kind=bands_npy(shape.band_count))
        if self._signal and isinstance(shape, SignalShape):
            self._signal.start_run(shape)
        self.wanted = True

    def expect(self, packet: Packet) -> None:
        """Take note of a packet, before its estimate is written."""
        if self._signal:
            self._signal.expect(packet)

    def write(self, estimate: Floats, *, audible: bool = True) -> None:
        """Take the next frames. Those that are not `audible` come too late to be played."""
        if self._bands:
            self._bands.append(estimate.astype("<f4", copy=False).tobytes())
        if self._signal:
            self._signal.write(estimate)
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
        if self._signal:
            self._signal.end_run()
        if self._synthesiser:
            self._sound(self._synthesiser.flush(), True)

    def _goes_on_with(self, shape: Shape) -> bool:
        """A signal is saved in its own units, so its offsets and scales are free to change."""
        kept = ("names", "units", "sample_rate_hz") if self._signal else ()
        differs = any(getattr(shape, name) != getattr(self._shape, name) for name in kept)
        return not (differs or self._bands or self._wav)

    def _open_sound(self) -> None:
        if self._play or self._files.wav:
            from streamcode.decoding import Synthesiser

            self._synthesiser = Synthesiser(of_sound(self._shape, "--wav or --play"))
            self._synthesiser.flush()  # Compiles it.
        if self._play:
            from ..sound.speaker import Speaker

            self._close_speaker()
            self._speaker = Speaker(self._stop, round(self._shape.sample_rate_hz), live=self._live)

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
