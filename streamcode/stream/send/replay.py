"""A recording, published as if it were live. `streamcode replay` and the test kit share this."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

from ...errors import StreamcodeError
from ...spikes.packet import Packet, join, moved, with_missed_readouts
from ...spikes.shape import Shape, shape_fields
from .broadcast import Broadcast

_ABOUT = ("rule", "neuron_count", "spike_rate", "code_id", "max_drift")


class Replay:
    """The stream of a recording with this header, as one run of a broadcast."""

    def __init__(
        self, broadcast: Broadcast, name: str, header: Mapping[str, Any], shape: Shape
    ) -> None:
        self._broadcast, self._name = broadcast, name
        self.about = about = {key: header[key] for key in _ABOUT} | shape_fields(shape)
        self.frames = self.spikes = 0
        broadcast.add(name, lambda: about)

    def play(
        self,
        packets: Iterable[Packet],
        block_ms: int,
        *,
        until: Callable[[], bool],
        pace: Callable[[float], None] | None = None,
    ) -> None:
        """Send packets in live blocks. `pace` is given the seconds from one block to the next."""
        end_us = None
        for block in in_blocks(packets, 1000 * block_ms):
            if pace:
                pace((block.end_us - (block.start_us if end_us is None else end_us)) / 1e6)
            if until():
                return
            self._broadcast.send_packets([replace(block, stream=self._name, heard_unix_us=None)])
            self.frames, self.spikes = self.frames + block.frames, self.spikes + block.spike_count
            end_us = block.end_us


def in_blocks(packets: Iterable[Packet], block_us: int) -> Iterator[Packet]:
    """Cut a recording's packets anew, where a live run with blocks of this length would."""
    held = None
    try:
        for packet in packets:
            if held and (packet.start_frame != held.end_frame or packet.gap != held.gap):
                yield held
            elif held:
                has_bands = held.bands is not None and packet.bands is not None
                packet = join([held, packet], bands=has_bands)
            ends_us = range(packet.start_us // block_us * block_us, packet.end_us, block_us)
            ends = {packet.shape.frame_at(end_us) - packet.start_frame for end_us in ends_us}
            edges = [0, *sorted(end for end in ends if end > 0), packet.frames]
            for start, stop in pairwise(edges[:-1]):
                yield packet.cut(start, stop)
            held = packet.cut(*edges[-2:])
    except StreamcodeError:  # What could be read still goes out.
        yield from [held] if held else []
        raise
    yield from [held] if held else []


def looped(first: Iterable[Packet], again: Callable[[], Iterable[Packet]]) -> Iterator[Packet]:
    """Repeat a recording without end, as one run whose time goes on. An empty one just ends."""
    packets, end_frame = first, None
    while True:
        offset, frames = None, 0
        for packet in packets:
            if offset is None:
                offset = 0 if end_frame is None else end_frame - packet.start_frame
                packet = with_missed_readouts(packet, None)
            packet = replace(moved(packet, offset), last=False, padding=0)
            end_frame, frames = packet.end_frame, frames + packet.frames
            yield packet
        if not frames:
            return
        packets = again()
