"""The paper's speech network: Eq. 1 for Ω, and Eq. 2 in its form for correlated input for F."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers
from ...networks import Dynamics
from ...networks._kernels import run_single
from ...networks.network import random_directions
from .base import fire
from .local import (
    NO_CLOCK,
    Feed,
    LocalRuleNetwork,
    Populations,
    collect_spikes,
    fill_current,
    kernel_arguments,
    read_probes,
)


class _State(NamedTuple):
    feed: Feed
    populations: Populations


@fire.register(_State)
def _fire(
    every: _State, channel: int, bands: Floats, sizes: Floats, first: int, spikes: Integers
) -> int:
    feed, populations = every
    current = feed.current[channel][: fill_current(feed, channel, bands, sizes)]
    outputs, state, settings = kernel_arguments(feed, populations, channel)
    fired = run_single(current, NO_CLOCK, outputs, state, settings)
    read_probes(feed, state[0].thresholds, channel, first, len(bands))
    return collect_spikes(feed, channel, fired, first, spikes)


class PaperRuleNetwork(LocalRuleNetwork):
    dynamics = Dynamics(
        step_s=0.0025, leak_hz=LocalRuleNetwork.leak_hz, spikes_per_step=10, threshold_noise=0.005
    )

    @classmethod
    def random_weights(cls, neurons: int, bands: int, seed: int) -> dict[str, Floats]:
        recurrent = np.random.default_rng([seed, 1]).normal(scale=0.02, size=(neurons, neurons))
        np.fill_diagonal(recurrent, -0.8)
        return {
            "feedforward": random_directions(bands, neurons, seed).astype(np.float32),
            "recurrent": recurrent.astype(np.float32),
            "thresholds": np.full(neurons, 0.5, np.float32),
            "readout": np.zeros((neurons, bands), np.float32),
        }

    def _new_state(self, feed: Feed, populations: Populations, dynamics: Dynamics) -> _State:
        return _State(feed, populations)
