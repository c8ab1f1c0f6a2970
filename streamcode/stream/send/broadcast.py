"""One run of one or more streams, as messages: what is sent, and when."""

import math
import secrets
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import groupby
from typing import Self

import numpy as np

from ...base.limits import MAX_FRAMES, MAX_GAP_FRAMES, MAX_MESSAGE_BYTES
from ...errors import SettingError
from ...spikes.bundle import Bundle, bundle_key
from ...spikes.packet import Packet, ReadoutUpdate, empty_packet, with_missed_readouts
from .. import topics
from ..topics import Audience
from .outbox import Outbox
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
        self.streams, self._audience = Streams(self.run), socket.audience
        self._outbox, self._serve_at = Outbox(socket, self.streams), -math.inf
        self._schedules = {
            topic: _Schedule(self._audience, topic, period_s)
            for topic, period_s in _PERIODS_S.items()
        }

    def add(self, name: str, about: About) -> None:
        """Add a stream. All must be there before the first packet, and have one shape."""
        self.streams.add(name, about)

    def send(self, bundle: Bundle) -> None:
        """Send what follows on from the last bundle of these streams."""
        values = bundle.shape.band_count + (
            bundle.probes.readings[0, :1].size if bundle.probes else 0
        )
        frames = min(bundle.shape.frames_in(_PIECE_S), MAX_FRAMES, _MOST_VALUES // values)
        for piece in bundle.pieces(frames):
            self._listen()
            self._queue_piece(piece)
            self._outbox.flush()  # Spikes never wait for a snapshot or a status.
            if time.monotonic() > self._serve_at and self.streams.in_order[0].is_running:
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
        self._outbox.add_updates((self.streams[name], updates) for name, updates in named)
        self._outbox.flush()

    def serve(self, wait_s: float = 0) -> None:
        """Take in subscriptions, and send the snapshots and status messages that are due."""
        self.socket.listen(wait_s)
        self._serve_at = time.monotonic() + _SERVE_EVERY_S
        self._serve_compact()
        for topic in (topics.READOUT, topics.SNAPSHOTS):
            for stream in self._due(topic):
                if stream.snapshot is not None:
                    self._outbox.add_readout(stream, topic, stream.snapshot, stream.frame)
        self._outbox.add_shared_statuses(self._due(topics.STATUSES))
        for stream in self._due(topics.STATUS):
            self._outbox.add_status(stream)
        self._outbox.flush()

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

    def _due(self, topic: bytes) -> list[Stream]:
        turns = self._schedules[topic].due(len(self.streams))
        is_needed = turns and (topic == topics.ANSWER or self._outbox.takes(topic))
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
                self._outbox.add_heading(stream, topics.ANSWER)
        is_asked_for = topics.BRIEF_STATUS in self._audience.asked
        for stream in self._due(topics.BRIEF_STATUS):
            if is_asked_for or self._audience.takes(topics.RECORD, stream.compact.key):
                self._outbox.add_brief_status(stream, is_news=is_asked_for)

    def _queue_piece(self, piece: Bundle) -> None:
        streams, places = self.streams.named(piece.streams)
        if piece.heard_unix_us is None and piece.frames:  # Subscribers tell their lag by it.
            piece = replace(piece, heard_unix_us=time.time_ns() // 1000)
        state = STATES.index("ended" if piece.last else "gap" if piece.gap else "running")
        changed = [streams[at] for at in np.flatnonzero(self.streams.states[places] != state)]
        for stream in changed:
            self._outbox.begin(stream, piece.neuron_count)
        if piece.readouts:
            self._outbox.add_updates(
                (streams[at], updates) for at, updates in piece.readouts.items()
            )
        self._outbox.add_spikes(piece, streams, np.maximum(self.streams.revisions[places], 0))
        self.streams.frames[places] = piece.start_frame + piece.frames
        if changed:
            self.streams.states[places] = state
            self._outbox.add_change_of_state(changed)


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
