"""The readout as decoders hold it, and the updates that keep it near the one that is learnt."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Floats, Integers
from ..base.compiled import kernel
from ..base.units import BANDS
from ..packet import WEIGHT_UNIT, ReadoutUpdate, Weights, to_weights
from .base import Rule

_FRACTION = 0.04
"""A neuron's readout is published again when it has moved by this part of its length."""


class SharedReadout:
    """Packets keep the snapshot, so it is replaced and never changed in place."""

    def __init__(self, rule: Rule, smoothing: Floats) -> None:
        weights, taps = to_weights(rule.readout()), to_weights(smoothing)
        self.snapshot = ReadoutUpdate(0, np.arange(len(weights)), weights, rule.retention, taps)
        self.unsent: tuple[ReadoutUpdate, ...] = (self.snapshot,)
        self.tell(rule)

    def tell(self, rule: Rule) -> None:
        """Have a rule choose its spikes by these weights."""
        rule.adopt(self.snapshot.weights * WEIGHT_UNIT)

    def follow(self, rule: Rule, frame: int) -> None:
        """Take over what the rule has learnt, for the spikes from this frame on."""
        weights = self.snapshot.weights.copy()
        if len(moved := _take_over(rule.readout(), weights)):
            self.unsent += (ReadoutUpdate(frame, moved, weights[moved]),)
            self.snapshot = replace(self.snapshot, frame=frame, weights=weights)
            self.tell(rule)


@kernel
def _take_over(readout: Floats, shared: Weights) -> Integers:
    """For the neurons that are well away, and not by rounding alone. Gives their numbers."""
    moved, count = np.empty(len(readout), np.int64), 0
    for neuron in range(len(readout)):
        distance = length = 0.0
        for band in range(BANDS):
            weight = readout[neuron, band] / WEIGHT_UNIT
            miss = weight - shared[neuron, band]
            distance += miss * miss
            length += weight * weight
        if distance > _FRACTION**2 * length and distance > BANDS / 4:
            for band in range(BANDS):
                weight = np.rint(readout[neuron, band] / WEIGHT_UNIT)
                shared[neuron, band] = min(max(weight, -32767.0), 32767.0)
            moved[count] = neuron
            count += 1
    return moved[:count]
