"""The arrays and constants that the kernels work on. Neurons lie on the inner axis."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats
from .settings import Dynamics, FeedforwardRule, RecurrentRule

Single = np.float32


class Cells(NamedTuple):
    """One value for each neuron."""

    voltages: Floats
    traces: Floats
    thresholds: Floats
    barriers: Floats  # This step's thresholds, with noise; infinite while refractory.
    resting: Floats  # Steps until the neuron may fire again.
    excitation: Floats
    inhibition: Floats
    random: NDArray[np.uint32]

    @classmethod
    def at_rest(cls, thresholds: Floats, seed: int) -> "Cells":
        random = np.random.default_rng(seed).integers(1, 2**32, len(thresholds), np.uint32)
        voltages, traces, barriers, resting, excitation, inhibition = (
            np.zeros_like(thresholds) for _ in range(6)
        )
        return cls(voltages, traces, thresholds, barriers, resting, excitation, inhibition, random)


class Synapses(NamedTuple):
    """Recurrent weights, (from, to), and the charge on its way: excitatory, then inhibitory."""

    weights: Floats
    mask: Floats
    queue: Floats  # A ring, (delay + 1, 2, neurons).
    rising: Floats
    falling: Floats

    @classmethod
    def at_rest(cls, weights: Floats, mask: Floats, dynamics: Dynamics) -> "Synapses":
        queue = np.zeros((round(dynamics.delay_s / dynamics.step_s) + 1, 2, len(weights)), Single)
        return cls(weights, mask, queue, queue[0].copy(), queue[0].copy())


class Inputs(NamedTuple):
    """Weights that follow Eq. 2, (from, to), and the running statistics that it needs."""

    weights: Floats
    trace: Floats
    mean: Floats
    covariance: Floats
    moments: Floats  # The weight of the past in the running means; the total variance.
    signal: Floats  # Scratch, for each source.
    drive: Floats  # Scratch, for each target.

    @classmethod
    def at_rest(cls, weights: Floats) -> "Inputs":
        sources, targets = weights.shape
        shapes = (sources, sources, weights.shape, 2, sources, targets)
        return cls(weights, *(np.zeros(shape, Single) for shape in shapes))


class Constants(NamedTuple):
    """`Dynamics`, for one step."""

    step_s: Single
    retention: Single
    voltage_noise: Single
    threshold_noise: Single
    refractory: Single
    rise: Single  # The part of the waiting charge that moves on in a step.
    decay: Single
    slow: bool
    spikes_per_step: int

    @classmethod
    def of(cls, dynamics: Dynamics) -> "Constants":
        step_s = dynamics.step_s
        rise, decay = (
            Single(-math.expm1(-step_s / time_s) if time_s else 1)
            for time_s in (dynamics.rise_s, dynamics.decay_s)
        )
        return cls(
            Single(step_s),
            Single(dynamics.retention),
            Single(dynamics.voltage_noise),
            Single(dynamics.threshold_noise),
            Single(round(dynamics.refractory_s / step_s)),
            rise,
            decay,
            bool(round(dynamics.delay_s / step_s) or dynamics.rise_s or dynamics.decay_s),
            int(dynamics.spikes_per_step),
        )


class Equation1(NamedTuple):
    """`RecurrentRule`. A rate of 0 switches it off."""

    rate: Single
    beta: Single
    mu: Single
    limit: Single

    @classmethod
    def of(cls, rule: RecurrentRule | None, plasticity: float) -> "Equation1":
        rule = rule or RecurrentRule(rate=0)
        rate = min(rule.rate * plasticity, 1)
        return cls(Single(rate), Single(rule.beta), Single(rule.mu), Single(rule.voltage_limit))


class Equation2(NamedTuple):
    """`FeedforwardRule`, for one step. A forgetting of 0 selects the plain form."""

    rate: Single
    alpha: Single
    retention: Single
    forgetting: Single
    normalise: bool

    @classmethod
    def of(cls, rule: FeedforwardRule | None, plasticity: float, dynamics: Dynamics) -> "Equation2":
        rule = rule or FeedforwardRule(rate=0)
        leak_hz = dynamics.leak_hz if rule.input_leak_hz is None else rule.input_leak_hz
        return cls(
            Single(rule.rate * plasticity),
            Single(rule.alpha),
            Single(math.exp(-leak_hz * dynamics.step_s)),
            Single(-math.expm1(-(rule.covariance_leak_hz or 0) * dynamics.step_s)),
            bool(rule.normalise),
        )
