"""One run of one or more streams, as messages: what is sent, to whom, and when."""

import math
import secrets
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any, Self

import msgpack

from ...base.limits import MAX_FRAMES, MAX_GAP_FRAMES, MAX_MESSAGE_BYTES
from ...errors import SettingError
from ...spikes.bundle import Bundle, bundle_key
from ...spikes.packet import Packet, ReadoutUpdate, empty_packet, with_missed_readouts
from ...spikes.shape import format_version, shape_fields, stated_shape
from .. import protocol, topics
from ..compact import CompactWriter
from ..protocol import Fields
from ..topics import Audience, Forms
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

    def __init__(self, name: str, about: About, run: str, compact: CompactWriter) -> None:
        self.name, self.about, first = name, about, about()
        self.neuron_count: Any
        self.neuron_count, self.shape = first.get("neuron_count"), stated_shape(first)
        self.frame, self.state, self.revision = 0, "waiting", -1
        self.snapshot: ReadoutUpdate | None = None
        self.sent = dict.fromkeys(topics.ORDINARY, 0)
        self.heading = {"version": format_version(self.shape), "stream": name, "run": run}
        self.heading |= shape_fields(self.shape)
        self.compact, self.has_begun = compact, False

    @property
    def is_running(self) -> bool:
        return self.state in ("running", "gap")


class Broadcast:
    """It is for one thread, and trusts its packets. `Publisher` is the one for users' programs."""

    def __init__(self, socket: PublishSocket) -> None:
        self.endpoint, self.run, self.socket = socket.endpoint, secrets.token_hex(8), socket
        self.streams: dict[str, Stream] = {}
        self._audience, self._tag = socket.audience, secrets.randbits(16)
        self._snapshots = _Schedule(self._audience, topics.READOUT, SNAPSHOT_EVERY_S)
        self._statuses = _Schedule(self._audience, topics.STATUS, STATUS_EVERY_S)
        self._answers = _Schedule(self._audience, topics.ANSWER, math.inf)
        self._brief_statuses = _Schedule(self._audience, topics.BRIEF_STATUS, STATUS_EVERY_S)
        self._serve_at, self._packb = -math.inf, msgpack.Packer().pack
        self._queued: list[tuple[bytes, bytes | None]] = []
        """Messages leave together. One by one, each would wake ZeroMQ and every subscriber."""

    def add(self, name: str, about: About) -> None:
        """Add a stream. All must be there before the first packet, and have one shape."""
        compact = CompactWriter(name, self._tag + len(self.streams), time.time_ns() // 1000)
        self.streams[name] = Stream(name, about, self.run, compact)
        if len(self.streams) == 1:
            self._first, self._all = self.streams[name], Stream("", about, self.run, compact)

    def send(self, bundle: Bundle) -> None:
        """Send what follows on from the last bundle of these streams."""
        values = bundle.shape.band_count + (
            bundle.probes.readings[0, :1].size if bundle.probes else 0
        )
        frames = min(bundle.shape.frames_in(_PIECE_S), MAX_FRAMES, _MOST_VALUES // values)
        for piece in bundle.pieces(frames):
            self._listen()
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
        self._listen()
        for name, updates in named:
            self._queue_updates(self.streams[name], updates)
        self._flush()

    def serve(self, wait_s: float = 0) -> None:
        """Take in subscriptions, and send the snapshots and status messages that are due."""
        self.socket.listen(wait_s)
        self._serve_at, streams = time.monotonic() + _SERVE_EVERY_S, list(self.streams.values())
        self._serve_compact(streams)
        for stream in self._snapshots.due(streams):
            if stream.snapshot is not None:
                self._queue_readout(stream, stream.snapshot, stream.frame)
        for stream in self._statuses.due(streams):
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

    def _listen(self) -> None:
        """Before spikes are sent. A compact subscriber could not read those without an answer."""
        self.socket.listen()
        if topics.ANSWER in self._audience.asked:
            self._serve_compact(list(self.streams.values()))

    def _serve_compact(self, streams: list[Stream]) -> None:
        for stream in self._answers.due(streams):
            if stream.has_begun and self._audience.takes(topics.ANSWER, stream.compact.key):
                self._queue_heading(stream, topics.ANSWER)
        is_asked_for = topics.BRIEF_STATUS in self._audience.asked
        for stream in self._brief_statuses.due(streams):
            if is_asked_for or self._audience.takes(topics.RECORD, stream.compact.key):
                self._queue_brief_status(stream, is_news=is_asked_for)

    def _queue_piece(self, piece: Bundle) -> None:
        streams = [self.streams[name] for name in piece.streams]
        forms, end_frame = self._audience.forms(len(self.streams)), piece.start_frame + piece.frames
        if piece.heard_unix_us is None and piece.frames:  # Subscribers tell their lag by it.
            piece = replace(piece, heard_unix_us=time.time_ns() // 1000)
        state = "ended" if piece.last else "gap" if piece.gap else "running"
        changed = [stream for stream in streams if stream.state != state]
        for stream in changed:
            self._begin(stream, piece.neuron_count)
        for channel, updates in piece.readouts.items():
            self._queue_updates(streams[channel], updates)
        self._queue_spikes(piece, streams, forms)
        for stream in streams:
            stream.frame = end_frame
        for stream in changed:
            stream.state = state
            if forms.compact:
                self._queue_brief_status(stream, is_news=True)
            self._queue_status(stream)

    def _queue_spikes(self, piece: Bundle, streams: list[Stream], forms: Forms) -> None:
        if forms.bands and piece.bands is not None and piece.frames:
            start_us = piece.shape.time_us(piece.start_frame)
            for stream, bands in zip(streams, piece.bands, strict=True):
                self._queue(stream, topics.BANDS, protocol.bands_fields(start_us, bands))
        if forms.spikes:
            for stream, packet in zip(streams, piece.packets(), strict=True):
                fields = protocol.spikes_fields(packet, max(stream.revision, 0))
                self._queue(stream, topics.SPIKES, fields | forms.marks)
        if forms.channels:
            self._queue_channels(piece, [stream.revision for stream in streams])
        if forms.compact:
            for channel, stream in enumerate(streams):
                if self._audience.takes(topics.RECORD, stream.compact.key):
                    (packet,), revision = piece.packets([channel]), max(stream.revision, 0)
                    record = stream.compact.record(packet, revision, with_sample=forms.sample)
                    self._queued.append((record, None))

    def _queue_channels(self, bundle: Bundle, revisions: list[int]) -> None:
        """A bundle that is too large for one message goes as two, with half the channels each."""
        fields = protocol.channels_fields(bundle, revisions, len(self.streams))
        body = self._packb(self._all.heading | {"seq": self._all.sent[topics.CHANNELS]} | fields)
        if len(body) <= MAX_MESSAGE_BYTES or len(revisions) == 1:
            self._queued.append((topics.CHANNELS, body))
            self._all.sent[topics.CHANNELS] += 1
        else:
            for half in (slice(len(revisions) // 2), slice(len(revisions) // 2, None)):
                self._queue_channels(bundle.only(range(len(revisions))[half]), revisions[half])

    def _begin(self, stream: Stream, neuron_count: int) -> None:
        if not stream.has_begun:
            stream.has_begun, stream.neuron_count = True, neuron_count
            if self._audience.takes(topics.HEADING, stream.compact.key):
                self._queue_heading(stream, topics.HEADING)

    def _queue_heading(self, stream: Stream, topic: bytes) -> None:
        counts = {"stream_count": len(self.streams), "neuron_count": stream.neuron_count}
        fields = stream.heading | counts | {"revision": max(stream.revision, 0)}
        snapshot = stream.snapshot and replace(stream.snapshot, frame=stream.frame)
        self._queued.append((stream.compact.heading(topic, fields, snapshot), None))

    def _queue_updates(self, stream: Stream, updates: Iterable[ReadoutUpdate]) -> None:
        for update in updates:
            if update.is_snapshot:
                self._begin(stream, len(update.neurons))
            before, stream.snapshot = stream.snapshot, update.after(stream.snapshot)
            stream.revision += 1
            self._queue_readout(stream, update, update.frame)
            if stream.snapshot and self._audience.takes(topics.UPDATE, stream.compact.key):
                self._queued.append((stream.compact.update(update, before, stream.revision), None))

    def _queue_readout(self, stream: Stream, update: ReadoutUpdate, frame: int) -> None:
        fields = protocol.readout_fields(update, stream.revision, stream.shape, frame)
        self._queue(stream, topics.READOUT, fields)

    def _queue_status(self, stream: Stream) -> None:
        self._queue(stream, topics.STATUS, self._status_of(stream))

    def _queue_brief_status(self, stream: Stream, *, is_news: bool) -> None:
        fields = stream.heading | {"stream_count": len(self.streams)} | self._status_of(stream)
        if message := stream.compact.status(fields, is_news=is_news):
            self._queued.append((message, None))

    def _status_of(self, stream: Stream) -> Fields:
        return {
            "state": stream.state,
            "time_us": stream.shape.time_us(stream.frame),
            "unix_us": time.time_ns() // 1000,
            "paced": not self.socket.lossless,
            "subscribers": self._audience.subscribers,
            **stream.about(),
        }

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

    def __init__(self, audience: Audience, topic: bytes, period_s: float) -> None:
        self._audience, self._topic, self._period_s = audience, topic, period_s
        self._started_at, self._turns = time.monotonic() - _ANSWER_EVERY_S, 0

    def due(self, streams: list[Stream]) -> list[Stream]:
        """All are due when a subscriber has asked for the topic."""
        elapsed_s = (now := time.monotonic()) - self._started_at
        if self._topic in self._audience.asked and elapsed_s >= _ANSWER_EVERY_S:
            self._audience.asked.discard(self._topic)
            self._started_at, self._turns = now, 0
            return streams
        if not self._audience.takes(self._topic):
            return []
        before, self._turns = self._turns, int(elapsed_s / self._period_s * len(streams))
        return [
            streams[turn % len(streams)] for turn in range(before, self._turns)[-len(streams) :]
        ]
