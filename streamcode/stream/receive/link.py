"""A subscriber's connection to one encoder."""

import logging
import time
from dataclasses import dataclass

import zmq
from zmq.utils.monitor import recv_monitor_message

from ...base.limits import MAX_MESSAGE_BYTES
from ...errors import StreamcodeError
from ...spikes.bundle import Bundle
from ..endpoints import Endpoint
from ..events import is_readable, monitor
from ..topics import CompactInterest, Interest, OrdinaryInterest
from .assembler import Assembler
from .gate import CodeGate
from .lag import Lag
from .roster import Choice

log = logging.getLogger(__name__)

_RETRY_WITHIN_S = 1.0
_SILENT_WAIT_S = 5.0
_MESSAGES_PER_TURN = 256
_MORE = int(zmq.RCVMORE)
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
        compact: bool,
        keys: ClientKeys | None,
        code_id: str | None,
        choice: Choice,
        max_lag_s: float,
    ) -> None:
        self.endpoint = endpoint
        self.lag = Lag(endpoint.address, max_lag_s)
        self.assembler = Assembler(endpoint.address, choice, sample=bands, lag=self.lag)
        self.connected = False
        self.handshakes = 0
        self.cut_at: float | None = None
        """When a connection that had worked was lost, if there has been none since."""
        self._context, self._keys = context, keys
        self._bands, self._compact, self._names = bool(bands), compact, choice.names or ()
        self._gate = CodeGate(code_id, self.assembler, endpoint.address)
        self._dropped_at: float | None = None
        self._warned = False
        self._waiting_since: float | None = time.monotonic()
        self._open()

    def has_message(self) -> bool:
        return is_readable(self.socket)

    def receive(self) -> Bundle | None:
        """The next bundle that is not to be skipped, if it has arrived."""
        turns = 0
        while not (bundle := self._gate.let_through()) and turns < _MESSAGES_PER_TURN:
            if not self.has_message():
                self.lag.note_empty_queue()
                break
            parts = [self.socket.recv()]
            while self.socket.get(_MORE):
                parts.append(self.socket.recv())
            self._take(parts)
            turns += not self.lag.is_skipping
        return bundle

    def check(self) -> None:
        """Take note of what has happened to the connection."""
        while is_readable(self._monitor):
            self._note(recv_monitor_message(self._monitor)["event"])
        state = {"connected": self.connected, "is_idle": not self.has_message()}
        self._interest.review(**state, is_in_step=self.assembler.is_in_step)
        if not self.connected:
            self.endpoint.check_open()
        waited = self._waiting_since and time.monotonic() - self._waiting_since > _SILENT_WAIT_S
        if waited and not self.handshakes and not self._warned:
            log.warning("%s: no encoder answers there yet; still trying", self.endpoint.address)
            self._waiting_since = None
        dropped = self._dropped_at and time.monotonic() - self._dropped_at > _RETRY_WITHIN_S
        if dropped and not self.has_message():
            # After a breach of its own protocol, or of its size limit, ZeroMQ never tries again.
            if not self._warned:
                self.assembler.refuse(f"it broke the connection: over {MAX_MESSAGE_BYTES} bytes?")
            self.close()
            self._open()

    def close(self) -> None:
        self.socket.monitor(None, 0)
        self._monitor.close(linger=0)
        self.socket.close(linger=0)

    def _take(self, parts: list[bytes]) -> None:
        if not self._interest.note(parts[0]):
            log.warning(
                "%s: this encoder is too old to send a compact stream, as streamcode 0.3 and "
                "earlier have none. Update it, or subscribe without compact",
                self.endpoint.address,
            )
        if bundle := self.assembler.take(parts):
            self._gate.hold(bundle)
        if self.assembler.needs_snapshot:
            self._interest.ask_for_snapshot()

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
        self._interest: Interest
        if self._compact:
            self._interest = CompactInterest(self._subscribe, self._names, bands=self._bands)
        else:
            self._interest = OrdinaryInterest(self._subscribe, bands=self._bands)
        self.socket.connect(self.endpoint.address)

    def _subscribe(self, topic: bytes, is_needed: bool) -> None:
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
