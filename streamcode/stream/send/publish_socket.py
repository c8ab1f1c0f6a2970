"""A publisher's socket: who has subscribed to what, and what becomes of those who fall behind."""

import errno
import time
from collections.abc import Callable
from dataclasses import dataclass
from socket import socket as TcpSocket

import zmq

from ...errors import SettingError, StreamcodeError
from ..endpoints import Endpoint
from ..events import is_readable
from ..keys import admit_only
from ..topics import Audience
from .draining import Connections

_LINGER_MS = 500
_LONGEST_SUBSCRIPTION = 4096
_MESSAGES_OF_SEVERAL = 50_000  # For 64 streams, what ZeroMQ's usual 1000 are for one.
_FIRST_PART, _ONLY_PART = int(zmq.SNDMORE | zmq.DONTWAIT), int(zmq.DONTWAIT)


@dataclass(frozen=True)
class Curve:
    """The publisher's secret key, and the public keys of the clients that it admits."""

    secret: bytes
    allowed: frozenset[bytes]


class PublishSocket:
    """By default, a subscriber that falls behind loses messages.

    With `lossless`, sending waits for it instead, until `give_up` is true. With `several`, there is
    room for the messages of many streams. `listener` is a socket that already listens at the
    endpoint, and keeps the port when this one is closed.
    """

    def __init__(
        self,
        endpoint: str,
        *,
        lossless: bool = False,
        several: bool = False,
        curve: Curve | None = None,
        insecure: bool = False,
        give_up: Callable[[], bool] = lambda: False,
        listener: TcpSocket | None = None,
    ) -> None:
        place = Endpoint.parse(endpoint, binding=True)
        if not (place.is_local or curve or insecure):
            raise SettingError(
                f"{endpoint} reaches beyond this machine, and spikes reveal what was said: "
                f"give --key and --allow, or else --insecure"
            )
        self.lossless, self.give_up = lossless, give_up
        self.audience = Audience()
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)
        # pyzmq's own `send` first does a microsecond of work for kinds of socket that this is not.
        self._send = super(zmq.Socket, self._socket).send
        self._connections = Connections(self._socket) if lossless else None
        try:
            if several and not lossless:
                self._socket.set(zmq.SNDHWM, _MESSAGES_OF_SEVERAL)
            if listener:
                self._socket.set(zmq.USE_FD, listener.dup().detach())
            self._bind(place, curve)
        except BaseException:
            self.close()
            raise
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    @property
    def subscribers(self) -> int:
        """How many take in the spikes, in any form."""
        return self.audience.subscribers

    def listen(self, wait_s: float = 0) -> None:
        """Take in subscriptions. None is in force before that."""
        if wait_s:
            self._socket.poll(round(1000 * wait_s))
        while is_readable(self._socket):
            self._note_subscription(self._socket.recv())
        if self._connections:
            self._connections.update()

    def send(self, topic: bytes, body: bytes | None = None) -> None:
        """Send a message of two parts, or of one."""
        while True:
            try:
                self._send(topic, _ONLY_PART if body is None else _FIRST_PART)
            except zmq.Again:
                if self.give_up():  # From here on, only the slow subscriber goes without.
                    self._socket.set(zmq.XPUB_NODROP, False)
                if self._connections:  # Or their events would pile up for as long as this lasts.
                    self._connections.update()
                time.sleep(0.001)
            except KeyboardInterrupt:  # A topic without its body would spoil the next message.
                if body is not None:
                    self._send(body)
                raise
            else:
                if body is not None:
                    self._send(body)
                return

    def close(self) -> None:
        """Let what is queued go out. A lossless socket waits until it has all been taken."""
        if self._socket.closed:
            return
        patient = self.lossless and not self.give_up()
        if self._connections:
            self._connections.hold()
        self._socket.close(linger=-1 if patient else _LINGER_MS)
        self._context.term()  # A signal ends this wait.
        if self._connections:
            self._connections.release(self.give_up)

    def cut_off(self) -> None:
        """End another thread's wait in `close`, at the cost of what is still queued."""
        if self._connections:
            self._connections.cut_off()

    def _bind(self, place: Endpoint, curve: Curve | None) -> None:
        socket = self._socket
        # A peer that leaves lingers as was set at the bind. Without a limit, closing can hang.
        socket.set(zmq.LINGER, _LINGER_MS)
        socket.set(zmq.XPUB_MANUAL, True)
        socket.set(zmq.XPUB_NODROP, self.lossless)
        socket.set(zmq.MAXMSGSIZE, _LONGEST_SUBSCRIPTION)
        socket.set(zmq.TCP_KEEPALIVE, True)
        socket.set(zmq.IPV6, place.is_ipv6)
        if curve:
            admit_only(self._context, curve.allowed)
            socket.set(zmq.CURVE_SECRETKEY, curve.secret)
            socket.set(zmq.CURVE_SERVER, True)
        place.check_free()
        try:
            socket.bind(place.address)
        except zmq.ZMQError as error:
            cause = zmq.strerror(error.errno or 0)
            if error.errno == errno.ENODEV:
                cause = "give an address or interface of this machine, such as 127.0.0.1"
            raise StreamcodeError(f"{place.address}: cannot publish: {cause}") from error

    def _note_subscription(self, notice: bytes) -> None:
        """ZeroMQ applies what we set here to the subscriber that sent the notice."""
        if (kind := notice[:1]) in (b"\0", b"\1"):
            joins = kind == b"\1"
            for prefix in self.audience.note(notice[1:], joins=joins):
                self._socket.set(zmq.SUBSCRIBE if joins else zmq.UNSUBSCRIBE, prefix)
