"""The true bands, from the audio that was encoded."""

import logging
from collections.abc import Generator, Sequence
from pathlib import Path

import numpy as np

from streamcode import Packet
from streamcode.audio import Intake, check_audio, find_parts, read_joined
from streamcode.base import Floats
from streamcode.encoding import Filterbank
from streamcode.spikes import DEFAULT_SHAPE

log = logging.getLogger(__name__)


class Reference:
    """Files and folders, joined as the encoder joins them, and read as far as they are needed."""

    _start: int
    _held: Floats
    _warned: bool

    def __init__(self, names: Sequence[Path], channel: int | None) -> None:
        self.files, self._channel = find_parts(names), channel
        self._shape = DEFAULT_SHAPE
        for path in self.files:
            check_audio(path, channel)
        self._rewind()

    def bands(self, packet: Packet) -> Floats | None:
        """Return the true bands of a packet's frames, or None past the end."""
        start, stop = packet.start_frame, packet.end_frame
        if start < self._start or packet.shape != self._shape:
            self._shape = packet.shape
            self._rewind()
        while self._start + len(self._held) < stop:
            if (block := next(self._blocks, None)) is None:
                if not self._warned:
                    log.warning(
                        "The reference ends at %.1f s; what follows is not scored",
                        (self._start + len(self._held)) / self._shape.frame_rate_hz,
                    )
                self._warned = True
                return None
            self._drop_before(start)
            self._held = np.concatenate([self._held, block])
        self._drop_before(start)
        return self._held[: stop - start]

    def close(self) -> None:
        """A resampler that is still open at exit has its library print a report of leaks."""
        self._blocks.close()

    def _drop_before(self, frame: int) -> None:
        count = min(frame - self._start, len(self._held))
        self._held, self._start = self._held[count:], self._start + count

    def _rewind(self) -> None:
        self._blocks, self._start, self._warned = self._read(), 0, False
        self._held = np.empty((0, self._shape.band_count), np.float32)

    def _read(self) -> Generator[Floats, None, None]:
        blocks = read_joined(self.files, Intake(self._channel, self._shape))
        yield from map(Filterbank(self._shape).process, blocks)
