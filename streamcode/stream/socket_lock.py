"""Who may use a ZeroMQ socket, and when it is closed. ZeroMQ aborts if two threads use one."""

import atexit
import os
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from ..errors import StreamcodeError

Result = TypeVar("Result")
_open: "weakref.WeakSet[SocketLock]" = weakref.WeakSet()


class SocketLock:
    """Gives one thread at a time the use of some sockets.

    They are closed on request from any thread or signal handler, when their owner is dropped, or
    when the interpreter exits; but never while they are in use.

    Args:
        release: Closes them. It must hold no reference to `owner`.
        waits: `release` may wait for subscribers, so at exit it comes after all others.
    """

    def __init__(self, owner: object, release: Callable[[], None], *, waits: bool = False) -> None:
        self.is_closed = self.is_exiting = False
        self.is_hurried = False
        """Closing is not to wait for anyone, as it broke into some work."""
        self.waits, self._kind = waits, type(owner).__name__.lower()
        self._release: Callable[[], None] | None = release
        self._lock, self._is_busy, self._process = threading.RLock(), False, os.getpid()
        weakref.finalize(owner, self.close).atexit = False
        _open.add(self)

    def use(self, work: Callable[..., Result], *arguments: object) -> Result | None:
        """Do some work with the sockets, or return None if they are closed."""
        if os.getpid() != self._process:
            raise StreamcodeError(
                f"this {self._kind} was opened before a fork, in another process. "
                f"Open one in the process that uses it"
            )
        with self._lock:
            is_nested = self._is_busy
            try:
                self._is_busy = True
                return None if self.is_closed else work(*arguments)
            finally:
                self._is_busy = is_nested
                if self.is_closed and self._release and not is_nested:
                    release, self._release = self._release, None
                    release()

    def close(self) -> None:
        """A forked child leaves its parent's sockets alone."""
        self.is_closed, self.is_hurried = True, self.is_hurried or self._is_busy
        if os.getpid() == self._process:
            self.use(lambda: None)


@atexit.register
def _close_all() -> None:
    for socket_lock in sorted(_open, key=lambda each: each.waits):
        socket_lock.is_exiting = True
        with suppress(KeyboardInterrupt):
            socket_lock.close()
