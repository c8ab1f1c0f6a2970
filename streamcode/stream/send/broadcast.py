"""One run of one or more streams, as messages: what is sent, to whom, and when."""

import math
import secrets
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any, Self

import msgpack

from ...base.arrays import Floats
from ...base.limits import MAX_FRAMES, MAX_GAP_FRAMES, MAX_MESSAGE_BYTES
from ...errors import SettingError
from ...spikes.bundle import Bundle, bundle_key
from ...spikes.packet import Packet, ReadoutUpdate, empty_packet, with_missed_readouts
from ...spikes.shape import format_version, shape_fields, stated_shape
from .. import protocol
from ..protocol import BANDS, CHANNELS, READOUT, SPIKES, STATUS, Fields
from .publish_socket import PublishSocket

STATUS_EVERY_S = 1.0
SNAPSHOT_EVERY_S = 5.0
_ANSWER_EVERY_S = 0.05  # No subscriber can have snapshots sent to all more often than this.
_SERVE_EVERY_S = 0.025
_JOINING_S = 0.1  # For a subscriber's other topics, which may follow its first.
_PIECE_S = 0.25
_MOST_VALUES = MAX_MESSAGE_BYTES // 16
"""Of the bands and the probes of one piece. They then take a quarter of a message's limit."""

About = Callable[[], Mapping[str, Any]]
"""Returns a stream's own fields for a status message, as they are now."""


class Stream:
    """How far one stream has come. The `channels` topic has one with no name."""

    def __init__(self, name: str, about: About, run: str) -> None:
        self.name, self.about, first = name, about, about()
        self.neuron_count: Any
        self.neuron_count, self.shape = first.get("neuron_count"), stated_shape(first)
        self.frame, self.state, self.revision = 0, "waiting", -1
        self.snapshot: ReadoutUpdate | None = None
        self.sent = dict.fromkeys(protocol.TOPICS, 0)
        self.heading = {"version": format_version(self.shape), "stream": name, "run": run}
        self.heading |= shape_fields(self.shape)

    @property
    def is_running(self) -> bool:
        return self.state in ("running", "gap")


class Broadcast:
    """It is for one thread, and trusts its packets. `Publisher` is the one for users' programs."""

    def __init__(self, socket: PublishSocket) -> None:
        self.endpoint, self.run, self.socket = socket.endpoint, secrets.token_hex(8), socket
        self.streams: dict[str, Stream] = {}
        self._snapshots, self._statuses = _Schedule(SNAPSHOT_EVERY_S), _Schedule(STATUS_EVERY_S)
        self._serve_at, self._packb = -math.inf, msgpack.Packer().pack
        self._queued: list[tuple[bytes, bytes]] = []
        """Messages leave together. One by one, each would wake ZeroMQ and every subscriber."""

    def add(self, name: str, about: About) -> None:
        """Add a stream. All must be there before the first packet, and have one shape."""
        self.streams[name] = Stream(name, about, self.run)
        if len(self.streams) == 1:
            self._first, self._all = self.streams[name], Stream("", about, self.run)

    def send(self, bundle: Bundle) -> None:
        """Send what follows on from the last bundle of these streams."""
        values = bundle.shape.band_count + (
            bundle.probes.readings[0, :1].size if bundle.probes else 0
        )
        frames = min(bundle.shape.frames_in(_PIECE_S), MAX_FRAMES, _MOST_VALUES // values)
        for piece in bundle.pieces(frames):
            self._queue_piece(piece)
            self._flush()  # Spikes go first, so that they never wait for a snapshot or a status.
            if time.monotonic() > self._serve_at and self._first.is_running:
                self.serve()

    def send_packets(self, packets: Iterable[Packet]) -> None:
        """Send at most one packet for each stream. Time that is left out counts as lost."""
        for _, alike in groupby(list(map(self._lead_up_to, packets)), bundle_key):
            self.send(Bundle.of(list(alike)))

    def send_updates(self, bundle: Bundle) -> None:
        """Send only a bundle's readout updates, so that the next spikes need not wait for them."""
        self.send_named_updates((bundle.streams[at], each) for at, each in bundle.readouts.items())

    def send_named_updates(self, named: Iterable[tuple[str, Iterable[ReadoutUpdate]]]) -> None:
        for name, updates in named:
            self._queue_updates(self.streams[name], updates)
        self._flush()

    def serve(self, wait_s: float = 0) -> None:
        """Take in subscriptions, and send the snapshots and status messages that are due."""
        self.socket.listen(wait_s)
        self._serve_at, streams = time.monotonic() + _SERVE_EVERY_S, list(self.streams.values())
        for stream in self._snapshots.due(streams, self.socket.asked, READOUT):
            if stream.snapshot is not None:
                self._queue_readout(stream, replace(stream.snapshot, frame=stream.frame))
        for stream in self._statuses.due(streams, self.socket.asked, STATUS):
            self._queue_status(stream)
        self._flush()

    def close(self) -> None:
        """End each stream that has begun, and let what is queued go out."""
        try:
            self.send_packets(
                empty_packet(each.frame, 0, each.neuron_count, each.shape, stream=name, last=True)
                for name, each in self.streams.items()
                if each.is_running
            )
        finally:
            self.socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _lead_up_to(self, packet: Packet) -> Packet:
        """Return the packet as it is to be sent, once subscribers have been led up to its start."""
        stream = self.streams[packet.stream]
        if packet.start_frame < stream.frame or stream.state == "ended":
            raise SettingError(f"the packet at {packet.start_us} µs is out of order")
        while stream.is_running and packet.start_frame - stream.frame > MAX_GAP_FRAMES:
            frame = stream.frame + MAX_GAP_FRAMES  # Subscribers refuse a longer leap.
            empty = empty_packet(frame, 0, packet.neuron_count, stream.shape, stream=stream.name)
            self.send(Bundle.of([empty]))
        follows_on = stream.snapshot is not None and packet.start_frame == stream.frame
        return packet if follows_on else with_missed_readouts(packet, stream.snapshot)

    def _queue_piece(self, piece: Bundle) -> None:
        streams, socket = [self.streams[name] for name in piece.streams], self.socket
        if piece.heard_unix_us is None and piece.frames:  # Subscribers tell their lag by it.
            piece = replace(piece, heard_unix_us=time.time_ns() // 1000)
        is_several = len(self.streams) > 1
        is_bundled = socket.needs_channels(several=is_several)
        if socket.subscriptions[SPIKES] or not is_several:
            marks: Fields = {"stream_count": len(self.streams)} if is_several else {}
            marks |= {"repeated": True} if is_bundled else {}
            for stream, packet in zip(streams, piece.packets(), strict=True):
                self._queue_updates(stream, packet.readouts)
                self._queue_bands(stream, piece, packet.bands)
                fields = protocol.spikes_fields(packet, max(stream.revision, 0))
                self._queue(stream, SPIKES, fields | marks)
        else:
            for channel, updates in piece.readouts.items():
                self._queue_updates(streams[channel], updates)
            if piece.bands is not None and socket.subscriptions[BANDS]:
                for stream, bands in zip(streams, piece.bands, strict=True):
                    self._queue_bands(stream, piece, bands)
        if is_bundled:
            self._queue_channels(piece)
        state = "ended" if piece.last else "gap" if piece.gap else "running"
        end_frame = piece.start_frame + piece.frames
        for stream in streams:
            stream.frame, stream.neuron_count = end_frame, piece.neuron_count
            if stream.state != state:
                stream.state = state
                self._queue_status(stream)

    def _queue_channels(self, bundle: Bundle) -> None:
        """A bundle that is too large for one message goes as two, with half the channels each."""
        revisions = [self.streams[name].revision for name in bundle.streams]
        fields = protocol.channels_fields(bundle, revisions, len(self.streams))
        body = self._packb(self._all.heading | {"seq": self._all.sent[CHANNELS]} | fields)
        if len(body) <= MAX_MESSAGE_BYTES or len(revisions) == 1:
            self._queued.append((CHANNELS, body))
            self._all.sent[CHANNELS] += 1
        else:
            packets, half = bundle.packets(), len(revisions) // 2
            self._queue_channels(Bundle.of(packets[:half]))
            self._queue_channels(Bundle.of(packets[half:]))

    def _queue_bands(self, stream: Stream, piece: Bundle, bands: Floats | None) -> None:
        if bands is not None and self.socket.subscriptions[BANDS] and piece.frames:
            start_us = piece.shape.time_us(piece.start_frame)
            self._queue(stream, BANDS, protocol.bands_fields(start_us, bands))

    def _queue_updates(self, stream: Stream, updates: Iterable[ReadoutUpdate]) -> None:
        for update in updates:
            stream.revision += 1
            stream.snapshot = update.after(stream.snapshot)
            self._queue_readout(stream, update)

    def _queue_readout(self, stream: Stream, update: ReadoutUpdate) -> None:
        self._queue(stream, READOUT, protocol.readout_fields(update, stream.revision, stream.shape))

    def _queue_status(self, stream: Stream) -> None:
        fields = {
            "state": stream.state,
            "time_us": stream.shape.time_us(stream.frame),
            "unix_us": time.time_ns() // 1000,
            "paced": not self.socket.lossless,
            "subscribers": self.socket.subscribers,
        }
        self._queue(stream, STATUS, fields | dict(stream.about()))

    def _queue(self, stream: Stream, topic: bytes, fields: Fields) -> None:
        body = self._packb({**stream.heading, "seq": stream.sent[topic], **fields})
        self._queued.append((topic, body))
        stream.sent[topic] += 1

    def _flush(self) -> None:
        queued, self._queued = self._queued, []
        for topic, body in queued:
            self.socket.send(topic, body)


def wait_for_subscribers(
    socket: PublishSocket, serve: Callable[[float], None], count: int, until: Callable[[], bool]
) -> None:
    """Serve until there are so many subscribers, or until `until` is true."""
    while True:
        while socket.subscribers < count and not until():
            serve(0.1)
        time.sleep(_JOINING_S)
        serve(0)
        if socket.subscribers >= count or until():  # While one joins, it may count twice.
            return


class _Schedule:
    """Gives each stream a turn once in each period. The turns are spread, to avoid a burst."""

    def __init__(self, period_s: float) -> None:
        self._period_s, self._started_at, self._turns = period_s, -math.inf, 0

    def due(self, streams: list[Stream], asked: set[bytes], topic: bytes) -> list[Stream]:
        """All are due at first, and when a subscriber has asked for the topic."""
        elapsed_s = (now := time.monotonic()) - self._started_at
        if elapsed_s == math.inf or (topic in asked and elapsed_s >= _ANSWER_EVERY_S):
            asked.discard(topic)
            self._started_at, self._turns = now, 0
            return streams
        before, self._turns = self._turns, int(elapsed_s / self._period_s * len(streams))
        return [
            streams[turn % len(streams)] for turn in range(before, self._turns)[-len(streams) :]
        ]
