"""From one encoder's messages to bundles, noticing what is late, lost or malformed."""

import logging
from collections.abc import Sequence

import numpy as np

from ...base.limits import MAX_STREAMS
from ...errors import FormatError
from ...spikes.bundle import USUAL_RECEPTION, Bundle
from ...spikes.shape import Shape, shape_fields
from ..compact import CompactMessage, Heading
from ..protocol import Fields, Message
from ..topics import BANDS, BRIEF_STATUS, CHANNELS, READOUT, RECORD, SPIKES, UPDATE, is_repeated
from .lag import Lag
from .progress import Progress
from .roster import Choice, Roster

log = logging.getLogger(__name__)

_MOST_KEPT = MAX_STREAMS + 64
"""Streams, of all runs together."""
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
        self._source, self._sample, self._lag = source, sample, lag
        self._runs: dict[str, dict[str, Progress]] = {}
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
        progress = self._runs.get(run, {}).get(stream)
        return progress.status if progress else None

    def is_in_step(self) -> bool:
        """Whether the readout of each stream that is wanted is known, and up to date."""
        roster, known = self.roster, self._runs.get(self.roster.run, {})
        in_step = sum(not each.stale for name, each in known.items() if roster.wants(name))
        return in_step >= max(roster.wanted_count, 1)

    def refuse(self, reason: str) -> None:
        """Count a malformed message."""
        self.malformed += 1
        if self.malformed <= _MOST_WARNINGS:
            more = "; more will only be counted" if self.malformed == _MOST_WARNINGS else ""
            log.warning("%s: message refused: %s%s", self._source, reason, more)

    def _take(self, message: Message) -> Bundle | None:
        stream, run, fields = message.stream, message.run, message.fields
        if message.topic == CHANNELS:
            bundle, revisions = message.bundle()
            self.roster.note(bundle.streams, run, fields.get("stream_count"))
            if (wanted := self.roster.wanted_among(bundle.streams)) is None:
                return self._complete(bundle, revisions)
            revisions = [revisions[channel] for channel in wanted]
            return self._complete(bundle.only(wanted), revisions) if wanted else None
        if message.topic == SPIKES:
            if is_repeated(fields):
                return None
            self.roster.note([stream], run, fields.get("stream_count"))
        if not self.roster.wants(stream):
            return None
        if message.topic == SPIKES:
            return self._complete(Bundle.of([message.packet()]), [message.revision()])
        progress = self._progress_of(stream, run, message.shape)
        if message.topic == READOUT:
            progress.take_readout(message.readout(), message.revision())
        elif message.topic == BANDS:
            progress.bands = message.bands()
        else:
            self._take_status(progress, fields)
        return None

    def _take_compact(self, message: CompactMessage) -> Bundle | None:
        if message.topic == BRIEF_STATUS:
            self._take_brief_status(message.address, message.status())
        elif message.topic not in (UPDATE, RECORD):
            self._take_heading(message)
        elif (heading := self._headings.get(message.address)) is None:
            self.needs_snapshot = True  # The answer has the heading too.
        elif self.roster.wants(heading.stream):
            revision = message.revision()
            if message.topic == RECORD:
                packet = message.packet(heading, with_sample=self._sample)
                return self._complete(Bundle.of([packet]), [revision])
            progress = self._progress_of(heading.stream, heading.run, heading.shape)
            if update := message.update(heading, progress.snapshot_before(revision)):
                progress.take_readout(update, revision)
        return None

    def _take_heading(self, message: CompactMessage) -> None:
        heading = message.heading()
        progress = self._progress_of(heading.stream, heading.run, heading.shape)
        if snapshot := message.snapshot(heading):
            progress.take_readout(*snapshot)
        self.roster.note([heading.stream], heading.run, heading.stream_count)
        self._headings.pop(message.address, None)
        self._headings[message.address] = heading
        if len(self._headings) > _MOST_KEPT:
            del self._headings[next(iter(self._headings))]

    def _take_brief_status(self, address: bytes, fields: Fields) -> None:
        """It also tells of the streams that we do not take, and of a run that we have missed."""
        stream, run = fields["stream"], fields["run"]
        if address in self._headings and self._headings[address].run != run:
            del self._headings[address]
        if fields.get("state") != "waiting":  # Until then, more streams may be added.
            self.roster.note([stream], run, fields.get("stream_count"))
        if self.roster.wants(stream):
            progress = self._progress_of(stream, run, None)
            shape = shape_fields(progress.shape) if progress.shape else {}
            self._take_status(progress, fields | shape)

    def _take_status(self, progress: Progress, fields: Fields) -> None:
        if next(iter(self.status.values()), fields)["run"] != fields["run"]:
            self.status = {}
        progress.status = fields
        if self._lag:
            self._lag.note_status(fields)
        if fields["stream"] in self.status or len(self.status) < MAX_STREAMS:
            self.status[fields["stream"]] = fields

    def _complete(self, bundle: Bundle, revisions: Sequence[int]) -> Bundle | None:
        """Add to a bundle of spikes all that came before it."""
        streams, start = self._progress_of_all(bundle), bundle.start_frame
        end, neuron_count = start + bundle.frames, bundle.neuron_count
        is_live = (streams[0].status or {}).get("paced") is not False
        if self._lag and not self._lag.admit(bundle, is_live=is_live):
            for progress in streams:
                progress.leap_to = end
            return None
        bundle.earlier_readouts = [progress.given for progress in streams]
        readouts, receptions, refused = {}, {}, set()
        for channel, progress in enumerate(streams):
            if progress.next_frame == start and progress.usual == (
                revisions[channel],
                neuron_count,
            ):
                progress.next_frame = end
                continue
            try:
                readouts[channel], reception = progress.advance(bundle, revisions[channel])
            except FormatError as error:  # The other streams go on.
                self.refuse(str(error))
                refused.add(channel)
            else:
                if reception != USUAL_RECEPTION:
                    receptions[channel] = reception
                    self.needs_snapshot |= not reception.in_step
        bundle.readouts, bundle.receptions = readouts, receptions
        if streams[0].bands is not None:
            bands = [progress.bands_for(bundle) for progress in streams]
            bundle.bands = None if any(each is None for each in bands) else np.array(bands)
        if refused:
            kept = [channel for channel in range(len(streams)) if channel not in refused]
            return bundle.only(kept) if kept else None
        return bundle

    def _progress_of_all(self, bundle: Bundle) -> list[Progress]:
        known, shape = self._streams_of(bundle.run), bundle.shape
        return [
            each
            if (each := known.get(name)) and each.shape is shape
            else self._progress_of(name, bundle.run, shape)
            for name in bundle.streams
        ]

    def _progress_of(self, stream: str, run: str, shape: Shape | None) -> Progress:
        known = self._streams_of(run)
        if (progress := known.get(stream)) is None:
            if len(known) >= _MOST_KEPT:
                raise FormatError(f"a run has over {MAX_STREAMS} streams")
            progress = known[stream] = Progress()
            while sum(map(len, self._runs.values())) > _MOST_KEPT:
                del self._runs[next(iter(self._runs))]
        if shape is not None and shape is not progress.shape:
            if progress.shape not in (None, shape):
                raise FormatError("the filterbank or the signal changes within a run")
            progress.shape = shape
        return progress

    def _streams_of(self, run: str) -> dict[str, Progress]:
        known = self._runs[run] = self._runs.pop(run, {})  # The latest used is last.
        return known
