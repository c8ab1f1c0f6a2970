"""The packets of several files, as those of one run."""

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..base.limits import MAX_FRAMES
from ..errors import StreamcodeError
from ..spikes.packet import Packet, ReadoutUpdate, empty_packet, moved, with_missed_readouts
from .spike_file import Damage, SpikeFile
from .timeline import Part


def joined_packets(parts: list[Part], header: dict, damage: Damage, since: int) -> Iterator[Packet]:
    """Yield the packets that end after the frame `since`, and perhaps some earlier ones.

    The time between two files is a gap. Between two runs there always is one, if only of no frames,
    so that a restart can be told. Only the final packet is marked `last`.
    """
    if len(parts) == 1 and not parts[0].offset:
        yield from parts[0].file.packets(parts[0].file.new_coder(), damage, since)
        return
    parts, before, previous = parts[_first_needed(parts, since) :], None, None
    coder = parts[0].file.new_coder()
    for file, offset in parts:
        if not file.path.exists() and (before or file is not parts[-1].file):
            damage.report("%s has gone since the folder was opened", file.name)
            continue
        if before and previous:
            start = file.first_frame + offset
            _report_misfit(previous, file, (start - before.end_frame), damage)
            for gap in _gap(before, max(before.end_frame, min(since, start)), start):
                yield (before := gap)
            if not before.gap and previous.header["run"] != file.header["run"]:
                yield replace(following(before, before.end_frame, 0), gap=True)
        goes_on = previous is not None and _network_of(previous) == _network_of(file)
        coder = coder if goes_on else file.new_coder()
        for stored in file.packets(coder, damage, since - offset, has_readout=goes_on):
            packet = _widened(moved(stored, offset), header["neuron_count"])
            packet.run, packet.joined = header["run"], before is None
            if file is not parts[-1].file:
                packet.last, packet.padding = False, 0
            if before and packet.start_frame - packet.lost_frames < before.end_frame:
                if packet.end_frame <= before.end_frame:
                    continue
                packet = packet.cut(max(before.end_frame - packet.start_frame, 0), packet.frames)
                packet.lost_frames = packet.start_frame - before.end_frame
                packet = with_missed_readouts(packet, None)
            if packet.frames or packet.readouts or packet.last or packet.lost_frames or not before:
                yield (before := packet)
        previous = file
    if before and not before.last:
        yield replace(following(before, before.end_frame, 0), last=True)


def following(before: Packet, start: int, frames: int) -> Packet:
    """Return a packet without spikes, which has the run and the readout that `before` leaves."""
    names = {"stream": before.stream, "run": before.run, "in_step": before.in_step}
    packet = empty_packet(start, frames, before.neuron_count, before.shape, **names)
    packet.earlier_readouts = (*before.earlier_readouts, *before.readouts)
    return packet


def _first_needed(parts: list[Part], since: int) -> int:
    """The file before is needed if it overlaps, as a copy does, or has the only readout."""
    since_us = parts[0].file.shape.time_us(since)
    index = bisect_right(parts, since_us, 1, key=lambda part: part.start_us) - 1
    with suppress(StreamcodeError):  # A file has gone, which reading will tell.
        while index and (parts[index - 1].end_us > since_us or parts[index].file.retention is None):
            index -= 1
    return index


def _network_of(file: SpikeFile) -> tuple[str, int]:
    return file.header["run"], file.header["neuron_count"]


def _gap(before: Packet, start: int, stop: int) -> Iterator[Packet]:
    for first in range(start, stop, MAX_FRAMES):
        packet = following(before, first, min(MAX_FRAMES, stop - first))
        packet.gap = True
        yield packet


def _report_misfit(previous: SpikeFile, file: SpikeFile, frames: int, damage: Damage) -> None:
    """A long gap has no files, so only the files' numbers tell that some are missing."""
    earlier, later = previous.header.get("part"), file.header.get("part")
    if frames < 0:
        damage.report("%s repeats some of %s; that is passed over", file.name, previous.name)
    elif frames and isinstance(earlier, int) and isinstance(later, int) and later > earlier + 1:
        text = "Files are missing before %s, so %.1f s are read as a gap"
        damage.report(text, file.name, frames / file.shape.frame_rate_hz)


def _widened(packet: Packet, neuron_count: int) -> Packet:
    """Return the packet of a smaller network as if that had more neurons, which never fire."""
    if not (more := neuron_count - packet.neuron_count):
        return packet

    def widened(update: ReadoutUpdate) -> ReadoutUpdate:
        if not update.is_snapshot:
            return update
        weights = np.pad(update.weights, ((0, more), (0, 0)))
        return replace(update, neurons=np.arange(neuron_count), weights=weights)

    return replace(
        packet,
        neuron_count=neuron_count,
        readouts=tuple(map(widened, packet.readouts)),
        earlier_readouts=tuple(map(widened, packet.earlier_readouts)),
    )
