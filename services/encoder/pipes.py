"""A pipe that may stall for ever, read so that the service can go on meanwhile."""

import logging
import queue
import sys
import threading
import time
from pathlib import Path

from streamcode.audio import BLOCK_BYTES

from ..stopping import Stop
from .blocks import Idle

log = logging.getLogger(__name__)

_TICK_S = 0.05
_STALLED_S = 3.0


class Stopped(BaseException):
    """A stop was asked for. It passes through the readers, as this is not the input's end."""


class Pipe:
    """A named pipe, or standard input. A thread waits on it, as Windows cannot poll a pipe."""

    def __init__(self, path: Path | None, stop: Stop, idle: Idle) -> None:
        self._path, self._stop, self._idle = path, stop, idle
        self._pieces: queue.Queue[bytes | OSError] = queue.Queue(1)
        threading.Thread(target=self._fetch, daemon=True).start()

    def read(self, size: int) -> bytes:
        """What has arrived, which is at most `BLOCK_BYTES`; nothing at the end."""
        name, since, stalled = self._path or "standard input", time.monotonic(), False
        while not self._stop:
            try:
                piece = self._pieces.get(timeout=_TICK_S)
            except queue.Empty:
                if not stalled and (stalled := time.monotonic() - since > _STALLED_S):
                    log.warning("%s has stalled: nothing has come for %g s", name, _STALLED_S)
                self._idle(stalled)
                continue
            if isinstance(piece, OSError):
                raise piece
            if stalled and piece:
                log.warning("%s flows again, after %.1f s", name, time.monotonic() - since)
                self._idle(False)
            return piece
        raise Stopped

    def _fetch(self) -> None:
        try:
            source = self._path or sys.stdin.fileno()
            with open(source, "rb", buffering=0, closefd=bool(self._path)) as pipe:
                while (piece := pipe.read(BLOCK_BYTES)) != b"":
                    if piece is None:  # Whoever made the pipe has set it not to block.
                        time.sleep(0.005)
                    else:
                        self._pieces.put(piece)
            self._pieces.put(b"")
        except OSError as error:
            self._pieces.put(error)
