"""The readout as decoders hold it, and the updates that keep it near the one that is learnt."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats, Integers
from ..base.compiled import kernel
from ..spikes.bundle import Bundle
from ..spikes.packet import WEIGHT_UNIT, ReadoutUpdate, Weights, to_weights
from .rules.base import RuleNetwork

_FRACTION = 0.04
"""A neuron's readout is published again when it has moved by this part of its length."""

Updates = dict[int, tuple[ReadoutUpdate, ...]]


class SharedReadouts:
    """One for each channel. Packets keep the snapshots, so those are replaced and never changed."""

    def __init__(self, network: RuleNetwork, smoothing: Sequence[Floats]) -> None:
        self.snapshots: list[tuple[ReadoutUpdate]] = []
        for channel, taps in enumerate(smoothing):
            weights, retention = to_weights(network.readout(channel)), network.retention
            neurons = np.arange(len(weights))
            self.snapshots += [(ReadoutUpdate(0, neurons, weights, retention, to_weights(taps)),)]
        self.queued: Updates = dict(enumerate(self.snapshots))
        self.apply_to(network)

    def add_to(self, bundle: Bundle) -> Bundle:
        """Give a bundle the snapshots, and the updates that are queued. Each is given once."""
        bundle.earlier_readouts = self.snapshots
        if self.queued:
            bundle.readouts, self.queued = self.queued, {}
        return bundle

    def apply_to(self, network: RuleNetwork) -> None:
        """Have a network choose its spikes by these weights."""
        for channel, (snapshot,) in enumerate(self.snapshots):
            network.adopt(channel, snapshot.weights * WEIGHT_UNIT)

    def follow(self, network: RuleNetwork, frame: int) -> None:
        """Take over what the network has learnt, for the spikes from this frame on."""
        self.snapshots = snapshots = self.snapshots.copy()
        for channel, (old,) in enumerate(snapshots):
            weights = old.weights.copy()
            if len(moved := _copy_moved(network.readout(channel), weights)):
                update = ReadoutUpdate(frame, moved, weights[moved])
                self.queued[channel] = (*self.queued.get(channel, ()), update)
                new = ReadoutUpdate(frame, old.neurons, weights, old.retention, old.smoothing)
                snapshots[channel] = (new,)
                network.adopt(channel, weights.astype(np.float32) * WEIGHT_UNIT, moved)

    def only(self, channel: int) -> "SharedReadouts":
        """Return an independent copy that holds one of the channels."""
        alone = SharedReadouts.__new__(SharedReadouts)
        alone.snapshots = [self.snapshots[channel]]
        alone.queued = {0: self.queued[channel]} if channel in self.queued else {}
        return alone


@kernel
def _copy_moved(readout: Floats, shared: Weights) -> Integers:
    """Copy the neurons that are well away, and not by rounding alone. Return their numbers."""
    moved, count, bands = np.empty(len(readout), np.int64), 0, readout.shape[1]
    for neuron in range(len(readout)):
        distance = length = 0.0
        for band in range(bands):
            weight = readout[neuron, band] / WEIGHT_UNIT
            miss = weight - shared[neuron, band]
            distance += miss * miss
            length += weight * weight
        if distance > _FRACTION**2 * length and distance > bands / 4:
            for band in range(bands):
                weight = np.rint(readout[neuron, band] / WEIGHT_UNIT)
                shared[neuron, band] = min(max(weight, -32767.0), 32767.0)
            moved[count] = neuron
            count += 1
    return moved[:count]
