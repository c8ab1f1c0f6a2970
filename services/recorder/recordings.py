"""A recording for each run of each stream."""

import logging
from contextlib import ExitStack

from streamcode import Packet
from streamcode.errors import SettingError
from streamcode.formats import Opening, Recorder
from streamcode.stream import Subscription

from ..reports import Reporter
from .places import Places

log = logging.getLogger(__name__)

_MOST_OPENINGS = 2048
_MOST_WARNINGS = 10

Key = tuple[str, str]
"""A stream and a run."""


class Recordings:
    def __init__(self, subscription: Subscription, places: Places, reporter: Reporter) -> None:
        self.refused = 0
        """Packets that could not be stored."""
        self._subscription, self._places, self._reporter = subscription, places, reporter
        self._openings: dict[Key, Opening] = {}
        self._recorders: dict[Key, Recorder] = {}

    def take(self, packet: Packet) -> None:
        key = packet.stream, packet.run
        if packet.joined and not packet.lost_frames:  # Within a run, its time has gone back.
            self._end_one(key)
        if key in self._recorders:
            self._write(key, packet)
            return
        opening = self._openings.setdefault(key, Opening(from_start=not self._places.split_every))
        opening.hold(packet, self._subscription.status.get(packet.stream, {}))
        if opening.is_due:
            self._end([each for each in (*self._recorders, *self._openings) if each[1] != key[1]])
            self._open(key)
        elif len(self._openings) > _MOST_OPENINGS:
            del self._openings[next(iter(self._openings))]

    def close(self) -> None:
        self._end([*self._recorders, *self._openings])

    def _open(self, key: Key) -> None:
        opening, (stream, run) = self._openings.pop(key), key
        places, header = self._places, opening.header()
        output = places.output(stream, encoder_streams=self._subscription.stream_count)
        self._recorders[key] = Recorder(
            output, live=True, checks=True, split_every=places.split_every, **header
        )
        text = f"Recording the stream {stream!r} to {output.path}"
        self._reporter.event("recording", text, stream=stream, run=run, path=str(output.path))
        for packet in opening.packets():
            self._write(key, packet)

    def _write(self, key: Key, packet: Packet) -> None:
        try:
            self._recorders[key].write(packet)
        except SettingError as error:
            self.refused += 1
            if self.refused <= _MOST_WARNINGS:
                log.warning("%s: a packet is not stored: %s", packet.stream, error)
        if packet.last:
            self._end_one(key)

    def _end(self, keys: list[Key]) -> None:
        """Complete each recording, even if another fails. A stray message gets no file."""
        with ExitStack() as steps:
            for key in reversed(keys):
                steps.callback(self._end_one, key)

    def _end_one(self, key: Key) -> None:
        if key in self._openings and self._openings[key].is_decodable:
            self._open(key)
        self._openings.pop(key, None)
        if recorder := self._recorders.pop(key, None):
            with recorder:
                pass  # Leaving the block marks the end of the run.
