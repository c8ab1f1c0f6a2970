"""Keeping a lossless publisher's connections open until their last byte has been taken.

ZeroMQ's linger ends once the operating system has the data. A subscriber that is still behind
then sees the connection close, and its ZeroMQ throws away what it had not yet read.
"""

import os
import select
import sys
import time
from collections.abc import Callable
from contextlib import suppress

import zmq
from zmq.utils.monitor import recv_monitor_message


class Connections:
    """The descriptors of a bound socket's peers."""

    def __init__(self, socket: zmq.Socket) -> None:
        self._socket = socket
        self._monitor = socket.get_monitor_socket(zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED)
        self._open: set[int] = set()
        self._held: list[int] = []

    def update(self) -> None:
        while self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)
            if event["event"] == zmq.EVENT_ACCEPTED:
                self._open.add(int(event["value"]))
            else:
                self._open.discard(int(event["value"]))

    def hold(self) -> None:
        """Before the socket is closed: take a descriptor of our own for each peer."""
        self.update()
        self._socket.disable_monitor()
        self._monitor.close(linger=0)
        if sys.platform == "linux":
            for descriptor in self._open:
                with suppress(OSError):
                    self._held.append(os.dup(descriptor))

    def release(self, give_up: Callable[[], bool]) -> None:
        """After it is closed: wait for each peer to take what is left, or to leave."""
        for descriptor in self._held:
            while _is_behind(descriptor) and not give_up():
                time.sleep(0.005)
            os.close(descriptor)


def _is_behind(descriptor: int) -> bool:
    import fcntl
    import termios

    poller = select.poll()
    poller.register(descriptor, select.POLLHUP)
    try:
        return not poller.poll(0) and any(fcntl.ioctl(descriptor, termios.TIOCOUTQ, bytes(4)))
    except OSError:
        return False
