"""From one encoder's messages to packets, noticing what is late, lost or malformed."""

import logging
from dataclasses import dataclass, field, replace

from ...base.arrays import Floats
from ...base.limits import MAX_GAP_FRAMES, MAX_STREAMS
from ...errors import FormatError
from ...spikes.packet import Packet, ReadoutUpdate
from ...spikes.shape import Shape
from ..protocol import BANDS, CHANNELS, READOUT, SPIKES, Fields, Message
from .roster import Choice, Roster

log = logging.getLogger(__name__)

_MOST_RUNS = MAX_STREAMS + 64
_MOST_PENDING = 16
_MOST_WARNINGS = 10


@dataclass
class _Run:
    shape: Shape
    next_frame: int | None = None
    refused_end: int | None = None
    snapshot: ReadoutUpdate | None = None
    given: tuple[ReadoutUpdate, ...] = ()
    """The snapshot as the packets so far have left it."""
    revision: int = -1
    stale: bool = True
    pending: list[ReadoutUpdate] = field(default_factory=list)
    bands: tuple[int, Floats] | None = None
    status: Fields | None = None

    def take_readout(self, update: ReadoutUpdate, revision: int) -> None:
        if update.is_snapshot:
            if self.stale or revision != self.revision:
                self.snapshot, self.pending = update, [*self.pending, update]
                self.revision, self.stale = revision, False
        elif self.snapshot is not None:
            if update.neurons.max(initial=0) >= len(self.snapshot.neurons):
                raise FormatError("a readout update names a neuron that there is not")
            self.snapshot, self.pending = update.after(self.snapshot), [*self.pending, update]
            self.revision, self.stale = revision, self.stale or revision != self.revision + 1
        if len(self.pending) > _MOST_PENDING and self.snapshot is not None:
            self.pending = [self.snapshot]

    def complete(self, packet: Packet, revision: int) -> Packet:
        """Add to a packet of spikes all that came before it."""
        self._place(packet)
        if packet.joined and self.snapshot is not None:
            self.pending = [replace(self.snapshot, frame=packet.start_frame)]
        packet.readouts, self.pending = tuple(self.pending), []
        packet.earlier_readouts, self.given = self.given, (self.snapshot,) if self.snapshot else ()
        fits = self.snapshot is not None and len(self.snapshot.neurons) == packet.neuron_count
        self.stale = self.stale or revision != self.revision or not fits
        packet.in_step = not self.stale
        if self.bands is not None:
            start, bands = self.bands
            if (start, len(bands)) == (packet.start_frame, packet.frames):
                packet.bands = bands
        return packet

    def _place(self, packet: Packet) -> None:
        """One message that leaps in time is refused. If the next follows on, the leap is true."""
        if self.next_frame is None:
            packet.joined, packet.lost_frames = True, packet.start_frame
        elif 0 <= packet.start_frame - self.next_frame <= MAX_GAP_FRAMES:
            packet.lost_frames = packet.start_frame - self.next_frame
        elif packet.start_frame == self.refused_end:
            packet.joined = True
            packet.lost_frames = max(packet.start_frame - self.next_frame, 0)
        else:
            self.refused_end = packet.end_frame
            raise FormatError(f"time goes back, or on by more than {MAX_GAP_FRAMES} frames")
        self.next_frame, self.refused_end = packet.end_frame, None


class Assembler:
    """Takes messages in the order of their arrival. It knows no socket."""

    def __init__(self, source: str, choice: Choice | None = None) -> None:
        self.malformed, self.roster = 0, Roster(choice or Choice())
        self.status: dict[str, Fields] = {}
        """Each stream's latest status message, in the latest run."""
        self._source = source
        self._runs: dict[tuple[str, str], _Run] = {}

    def take(self, parts: list[bytes]) -> list[Packet]:
        """Return the packets that this message completes. A malformed message is counted."""
        try:
            message = Message.unpack(parts)
            return [] if message is None else self._take(message)
        except FormatError as error:
            self.refuse(str(error))
            return []

    def status_of(self, packet: Packet) -> Fields | None:
        """The latest status message of a packet's run, if one has come."""
        run = self._runs.get((packet.stream, packet.run))
        return run.status if run else None

    def refuse(self, reason: str) -> None:
        """Count a malformed message."""
        self.malformed += 1
        if self.malformed <= _MOST_WARNINGS:
            more = "; more will only be counted" if self.malformed == _MOST_WARNINGS else ""
            log.warning("%s: message refused: %s%s", self._source, reason, more)

    def _take(self, message: Message) -> list[Packet]:
        if message.topic == CHANNELS:
            return self._take_channels(message)
        if message.topic == SPIKES:
            if message.fields.get("repeated") is True:  # It also comes in a `channels` message.
                return []
            self.roster.note(message.stream, message.run, message.fields.get("stream_count"))
        if not self.roster.wants(message.stream):
            return []
        run = self._run_of(message.stream, message)
        if message.topic == SPIKES:
            return [run.complete(message.packet(), message.revision())]
        if message.topic == READOUT:
            run.take_readout(message.readout(), message.revision())
        elif message.topic == BANDS:
            run.bands = message.bands()
        else:
            if next(iter(self.status.values()), message.fields)["run"] != message.run:
                self.status = {}
            run.status = message.fields
            if message.stream in self.status or len(self.status) < MAX_STREAMS:
                self.status[message.stream] = message.fields
        return []

    def _take_channels(self, message: Message) -> list[Packet]:
        (bundle, revisions), count = message.bundle(), message.fields.get("stream_count")
        for stream in bundle.streams:
            self.roster.note(stream, message.run, count)
        wanted = [at for at, stream in enumerate(bundle.streams) if self.roster.wants(stream)]
        packets = []
        for channel, packet in zip(wanted, bundle.packets(wanted), strict=True):
            packet.run = message.run
            try:
                run = self._run_of(packet.stream, message)
                packets.append(run.complete(packet, revisions[channel]))
            except FormatError as error:  # The other streams go on.
                self.refuse(str(error))
        return packets

    def _run_of(self, stream: str, message: Message) -> _Run:
        key = stream, message.run
        run = self._runs.pop(key) if key in self._runs else _Run(message.shape)
        self._runs[key] = run  # The latest used is last.
        if len(self._runs) > _MOST_RUNS:
            del self._runs[next(iter(self._runs))]
        if run.shape is not message.shape and run.shape != message.shape:
            raise FormatError("the filterbank changes within a run")
        return run
