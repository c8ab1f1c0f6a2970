"""The paper's network of excitatory and inhibitory neurons. Excitatory spikes are published."""

import math
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.compiled import kernel
from ..base.units import BANDS, FRAME_RATE_HZ
from ..frontend.front import Coded, Front, hear
from ..networks import DaleNetwork, Dynamics, FeedforwardRule, Network
from ..networks._kernels import run_dale
from ..networks.network import random_directions
from .local import NO_CLOCK, LocalRule, finish, prepare
from .paper import PaperRule


@kernel
def _code(front: Front, samples: Floats, packed: Any) -> Coded:
    feed, parts = packed.value
    heard = hear(front, samples)
    current, outputs = prepare(heard[0], heard[2], feed)
    return finish(front, heard, outputs[0], run_dale(current, NO_CLOCK, outputs, *parts), feed)


class DaleRule(LocalRule):
    name = "dale"
    kernel = staticmethod(_code)
    dynamics = Dynamics(step_s=0.001, leak_hz=8, spikes_per_step=4, threshold_noise=0.005)
    retention = math.exp(-dynamics.leak_hz / FRAME_RATE_HZ)
    schedule = PaperRule.schedule
    recurrent_rule = PaperRule.recurrent_rule
    feedforward_rule = PaperRule.feedforward_rule
    relay_rule = FeedforwardRule(rate=0.00002, input_leak_hz=50)

    @classmethod
    def random_weights(cls, neurons: int, seed: int) -> dict[str, Floats]:
        """Each excitatory neuron starts with an inhibitory partner of its own.

        With a quarter or a half as many, 25 signals are more than they can cancel, and the
        excitatory neurons run away.
        """
        recurrent = np.kron([[-0.1, -0.15], [0.6, -0.5]], np.eye(neurons))
        return {
            "feedforward": random_directions(BANDS, neurons, seed).astype(np.float32),
            "recurrent": recurrent.astype(np.float32),
            "thresholds": np.full(2 * neurons, 0.5, np.float32),
            "readout": np.zeros((neurons, BANDS), np.float32),
        }

    @classmethod
    def _network(cls, *weights: Floats, **options: Any) -> Network:
        return DaleNetwork(*weights, relay_rule=cls.relay_rule, **options)
