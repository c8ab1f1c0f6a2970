"""Packets out, over ZeroMQ."""

import threading
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Self

from ...base.limits import check_name, name_or_default
from ...errors import SettingError, StreamcodeError
from ...spikes.packet import Packet, ReadoutUpdate
from ...spikes.validation import check_type, checked_for_sending
from ..keys import PathLike, read_allowed, read_pair
from ..socket_lock import SocketLock
from .broadcast import Broadcast, wait_for_subscribers
from .publish_socket import Curve, PublishSocket
from .streams import About


def publish(
    endpoint: str,
    encoder: Any,
    *,
    name: str | None = None,
    fast: bool = False,
    key: PathLike | None = None,
    allow: Iterable[PathLike] = (),
    insecure: bool = False,
) -> "Publisher":
    """Publish the packets of an `Encoder` or an `ArrayEncoder`, as you hand them to `send`.

    The encoder may be running already. Any thread may send, or close the publisher.

    Args:
        endpoint: Where to publish, such as "tcp://127.0.0.1:5556". A port of * takes a free one.
        encoder: The encoder whose packets will be sent.
        name: The name of the stream. By default it is "audio", or "signal" for a signal. An
            `ArrayEncoder` names its own streams.
        fast: Wait for slow subscribers, so that none loses anything.
        key: To encrypt the stream, the publisher's .key_secret file.
        allow: The .key files, or folders of those, of the subscribers that are admitted.
        insecure: Allow an endpoint beyond this machine without keys.
    """
    if not hasattr(encoder, "about"):
        raise SettingError(f"encoder must be an Encoder or an ArrayEncoder, not {encoder!r}")
    several = hasattr(encoder, "streams")
    name = name_or_default(name, is_signal="signal" in encoder.about)
    names, encoders = (encoder.streams, encoder.encoders) if several else ([name], [encoder])
    curve = curve_of(key, [allow] if isinstance(allow, str | Path) else list(allow))
    socket = PublishSocket(endpoint, lossless=fast, several=several, curve=curve, insecure=insecure)
    broadcast = Broadcast(socket)
    for stream, each in zip(names, encoders, strict=True):
        broadcast.add(stream, partial(getattr, each, "about"))
    return Publisher(broadcast)


def curve_of(key: PathLike | None, allow: list[PathLike]) -> Curve | None:
    if bool(key) != bool(allow):
        raise SettingError("CURVE needs both --key and --allow")
    return Curve(read_pair(key)[1], read_allowed(map(Path, allow))) if key else None


class Publisher:
    """What `publish` returns: one run of one or more streams. Use it in a `with` block.

    Attributes:
        endpoint: Where it publishes, with the real port if that was left to the system.
        run: The id of this run.
    """

    def __init__(self, broadcast: Broadcast) -> None:
        self.endpoint, self.run, self._broadcast = broadcast.endpoint, broadcast.run, broadcast
        self._socket_lock = socket_lock = SocketLock(self, broadcast.close, waits=True)
        broadcast.socket.give_up = lambda: socket_lock.is_hurried

    @property
    def subscribers(self) -> int:
        """The number of subscribers to the spikes."""
        return self._broadcast.socket.subscribers

    def wait_for(self, subscribers: int, *, until: Callable[[], bool] = lambda: False) -> None:
        """Wait until this number of subscribers have connected.

        `until` is called every 0.1 s, and ends the wait early if it returns true.
        """
        wait_for_subscribers(self._broadcast.socket, self.serve, subscribers, until)

    def send(self, packets: Packet | Iterable[Packet]) -> None:
        """Send a packet, or a list of them. Subscribers see any time that you skip as lost."""
        together: dict[str, Packet] = {}  # Those of different streams can share a message.
        for packet in packets if isinstance(packets, Iterable) else [packets]:
            if (name := self._stream_of(packet)) in together:
                self._use(self._send, together)
                together = {}
            together[name] = packet
            if len(together) == len(self._broadcast.streams):
                self._use(self._send, together)
                together = {}
        if together:
            self._use(self._send, together)

    def add(self, name: str, about: About) -> None:
        """Add a stream, before the first packet. `about` returns the fields of its status."""
        self._use(self._broadcast.add, check_name(name), about)

    def send_ahead(self, updates: Mapping[str, tuple[ReadoutUpdate, ...]]) -> None:
        """Send the readout updates of each stream's next packet, so its spikes need not wait."""
        self._use(self._broadcast.send_named_updates, updates.items())

    def serve(self, wait_s: float = 0) -> None:
        """Send the status messages that are due, and answer new subscribers.

        Call this regularly while you have no packets to send. It first waits up to `wait_s` seconds
        for a new subscription.
        """
        self._use(self._broadcast.serve, wait_s)

    def close(self) -> None:
        """End the run. With `fast`, this waits until each subscriber has read nearly all of it."""
        self._socket_lock.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._socket_lock.is_hurried |= failure is KeyboardInterrupt
        self.close()

    def _use(self, work: Callable[..., None], *arguments: object) -> None:
        was_closed = self._socket_lock.is_closed
        self._socket_lock.use(work, *arguments)
        if was_closed and self._socket_lock.is_exiting and threading.current_thread().daemon:
            raise SystemExit  # It ends a thread without a word.
        if was_closed:
            raise StreamcodeError("this publisher is closed")

    def _stream_of(self, packet: Packet) -> str:
        check_type(packet)
        names = self._broadcast.streams
        if len(names) > 1 and packet.stream not in names:
            raise SettingError(f"this publisher has no stream {packet.stream!r}")
        return packet.stream if len(names) > 1 else next(iter(names))

    def _send(self, packets: dict[str, Packet]) -> None:
        checked = []
        for name, packet in packets.items():
            stream = self._broadcast.streams[name]
            next_frame = stream.frame if stream.is_running else None
            checked += [checked_for_sending(packet, stream.neuron_count, stream.shape, next_frame)]
            checked[-1].stream = name
        self._broadcast.send_packets(checked)
