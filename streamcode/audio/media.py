"""Decoding with FFmpeg, through PyAV, for what libsndfile cannot read."""

from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from ..base.arrays import Floats
from ..errors import FormatError, require
from .timeline import Frame, Timeline

# Formats that hold their own audio. Playlists would have FFmpeg open other files and addresses.
_DEMUXERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dts,eac3,flac,flv,matroska,mov,mp3,mpc,mpc8,mpeg,mpegts,"
    "nistsphere,ogg,sox,tta,voc,w64,wav,wv"
)
_BLOCK_VALUES = 1 << 16
_LENGTH_TOLERANCE_S = 0.25  # Stated lengths count an encoder's padding.


class MediaDecoder:
    """One pass over the first audio track of a file. `purpose` is for the missing-extra error."""

    def __init__(self, file: BinaryIO, *, purpose: str) -> None:
        self._av = require("av", extra="media", purpose=purpose)
        self.damaged = False
        """Whether the file proved to be cut off or broken; known once `blocks` has ended."""
        file.seek(0)
        # Before version 19, PyAV must be told to bear with tags that are not UTF-8.
        is_old = int(self._av.__version__.partition(".")[0]) < 19
        leniency = {"metadata_errors": "ignore"} if is_old else {}
        try:
            self._container = self._av.open(
                _Nameless(file), options={"format_whitelist": _DEMUXERS}, **leniency
            )
        except (self._av.FFmpegError, OSError) as error:
            raise FormatError("it is cut off, damaged or in an unsupported encoding") from error
        tracks = self._container.streams.audio
        if not (readable := [k for k, track in enumerate(tracks) if track.codec_context]):
            self.close()
            raise FormatError("it has no audio track that can be decoded")
        self._track = tracks[readable[0]]
        self._track_number, self._track_count = readable[0] + 1, len(tracks)
        start = self._container.start_time if self._container.streams.video else None
        self._timeline = Timeline(None if start is None else start / self._av.time_base)
        self.rate_hz: int = self._track.codec_context.sample_rate
        self.channels: int = self._track.codec_context.channels

    def close(self) -> None:
        """Release the decoder; the file stays open."""
        self._container.close()

    def blocks(self, *, timed: bool = True) -> Iterator[tuple[int, Floats]]:
        """The sample rate and a block, (n, channels). Both may change part of the way through.

        Unless `timed`, the time stamps are ignored.
        """
        batch: list[Floats] = []
        shape, values = (0, 0), 0
        for rate_hz, block in self._timeline.place(self._frames(timed)):
            if batch and (values >= _BLOCK_VALUES or shape != (rate_hz, block.shape[1])):
                yield shape[0], np.concatenate(batch)
                batch, values = [], 0
            batch.append(block)
            shape, values = (rate_hz, block.shape[1]), values + block.size
        if batch:
            yield shape[0], np.concatenate(batch)
        is_short = self._timeline.spanned_s < self._stated_seconds() - _LENGTH_TOLERANCE_S
        self.damaged = self.damaged or is_short

    def remarks(self) -> Iterator[str]:
        """What was left out or filled in; known once `blocks` has ended."""
        if self._track_count > 1:
            yield (
                f"it has {self._track_count} sound tracks, and only track {self._track_number} is "
                f"read. To take another, extract it: `ffmpeg -i FILE -map 0:a:1 second.wav`"
            )
        yield from self._timeline.remarks()

    def _frames(self, timed: bool) -> Iterator[Frame]:
        try:
            for packet in self._container.demux(self._track):
                try:
                    for frame in packet.decode():
                        if frame.samples and frame.sample_rate:
                            stamp_s = frame.time if timed and frame.time_base else None
                            yield Frame(stamp_s, frame.sample_rate, _to_floats(frame))
                except self._av.FFmpegError:
                    self.damaged = True
        except (self._av.FFmpegError, OSError, IndexError):
            self.damaged = True

    def _stated_seconds(self) -> float:
        """Zero where FFmpeg can only guess the length."""
        if self._container.format.name in ("aac", "amr", "mp3"):
            return 0
        if self._track.duration and "matroska" not in self._container.format.name:
            return float(self._track.duration * self._track.time_base)
        alone = len(self._container.streams) == 1
        duration = self._container.duration or 0
        if "matroska" in self._container.format.name:  # It counts from zero, not from its start.
            duration -= max(self._container.start_time or 0, 0)
        return duration / self._av.time_base if alone else 0


class _Nameless:
    """A file without its name, so that a wrong extension cannot mislead FFmpeg."""

    def __init__(self, file: BinaryIO) -> None:
        self.read, self.tell, self._seek = file.read, file.tell, file.seek

    def seek(self, offset: int, whence: int) -> int:
        """A damaged header may point anywhere; FFmpeg expects -1 for that, not an exception."""
        try:
            return self._seek(offset, whence)
        except OSError:
            return -1


def _to_floats(frame: Any) -> Floats:
    values = frame.to_ndarray()
    block = values.T if frame.format.is_planar else values.reshape(frame.samples, -1)
    if block.dtype.kind == "f":
        return block
    half_range = 2 ** (8 * block.itemsize - 1)
    return block.astype(np.float32) / half_range - (1 if block.dtype.kind == "u" else 0)
