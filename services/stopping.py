"""Ctrl-C and SIGTERM ask a service to stop, so that it can finish its outputs first."""

import signal
import time
from collections.abc import Iterator
from typing import TypeVar

Item = TypeVar("Item")
_PATIENCE_S = 3.0


class _Interrupted(BaseException):
    pass


class Stop:
    """True once a stop has been asked for. A further signal, 3 s on, does not wait."""

    def __init__(self) -> None:
        self._asked_at: float | None = None
        self._waiting = False
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._handle)
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
            signal.signal(signal.SIGHUP, self._handle)

    def __bool__(self) -> bool:
        return self._asked_at is not None

    def breaking(self, items: Iterator[Item]) -> Iterator[Item]:
        """The items of a source that may block for ever, such as a pipe, until a stop."""
        while True:
            try:
                self._waiting = True
                item = None if self else next(items, None)
                self._waiting = False
            except _Interrupted:
                return
            if item is None:
                return
            yield item

    def _handle(self, number: int, frame: object) -> None:
        if self._asked_at is None:
            self._asked_at = time.monotonic()
            if self._waiting:
                raise _Interrupted
        elif time.monotonic() - self._asked_at > _PATIENCE_S:
            raise KeyboardInterrupt
