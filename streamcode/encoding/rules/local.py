"""What the `paper` and `dale` rules share: a network of `streamcode.networks`, driven by bands."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers, stacked
from ...base.compiled import helper, inlined
from ...base.limits import check_seed
from ...networks import Dynamics, FeedforwardRule, RecurrentRule
from ...networks._checks import check_finite
from ...networks._state import Cells, Constants, Equation1, Equation2, Inputs, Synapses
from ...spikes.frames import FrameShape
from .base import RuleNetwork
from .least_squares import LeastSquaresReadout

NO_CLOCK: Any = np.int64(0)
"""A network needs its clock only for delays, and these have none."""
_ADAPT_EVERY_SEGMENTS = 5
_THRESHOLD_RATE = 0.001
_THRESHOLD_RANGE = (0.1, 1.5)


class Feed(NamedTuple):
    """What lies between frames of bands and the network's steps. The channel is the first axis."""

    previous: Floats
    """The bands of the frame before."""
    current: Floats
    """Room for the input in each step of a segment."""
    fired: Integers
    """Room for the network's spikes: a row of steps, and one of neurons."""
    counts: Floats
    """The segment's published spikes, (frames, neurons)."""
    probe: Integers
    recordings: Floats
    """Room for what the probes read in each step: (3, steps, probes)."""
    readings: Floats
    steps_per_frame: int
    retention: np.float32
    current_per_charge: np.float32


class Populations(NamedTuple):
    """The arguments of a network's kernel. The channel is the first axis of each array."""

    cells: Cells
    synapses: Synapses
    inputs: Inputs
    constants: Constants
    recurrent: Equation1
    feedforward: Equation2
    rates: Floats
    """Each channel's own learning rates, which replace those of the equations."""


class LocalRuleNetwork(RuleNetwork):
    """It learns by Eq. 1 and Eq. 2 alone. Its current is c = dx/dt + λx, times the gain."""

    max_neurons = 1024
    quantities = 3
    leak_hz = 8.0
    schedule = (40, 40, 20, 10, 4, 2, 1, 1)
    tethered = ("feedforward", "recurrent", "thresholds")
    dynamics: ClassVar[Dynamics]
    """Its step is shortened where that is needed to fit a frame a whole number of times."""
    recurrent_rule = RecurrentRule(rate=0.0003, mu=0.02, voltage_limit=20)
    feedforward_rule = FeedforwardRule(
        rate=0.0001, alpha=0.2, input_leak_hz=math.inf, covariance_leak_hz=0.2, normalise=True
    )
    relay_rule: ClassVar[FeedforwardRule | None] = None

    def __init__(
        self, weights: Sequence[Mapping[str, Floats]], shape: FrameShape, seed: int, probe: Any = ()
    ) -> None:
        super().__init__(weights, shape, seed, probe)
        check_seed(seed)
        channels, (neurons, bands) = len(weights), weights[0]["readout"].shape
        steps_per_frame = math.ceil(shape.time_us(1) / round(1e6 * self.dynamics.step_s))
        step_s = shape.time_us(1) / steps_per_frame / 1e6
        dynamics = replace(self.dynamics, step_s=step_s, leak_hz=self.leak_hz)
        frames = shape.segment_frames
        self.spikes_per_frame = steps_per_frame * dynamics.spikes_per_step
        leaked = dynamics.retention ** np.arange(steps_per_frame)
        feed = Feed(
            previous=np.zeros((channels, bands), np.float32),
            current=np.zeros((channels, frames * steps_per_frame, bands), np.float32),
            fired=np.zeros((channels, 2, 2 * frames * self.spikes_per_frame), np.int64),
            counts=np.zeros((channels, frames, neurons), np.float32),
            probe=self._probed,
            recordings=np.zeros((channels, 3, frames * steps_per_frame, len(self.probe)), "f4"),
            readings=self.readings,
            steps_per_frame=steps_per_frame,
            retention=np.float32(self.retention),
            current_per_charge=np.float32(1 / (leaked.sum() * dynamics.step_s)),
        )
        everywhere = np.ones_like(weights[0]["recurrent"])
        populations = Populations(
            stacked([Cells.at_rest(each["thresholds"], seed) for each in weights]),
            stacked(
                [
                    Synapses.at_rest(each["recurrent"].T.copy(), everywhere, dynamics)
                    for each in weights
                ]
            ),
            stacked([Inputs.at_rest(each["feedforward"].T.copy()) for each in weights]),
            Constants.of(dynamics),
            Equation1.of(self.recurrent_rule, 0),
            Equation2.of(self.feedforward_rule, 0, dynamics),
            np.zeros((channels, 3), np.float32),
        )
        self.state = self._new_state(feed, populations, dynamics)
        self._readouts = [
            LeastSquaresReadout(each["readout"], self.retention, shape) for each in weights
        ]
        self._segments = [0] * channels
        self._spike_counts = np.zeros((channels, neurons))

    @abstractmethod
    def _new_state(self, feed: Feed, populations: Populations, dynamics: Dynamics) -> Any:
        """Return the named tuple for which the rule has registered its `fire`."""

    def _apply_silence(self, channel: int) -> None:
        """A silenced neuron is refractory for ever."""
        self.state.populations.cells.resting[channel] = np.where(self.silenced[channel], np.inf, 0)

    def _apply_plasticity(self, channel: int, plasticity: float, recruiting: bool) -> None:
        self.state.populations.rates[channel] = (
            Equation1.of(self.recurrent_rule, plasticity).rate,
            Equation2.of(self.feedforward_rule, plasticity, self.dynamics).rate,
            Equation2.of(self.relay_rule, plasticity, self.dynamics).rate,
        )

    def views(self, channel: int) -> dict[str, Floats]:
        populations = self.state.populations
        return {
            "feedforward": populations.inputs.weights[channel].T,
            "recurrent": populations.synapses.weights[channel].T,
            "thresholds": populations.cells.thresholds[channel],
            "readout": self._readouts[channel].weights,
        }

    def load(self, channel: int, weights: Mapping[str, Floats]) -> None:
        super().load(channel, weights)
        self._readouts[channel].forget()

    def end_segment(self, channel: int, bands: Floats, sizes: Floats) -> None:
        check_finite(self.state.populations.cells.voltages[channel])
        counts = self.state.feed.counts[channel]
        if plasticity := self._paces[channel][0]:
            self._readouts[channel].learn(bands, sizes, counts[: len(bands)], plasticity)
            self._spike_counts[channel] += counts.sum(axis=0)
            self._segments[channel] += 1
            if self._segments[channel] % _ADAPT_EVERY_SEGMENTS == 0:
                thresholds = self.views(channel)["thresholds"]
                _adapt_thresholds(thresholds, self._spike_counts[channel], plasticity)
                self._spike_counts[channel] = 0
        counts.fill(0)


def _adapt_thresholds(thresholds: Floats, counts: np.ndarray, plasticity: float) -> None:
    """Raise that of a neuron with twice the mean count, and lower that of one with no spike.

    Their mean stays, as the population's rate is held by the gain.
    """
    if (mean := counts.mean()) >= 1:
        change = (counts > 2 * mean + 2).astype(np.float32) - (counts == 0)
        thresholds[: len(change)] += _THRESHOLD_RATE * plasticity * (change - change.mean())
        np.clip(thresholds, *_THRESHOLD_RANGE, out=thresholds)


@helper
def fill_current(feed: Feed, channel: int, bands: Floats, sizes: Floats) -> int:
    """Turn bands into the network's input, which is constant in a frame. Return its length."""
    previous, current = feed.previous[channel], feed.current[channel]
    for frame in range(len(bands)):
        for band in range(len(previous)):
            charge = (bands[frame, band] - feed.retention * previous[band]) / sizes[frame]
            previous[band] = bands[frame, band]
            for step in range(frame * feed.steps_per_frame, (frame + 1) * feed.steps_per_frame):
                current[step, band] = charge * feed.current_per_charge
    return len(bands) * feed.steps_per_frame


@helper
def collect_spikes(feed: Feed, channel: int, fired: int, first: int, spikes: Integers) -> int:
    """Give the spikes that are published their frames. Return their number."""
    count = 0
    for spike in range(fired):
        step, neuron = feed.fired[channel, 0, spike], feed.fired[channel, 1, spike]
        if neuron < feed.counts.shape[2]:
            spikes[count, 0], spikes[count, 1] = step // feed.steps_per_frame, neuron
            feed.counts[channel, first + spikes[count, 0], neuron] += 1
            count += 1
    return count


@helper
def read_probes(feed: Feed, thresholds: Floats, channel: int, first: int, frames: int) -> None:
    """Take each frame's last voltage, and the sums of its currents, over the threshold."""
    recordings, length = feed.recordings[channel], feed.steps_per_frame
    for column in range(feed.probe.shape[1]):
        threshold = thresholds[feed.probe[channel, column]]
        for frame in range(frames):
            steps = recordings[:, frame * length : (frame + 1) * length, column]
            readings = feed.readings[channel, first + frame, :, column]
            readings[0] = steps[0, -1] / threshold
            readings[1], readings[2] = steps[1].sum() / threshold, steps[2].sum() / threshold


@inlined
def kernel_arguments(feed: Feed, every: Populations, at: int) -> tuple[Any, Any, Any]:
    """Return the outputs, the state and the settings of the network in channel `at`."""
    c, s, first, second = every.cells, every.synapses, every.recurrent, every.feedforward
    cells = Cells(c[0][at], c[1][at], c[2][at], c[3][at], c[4][at], c[5][at], c[6][at], c[7][at])
    synapses = Synapses(s[0][at], s[1][at], s[2][at], s[3][at], s[4][at])
    inputs = inputs_of(every.inputs, at, every.inputs.weights[at])
    recurrent = Equation1(every.rates[at, 0], first.beta, first.mu, first.limit)
    settings = every.constants, recurrent, with_rate(second, every.rates[at, 1])
    return (
        (feed.fired[at], feed.probe[at], feed.recordings[at]),
        (cells, synapses, inputs),
        settings,
    )


@inlined
def inputs_of(i: Inputs, at: int, weights: Floats) -> Inputs:
    return Inputs(weights, i[1][at], i[2][at], i[3][at], i[4][at], i[5][at], i[6][at])


@inlined
def with_rate(rule: Equation2, rate: np.float32) -> Equation2:
    return Equation2(rate, rule.alpha, rule.retention, rule.forgetting, rule.normalise)
