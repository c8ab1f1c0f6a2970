"""The packets of several channels for one stretch of time, held in arrays with a channel axis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, repeat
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
    spike_edges: list[int] | Integers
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
        if channels is not None:
            return self.only(channels).packets()
        edges = np.asarray(self.spike_edges).tolist()
        spikes = list(map(slice, edges, edges[1:]))
        packets = list(
            map(  # By position and without a loop, which takes a fraction of the time.
                Packet,
                repeat(self.start_frame),
                repeat(self.neuron_count),
                self.gains,
                map(self.spike_frames.__getitem__, spikes),
                map(self.spike_neurons.__getitem__, spikes),
                repeat(self.shape),
                map(self.readouts.get, range(len(spikes)), repeat(())),
                self.earlier_readouts or repeat(()),
                repeat(None) if self.bands is None else self.bands,
                repeat(self.gap),
                repeat(self.last),
                self.streams,
                repeat(self.run),
                repeat(self.heard_unix_us),
            )
        )
        for channel, reception in self.receptions.items():
            packet = packets[channel]
            packet.joined, packet.lost_frames, packet.in_step = reception
        if self.probes or self.padding:
            for channel, packet in enumerate(packets):
                packet.probes, packet.padding = part_of(self.probes, channel), self.padding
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
