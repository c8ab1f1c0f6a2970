"""The packets of several channels for one stretch of time, held in arrays with a channel axis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Integers
from .packet import Packet, ReadoutUpdate
from .probes import Probes, combined, part_of, probe_key


class Reception(NamedTuple):
    """How a channel's spikes reached a subscriber, as a `Packet` tells it."""

    joined: bool = False
    lost_frames: int = 0
    in_step: bool = True


USUAL_RECEPTION = Reception()


@dataclass(slots=True, eq=False)
class Bundle:
    """What the coder gives for a block, and what one `channels` message carries.

    Attributes that a `Packet` has too mean the same here.
    """

    streams: Sequence[str]
    shape: Any
    """That of the frames, as in a packet."""
    neuron_count: int
    start_frame: int
    gains: Floats
    """(channels, frames)."""
    spike_edges: list[int]
    """Where each channel's spikes start in the next two arrays, and where the last one's end."""
    spike_frames: Integers
    spike_neurons: Integers
    bands: Floats | None = None
    """(channels, frames, bands)."""
    readouts: Mapping[int, tuple[ReadoutUpdate, ...]] = field(default_factory=dict)
    """For the channels that have any."""
    earlier_readouts: Sequence[tuple[ReadoutUpdate, ...]] = ()
    """For every channel, or for none."""
    gap: bool = False
    last: bool = False
    heard_unix_us: int | None = None
    probes: Probes | None = None
    """Its readings have the channel as their first axis."""
    padding: int = 0
    run: str = ""
    receptions: Mapping[int, Reception] = field(default_factory=dict)
    """For the channels whose reception is not the usual one."""

    @classmethod
    def of(cls, packets: Sequence[Packet]) -> "Bundle":
        """Bundle packets for which `bundle_key` is the same."""
        first = packets[0]
        receptions = (Reception(it.joined, it.lost_frames, it.in_step) for it in packets)
        return cls(
            streams=[packet.stream for packet in packets],
            shape=first.shape,
            neuron_count=first.neuron_count,
            start_frame=first.start_frame,
            gains=np.array([packet.gains for packet in packets]),
            spike_edges=list(accumulate((each.spike_count for each in packets), initial=0)),
            spike_frames=np.concatenate([packet.spike_frames for packet in packets]),
            spike_neurons=np.concatenate([packet.spike_neurons for packet in packets]),
            bands=None if first.bands is None else np.array([each.bands for each in packets]),
            readouts={at: each.readouts for at, each in enumerate(packets) if each.readouts},
            earlier_readouts=[packet.earlier_readouts for packet in packets],
            gap=first.gap,
            last=first.last,
            padding=first.padding,
            heard_unix_us=first.heard_unix_us,
            probes=combined([packet.probes for packet in packets], np.stack),
            run=first.run,
            receptions={at: each for at, each in enumerate(receptions) if each != USUAL_RECEPTION},
        )

    @property
    def frames(self) -> int:
        return self.gains.shape[1]

    def packets(self, channels: Sequence[int] | None = None) -> list[Packet]:
        """Return a packet for each channel, or for some. Its arrays are views of the bundle's."""
        edges, packets = self.spike_edges, []
        for channel in range(len(self.streams)) if channels is None else channels:
            first, stop = edges[channel], edges[channel + 1]
            packet = Packet(  # By position, which takes a third of the time.
                self.start_frame,
                self.neuron_count,
                self.gains[channel],
                self.spike_frames[first:stop],
                self.spike_neurons[first:stop],
                self.shape,
                self.readouts.get(channel, ()),
                self.earlier_readouts[channel] if self.earlier_readouts else (),
                None if self.bands is None else self.bands[channel],
                self.gap,
                self.last,
                self.streams[channel],
                self.run,
                self.heard_unix_us,
            )
            if channel in self.receptions:
                packet.joined, packet.lost_frames, packet.in_step = self.receptions[channel]
            if self.probes or self.padding:
                packet.probes, packet.padding = part_of(self.probes, channel), self.padding
            packets.append(packet)
        return packets

    def only(self, channels: Sequence[int]) -> "Bundle":
        """Return the bundle of some channels, which are given in rising order."""
        kept, counts = np.zeros(len(self.streams), bool), np.diff(self.spike_edges)
        kept[channels] = True
        spikes, earlier = np.repeat(kept, counts), self.earlier_readouts

        def renumbered(sparse: Mapping[int, Any]) -> dict[int, Any]:
            return {new: sparse[old] for new, old in enumerate(channels) if old in sparse}

        return replace(
            self,
            streams=[self.streams[channel] for channel in channels],
            gains=self.gains[kept],
            spike_edges=[0, *counts[kept].cumsum().tolist()],
            spike_frames=self.spike_frames[spikes],
            spike_neurons=self.spike_neurons[spikes],
            bands=None if self.bands is None else self.bands[kept],
            readouts=renumbered(self.readouts),
            earlier_readouts=earlier and [earlier[channel] for channel in channels],
            probes=self.probes and Probes(self.probes.neurons, self.probes.readings[kept]),
            receptions=renumbered(self.receptions),
        )

    def pieces(self, frames: int) -> list["Bundle"]:
        """Return the bundle in parts of at most `frames` frames."""
        if self.frames <= frames:
            return [self]
        each_channel = (packet.pieces(frames) for packet in self.packets())
        return list(map(Bundle.of, zip(*each_channel, strict=True)))


def bundle_key(packet: Packet) -> tuple:
    """Return all that the packets of one bundle have in common."""
    marks = packet.gap, packet.last, packet.padding, packet.heard_unix_us, packet.bands is None
    sizes = packet.frames, packet.neuron_count, packet.shape, probe_key(packet.probes)
    return packet.start_frame, *sizes, *marks
