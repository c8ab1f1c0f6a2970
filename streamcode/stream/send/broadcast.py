"""One run of one or more streams, as messages: what is sent, to whom, and when."""

import math
import secrets
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import groupby
from typing import Self

import msgpack
import numpy as np

from ...base.arrays import Integers
from ...base.limits import MAX_FRAMES, MAX_GAP_FRAMES, MAX_MESSAGE_BYTES, MAX_STREAMS
from ...errors import SettingError
from ...spikes.bundle import Bundle, bundle_key
from ...spikes.packet import Packet, ReadoutUpdate, empty_packet, with_missed_readouts
from .. import protocol, topics
from ..protocol import Fields
from ..topics import Audience
from .publish_socket import PublishSocket
from .streams import STATES, About, Stream, Streams

STATUS_EVERY_S = 1.0
SNAPSHOT_EVERY_S = 5.0
_PERIODS_S = {topics.READOUT: SNAPSHOT_EVERY_S, topics.SNAPSHOTS: math.inf, topics.ANSWER: math.inf}
_PERIODS_S |= dict.fromkeys([topics.STATUS, topics.STATUSES, topics.BRIEF_STATUS], STATUS_EVERY_S)
_ANSWER_EVERY_S = 0.05  # No subscriber can have snapshots sent to all more often than this.
_SERVE_EVERY_S = 0.025
_TURNS_EVERY_S = 0.125  # Each batch of statuses wakes every subscriber.
_JOINING_S = 0.1  # For a subscriber's other topics, which may follow its first.
_PIECE_S = 0.25
_MOST_VALUES = MAX_MESSAGE_BYTES // 16
"""Of the bands and the probes of one piece. They then take a quarter of a message's limit."""


class Broadcast:
    """It is for one thread, and trusts its packets. `Publisher` is the one for users' programs."""

    def __init__(self, socket: PublishSocket) -> None:
        self.endpoint, self.run, self.socket = socket.endpoint, secrets.token_hex(8), socket
        self.streams = Streams()
        self._audience, self._tag = socket.audience, secrets.randbits(16)
        self._schedules = {
            topic: _Schedule(self._audience, topic, period_s)
            for topic, period_s in _PERIODS_S.items()
        }
        self._serve_at, self._packb = -math.inf, msgpack.Packer().pack
        self._queued: list[tuple[bytes, bytes | None]] = []
        """Messages leave together. One by one, each would wake ZeroMQ and every subscriber."""

    def add(self, name: str, about: About) -> None:
        """Add a stream. All must be there before the first packet, and have one shape."""
        self.streams[name] = stream = Stream(name, about, self.run, self._tag, self.streams)
        self.streams.in_order.append(stream)
        if len(self.streams) == 1:
            self._first, self._all = self.streams[name], Stream("", about, self.run, 0, Streams())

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
        self._queue_updates((self.streams[name], updates) for name, updates in named)
        self._flush()

    def serve(self, wait_s: float = 0) -> None:
        """Take in subscriptions, and send the snapshots and status messages that are due."""
        self.socket.listen(wait_s)
        self._serve_at = time.monotonic() + _SERVE_EVERY_S
        self._serve_compact()
        for topic in (topics.READOUT, topics.SNAPSHOTS):
            for stream in self._due(topic):
                if stream.snapshot is not None:
                    self._queue_readout(stream, topic, stream.snapshot, stream.frame)
        self._queue_shared_statuses(self._due(topics.STATUSES))
        for stream in self._due(topics.STATUS):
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

    def _takes(self, topic: bytes) -> bool:
        if topic.startswith(topics.ALL):
            return self._audience.takes_together(topic, len(self.streams))
        return self._audience.takes(topic)

    def _due(self, topic: bytes) -> list[Stream]:
        turns = self._schedules[topic].due(len(self.streams))
        is_needed = turns and (topic == topics.ANSWER or self._takes(topic))
        streams = self.streams.in_order
        return [streams[turn % len(streams)] for turn in turns] if is_needed else []

    def _listen(self) -> None:
        """Before spikes are sent. A compact subscriber could not read those without an answer."""
        self.socket.listen()
        if topics.ANSWER in self._audience.asked:
            self._serve_compact()

    def _serve_compact(self) -> None:
        for stream in self._due(topics.ANSWER):
            if stream.has_begun and self._audience.takes(topics.ANSWER, stream.compact.key):
                self._queue_heading(stream, topics.ANSWER)
        is_asked_for = topics.BRIEF_STATUS in self._audience.asked
        for stream in self._due(topics.BRIEF_STATUS):
            if is_asked_for or self._audience.takes(topics.RECORD, stream.compact.key):
                self._queue_brief_status(stream, is_news=is_asked_for)

    def _queue_piece(self, piece: Bundle) -> None:
        streams, places = self.streams.named(piece.streams)
        if piece.heard_unix_us is None and piece.frames:  # Subscribers tell their lag by it.
            piece = replace(piece, heard_unix_us=time.time_ns() // 1000)
        state = STATES.index("ended" if piece.last else "gap" if piece.gap else "running")
        changed = [streams[at] for at in np.flatnonzero(self.streams.states[places] != state)]
        for stream in changed:
            self._begin(stream, piece.neuron_count)
        if piece.readouts:
            self._queue_updates((streams[at], updates) for at, updates in piece.readouts.items())
        self._queue_spikes(piece, streams, np.maximum(self.streams.revisions[places], 0))
        self.streams.frames[places] = piece.start_frame + piece.frames
        if changed:
            self.streams.states[places] = state
            self._queue_change_of_state(changed)

    def _queue_spikes(self, piece: Bundle, streams: list[Stream], revisions: Integers) -> None:
        forms = self._audience.forms(len(self.streams))
        if forms.bands and piece.bands is not None and piece.frames:
            start_us = piece.shape.time_us(piece.start_frame)
            for stream, bands in zip(streams, piece.bands, strict=True):
                self._queue(stream, topics.BANDS, protocol.bands_fields(start_us, bands))
        if forms.spikes:
            for stream, packet, revision in zip(streams, piece.packets(), revisions, strict=True):
                fields = protocol.spikes_fields(packet, int(revision))
                self._queue(stream, topics.SPIKES, fields | forms.marks)
        if forms.channels:
            self._queue_channels(piece, revisions)
        if forms.compact:
            takes = self._audience.takes
            taken = [at for at, it in enumerate(streams) if takes(topics.RECORD, it.compact.key)]
            for at, packet in zip(taken, piece.packets(taken), strict=True):
                record = streams[at].compact.record(packet, int(revisions[at]), forms.sample)
                self._queued.append((record, None))

    def _queue_channels(self, bundle: Bundle, revisions: Integers) -> None:
        """A bundle that is too large for one message goes as two, with half the channels each."""
        fields = protocol.channels_fields(bundle, revisions, len(self.streams))
        if not self._queue_shared(topics.CHANNELS, fields):
            for half in np.array_split(np.arange(len(revisions)), 2):
                self._queue_channels(bundle.only(half.tolist()), revisions[half])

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

    def _queue_updates(self, updates: Iterable[tuple[Stream, Iterable[ReadoutUpdate]]]) -> None:
        takes_own, takes_shared = self._takes(topics.READOUT), self._takes(topics.UPDATES)
        takes_compact, shared = self._takes(topics.BRIEF_STATUS), []
        for stream, update in ((stream, update) for stream, each in updates for update in each):
            revision = stream.revision + 1
            if update.is_snapshot:
                self._begin(stream, len(update.neurons))
            if takes_compact:
                self._queue_compact_update(stream, update, revision)
            stream.revise(update, revision)
            if takes_own:
                self._queue_readout(stream, topics.READOUT, update, update.frame)
            if takes_shared and update.is_snapshot:
                self._queue_shared_updates(shared)
                self._queue_readout(stream, topics.SNAPSHOTS, update, update.frame)
                shared = []
            elif takes_shared:
                shared.append((stream.name, update, revision))
        self._queue_shared_updates(shared)

    def _queue_compact_update(self, stream: Stream, update: ReadoutUpdate, revision: int) -> None:
        is_readable = update.is_snapshot or stream.snapshot is not None
        if is_readable and self._audience.takes(topics.UPDATE, stream.compact.key):
            self._queued.append((stream.compact.update(update, stream.snapshot, revision), None))

    def _queue_shared_updates(self, named: list[tuple[str, ReadoutUpdate, int]]) -> None:
        """Too many for one message go as two."""
        fields = named and protocol.updates_fields(named, self._all.shape)
        if fields and not self._queue_shared(topics.UPDATES, fields):
            self._queue_shared_updates(named[: len(named) // 2])
            self._queue_shared_updates(named[len(named) // 2 :])

    def _queue_readout(self, stream: Stream, topic: bytes, update: ReadoutUpdate, at: int) -> None:
        fields = protocol.readout_fields(update, stream.revision, stream.shape, at)
        self._queue(stream, topic, fields)

    def _queue_change_of_state(self, streams: list[Stream]) -> None:
        for stream in streams if self._takes(topics.BRIEF_STATUS) else ():
            self._queue_brief_status(stream, is_news=True)
        self._queue_shared_statuses(streams if self._takes(topics.STATUSES) else [])
        for stream in streams if self._takes(topics.STATUS) else ():
            self._queue_status(stream)

    def _queue_status(self, stream: Stream) -> None:
        self._queue(stream, topics.STATUS, self._common_status() | self._status_of(stream))

    def _queue_shared_statuses(self, streams: list[Stream]) -> None:
        for status, alike in groupby(streams, self._status_of):
            names = {"streams": [stream.name for stream in alike]}
            self._queue(self._all, topics.STATUSES, self._common_status() | status | names)

    def _queue_brief_status(self, stream: Stream, *, is_news: bool) -> None:
        fields = stream.heading | {"stream_count": len(self.streams)}
        fields |= self._common_status() | self._status_of(stream)
        if message := stream.compact.status(fields, is_news=is_news):
            self._queued.append((message, None))

    def _common_status(self) -> Fields:
        return {
            "unix_us": time.time_ns() // 1000,
            "paced": not self.socket.lossless,
            "subscribers": self._audience.subscribers,
        }

    def _status_of(self, stream: Stream) -> Fields:
        time_us = stream.shape.time_us(stream.frame)
        return {"state": stream.state, "time_us": time_us, **stream.about()}

    def _queue_shared(self, topic: bytes, fields: Fields) -> bool:
        """Queue a message for several streams, or return False if it must be split."""
        if (count := len(fields["streams"])) > MAX_STREAMS:
            return False
        self._queue(self._all, topic, fields)
        if count == 1 or len(self._queued[-1][1] or b"") <= MAX_MESSAGE_BYTES:
            return True
        self._queued.pop()
        self._all.sent[topic] -= 1
        return False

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

    def due(self, count: int) -> range:
        """Return the turns of so many streams. All are due when a subscriber has asked."""
        elapsed_s = (now := time.monotonic()) - self._started_at
        if self._topic in self._audience.asked and elapsed_s >= _ANSWER_EVERY_S:
            self._audience.asked.discard(self._topic)
            self._started_at, self._turns = now, 0
            return range(count)
        elapsed_s -= elapsed_s % _TURNS_EVERY_S
        before, self._turns = self._turns, int(elapsed_s / self._period_s * count)
        return range(max(before, self._turns - count), self._turns)
