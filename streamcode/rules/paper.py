"""The paper's speech network: Eq. 1 for Ω, and Eq. 2 in its form for correlated input for F."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Integers
from ..networks import Dynamics
from ..networks._kernels import run_single
from ..networks.network import random_directions
from .base import fire
from .local import (
    NO_CLOCK,
    Feed,
    LocalRule,
    Populations,
    collect_spikes,
    fill_current,
    kernel_arguments,
)


class _Networks(NamedTuple):
    feed: Feed
    populations: Populations


@fire.register(_Networks)
def _fire(
    networks: _Networks, channel: int, bands: Floats, steps: Floats, first: int, spikes: Integers
) -> int:
    feed, populations = networks
    current = feed.current[channel][: fill_current(feed, channel, bands, steps)]
    outputs, state, settings = kernel_arguments(feed, populations, channel)
    fired = run_single(current, NO_CLOCK, outputs, state, settings)
    return collect_spikes(feed, channel, fired, first, spikes)


class PaperRule(LocalRule):
    name = "paper"
    dynamics = Dynamics(
        step_s=0.0025, leak_hz=LocalRule.leak_hz, spikes_per_step=10, threshold_noise=0.005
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

    def _networks(self, feed: Feed, populations: Populations, dynamics: Dynamics) -> _Networks:
        return _Networks(feed, populations)
