"""Reading a recording, or a slice of one, from a `.spikes` file or a folder of them."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Self, TypeVar

from ..base.arrays import Floats
from ..base.limits import MAX_FRAME, MAX_GAP_FRAMES, check_range
from ..errors import FormatError, SettingError
from ..spikes.codes import check_code_id, require_code
from ..spikes.packet import Packet, empty_packet, join, with_missed_readouts
from ..spikes.shape import Shape
from ..spikes.signal_shape import SignalShape
from .anchors import Clock
from .joining import following, joined_packets
from .spike_file import Damage
from .timeline import LONGEST_S, Moment, Timeline, shared_header

Rows = TypeVar("Rows", Floats, None)


def read_spikes(
    path: str | os.PathLike[str],
    *,
    code_id: str | None = None,
    start: Moment | None = None,
    duration: float | None = None,
    stream: str | None = None,
) -> "Recording":
    """Read the packets of a recording, one at a time, in bounded memory.

    A file that is cut off or damaged gives all that can be read, with a warning in the log.

    Args:
        path: A `.spikes` file, a folder of them, or "-" for standard input.
        code_id: Refuse a recording of another code, as `subscribe` does.
        start: Where to begin: a time of the recording in seconds, a `datetime`, or the first
            occurrence of a `datetime.time`. Without a time zone, these are local. The packets
            keep the times that they have in the whole recording.
        duration: How many seconds to read.
        stream: The stream to read, if the folder holds several.
    """
    check_code_id(code_id)
    reader = RecordingReader(path, start=start, duration=duration, stream=stream)
    for part in reader.parts if code_id else ():
        require_code(code_id, part.file.header, part.file.name)  # type: ignore[arg-type]
    return Recording(reader)


def read_clock(path: str | os.PathLike[str], *, stream: str | None = None) -> Clock:
    """Return the relation of a recording's times to the wall clock. It reads the whole recording.

    `path` and `stream` are as for `read_spikes`.
    """
    timeline = Timeline(path, stream)
    return RecordingReader(timeline).clock() if timeline.is_pipe else timeline.clock()


class Recording:
    """What `read_spikes` returns: an iterator of packets. The final one is always marked `last`."""

    def __init__(self, reader: "RecordingReader") -> None:
        self._reader = reader

    @property
    def header(self) -> dict:
        """The file's first record, with keys such as `stream`, `neuron_count` and `code_id`."""
        return self._reader.header

    @property
    def shape(self) -> Shape:
        """The filterbank or the signal that is encoded."""
        return self._reader.shape

    @property
    def malformed(self) -> int:
        """How many damaged stretches have been passed over so far."""
        return self._reader.malformed

    @property
    def is_sound(self) -> bool:
        """Whether all that has been read so far was intact."""
        return self._reader.is_intact

    @property
    def undecodable_frames(self) -> int:
        """How many frames came before any readout, because the first one was damaged."""
        return self._reader.undecodable_frames

    def clock(self) -> Clock:
        """Read to the end, and return the wall clock of what was read."""
        return self._reader.clock()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Packet:
        return next(self._reader)

    def whole(self) -> Packet:
        """Read the rest as one packet. Gaps and lost frames hold no spikes."""
        packets, empty = [], self._reader.empty
        for packet in self:
            if packet.lost_frames:
                packets.append(empty(packet.start_frame - packet.lost_frames, packet.lost_frames))
            packets.append(packet)
        return replace(join(packets or [empty(0, 0)]), gap=False)


class RecordingReader:
    """Reads a slice once, as packets or with `decoded`, and keeps account of its damage.

    The first packet is `joined` and has a snapshot of the readout, and the final one is `last`.
    Most arguments are those of `read_spikes`. Many readers can share one `Timeline`. With
    `may_grow`, a latest file that lacks its end is no damage: `unfinished` tells of it.
    """

    def __init__(
        self,
        source: str | os.PathLike[str] | Timeline,
        *,
        start: Moment | None = None,
        duration: float | None = None,
        stream: str | None = None,
        may_grow: bool = False,
    ) -> None:
        if duration is not None:
            check_range("duration", duration, 1e-6, LONGEST_S)
        self.timeline = source if isinstance(source, Timeline) else Timeline(source, stream)
        start_us = self.timeline.start_us if start is None else self.timeline.time_us(start)
        self._stop_us = None if duration is None else start_us + round(1e6 * duration)
        self._start, self._length_us = start, None if duration is None else round(1e6 * duration)
        self.start_us = max(start_us, self.timeline.start_us)
        self.parts, self._other = self.timeline.parts_from(self.start_us)
        self.header, self.shape = shared_header(self.parts), self.parts[0].file.shape
        self._first = 0 if start is None else self._frame_from(self.start_us)
        if start is not None and not self.timeline.is_pipe:
            ends_before = self._stop_us is not None and self._stop_us <= self.start_us
            if ends_before or (start_us and self.start_us >= self.timeline.end_us):
                raise self._outside(f"runs {self.timeline.describe_span()}")
        self._damage = Damage(growing=self.timeline.parts[-1].file if may_grow else None)
        self._packets = (packet for packet, _ in self._sliced(self._undecoded()))

    @property
    def malformed(self) -> int:
        return self._damage.malformed

    @property
    def is_intact(self) -> bool:
        return self._damage.is_intact

    @property
    def unfinished(self) -> str:
        """Where a file that may grow has stopped, in words. It is empty if the run has ended."""
        return self._damage.unfinished

    @property
    def undecodable_frames(self) -> int:
        """Frames that came before any readout, as that was damaged."""
        return self._damage.undecodable_frames

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Packet:
        return next(self._packets)

    def decoded(self) -> Iterator[tuple[Packet, Floats]]:
        """Yield each packet with the estimate of its time, (lost_frames + frames, bands).

        The decoder starts before the slice and runs past it, so the frames equal those that
        decoding the whole recording gives.
        """
        from .aligned import memory_frames, with_frames  # It brings numba.

        begun = [part for part in self.parts if part.start_us <= self.start_us] or self.parts
        retention = next(filter(None, (part.file.retention for part in reversed(begun))), None)
        since = max(self._first - memory_frames(retention), 0)
        pairs = self._sliced(with_frames(self._from(since), promptly=self.timeline.is_pipe))
        self._packets = (packet for packet, _ in pairs)
        return pairs

    def clock(self) -> Clock:
        """Read to the end, and return the wall clock of the slice."""
        for _ in self:
            pass
        return self.timeline.clock(self.start_us, self._stop_us)

    def missed_frames(self, first: Packet) -> int:
        """Return how many frames a `Decoder` fills in before a whole file that starts mid-run.

        A slice and a split recording have none, as what comes before them was not missed.
        """
        frames = first.start_frame - first.lost_frames
        is_whole = self._start is None and "part" not in self.header
        return frames if is_whole and frames <= MAX_GAP_FRAMES else 0

    def empty(self, start: int, frames: int) -> Packet:
        names = {key: self.header[key] for key in ("stream", "run")}
        return empty_packet(start, frames, self.header["neuron_count"], self.shape, **names)

    def _frame_from(self, time_us: int) -> int:
        """Return the first frame that starts at this time or later."""
        return self.shape.frame_at(time_us - 1) + 1

    def _outside(self, span: str) -> SettingError:
        start = f"{self._start}{' s' * isinstance(self._start, Real)}"
        return SettingError(f"{self.timeline.name} has nothing at {start}: it {span}")

    def _from(self, since: int) -> Iterator[Packet]:
        """Yield packets that follow one another, of which the first reaches the frame `since`."""
        has_begun = False
        for packet in joined_packets(self.parts, self.header, self._damage, since):
            if has_begun or (has_begun := packet.end_frame > since or packet.last or not since):
                yield packet

    def _undecoded(self) -> Iterator[tuple[Packet, None]]:
        return ((packet, None) for packet in self._from(self._first))

    def _sliced(self, items: Iterator[tuple[Packet, Rows]]) -> Iterator[tuple[Packet, Rows]]:
        """Cut packets, and any rows that go with them, to the slice."""
        first, stop = self._first, None
        for packet, rows in items:
            begin = packet.start_frame - packet.lost_frames
            if stop is None:
                if first and packet.end_frame <= first and not packet.last:
                    continue
                if self.timeline.is_pipe and first and packet.end_frame <= first:
                    raise self._outside(f"ends at {packet.end_us / 1e6:.1f} s")
                if self._start is None and self._length_us:  # A pipe tells its start only now.
                    self._stop_us = self.shape.time_us(begin) + self._length_us
                stop = 2 * MAX_FRAME if self._stop_us is None else self._frame_from(self._stop_us)
                piece = _between(packet, min(first, packet.end_frame), stop)
                piece = with_missed_readouts(replace(piece, joined=True), None)
            else:
                piece = packet if packet.end_frame < stop else _between(packet, first, stop)
            if rows is not None and piece is not packet:
                rows = rows[piece.start_frame - piece.lost_frames - begin : piece.end_frame - begin]
            yield piece, rows
            if piece.end_frame >= stop:
                if packet.end_frame == stop and not self.timeline.is_pipe:
                    with suppress(FormatError):
                        next(items, None)  # If the file is cut off just here, that is reported.
                return
        if (other := self._other) and (self._stop_us is None or self._stop_us > other.start_us):
            raise FormatError(
                f"{other.file.name} {_misfit(other.file.shape, self.shape)}. "
                f"Read on with --start {other.start_us / 1e6}"
            )


def _misfit(shape: Shape, before: Shape) -> str:
    if str(shape) != str(before) or not isinstance(shape, SignalShape):
        return f"holds {shape}, which does not go with {before} before it"
    return (
        "has other offsets, scales or frames than the run before it. "
        "An encoder keeps those across restarts if it has --state or --model"
    )


def _between(packet: Packet, first: int, stop: int) -> Packet:
    """Return what lies between two frames of a packet and of the loss before it."""
    start = packet.start_frame
    lost_frames = max(min(start, stop) - max(start - packet.lost_frames, first), 0)
    if stop < start:
        piece = following(packet.cut(0, 0), stop, 0)
    else:
        piece = packet.cut(max(first - start, 0), stop - start)
    return replace(piece, lost_frames=lost_frames, last=packet.last or packet.end_frame >= stop)
