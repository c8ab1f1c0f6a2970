"""Packets out, over ZeroMQ."""

import math
import secrets
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, Self

import msgpack

from ..base.limits import MAX_GAP_FRAMES, check_name
from ..base.units import DEFAULT_STREAM, FRAME_US
from ..errors import SettingError, StreamcodeError
from ..packet import Packet, ReadoutUpdate
from ..validation import checked_for_sending
from . import protocol
from .custody import Custody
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
    """Publish the packets of an `Encoder` or an `ArrayEncoder`, as you hand them to `send`.

    The encoder may be running already. Any thread may send, or close the publisher.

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
    publisher = Publisher(outlet, checks=True)
    for stream, each in zip(names, encoders, strict=True):
        publisher.add(stream, partial(getattr, each, "about"))
    return publisher


def curve_of(key: PathLike | None, allow: list[PathLike]) -> Curve | None:
    if bool(key) != bool(allow):
        raise SettingError("CURVE needs both --key and --allow")
    return Curve(read_pair(key)[1], read_allowed(map(Path, allow))) if key else None


class Publisher:
    """What `publish` gives: one run of one or more streams. `checks` is for a user's packets."""

    def __init__(self, outlet: Outlet, *, checks: bool = False) -> None:
        self.endpoint, self.run, self._outlet = outlet.endpoint, secrets.token_hex(8), outlet
        self._burst, self._streams = _Burst(outlet), dict[str, _Stream]()
        self._status_at = self._snapshot_at = self._serve_at = -math.inf
        self._checks, stopped = checks, outlet.give_up
        self._custody = custody = Custody(
            self, partial(_end, self._burst, self._streams), waits=True
        )
        outlet.give_up = lambda: stopped() or custody.is_hurried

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
        """The next packet of a stream, or of each. Time that is left out counts as lost."""
        waiting = iter(packets if isinstance(packets, Iterable) else [packets])
        while burst := list(islice(waiting, _PACKETS_PER_BURST)):
            self._use(self._send_burst, burst)
        self._use(self._deliver)

    def send_ahead(self, updates: Mapping[str, tuple[ReadoutUpdate, ...]]) -> None:
        """Internal: the updates of each stream's next packet, so that its spikes need not wait."""
        for name, each in updates.items():
            self._streams[name].send_updates(each)
        self._burst.flush()

    def serve(self, wait_s: float = 0) -> None:
        """Take in subscriptions, and send the snapshots and status that are due, as `send` does."""
        self._use(self._serve, wait_s)

    def close(self) -> None:
        """End each stream that has begun, and let what is queued go out."""
        self._custody.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._custody.is_hurried |= failure is KeyboardInterrupt
        self.close()

    def _use(self, work: Callable[..., None], *arguments: object) -> None:
        was_closed = self._custody.is_closed
        self._custody.use(work, *arguments)
        if was_closed and self._custody.is_exiting and threading.current_thread().daemon:
            raise SystemExit  # It ends a thread without a word.
        if was_closed:
            raise StreamcodeError("this publisher is closed")

    def _send_burst(self, packets: list[Packet]) -> None:
        for packet in packets:
            stream = self._stream_of(packet)
            *earlier, last = stream.admit(packet, self._checks).pieces(_PIECE_FRAMES)
            for piece in earlier:
                stream.send(piece)
                self._deliver()
            stream.send(last)
        self._burst.flush()

    def _serve(self, wait_s: float = 0) -> None:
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

    def _stream_of(self, packet: Packet) -> "_Stream":
        if not isinstance(packet, Packet):
            raise SettingError(f"give a Packet or a list of them, not {type(packet).__name__}")
        stream = self._first if len(self._streams) == 1 else self._streams.get(packet.stream)
        if stream is None:
            raise SettingError(f"this publisher has no stream {packet.stream!r}")
        return stream

    def _deliver(self) -> None:
        """Spikes go first, so that they never wait for a snapshot or a status message."""
        self._burst.flush()
        if time.monotonic() > self._serve_at and self._first.state in ("running", "gap"):
            self._serve()


def _end(burst: "_Burst", streams: dict[str, "_Stream"]) -> None:
    try:
        for stream in streams.values():
            if stream.state in ("running", "gap"):
                stream.send(Packet.empty(stream.frame, 0, stream.neuron_count or 1, last=True))
        burst.flush()
    finally:
        burst.outlet.close()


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
        self.frame, self.state, self.stream_count = 0, "waiting", 1
        self.neuron_count: int | None = about().get("neuron_count")
        self._burst, self._outlet = burst, burst.outlet
        self._name, self._run, self._about = name, run, about
        self._sent = dict.fromkeys(protocol.TOPICS, 0)
        self._snapshot: ReadoutUpdate | None = None
        self._latest: ReadoutUpdate | None = None
        self._revision = -1

    def admit(self, packet: Packet, checks: bool) -> Packet:
        """Return the packet as it is to be sent, once subscribers have been led up to its start."""
        has_begun = self.state != "waiting"
        if checks:
            packet = checked_for_sending(
                packet, self.neuron_count, self.frame if has_begun else None
            )
        if packet.start_frame < self.frame or self.state == "ended":
            raise SettingError(f"the packet at {packet.start_us} µs is out of order")
        while has_begun and packet.start_frame - self.frame > MAX_GAP_FRAMES:  # They refuse a leap.
            self.send(Packet.empty(self.frame + MAX_GAP_FRAMES, 0, packet.neuron_count))
        follows_on = self._snapshot is not None and packet.start_frame == self.frame
        return packet if follows_on else packet.catching_up(self._snapshot)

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
        if piece.heard_unix_us is None and piece.frames:  # Subscribers tell their lag by it.
            fields["heard_unix_us"] = time.time_ns() // 1000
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
