"""Making each kind of message, in the forms that some subscriber takes."""

import time
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby

import msgpack
import numpy as np

from ...base.arrays import Integers
from ...base.limits import MAX_MESSAGE_BYTES, MAX_STREAMS
from ...spikes.bundle import Bundle
from ...spikes.packet import ReadoutUpdate
from .. import protocol, topics
from ..protocol import Fields
from .publish_socket import PublishSocket
from .streams import Stream, Streams


class Outbox:
    def __init__(self, socket: PublishSocket, streams: Streams) -> None:
        self._socket, self._audience, self._streams = socket, socket.audience, streams
        self._packb = msgpack.Packer().pack
        self._queued: list[tuple[bytes, bytes | None]] = []
        """Messages leave together. One by one, each would wake ZeroMQ and every subscriber."""

    def takes(self, topic: bytes) -> bool:
        if topic.startswith(topics.ALL):
            return self._audience.takes_together(topic, len(self._streams))
        return self._audience.takes(topic)

    def add_spikes(self, piece: Bundle, streams: list[Stream], revisions: Integers) -> None:
        forms = self._audience.forms(len(self._streams))
        if forms.bands and piece.bands is not None and piece.frames:
            start_us = piece.shape.time_us(piece.start_frame)
            for stream, bands in zip(streams, piece.bands, strict=True):
                self._add(stream, topics.BANDS, protocol.bands_fields(start_us, bands))
        if forms.spikes:
            for stream, packet, revision in zip(streams, piece.packets(), revisions, strict=True):
                fields = protocol.spikes_fields(packet, int(revision))
                self._add(stream, topics.SPIKES, fields | forms.marks)
        if forms.channels:
            self._add_channels(piece, revisions)
        if forms.compact:
            takes = self._audience.takes
            taken = [at for at, it in enumerate(streams) if takes(topics.RECORD, it.compact.key)]
            for at, packet in zip(taken, piece.packets(taken), strict=True):
                record = streams[at].compact.record(packet, int(revisions[at]), forms.sample)
                self._queued.append((record, None))

    def begin(self, stream: Stream, neuron_count: int) -> None:
        if not stream.has_begun:
            stream.has_begun, stream.neuron_count = True, neuron_count
            if self._audience.takes(topics.HEADING, stream.compact.key):
                self.add_heading(stream, topics.HEADING)

    def add_heading(self, stream: Stream, topic: bytes) -> None:
        counts = {"stream_count": len(self._streams), "neuron_count": stream.neuron_count}
        fields = stream.heading | counts | {"revision": max(stream.revision, 0)}
        snapshot = stream.snapshot and replace(stream.snapshot, frame=stream.frame)
        self._queued.append((stream.compact.heading(topic, fields, snapshot), None))

    def add_updates(self, updates: Iterable[tuple[Stream, Iterable[ReadoutUpdate]]]) -> None:
        takes_own, takes_shared = self.takes(topics.READOUT), self.takes(topics.UPDATES)
        takes_compact = self.takes(topics.BRIEF_STATUS)
        shared: list[tuple[str, ReadoutUpdate, int]] = []
        for stream, update in ((stream, update) for stream, each in updates for update in each):
            revision = stream.revision + 1
            if update.is_snapshot:
                self.begin(stream, len(update.neurons))
            if takes_compact:
                self._add_compact_update(stream, update, revision)
            stream.revise(update, revision)
            if takes_own:
                self.add_readout(stream, topics.READOUT, update, update.frame)
            if takes_shared and update.is_snapshot:
                self._add_shared_updates(shared)
                self.add_readout(stream, topics.SNAPSHOTS, update, update.frame)
                shared = []
            elif takes_shared:
                shared.append((stream.name, update, revision))
        self._add_shared_updates(shared)

    def add_readout(self, stream: Stream, topic: bytes, update: ReadoutUpdate, at: int) -> None:
        fields = protocol.readout_fields(update, stream.revision, stream.shape, at)
        self._add(stream, topic, fields)

    def add_change_of_state(self, streams: list[Stream]) -> None:
        for stream in streams if self.takes(topics.BRIEF_STATUS) else ():
            self.add_brief_status(stream, is_news=True)
        self.add_shared_statuses(streams if self.takes(topics.STATUSES) else [])
        for stream in streams if self.takes(topics.STATUS) else ():
            self.add_status(stream)

    def add_status(self, stream: Stream) -> None:
        self._add(stream, topics.STATUS, self._common_status() | self._status_of(stream))

    def add_shared_statuses(self, streams: list[Stream]) -> None:
        for status, alike in groupby(streams, self._status_of):
            names = {"streams": [stream.name for stream in alike]}
            self._add(
                self._streams.together, topics.STATUSES, self._common_status() | status | names
            )

    def add_brief_status(self, stream: Stream, *, is_news: bool) -> None:
        fields = stream.heading | {"stream_count": len(self._streams)}
        fields |= self._common_status() | self._status_of(stream)
        if message := stream.compact.status(fields, is_news=is_news):
            self._queued.append((message, None))

    def flush(self) -> None:
        queued, self._queued = self._queued, []
        for topic, body in queued:
            self._socket.send(topic, body)

    def _add_channels(self, bundle: Bundle, revisions: Integers) -> None:
        """A bundle that is too large for one message goes as two, with half the channels each."""
        fields = protocol.channels_fields(bundle, revisions, len(self._streams))
        if not self._add_shared(topics.CHANNELS, fields):
            for half in np.array_split(np.arange(len(revisions)), 2):
                self._add_channels(bundle.only(half.tolist()), revisions[half])

    def _add_compact_update(self, stream: Stream, update: ReadoutUpdate, revision: int) -> None:
        is_readable = update.is_snapshot or stream.snapshot is not None
        if is_readable and self._audience.takes(topics.UPDATE, stream.compact.key):
            self._queued.append((stream.compact.update(update, stream.snapshot, revision), None))

    def _add_shared_updates(self, named: list[tuple[str, ReadoutUpdate, int]]) -> None:
        """Too many for one message go as two."""
        fields = named and protocol.updates_fields(named, self._streams.together.shape)
        if fields and not self._add_shared(topics.UPDATES, fields):
            self._add_shared_updates(named[: len(named) // 2])
            self._add_shared_updates(named[len(named) // 2 :])

    def _common_status(self) -> Fields:
        return {
            "unix_us": time.time_ns() // 1000,
            "paced": not self._socket.lossless,
            "subscribers": self._audience.subscribers,
        }

    def _status_of(self, stream: Stream) -> Fields:
        time_us = stream.shape.time_us(stream.frame)
        return {"state": stream.state, "time_us": time_us, **stream.about()}

    def _add_shared(self, topic: bytes, fields: Fields) -> bool:
        """Add a message for several streams, or return False if it must be split."""
        if (count := len(fields["streams"])) > MAX_STREAMS:
            return False
        self._add(self._streams.together, topic, fields)
        if count == 1 or len(self._queued[-1][1] or b"") <= MAX_MESSAGE_BYTES:
            return True
        self._queued.pop()
        self._streams.together.sent[topic] -= 1
        return False

    def _add(self, stream: Stream, topic: bytes, fields: Fields) -> None:
        body = self._packb({**stream.heading, "seq": stream.sent[topic], **fields})
        self._queued.append((topic, body))
        stream.sent[topic] += 1
