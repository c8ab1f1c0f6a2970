"""Writing a run as a series of files, each of which reads alone."""

import math
from dataclasses import replace
from pathlib import Path

from ..spikes.packet import Packet, ReadoutUpdate, latest_snapshot, with_missed_readouts
from ..spikes.shape import Shape
from ..spikes.signal_shape import SignalShape
from .anchors import Anchoring
from .file_writer import FileWriter
from .folders import next_file
from .kinds import RECORDING
from .outputs import Output


class Splitter:
    """Stands in for a `FileWriter`. Periods count from the first packet, and a gap gets no file."""

    def __init__(
        self,
        folder: Path,
        header: dict,
        shape: Shape,
        anchoring: Anchoring | None,
        phase: float,
        *,
        every_s: float,
    ) -> None:
        self._folder, self._header, self._shape = folder, header, shape
        self._anchoring, self._phase = anchoring, phase
        self._period = max(every_s * shape.frame_rate_hz, 1)
        self._file: FileWriter | None = None
        self._snapshot: ReadoutUpdate | None = None
        self._origin: int | None = None
        self._boundary = self._number = self._named_us = 0

    def write(self, packet: Packet) -> None:
        self._origin = packet.start_frame if self._origin is None else self._origin
        # An empty packet at the boundary, such as the run's last, stays in the earlier file.
        if packet.start_frame + bool(packet.frames) > self._boundary:
            self._end_file()
        while self._file or self._needs_file(packet):
            if self._file is None:
                self._file = self._start_file(packet, self._origin)
                earlier = (self._snapshot,) if self._snapshot else ()
                packet = with_missed_readouts(replace(packet, earlier_readouts=earlier), None)
            if (room := self._boundary - packet.start_frame) >= packet.frames:
                self._file.write(packet)
                break
            piece = packet.cut(0, room)
            if packet.heard_unix_us is not None:
                piece.heard_unix_us = packet.heard_unix_us - packet.end_us + piece.end_us
            self._file.write(piece)
            self._snapshot = latest_snapshot(piece.readouts, self._snapshot)
            self._end_file()
            packet = packet.cut(room, packet.frames)
        self._snapshot = latest_snapshot(packet.readouts, self._snapshot)

    def end_run(self) -> None:
        if self._file:
            self._file.end_run()

    def close(self, *, whole: bool) -> None:
        file, self._file = self._file, None
        if file:
            file.close(whole=whole)

    def abandon(self) -> None:
        """A file is only made for frames, so there is none to take back."""
        self.close(whole=False)

    def _needs_file(self, packet: Packet) -> bool:
        """A gap at either end of a signal gets one too, so that its rows keep their places."""
        is_at_end = packet.last if self._number else packet.frames > 0
        is_heard = packet.frames > 0 and not packet.gap
        return is_heard or (is_at_end and isinstance(self._shape, SignalShape))

    def _end_file(self) -> None:
        try:
            self.end_run()
        finally:
            self.close(whole=False)

    def _start_file(self, packet: Packet, origin: int) -> FileWriter:
        periods = math.floor((packet.start_frame - origin + 0.5) / self._period) + 1
        self._boundary = origin + max(
            math.ceil(periods * self._period - 0.5), packet.start_frame - origin + 1
        )
        unix_us = self._header["start_unix_us"] + packet.start_us - self._shape.time_us(origin)
        if is_dated := self._anchoring is not None and packet.heard_unix_us is not None:
            unix_us = max((packet.heard_unix_us or 0) - packet.end_us + packet.start_us, 0)
        if is_dated := is_dated or self._named_us > 0:
            self._named_us = max(self._named_us, unix_us)  # So names sort if the clock is set back.
        named_us = self._named_us if is_dated else None
        path, self._number = next_file(self._folder, self._header["stream"], named_us, self._number)
        own = {"start_unix_us": unix_us, "first_frame": packet.start_frame, "part": self._number}
        output = Output(path, RECORDING)
        return FileWriter(output, self._header | own, self._shape, self._anchoring, self._phase)
