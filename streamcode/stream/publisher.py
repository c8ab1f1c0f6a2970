"""Packets out, over ZeroMQ."""

import errno
import secrets
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import zmq

from ..base.units import FRAME_US
from ..errors import SettingError, StreamcodeError
from ..packet import Packet, ReadoutUpdate
from . import protocol
from .draining import Connections
from .endpoints import Endpoint
from .keys import AllowList
from .protocol import READOUT, REFERENCE, SPIKES, STATUS, Fields

STATUS_EVERY_S = 1.0
SNAPSHOT_EVERY_S = 5.0
_ANSWER_EVERY_S = 0.05  # No subscriber can have snapshots sent to all more often than this.
_PIECE_FRAMES = 50
_LINGER_MS = 500
_LONGEST_SUBSCRIPTION = 4096
_FIRST_PART = int(zmq.SNDMORE | zmq.DONTWAIT)


@dataclass(frozen=True)
class Curve:
    """The publisher's secret key, and the public keys of the clients that it admits."""

    secret: bytes
    allowed: frozenset[bytes]


class Publisher:
    """One run of one stream.

    By default, a subscriber that falls behind loses messages. With `lossless`, sending waits for
    it instead, until `give_up` is true. `status` holds further fields for the status messages.
    """

    def __init__(
        self,
        endpoint: str,
        *,
        stream: str,
        lossless: bool = False,
        curve: Curve | None = None,
        insecure: bool = False,
        give_up: Callable[[], bool] = lambda: False,
    ) -> None:
        place = Endpoint.parse(endpoint, binding=True)
        if not (place.is_local or curve or insecure):
            raise SettingError(
                f"{endpoint} reaches beyond this machine, and spikes reveal what was said: "
                f"give --key and --allow, or else --insecure"
            )
        self.run = secrets.token_hex(8)
        self.status: Fields = {}
        self._stream, self._lossless, self._give_up = stream, lossless, give_up
        self._sent: Counter[bytes] = Counter()
        self._subscriptions: Counter[bytes] = Counter()
        self._asked: set[bytes] = set()
        self._snapshot: ReadoutUpdate | None = None
        self._revision, self._frame, self._state = -1, 0, "waiting"
        self._status_at = self._snapshot_at = -float("inf")
        self._authenticator: Any = None
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)
        self._connections = Connections(self._socket) if lossless else None
        try:
            self._bind(place, curve)
        except BaseException:
            self.close()
            raise
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    @property
    def subscribers(self) -> int:
        """How many subscriptions take in the spikes."""
        return self._subscriptions[SPIKES]

    def publish(self, packet: Packet) -> None:
        """Send the next packet of the run."""
        for piece in packet.pieces(_PIECE_FRAMES):
            if self._state != "waiting":
                self.serve()
            for update in piece.readouts:
                self._revision += 1
                self._snapshot = update.after(self._snapshot)
                self._send(READOUT, protocol.readout_fields(update, self._revision))
            if piece.bands is not None and piece.frames and self._subscriptions[REFERENCE]:
                self._send(REFERENCE, protocol.reference_fields(piece.start_us, piece.bands))
            self._send(SPIKES, protocol.spikes_fields(piece, max(self._revision, 0)))
            self._frame = piece.end_frame
            state = "ended" if piece.last else "gap" if piece.gap else "running"
            if state != self._state:
                self._state = state
                self._send_status()

    def serve(self, wait_s: float = 0) -> None:
        """Take in subscriptions, and send the snapshot and the status when they are due."""
        if wait_s:
            self._socket.poll(round(1000 * wait_s))
        while self._socket.get(zmq.EVENTS) & zmq.POLLIN.value:  # type: ignore[operator]
            self._note_subscription(self._socket.recv())
        if self._connections:
            self._connections.update()
        now = time.monotonic()
        interval_s = _ANSWER_EVERY_S if READOUT in self._asked else SNAPSHOT_EVERY_S
        if now - self._snapshot_at >= interval_s:
            self._asked.discard(READOUT)
            self._snapshot_at = now
            if self._snapshot is not None:
                snapshot = replace(self._snapshot, frame=self._frame)
                self._send(READOUT, protocol.readout_fields(snapshot, self._revision))
        if now - self._status_at >= (_ANSWER_EVERY_S if STATUS in self._asked else STATUS_EVERY_S):
            self._send_status()

    def close(self) -> None:
        """Let what is queued go out. A lossless publisher waits until it has all been taken."""
        patient = self._lossless and not self._give_up()
        if self._authenticator:
            self._authenticator.stop()
        if self._connections:
            self._connections.hold()
        self._socket.close(linger=-1 if patient else _LINGER_MS)
        self._context.term()  # A signal ends this wait.
        if self._connections:
            self._connections.release(self._give_up)

    def _bind(self, place: Endpoint, curve: Curve | None) -> None:
        socket = self._socket
        # A peer that leaves lingers as was set at the bind. Without a limit, closing can hang.
        socket.set(zmq.LINGER, _LINGER_MS)
        socket.set(zmq.XPUB_VERBOSER, True)
        socket.set(zmq.XPUB_NODROP, self._lossless)
        socket.set(zmq.MAXMSGSIZE, _LONGEST_SUBSCRIPTION)
        socket.set(zmq.TCP_KEEPALIVE, True)
        socket.set(zmq.IPV6, place.is_ipv6)
        if curve:
            from zmq.auth.thread import ThreadAuthenticator

            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.start()
            self._authenticator.configure_curve_callback("*", AllowList(curve.allowed))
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
        kind, prefix = notice[:1], notice[1:]
        for topic in protocol.TOPICS:
            if topic.startswith(prefix) and kind == b"\1":
                self._subscriptions[topic] += 1
                self._asked.add(topic)
            elif topic.startswith(prefix) and kind == b"\0":
                self._subscriptions[topic] = max(self._subscriptions[topic] - 1, 0)

    def _send_status(self) -> None:
        self._asked.discard(STATUS)
        self._status_at = time.monotonic()
        fields = {
            "state": self._state,
            "time_us": self._frame * FRAME_US,
            "unix_us": time.time_ns() // 1000,
            "paced": not self._lossless,
            "subscribers": self.subscribers,
        }
        self._send(STATUS, fields | self.status)

    def _send(self, topic: bytes, fields: Fields) -> None:
        body = protocol.pack(self._stream, self.run, self._sent[topic], fields)
        self._sent[topic] += 1
        while True:
            try:
                self._socket.send(topic, _FIRST_PART)
            except zmq.Again:
                if self._give_up():  # From here on, only the slow subscriber goes without.
                    self._socket.set(zmq.XPUB_NODROP, False)
                time.sleep(0.001)
            else:
                self._socket.send(body)
                return
