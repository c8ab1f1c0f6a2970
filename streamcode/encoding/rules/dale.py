"""The paper's network of excitatory and inhibitory neurons. Excitatory spikes are published."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers, stacked
from ...networks import Dynamics, FeedforwardRule
from ...networks._checks import check_dales_law
from ...networks._kernels import run_dale
from ...networks._state import Equation2, Inputs
from ...networks.network import random_directions
from .base import fire
from .local import (
    NO_CLOCK,
    Feed,
    LocalRuleNetwork,
    Populations,
    collect_spikes,
    fill_current,
    inputs_of,
    kernel_arguments,
    read_probes,
    with_rate,
)


class _State(NamedTuple):
    feed: Feed
    populations: Populations
    relays: Inputs
    """The synapses from excitatory to inhibitory neurons. Their weights are a part of Ω."""
    relay: Equation2


@fire.register(_State)
def _fire(
    every: _State, channel: int, bands: Floats, sizes: Floats, first: int, spikes: Integers
) -> int:
    feed, populations, split = every.feed, every.populations, every.feed.counts.shape[2]
    current = feed.current[channel][: fill_current(feed, channel, bands, sizes)]
    outputs, state, settings = kernel_arguments(feed, populations, channel)
    relays = inputs_of(every.relays, channel, state[1].weights[:split, split:])
    relay = with_rate(every.relay, populations.rates[channel, 2])
    fired = run_dale(current, NO_CLOCK, outputs, state, settings, relays, relay)
    read_probes(feed, state[0].thresholds, channel, first, len(bands))
    return collect_spikes(feed, channel, fired, first, spikes)


class DaleRuleNetwork(LocalRuleNetwork):
    dynamics = Dynamics(
        step_s=0.001, leak_hz=LocalRuleNetwork.leak_hz, spikes_per_step=4, threshold_noise=0.005
    )
    relay_rule = FeedforwardRule(rate=0.00002, input_leak_hz=50)

    @classmethod
    def random_weights(cls, neurons: int, bands: int, seed: int) -> dict[str, Floats]:
        """Each excitatory neuron starts with an inhibitory partner of its own.

        With a quarter or a half as many, 25 signals are more than they can cancel, and the
        excitatory neurons run away.
        """
        recurrent = np.kron([[-0.1, -0.15], [0.6, -0.5]], np.eye(neurons))
        return {
            "feedforward": random_directions(bands, neurons, seed).astype(np.float32),
            "recurrent": recurrent.astype(np.float32),
            "thresholds": np.full(2 * neurons, 0.5, np.float32),
            "readout": np.zeros((neurons, bands), np.float32),
        }

    def _new_state(self, feed: Feed, populations: Populations, dynamics: Dynamics) -> _State:
        split, weights = feed.counts.shape[2], populations.synapses.weights
        for each in weights:
            check_dales_law(each, split)
        relays = stacked([Inputs.at_rest(each[:split, split:].copy()) for each in weights])
        return _State(feed, populations, relays, Equation2.of(self.relay_rule, 0, dynamics))
