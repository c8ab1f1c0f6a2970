"""Keeping a lossless publisher's connections open until each subscriber has read to their end.

ZeroMQ's linger ends once the operating system has the data. If the connection then closes while a
subscriber is still behind, it is soon reset, and the subscriber loses what it had not read.
"""

import socket
from collections.abc import Callable
from contextlib import suppress

import zmq
from zmq.utils.monitor import recv_monitor_message

from ..events import is_readable, monitor

_TICK_S = 0.05


class Connections:
    """The descriptors of a bound socket's peers."""

    def __init__(self, bound: zmq.Socket) -> None:
        self._bound = bound
        self._monitor = monitor(bound, zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED)
        self._open: set[int] = set()
        self._held: list[socket.socket] = []

    def update(self) -> None:
        while is_readable(self._monitor):
            event = recv_monitor_message(self._monitor)
            if event["event"] == zmq.EVENT_ACCEPTED:
                self._open.add(int(event["value"]))
            else:
                self._open.discard(int(event["value"]))

    def hold(self) -> None:
        """Before the socket is closed: take a descriptor of our own for each peer."""
        self.update()
        held = {}
        for descriptor in self._open:
            with suppress(OSError):
                held[descriptor] = socket.socket(fileno=socket.dup(descriptor))
        self.update()  # If a peer has left meanwhile, its number may be another socket's by now.
        self._held = [peer for descriptor, peer in held.items() if descriptor in self._open]
        self._bound.disable_monitor()
        self._monitor.close(linger=0)

    def cut_off(self) -> None:
        """Break the connections that are held."""
        for peer in self._held:
            with suppress(OSError):
                peer.shutdown(socket.SHUT_RDWR)

    def release(self, give_up: Callable[[], bool]) -> None:
        """After it is closed: mark the end, and wait for each peer to reach it and hang up."""
        for peer in self._held:
            with suppress(OSError):
                peer.shutdown(socket.SHUT_WR)
        for peer in self._held:
            with peer, suppress(OSError):
                peer.settimeout(_TICK_S)
                while not give_up() and not _has_hung_up(peer):
                    pass


def _has_hung_up(peer: socket.socket) -> bool:
    try:
        return not peer.recv(4096)
    except TimeoutError:
        return False
