"""The true bands, from the audio or the signal that was encoded."""

import logging
import math
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path

import numpy as np

from streamcode import Packet
from streamcode.audio import Intake, check_audio, find_parts, read_joined
from streamcode.base import Doubles, Floats
from streamcode.encoding import Filterbank, Framer
from streamcode.errors import SettingError, StreamcodeError
from streamcode.signals import find_signals, is_signal_file, open_signal
from streamcode.spikes import DEFAULT_SHAPE, Shape, SignalShape

log = logging.getLogger(__name__)


class Reference:
    """Files and folders, joined as the encoder joins them, and read as far as they are needed."""

    _start: int
    _held: Floats
    _warned: bool

    def __init__(self, names: Sequence[Path], channel: int | None) -> None:
        self._is_signal, self._channel = all(map(_holds_signals, names)), channel
        self._shape: Shape = DEFAULT_SHAPE
        if self._is_signal and channel is not None:
            raise SettingError(
                "--channel is for sound; a signal's columns are found by their names"
            )
        self.files = find_signals(names) if self._is_signal else find_parts(names)
        for path in () if self._is_signal else self.files:
            check_audio(path, channel)
        self._rewind()

    def bands(self, packet: Packet) -> Floats | None:
        """Return the true bands of a packet's frames, or None where the reference has none."""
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
        bands = self._held[: stop - start]
        return None if self._is_signal and np.isnan(bands).any() else bands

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
        if self._is_signal != isinstance(shape := self._shape, SignalShape):
            kinds = ("a signal", "sound") if self._is_signal else ("sound", shape)
            raise SettingError(
                "{}: the reference is {}, but the spikes are of {}".format(self.files[0], *kinds)
            )
        if isinstance(shape, SignalShape):
            framer = Framer(shape)
            for path in self.files:
                yield from map(framer.frames, _rows(path, shape))
            yield framer.flush()[0]
        else:
            blocks = read_joined(self.files, Intake(self._channel, shape))
            yield from map(Filterbank(shape).process, blocks)


def _holds_signals(path: Path) -> bool:
    """A folder of sound often has tables too."""
    if not path.is_dir():
        return is_signal_file(path)
    try:
        find_parts([path])
    except StreamcodeError:
        return any(map(is_signal_file, path.rglob("*")))
    return False


def _rows(path: Path, shape: SignalShape) -> Iterator[Doubles]:
    """Yield a file's rows, with the columns that were encoded, in their order."""
    signal = open_signal(path, expected=shape)
    if not math.isclose(signal.sample_rate_hz, shape.sample_rate_hz, rel_tol=1e-3):
        raise SettingError(
            f"{path} is sampled at {signal.sample_rate_hz:g} Hz, but the spikes are of {shape}"
        )
    by_name = len(set(shape.names)) == len(shape.names) and set(signal.names) == set(shape.names)
    order = list(map(signal.names.index, shape.names)) if by_name else slice(None)
    return (block[:, order] for block in signal.blocks())
