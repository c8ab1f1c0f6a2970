"""The messages of the compact stream, in the coding of a `.spikes` file's records.

A message has one part: a topic of one byte, its stream's address of four, and one msgpack value.
docs/protocol.md is the authority on what they hold.
"""

import math
import time
from dataclasses import dataclass
from typing import Any

import msgpack
import numpy as np

from ..base.arrays import Floats
from ..base.limits import MAX_FRAME, MAX_NEURONS
from ..errors import FormatError
from ..formats import rice
from ..formats.records import (
    pack_spikes,
    pack_update,
    refusing_malformed,
    unpack_spikes,
    unpack_update,
)
from ..spikes.packet import Packet, ReadoutUpdate
from ..spikes.shape import FilterbankShape, Shape
from .protocol import LARGEST, Fields, Message, names_of, probe_fields, unpacked, whole
from .topics import BRIEF_STATUS, COMPACT, RECORD, UPDATE, stream_key

_BODY = slice(5, None)
_LEAST_SAMPLED_PER_S = 4
"""Frames, however wide they are."""
_SOUND_SAMPLE, _SIGNAL_SAMPLE = (200, 7), (400, 12)
"""About how many values to send in a second, and the bits of the largest. A signal's variance may
lie in a few short events, such as heartbeats, and its coding error may be far smaller."""
_GOLDEN = (math.sqrt(5) - 1) / 2
"""Its multiples pick frames evenly, but in step with no rhythm that the input may have."""
_MOST_EXPONENT = 64
_STATUS_TURNS = 10
"""A status that has not changed is sent in one of so many turns."""
_EVER_CHANGING = dict.fromkeys(("time_us", "unix_us"))


class CompactWriter:
    """Makes one stream's messages. `tag` tells its run from others, and counts its streams."""

    def __init__(self, name: str, tag: int) -> None:
        self.key, self._origin_unix_us = stream_key(name), time.time_ns() // 1000
        self._address = self.key + (tag % 2**16).to_bytes(2, "little")
        self._status: Fields = {}
        self._turns = 0

    def heading(self, topic: bytes, fields: Fields, snapshot: ReadoutUpdate | None) -> bytes:
        readout = {"readout": pack_update(snapshot, None, 0)} if snapshot else {}
        return self._message(topic, fields | {"origin_unix_us": self._origin_unix_us} | readout)

    def update(self, update: ReadoutUpdate, before: ReadoutUpdate | None, revision: int) -> bytes:
        return self._message(UPDATE, [revision, *pack_update(update, before, 0)])

    def record(self, packet: Packet, revision: int, with_sample: bool) -> bytes:
        heard = packet.heard_unix_us
        delay = None if heard is None else heard - self._origin_unix_us - packet.end_us
        items = [revision, delay, *pack_spikes(packet)]
        sample = _pack_sample(packet) if with_sample else None
        if packet.probes:
            return self._message(RECORD, [*items, sample, probe_fields(packet.probes)])
        return self._message(RECORD, [*items, sample] if sample else items)

    def status(self, fields: Fields, *, is_news: bool) -> bytes | None:
        """Return None in most of the turns in which only the time has changed."""
        self._turns += 1
        lasting = fields | _EVER_CHANGING
        if not is_news and lasting == self._status and self._turns < _STATUS_TURNS:
            return None
        self._status, self._turns = lasting, 0
        brief = {key: each for key, each in fields.items() if key not in ("filterbank", "signal")}
        return self._message(BRIEF_STATUS, brief)

    def _message(self, topic: bytes, content: object) -> bytes:
        return topic + self._address + msgpack.packb(content)


@dataclass(slots=True)
class Heading:
    """What is needed to read the other messages of an address."""

    stream: str
    run: str
    shape: Shape
    neuron_count: int
    stream_count: object
    origin_unix_us: int
    is_sampled: bool = False
    """Whether a sample of the true bands has come."""


@dataclass(slots=True)
class CompactMessage:
    """Each way of reading it raises FormatError if it is malformed."""

    topic: bytes
    address: bytes
    content: Any

    @classmethod
    def unpack(cls, parts: list[bytes]) -> "CompactMessage | None":
        """None for any other kind of message."""
        if len(parts) != 1 or (topic := parts[0][:1]) not in COMPACT:
            return None
        return cls(topic, parts[0][1 : _BODY.start], unpacked(parts[0][_BODY]))

    def heading(self) -> Heading:
        message, fields = Message.of(self.topic, self.content), self.content
        return Heading(
            stream=message.stream,
            run=message.run,
            shape=message.shape,
            neuron_count=whole("neuron_count", fields.get("neuron_count"), 1, MAX_NEURONS),
            stream_count=fields.get("stream_count"),
            origin_unix_us=whole("origin_unix_us", fields.get("origin_unix_us"), 0, LARGEST),
        )

    def snapshot(self, heading: Heading) -> tuple[ReadoutUpdate, int] | None:
        """Return the readout that comes with a heading, if one does, and its revision."""
        if (entry := self.content.get("readout")) is None:
            return None
        revision = whole("revision", self.content.get("revision"), 0, LARGEST)
        update = _unpack_update(entry, None, heading)
        return (update, revision) if update else None

    def revision(self) -> int:
        """That of an update or of a record."""
        if type(self.content) is not list or not self.content:
            raise FormatError("an update or a record must be a list")
        return whole("revision", self.content[0], 0, LARGEST)

    def update(self, heading: Heading, before: ReadoutUpdate | None) -> ReadoutUpdate | None:
        """None if it holds changes to a readout that is not known."""
        return _unpack_update(self.content[1:], before, heading)

    def packet(self, heading: Heading, *, with_sample: bool) -> Packet:
        with refusing_malformed():
            packet = unpack_spikes(self.content[2:8], heading.neuron_count, heading.shape)
            delay, (sample, probes) = self.content[1], [*self.content[8:], None, None][:2]
            packet.stream, packet.run = heading.stream, heading.run
            if delay is not None:
                heard = heading.origin_unix_us + packet.end_us + delay
                packet.heard_unix_us = whole("heard_unix_us", heard, 0, LARGEST)
            if probes is not None:
                holder = Message(RECORD, heading.stream, heading.run, heading.shape, dict(probes))
                packet.probes = holder.probes(packet.frames)
            if with_sample and (sample or heading.is_sampled) and not packet.gap:
                packet.bands, heading.is_sampled = _unpack_sample(sample, packet), True
        return packet

    def status(self) -> Fields:
        names_of(self.content)
        return self.content


def _unpack_update(
    entry: Any, before: ReadoutUpdate | None, heading: Heading
) -> ReadoutUpdate | None:
    with refusing_malformed():
        sizes = heading.neuron_count, heading.shape
        return unpack_update(entry, before, *sizes, range(MAX_FRAME + 1))


def _pack_sample(packet: Packet) -> list | None:
    """Each frame of a sample costs about as much as four more values."""
    shape = packet.shape
    values_per_s, bits = _SOUND_SAMPLE if isinstance(shape, FilterbankShape) else _SIGNAL_SAMPLE
    per_s = max(values_per_s / (shape.band_count + 4), _LEAST_SAMPLED_PER_S)
    numbers = np.arange(packet.start_frame, packet.end_frame)
    frames = np.flatnonzero(numbers * _GOLDEN % 1 < per_s / shape.frame_rate_hz)
    if packet.bands is None or not len(frames):
        return None
    values = packet.bands[frames].astype(np.float64)
    exponent = max(math.frexp(np.abs(values).max())[1] - bits, -_MOST_EXPONENT)
    levels = np.rint(np.ldexp(values, -exponent))
    return [frames.tolist(), min(exponent, _MOST_EXPONENT), rice.encode_signed(levels)]


def _unpack_sample(sample: Any, packet: Packet) -> Floats:
    bands = np.full((packet.frames, packet.shape.band_count), np.nan, np.float32)
    if sample:
        frames, exponent, levels = sample
        frames = [whole("a sampled frame", frame, 0, packet.frames - 1) for frame in frames]
        unit = 2.0 ** whole("a sample's exponent", exponent, -_MOST_EXPONENT, _MOST_EXPONENT)
        values = rice.decode_signed(levels, bands.size)
        bands[frames] = unit * values.reshape(len(frames), bands.shape[1])
    return bands
