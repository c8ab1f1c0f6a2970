"""Packets out, over ZeroMQ."""

import math
import secrets
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, Self

import msgpack

from ..base.limits import check_name
from ..base.units import DEFAULT_STREAM, FRAME_US
from ..errors import SettingError
from ..packet import Packet, ReadoutUpdate
from . import protocol
from .keys import PathLike, read_allowed, read_pair
from .outlet import Curve, Outlet
from .protocol import READOUT, REFERENCE, SPIKES, STATUS, Fields

STATUS_EVERY_S = 1.0
SNAPSHOT_EVERY_S = 5.0
_ANSWER_EVERY_S = 0.05  # No subscriber can have snapshots sent to all more often than this.
_SERVE_EVERY_S = 0.025
_SETTLING_S = 0.1  # For a subscriber's other topics, which may follow its first.
_PIECE_FRAMES = 50
_PACKETS_PER_BURST = 32  # A subscriber reads these while the next are being coded.

About = Callable[[], Mapping[str, Any]]
"""Gives a stream's own fields for a status message, as they are now."""


def publish(
    endpoint: str,
    encoder: Any,
    *,
    name: str = DEFAULT_STREAM,
    fast: bool = False,
    key: PathLike | None = None,
    allow: Iterable[PathLike] = (),
    insecure: bool = False,
) -> "Publisher":
    """Publish one run of an `Encoder` or an `ArrayEncoder`, at the pace of your calls to `send`.

    Args:
        name: The stream's. An `ArrayEncoder` names its own.
        fast: Wait for slow subscribers, so that none loses anything.
        key, allow, insecure: As the options of `streamcode encode`.
    """
    if not hasattr(encoder, "about"):
        raise SettingError(f"encoder must be an Encoder or an ArrayEncoder, not {encoder!r}")
    several = hasattr(encoder, "streams")
    names, encoders = (encoder.streams, encoder.encoders) if several else ([name], [encoder])
    check_name(name)
    curve = curve_of(key, [allow] if isinstance(allow, str | Path) else list(allow))
    outlet = Outlet(endpoint, lossless=fast, several=several, curve=curve, insecure=insecure)
    publisher = Publisher(outlet)
    for stream, each in zip(names, encoders, strict=True):
        publisher.add(stream, partial(getattr, each, "about"))
    return publisher


def curve_of(key: PathLike | None, allow: list[PathLike]) -> Curve | None:
    if bool(key) != bool(allow):
        raise SettingError("CURVE needs both --key and --allow")
    return Curve(read_pair(key)[1], read_allowed(map(Path, allow))) if key else None


class Publisher:
    """What `publish` gives: one run of one or more streams."""

    def __init__(self, outlet: Outlet) -> None:
        self.endpoint, self.run, self._outlet = outlet.endpoint, secrets.token_hex(8), outlet
        self._burst, self._streams = _Burst(outlet), dict[str, _Stream]()
        self._status_at = self._snapshot_at = self._serve_at = -math.inf

    @property
    def subscribers(self) -> int:
        """How many subscriptions take in the spikes."""
        return self._outlet.subscriptions[SPIKES]

    def add(self, name: str, about: About) -> None:
        """Internal: one more stream. All must be there before the first packet."""
        self._streams[name] = _Stream(self._burst, name, self.run, about)
        self._first = next(iter(self._streams.values()))
        if len(self._streams) > 1:
            for stream in self._streams.values():
                stream.stream_count = len(self._streams)

    def wait_for(self, subscribers: int, *, until: Callable[[], bool] = lambda: False) -> None:
        """Return once there are so many, or once `until` is true. It is asked every 0.1 s."""
        while self.subscribers < subscribers and not until():
            self.serve(0.1)
        time.sleep(_SETTLING_S)
        self.serve()

    def send(self, packets: Packet | Iterable[Packet]) -> None:
        """The next packet of a stream, or of each."""
        waiting = iter([packets] if isinstance(packets, Packet) else packets)
        while burst := list(islice(waiting, _PACKETS_PER_BURST)):
            for packet in burst:
                stream = self._stream_of(packet)
                *earlier, last = packet.pieces(_PIECE_FRAMES)
                for piece in earlier:
                    stream.send(piece)
                    self._deliver()
                stream.send(last)
            self._burst.flush()
        self._deliver()

    def send_ahead(self, updates: Mapping[str, tuple[ReadoutUpdate, ...]]) -> None:
        """Internal: the updates of each stream's next packet, so that its spikes need not wait."""
        for name, each in updates.items():
            self._streams[name].send_updates(each)
        self._burst.flush()

    def serve(self, wait_s: float = 0) -> None:
        """Take in subscriptions, and send the snapshots and status that are due, as `send` does."""
        self._outlet.listen(wait_s)
        now, asked = time.monotonic(), self._outlet.asked
        self._serve_at = now + _SERVE_EVERY_S
        if now - self._snapshot_at >= (_ANSWER_EVERY_S if READOUT in asked else SNAPSHOT_EVERY_S):
            asked.discard(READOUT)
            self._snapshot_at = now
            for stream in self._streams.values():
                stream.send_snapshot()
        if now - self._status_at >= (_ANSWER_EVERY_S if STATUS in asked else STATUS_EVERY_S):
            asked.discard(STATUS)
            self._status_at = now
            for stream in self._streams.values():
                stream.send_status()
        self._burst.flush()

    def close(self) -> None:
        """End each stream that has begun, and let what is queued go out."""
        try:
            for stream in self._streams.values():
                if stream.state in ("running", "gap"):
                    stream.send(Packet.ending(stream.frame, stream.neuron_count))
            self._burst.flush()
        finally:
            self._outlet.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _stream_of(self, packet: Packet) -> "_Stream":
        stream = self._first if len(self._streams) == 1 else self._streams.get(packet.stream)
        if stream is None:
            raise SettingError(f"this publisher has no stream {packet.stream!r}")
        if packet.start_frame < stream.frame or stream.state == "ended":
            raise SettingError(f"the packet at {packet.start_us} µs is out of order")
        return stream

    def _deliver(self) -> None:
        """Spikes go first, so that they never wait for a snapshot or a status message."""
        self._burst.flush()
        if time.monotonic() > self._serve_at and self._first.state in ("running", "gap"):
            self.serve()


class _Burst:
    """Messages that leave together. One by one, each would wake ZeroMQ and every subscriber."""

    def __init__(self, outlet: Outlet) -> None:
        self.outlet, self.packb = outlet, msgpack.Packer().pack
        self.messages: list[tuple[bytes, bytes]] = []

    def flush(self) -> None:
        messages, self.messages = self.messages, []
        for topic, body in messages:
            self.outlet.send(topic, body)


class _Stream:
    """One stream's messages."""

    def __init__(self, burst: _Burst, name: str, run: str, about: About) -> None:
        self.frame, self.state, self.neuron_count, self.stream_count = 0, "waiting", 0, 1
        self._burst, self._outlet = burst, burst.outlet
        self._name, self._run, self._about = name, run, about
        self._sent = dict.fromkeys(protocol.TOPICS, 0)
        self._snapshot: ReadoutUpdate | None = None
        self._latest: ReadoutUpdate | None = None
        self._revision = -1

    def send_updates(self, updates: tuple[ReadoutUpdate, ...]) -> None:
        for update in updates:
            if update is not self._latest:
                self._revision, self._latest = self._revision + 1, update
                self._snapshot = update.after(self._snapshot)
                self._send(READOUT, protocol.readout_fields(update, self._revision))

    def send(self, piece: Packet) -> None:
        self.send_updates(piece.readouts)
        if piece.bands is not None and self._outlet.subscriptions[REFERENCE] and piece.frames:
            self._send(REFERENCE, protocol.reference_fields(piece.start_us, piece.bands))
        fields = protocol.spikes_fields(piece, max(self._revision, 0))
        if self.stream_count > 1:
            fields["stream_count"] = self.stream_count
        self._send(SPIKES, fields)
        self.frame, self.neuron_count = piece.end_frame, piece.neuron_count
        state = "ended" if piece.last else "gap" if piece.gap else "running"
        if state != self.state:
            self.state = state
            self.send_status()

    def send_snapshot(self) -> None:
        if self._snapshot is not None:
            snapshot = replace(self._snapshot, frame=self.frame)
            self._send(READOUT, protocol.readout_fields(snapshot, self._revision))

    def send_status(self) -> None:
        fields = {
            "state": self.state,
            "time_us": self.frame * FRAME_US,
            "unix_us": time.time_ns() // 1000,
            "paced": not self._outlet.lossless,
            "subscribers": self._outlet.subscriptions[SPIKES],
        }
        self._send(STATUS, fields | dict(self._about()))

    def _send(self, topic: bytes, fields: Fields) -> None:
        body = protocol.pack(self._name, self._run, self._sent[topic], fields, self._burst.packb)
        self._burst.messages.append((topic, body))
        self._sent[topic] += 1
