"""From one encoder's messages to bundles, noticing what is late, lost or malformed."""

import logging
from collections.abc import Iterable

import numpy as np

from ...base.arrays import Integers
from ...base.limits import MAX_STREAMS
from ...errors import FormatError
from ...spikes.bundle import Bundle
from ...spikes.packet import Packet
from ...spikes.shape import Shape, shape_fields
from .. import topics
from ..compact import CompactMessage, Heading
from ..protocol import Fields, Message
from .lag import Lag
from .progress import MOST_KEPT, UNFOLLOWED, RunProgress
from .roster import Choice, Roster

log = logging.getLogger(__name__)

_MOST_RUNS = 64
_MOST_WARNINGS = 10


class Assembler:
    """Takes messages in the order of their arrival. It knows no socket.

    Args:
        sample: Pass on the sample of the true bands that a compact stream may hold.
        lag: Judges each bundle. What it skips counts as lost.
    """

    def __init__(
        self,
        source: str,
        choice: Choice | None = None,
        *,
        sample: bool = True,
        lag: Lag | None = None,
    ) -> None:
        self.malformed, self.roster = 0, Roster(choice or Choice())
        self.status: dict[str, Fields] = {}
        """Each stream's latest status message, in the latest run."""
        self.needs_snapshot = False
        """Whether the latest message has shown that a readout is missing or out of date."""
        self.follows_readouts = True
        """If not, the updates of many channels are passed over, and their readouts go stale."""
        self._source, self._sample, self._lag = source, sample, lag
        self._runs: dict[str, RunProgress] = {}
        self._headings: dict[bytes, Heading] = {}

    def take(self, parts: list[bytes]) -> Bundle | None:
        """Return the bundle that this message completes. A malformed message is counted."""
        self.needs_snapshot = False
        try:
            if message := Message.unpack(parts):
                return self._take(message)
            if compact := CompactMessage.unpack(parts):
                return self._take_compact(compact)
        except FormatError as error:
            self.refuse(str(error))
        return None

    def status_of(self, stream: str, run: str) -> Fields | None:
        """Return the latest status message of a stream, if one has come in this run."""
        progress = self._runs[run].streams.get(stream) if run in self._runs else None
        return progress.status if progress else None

    def is_in_step(self) -> bool:
        """Whether the readout of each stream that is wanted is known, and up to date."""
        roster, known = self.roster, self._run(self.roster.run).streams
        in_step = sum(not each.stale for name, each in known.items() if roster.wants(name))
        return in_step >= max(roster.wanted_count, 1)

    def refuse(self, reason: str) -> None:
        """Count a malformed message."""
        self.malformed += 1
        if self.malformed <= _MOST_WARNINGS:
            more = "; more will only be counted" if self.malformed == _MOST_WARNINGS else ""
            log.warning("%s: message refused: %s%s", self._source, reason, more)

    def _take(self, message: Message) -> Bundle | None:
        stream, topic, fields, shape = message.stream, message.topic, message.fields, message.shape
        run, wants = self._run(message.run), self.roster.wants
        if topic == topics.CHANNELS:
            return self._take_channels(message, run)
        if topic == topics.SPIKES:
            if not topics.is_repeated(fields):
                self.roster.note([stream], message.run, fields.get("stream_count"))
                return (
                    self._take_packet(message.packet(), message.revision())
                    if wants(stream)
                    else None
                )
        elif topic == topics.UPDATES:
            updates, neurons_below = message.updates() if self.follows_readouts else ((), 0)
            for name, update, revision in updates:
                if wants(name):
                    run.take_readout(name, shape, update, revision, neurons_below)
        elif topic == topics.STATUSES:
            names = filter(wants, message.streams())
            del fields["streams"]
            self._take_statuses(names, fields, shape)
        elif wants(stream):
            if topic in (topics.READOUT, topics.SNAPSHOTS):
                run.take_readout(stream, shape, message.readout(), message.revision())
            elif topic == topics.BANDS:
                run.stream(stream, shape).bands = message.bands()
            else:
                self._take_statuses([stream], fields, shape)
        return None

    def _take_channels(self, message: Message, run: RunProgress) -> Bundle | None:
        bundle, revisions = message.bundle(run.names)
        self.roster.note(bundle.streams, message.run, message.fields.get("stream_count"))
        if not self.follows_readouts:
            revisions[:] = UNFOLLOWED
        if (wanted := self.roster.wanted_among(bundle.streams)) is None:
            return self._complete(bundle, revisions)
        return self._complete(bundle.only(wanted), revisions[wanted]) if wanted else None

    def _take_compact(self, message: CompactMessage) -> Bundle | None:
        if message.topic == topics.BRIEF_STATUS:
            self._take_brief_status(message.address, message.status())
        elif message.topic in (topics.HEADING, topics.ANSWER):
            self._take_heading(message)
        elif (heading := self._headings.get(message.address)) is None:
            self.needs_snapshot = True  # The answer has the heading too.
        elif self.roster.wants(heading.stream):
            revision, run = message.revision(), self._run(heading.run)
            if message.topic == topics.RECORD:
                return self._take_packet(
                    message.packet(heading, with_sample=self._sample), revision
                )
            before = run.stream(heading.stream, heading.shape).snapshot_before(revision)
            if update := message.update(heading, before):
                run.take_readout(heading.stream, heading.shape, update, revision)
        return None

    def _take_heading(self, message: CompactMessage) -> None:
        heading = message.heading()
        (run := self._run(heading.run)).stream(heading.stream, heading.shape)
        if snapshot := message.snapshot(heading):
            run.take_readout(heading.stream, heading.shape, *snapshot)
        self.roster.note([heading.stream], heading.run, heading.stream_count)
        self._headings.pop(message.address, None)
        self._headings[message.address] = heading
        if len(self._headings) > MOST_KEPT:
            del self._headings[next(iter(self._headings))]

    def _take_brief_status(self, address: bytes, fields: Fields) -> None:
        """It also tells of the streams that we do not take, and of a run that we have missed."""
        stream, heading = fields["stream"], self._headings.get(address)
        if heading and heading.run != fields["run"]:
            del self._headings[address]
        elif heading:
            fields |= shape_fields(heading.shape)
        if fields.get("state") != "waiting":  # Until then, more streams may be added.
            self.roster.note([stream], fields["run"], fields.get("stream_count"))
        if self.roster.wants(stream):
            self._take_statuses([stream], fields, None)

    def _take_statuses(self, streams: Iterable[str], fields: Fields, shape: Shape | None) -> None:
        run = self._run(fields["run"])
        if next(iter(self.status.values()), fields)["run"] != fields["run"]:
            self.status = {}
        for name in streams:
            status = run.stream(name, shape).status = fields | {"stream": name}
            if name in self.status or len(self.status) < MAX_STREAMS:
                self.status[name] = status
        if self._lag:
            self._lag.note_status(fields)

    def _take_packet(self, packet: Packet, revision: int) -> Bundle | None:
        return self._complete(Bundle.of([packet]), np.array([revision]))

    def _complete(self, bundle: Bundle, revisions: Integers) -> Bundle | None:
        streams = (run := self._run(bundle.run)).streams_of(bundle)
        is_live = (streams[0].status or {}).get("paced") is not False
        if self._lag and not self._lag.admit(bundle, is_live=is_live):
            for stream in streams:
                stream.leap_to = bundle.start_frame + bundle.frames
            return None
        complete = run.complete(bundle, revisions, self.refuse)
        is_in_step = all(each.in_step for each in bundle.receptions.values())
        self.needs_snapshot = not is_in_step and revisions[0] != UNFOLLOWED
        return complete

    def _run(self, run_id: str) -> RunProgress:
        """The runs that were used longest ago are forgotten, to bound the memory."""
        runs = self._runs
        run = runs[run_id] = runs.pop(run_id) if run_id in runs else RunProgress()
        while len(runs) > _MOST_RUNS or sum(len(it.streams) for it in runs.values()) > MOST_KEPT:
            del runs[next(iter(runs))]
        return run
