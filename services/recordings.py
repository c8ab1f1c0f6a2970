"""Opening a recording that may come through a pipe."""

from contextlib import suppress
from pathlib import Path

from streamcode.formats import STANDARD, Timeline

from .encoder.pipes import Pipe, Stopped
from .stopping import Stop


class _StoppablePipe(Pipe):
    """A stop ends it, as if nothing more had been sent."""

    _has_ended = False

    def read(self, size: int) -> bytes:
        data = b""
        with suppress(Stopped):
            data = b"" if self._has_ended else super().read(size)
        self._has_ended = not data
        return data


def open_timeline(path: Path, stream: str | None, stop: Stop) -> Timeline:
    """A pipe is read so that a stop ends the wait for it."""
    if path == STANDARD or path.is_fifo() or path.is_char_device():
        pipe = _StoppablePipe(None if path == STANDARD else path, stop, lambda stalled: None)
        return Timeline(path, stream, pipe=pipe)
    return Timeline(path, stream)
