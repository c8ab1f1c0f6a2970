"""The paper's speech network: Eq. 1 for Ω, and Eq. 2 in its form for correlated input for F."""

import math
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.compiled import kernel
from ..base.units import BANDS, FRAME_RATE_HZ
from ..frontend.front import Coded, Front, hear
from ..networks import Dynamics, FeedforwardRule, RecurrentRule
from ..networks._kernels import run_single
from ..networks.network import random_directions
from .local import NO_CLOCK, LocalRule, finish, prepare


@kernel
def _code(front: Front, samples: Floats, packed: Any) -> Coded:
    feed, parts = packed.value
    heard = hear(front, samples)
    current, outputs = prepare(heard[0], heard[2], feed)
    return finish(front, heard, outputs[0], run_single(current, NO_CLOCK, outputs, *parts), feed)


class PaperRule(LocalRule):
    name = "paper"
    kernel = staticmethod(_code)
    dynamics = Dynamics(step_s=0.0025, leak_hz=8, spikes_per_step=10, threshold_noise=0.005)
    retention = math.exp(-dynamics.leak_hz / FRAME_RATE_HZ)
    schedule = (40, 40, 20, 10, 4, 2, 1, 1)
    recurrent_rule = RecurrentRule(rate=0.0003, mu=0.02, voltage_limit=20)
    feedforward_rule = FeedforwardRule(
        rate=0.0001, alpha=0.2, input_leak_hz=math.inf, covariance_leak_hz=0.2, normalise=True
    )

    @classmethod
    def random_weights(cls, neurons: int, seed: int) -> dict[str, Floats]:
        recurrent = np.random.default_rng([seed, 1]).normal(scale=0.02, size=(neurons, neurons))
        np.fill_diagonal(recurrent, -0.8)
        return {
            "feedforward": random_directions(BANDS, neurons, seed).astype(np.float32),
            "recurrent": recurrent.astype(np.float32),
            "thresholds": np.full(neurons, 0.5, np.float32),
            "readout": np.zeros((neurons, BANDS), np.float32),
        }
