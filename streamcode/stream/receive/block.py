"""The spikes of all channels for one stretch of time, as arrays."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...spikes.bundle import Bundle, bundle_key


class Block:
    """What `Subscription.blocks` yields: the spikes of several streams for one stretch of time.

    A channel is a place in `streams`. The spikes are in order of channel, and then of time.

    Attributes:
        streams: The name of each channel's stream.
        run: The id of the run.
        shape: The filterbank or the signal that is encoded.
        start_us: The block's start, in microseconds from the start of the run.
        end_us: The end of its last frame.
        spike_channels: Each spike's channel.
        spike_frames: Each spike's frame, counted from the block's first.
        spike_neurons: Each spike's neuron.
        gains: The gain of each channel in each frame, (channels, frames).
        lost_frames: For each channel, how many frames just before this block never arrived.
        gap: Whether the encoder heard nothing in these frames.
        last: Whether the run ends here.
        heard_unix_us: When the sound reached the encoder, as in a `Packet`.
    """

    def __init__(self, bundle: Bundle) -> None:
        self._neuron_count, channels = bundle.neuron_count, len(bundle.streams)
        self.streams, self.run, self.shape = tuple(bundle.streams), bundle.run, bundle.shape
        self.start_us: int = bundle.shape.time_us(bundle.start_frame)
        self.end_us: int = bundle.shape.time_us(bundle.start_frame + bundle.frames)
        self.spike_channels = np.arange(channels).repeat(np.diff(bundle.spike_edges))
        self.spike_frames, self.spike_neurons = bundle.spike_frames, bundle.spike_neurons
        self.gains, self.lost_frames = bundle.gains, np.zeros(channels, np.int64)
        for channel, reception in bundle.receptions.items():
            self.lost_frames[channel] = reception.lost_frames
        self.gap, self.last, self.heard_unix_us = bundle.gap, bundle.last, bundle.heard_unix_us

    def counts(self) -> np.ndarray:
        """Return each neuron's number of spikes in the block, (channels, neurons)."""
        sizes = len(self.streams), self._neuron_count
        places = self.spike_channels * sizes[1] + self.spike_neurons
        return np.bincount(places, minlength=sizes[0] * sizes[1]).reshape(sizes)

    def __repr__(self) -> str:
        sizes = f"{len(self.streams)} channels, {len(self.spike_frames)} spikes"
        return f"<Block from {self.start_us} to {self.end_us} µs: {sizes}>"


def blocks_of(bundles: Iterable[tuple[Bundle, int]]) -> Iterator[Block]:
    """Join the streams of a run that come apart. Each bundle is given with the number to expect."""
    held: dict[str, list[Bundle]] = {}
    for bundle, expected in bundles:
        parts = held.pop(bundle.run, [])
        if parts and (_key(parts[0]) != _key(bundle) or bundle.streams[0] in parts[0].streams):
            yield _joined(parts)
            parts = []
        parts.append(bundle)
        if sum(len(each.streams) for each in parts) >= expected:
            yield _joined(parts)
        else:
            held[bundle.run] = parts
    yield from map(_joined, held.values())


def _key(bundle: Bundle) -> tuple:
    return bundle_key(bundle.packets([0])[0])


def _joined(parts: list[Bundle]) -> Block:
    if len(parts) == 1:
        return Block(parts[0])
    return Block(Bundle.of([packet for part in parts for packet in part.packets()]))
