"""What the `paper` and `dale` rules share: one of `streamcode.networks`, driven by bands."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..base.arrays import Floats, Integers
from ..base.compiled import inlined, kernel, part
from ..base.packing import packed
from ..base.units import BANDS, FRAME_RATE_HZ
from ..frontend.control import SEGMENT_FRAMES
from ..frontend.front import Coded, Front, hand_over
from ..networks import Activity, Dynamics, FeedforwardRule, Network, RecurrentRule
from .base import Rule
from .least_squares import LeastSquaresReadout

NO_CLOCK: Any = np.int64(0)
"""A network needs its clock only for delays, and these have none."""
_ADAPT_EVERY_SEGMENTS = 5
_THRESHOLD_RATE = 0.001
_THRESHOLD_RANGE = (0.1, 1.5)


class _Feed(NamedTuple):
    """What lies between frames of bands and the network's steps."""

    previous: Floats
    counts: Floats
    """The segment's published spikes, (frames, neurons)."""
    steps_per_frame: int
    spikes_per_step: int
    retention: np.float32
    current_per_charge: np.float32


class LocalRule(Rule):
    """The network learns by Eq. 1 and Eq. 2 alone. Its current is c = dx/dt + λx, over the step."""

    max_neurons = 1024
    tethered = ("feedforward", "recurrent", "thresholds")
    dynamics: ClassVar[Dynamics]
    recurrent_rule: ClassVar[RecurrentRule]
    feedforward_rule: ClassVar[FeedforwardRule]
    kernel: ClassVar[Any]
    """Takes the front end, the samples, and the feed packed with the network's parts."""

    def __init__(self, weights: Mapping[str, Floats], seed: int) -> None:
        neurons = len(weights["readout"])
        steps_per_frame = round(1 / (FRAME_RATE_HZ * self.dynamics.step_s))
        leaked = self.dynamics.retention ** np.arange(steps_per_frame)
        self._feed = _Feed(
            previous=np.zeros(BANDS, np.float32),
            counts=np.zeros((SEGMENT_FRAMES, neurons), np.float32),
            steps_per_frame=steps_per_frame,
            spikes_per_step=self.dynamics.spikes_per_step,
            retention=np.float32(self.retention),
            current_per_charge=np.float32(1 / (leaked.sum() * self.dynamics.step_s)),
        )
        self._counts, self._segments = np.zeros(neurons), 0
        self._readout = LeastSquaresReadout(weights["readout"], self.retention)
        self._packed: dict[float, Any] = {}
        self.network = self._network(
            weights["feedforward"],
            weights["recurrent"],
            thresholds=weights["thresholds"],
            dynamics=self.dynamics,
            recurrent_rule=self.recurrent_rule,
            feedforward_rule=self.feedforward_rule,
            seed=seed,
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_packed": {}}

    @classmethod
    def _network(cls, *weights: Floats, **options: Any) -> Network:
        return Network(*weights, **options)

    def views(self) -> dict[str, Floats]:
        return self.network.views() | {"readout": self._readout.weights}

    def load(self, weights: Mapping[str, Floats]) -> None:
        super().load(weights)
        self._readout.forget()

    def code(self, front: Front, samples: Floats, plasticity: float) -> Coded:
        if plasticity not in self._packed:
            self._packed = {plasticity: packed((self._feed, self.network.parts(plasticity)))}
        return self.kernel(front, samples, self._packed[plasticity])

    def run(self, bands: Floats, steps: Floats, plasticity: float) -> tuple[Integers, Integers]:
        activity = self.drive(bands, steps, plasticity)
        spikes = np.stack([activity.steps, activity.neurons])
        count = _keep_published(spikes, len(activity.steps), 0, self._feed)
        return spikes[0, :count], spikes[1, :count]

    def drive(
        self, bands: Floats, steps: Floats, plasticity: float, record: range = range(0)
    ) -> Activity:
        """Run the network alone, on any number of frames."""
        current = _current(bands, steps, self._feed)
        return self.network.run(current, plasticity=plasticity, record=record)

    def end_segment(self, bands: Floats, steps: Floats, plasticity: float) -> None:
        self.network.check_finite()
        if plasticity:
            self._readout.learn(bands, steps, self._feed.counts[: len(bands)], plasticity)
            self._adapt_thresholds(plasticity)
        self._feed.counts.fill(0)

    def _adapt_thresholds(self, plasticity: float) -> None:
        """Every 2.5 s: up for a neuron with twice the mean count, down for one with no spike.

        Their mean stays, as the population's rate is held by the step.
        """
        self._counts += self._feed.counts.sum(axis=0)
        self._segments += 1
        if self._segments % _ADAPT_EVERY_SEGMENTS == 0:
            if (mean := self._counts.mean()) >= 1:
                change = (self._counts > 2 * mean + 2).astype(np.float32) - (self._counts == 0)
                thresholds = self.network.thresholds
                thresholds[: len(change)] += _THRESHOLD_RATE * plasticity * (change - change.mean())
                self.network.thresholds = np.clip(thresholds, *_THRESHOLD_RANGE)
            self._counts[:] = 0


@kernel
def _current(bands: Floats, steps: Floats, feed: _Feed) -> Floats:
    """Within a frame it is constant."""
    current = np.empty((len(bands) * feed.steps_per_frame, BANDS), np.float32)
    for frame in range(len(bands)):
        for band in range(BANDS):
            charge = (bands[frame, band] - feed.retention * feed.previous[band]) / steps[frame]
            feed.previous[band] = bands[frame, band]
            for step in range(feed.steps_per_frame):
                current[frame * feed.steps_per_frame + step, band] = (
                    charge * feed.current_per_charge
                )
    return current


@kernel
def _keep_published(spikes: Integers, fired: int, before: int, feed: _Feed) -> int:
    """Turn a row of steps into frames, for the spikes that are decoded. Gives their number."""
    count = 0
    for spike in range(fired):
        frame, neuron = spikes[0, spike] // feed.steps_per_frame, spikes[1, spike]
        if neuron < feed.counts.shape[1]:
            spikes[0, count], spikes[1, count] = frame, neuron
            feed.counts[before + frame, neuron] += 1
            count += 1
    return count


@part
def prepare(bands: Floats, steps: Floats, feed: _Feed) -> tuple[Floats, Any]:
    """The current, and room for the network's outputs. Nothing is recorded."""
    current = _current(bands, steps, feed)
    spikes = np.empty((2, 2 * len(current) * feed.spikes_per_step), np.int64)
    return current, (spikes, np.empty(0, np.int64), np.empty((0, 0, 0), np.float32))


@inlined
def finish(front: Front, heard: Any, spikes: Integers, fired: int, feed: _Feed) -> Coded:
    bands, gains, _, before = heard
    return hand_over(front, bands, gains, spikes, _keep_published(spikes, fired, before, feed))
