"""Nominal spike times within their frames, for tools that refuse simultaneous spikes."""

import logging

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Integers
from ..errors import SettingError
from .frames import FrameShape

log = logging.getLogger(__name__)

STEP_US = 100
"""Spread times are multiples of this, which is the usual time step of simulators."""


def spread_in_frames(
    times_us: Integers, neurons: Integers, shape: FrameShape
) -> tuple[Integers, Integers]:
    """Move each spike from the start of its frame to a step within it. Return times and neurons.

    A neuron's first step is a hash of the frame, the neuron and the frame's other spikes. So it is
    as good as random, also between streams, but does not depend on what lies in other frames. Its
    further spikes in that frame are spaced evenly from there.
    """
    if shape.time_us(1) < 2 * STEP_US:
        raise SettingError(f"frames of {shape.frame_ms:g} ms are too short to spread spikes within")
    order = np.lexsort((neurons, frames := shape.frame_at(times_us.astype(np.int64))))
    starts_us, neurons = shape.time_us(frames[order]), neurons[order].astype(np.int64)
    if not len(neurons):
        return starts_us, neurons
    new_frame = np.diff(starts_us, prepend=-1) != 0
    new_neuron = new_frame | (np.diff(neurons, prepend=-1) != 0)
    own = _mixed(_mixed(starts_us.astype(np.uint64)) + neurons.astype(np.uint64))
    of_frame = np.add.reduceat(own, np.flatnonzero(new_frame))[np.cumsum(new_frame) - 1]

    groups, firsts = np.cumsum(new_neuron) - 1, np.flatnonzero(new_neuron)
    repeats, ranks = np.bincount(groups)[groups], np.arange(len(neurons)) - firsts[groups]
    first_step = np.maximum(-(-starts_us // STEP_US), 1)  # NEST refuses a spike at time 0.
    steps = -(-shape.time_us(frames[order] + 1) // STEP_US) - first_step
    if (repeats > steps).any():
        log.warning("A neuron has more spikes in a frame than there are steps, so some share one")
    drawn = (_mixed(own + of_frame) >> np.uint64(1)).astype(np.int64) % steps
    spread_us = (first_step + (drawn + ranks * steps // repeats) % steps) * STEP_US
    order = np.lexsort((neurons, spread_us))
    return spread_us[order], neurons[order]


def _mixed(values: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The output function of the SplitMix64 generator."""
    values = values + np.uint64(0x9E3779B97F4A7C15)
    values = (values ^ values >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ values >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return values ^ values >> np.uint64(31)
