"""Ctrl-C and SIGTERM ask a service to stop, so that it can finish its outputs first."""

import signal
import time

_PATIENCE_S = 3.0


class Stop:
    """True once a stop has been asked for. A further signal, 3 s on, does not wait."""

    def __init__(self) -> None:
        self._asked_at: float | None = None
        for name in ("SIGINT", "SIGTERM", "SIGBREAK"):  # The last is Windows' Ctrl-Break.
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), self._handle)
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
            signal.signal(signal.SIGHUP, self._handle)

    def __bool__(self) -> bool:
        return self._asked_at is not None

    def _handle(self, number: int, frame: object) -> None:
        if self._asked_at is None:
            self._asked_at = time.monotonic()
        elif time.monotonic() - self._asked_at > _PATIENCE_S:
            raise KeyboardInterrupt
