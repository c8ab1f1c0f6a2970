"""Decoding with libsndfile, and finding out when it has stopped short."""

import os
import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
import soundfile

from ..base.arrays import Floats
from .muting import c_stderr_muted

_BLOCK_VALUES = 1 << 16
_UNCOMPRESSED = ("WAV", "WAVEX", "W64", "RF64")
_UNKNOWN_LENGTH = 1 << 62
_TAG_BYTES = 512  # What ID3v1 and its extensions may leave unread at the end.


class _ForwardOnly(soundfile.SoundFile):
    def seekable(self) -> bool:
        """soundfile otherwise seeks after each read, which upsets the MP3 decoder."""
        return False


class SndfileDecoder:
    """One pass over a file. Opening raises `soundfile.LibsndfileError` if it is not understood."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.damaged = False
        """Whether the file proved to be cut off or broken; known once `blocks` has ended."""
        self.gave_up = False
        """Whether there may be more audio, as in joined files or MP3 with no stated length."""
        file.seek(0)
        with c_stderr_muted():
            # libsndfile closes its descriptor when it fails, whatever it is told.
            self._sound = _ForwardOnly(os.dup(file.fileno()))
        self.rate_hz: int = self._sound.samplerate
        self.channels: int = self._sound.channels

    def close(self) -> None:
        """Release the decoder; the file stays open."""
        self._sound.close()

    def blocks(self) -> Iterator[tuple[int, Floats]]:
        """The sample rate and a block, (n, channels), until the audio ends or breaks."""
        frames = 0
        while not self.damaged and len(block := self._read()):
            frames += len(block)
            yield self.rate_hz, block
        unread = os.fstat(self._file.fileno()).st_size - self._file.tell()
        self.gave_up = self._sound.format in ("MP3", "OGG", "FLAC") and unread > _TAG_BYTES
        self.damaged = self.damaged or self._is_cut_off(frames)

    def _read(self) -> Floats:
        frames = _BLOCK_VALUES // self.channels
        if self._sound.subtype == "PCM_16" and self._sound.format in _UNCOMPRESSED:
            # NumPy makes the same floats in a quarter of libsndfile's time.
            return self._sound.read(frames, "int16", always_2d=True) * np.float32(2**-15)
        block = np.full((frames, self.channels), np.nan, np.float32)
        try:
            with c_stderr_muted():
                return self._sound.read(out=block)
        except soundfile.LibsndfileError:
            self.damaged = True
            return block[~np.isnan(block[:, -1])]

    def _is_cut_off(self, frames: int) -> bool:
        if self._sound.format == "MP3" and not self._mp3_states_length():
            return False
        unfinished = "lacks an end-of-stream bit" in self._sound.extra_info
        return unfinished or frames < self._sound.frames < _UNKNOWN_LENGTH

    def _mp3_states_length(self) -> bool:
        """Without a Xing or Info frame after any ID3 tag, libsndfile's length is a guess."""
        self._file.seek(0)
        tag = self._file.read(10)
        size = sum(byte << 7 * place for place, byte in enumerate(reversed(tag[6:])))
        self._file.seek(size if tag.startswith(b"ID3") else 0, os.SEEK_CUR)
        return re.search(rb"Xing|Info", self._file.read(48)) is not None
