"""A subscriber's connection to one encoder."""

import logging
import time
from dataclasses import dataclass

import zmq
from zmq.utils.monitor import recv_monitor_message

from ...base.limits import MAX_MESSAGE_BYTES
from ...errors import StreamcodeError
from ...spikes.packet import Packet
from ..endpoints import Endpoint
from ..events import monitor
from ..protocol import BANDS, CHANNELS, READOUT, SPIKES, STATUS, UNDECIDED
from .assembler import Assembler
from .gate import CodeGate
from .lag import Lag
from .roster import Choice

log = logging.getLogger(__name__)

_ASK_EVERY_S = 0.25
_RETRY_WITHIN_S = 1.0
_SILENT_WAIT_S = 5.0
_CHANNELS_WITHIN_S = 1.0
_MESSAGES_PER_TURN = 16
_HANDSHAKE_FAILED = zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
_EVENTS = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | _HANDSHAKE_FAILED
    | zmq.EVENT_DISCONNECTED
    | zmq.EVENT_CONNECT_RETRIED
)
_KEEPALIVE = {  # A peer that is cut off, or switched off, is noticed after about 11 s.
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 5,
    zmq.TCP_KEEPALIVE_INTVL: 2,
    zmq.TCP_KEEPALIVE_CNT: 3,
}


@dataclass(frozen=True)
class ClientKeys:
    public: bytes
    secret: bytes
    server: bytes


class Link:
    """Reconnects by itself, and asks for a snapshot whenever it is out of step."""

    def __init__(
        self,
        context: zmq.Context,
        endpoint: Endpoint,
        *,
        bands: bool,
        keys: ClientKeys | None,
        code_id: str | None,
        choice: Choice,
        max_lag_s: float,
    ) -> None:
        self.endpoint = endpoint
        self.assembler = Assembler(endpoint.address, choice)
        self.lag = Lag(endpoint.address, max_lag_s)
        self.connected = False
        self.handshakes = 0
        self.cut_at: float | None = None
        """When a connection that had worked was lost, if there has been none since."""
        self._context, self._bands, self._keys = context, bool(bands), keys
        self._gate = CodeGate(code_id, self.assembler, endpoint.address)
        self._asked_at = self._channels_at = -float("inf")
        self._dropped_at: float | None = None
        self._warned = False
        self._waiting_since: float | None = time.monotonic()
        self._open()

    def receive(self) -> Packet | None:
        """The next packet that is not to be skipped, if it has arrived."""
        while packet := self._next():
            is_live = (self.assembler.status_of(packet) or {}).get("paced") is not False
            if packet := self.lag.admit(packet, is_live=is_live):
                break
        return packet

    def check(self) -> None:
        """Take note of what has happened to the connection."""
        while self._monitor.poll(0):
            self._note(recv_monitor_message(self._monitor)["event"])
        is_quiet = time.monotonic() - self._channels_at > _CHANNELS_WITHIN_S
        if not self._takes_each_stream and (is_quiet or not self.connected):
            self._take_each_stream(not self.socket.poll(0))  # The next encoder may have no others.
        if not self.connected:
            self.endpoint.check_open()
        waited = self._waiting_since and time.monotonic() - self._waiting_since > _SILENT_WAIT_S
        if waited and not self.handshakes and not self._warned:
            log.warning("%s: no encoder answers there yet; still trying", self.endpoint.address)
            self._waiting_since = None
        dropped = self._dropped_at and time.monotonic() - self._dropped_at > _RETRY_WITHIN_S
        if dropped and not self.socket.poll(0):
            # After a breach of its own protocol, or of its size limit, ZeroMQ never tries again.
            if not self._warned:
                self.assembler.refuse(f"it broke the connection: over {MAX_MESSAGE_BYTES} bytes?")
            self.close()
            self._open()

    def close(self) -> None:
        self.socket.monitor(None, 0)
        self._monitor.close(linger=0)
        self.socket.close(linger=0)

    def _next(self) -> Packet | None:
        for _ in range(_MESSAGES_PER_TURN):
            if packet := self._gate.let_through():
                return packet
            try:
                parts = self.socket.recv_multipart(zmq.DONTWAIT)
            except zmq.Again:
                self.lag.note_empty_queue()
                return None
            if parts[0] == CHANNELS:
                self._channels_at = time.monotonic()
                self._take_each_stream(False)
            for packet in self.assembler.take(parts):
                if not packet.in_step:
                    self._ask_for_snapshot()
                self._gate.hold(packet)
            if parts[0] == STATUS:
                self.lag.note_status(next(iter(self.assembler.status.values()), {}))
        return self._gate.let_through()

    def _open(self) -> None:
        self.socket = self._context.socket(zmq.SUB)
        self._monitor = monitor(self.socket, _EVENTS)
        self._dropped_at = None
        self.socket.set(zmq.MAXMSGSIZE, 2 * MAX_MESSAGE_BYTES)
        self.socket.set(zmq.IPV6, self.endpoint.is_ipv6)
        for option, value in _KEEPALIVE.items():
            self.socket.set(option, value)
        if self._keys:
            self.socket.set(zmq.CURVE_PUBLICKEY, self._keys.public)
            self.socket.set(zmq.CURVE_SECRETKEY, self._keys.secret)
            self.socket.set(zmq.CURVE_SERVERKEY, self._keys.server)
        for topic in (STATUS, READOUT, *[BANDS] * self._bands, CHANNELS):
            self.socket.subscribe(topic)
        self._takes_each_stream = False
        self._take_each_stream(True)
        self.socket.connect(self.endpoint.address)

    def _take_each_stream(self, is_needed: bool) -> None:
        """Take `spikes` only until `channels` comes, so that the encoder need not make both."""
        if is_needed != self._takes_each_stream:
            self._takes_each_stream = is_needed
            for topic in (SPIKES, UNDECIDED):
                self.socket.set(zmq.SUBSCRIBE if is_needed else zmq.UNSUBSCRIBE, topic)

    def _note(self, event: int) -> None:
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self.connected, self.cut_at, self._warned = True, None, False
            self.handshakes += 1
        elif event == zmq.EVENT_DISCONNECTED:
            self._dropped_at = time.monotonic()
            self.cut_at = self._dropped_at if self.connected else self.cut_at
            self.connected = False
        elif event == zmq.EVENT_CONNECT_RETRIED:
            self._dropped_at = None
        elif event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            raise StreamcodeError(f"{self.endpoint.address}: the encoder does not allow this key")
        elif event & _HANDSHAKE_FAILED:
            if not self._warned:
                log.warning(
                    "%s: no handshake; is it an encoder, and do the keys match? Trying on",
                    self.endpoint.address,
                )
            self._warned = True

    def _ask_for_snapshot(self) -> None:
        """Subscriptions are counted, so the first one stays in force throughout."""
        if time.monotonic() - self._asked_at > _ASK_EVERY_S:
            self._asked_at = time.monotonic()
            self.socket.subscribe(READOUT)
            self.socket.unsubscribe(READOUT)
