"""What the `paper` and `dale` rules share: one of `streamcode.networks`, driven by bands."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ..base.arrays import Floats, Integers
from ..base.units import BANDS, FRAME_RATE_HZ
from ..networks import Activity, Dynamics, FeedforwardRule, Network, RecurrentRule
from .base import Rule
from .least_squares import LeastSquaresReadout

_ADAPT_EVERY_FRAMES = 500
_THRESHOLD_RATE = 0.001
_THRESHOLD_RANGE = (0.1, 1.5)


class LocalRule(Rule):
    """The network learns by Eq. 1 and Eq. 2 alone. Its current is c = dx/dt + λx, over the step."""

    max_neurons = 1024
    tethered = ("feedforward", "recurrent", "thresholds")
    dynamics: ClassVar[Dynamics]
    recurrent_rule: ClassVar[RecurrentRule]
    feedforward_rule: ClassVar[FeedforwardRule]

    def __init__(self, weights: Mapping[str, Floats], seed: int) -> None:
        self._previous = np.zeros(BANDS, np.float32)
        self._steps_per_frame = round(1 / (FRAME_RATE_HZ * self.dynamics.step_s))
        self._counts = np.zeros(len(weights["readout"]), np.int64)
        self._frames = 0
        self._readout = LeastSquaresReadout(weights["readout"], self.retention)
        self.network = self._network(
            weights["feedforward"],
            weights["recurrent"],
            thresholds=weights["thresholds"],
            dynamics=self.dynamics,
            recurrent_rule=self.recurrent_rule,
            feedforward_rule=self.feedforward_rule,
            seed=seed,
        )

    @classmethod
    def _network(cls, *weights: Floats, **options: Any) -> Network:
        return Network(*weights, **options)

    def views(self) -> dict[str, Floats]:
        return self.network.views() | {"readout": self._readout.weights}

    def load(self, weights: Mapping[str, Floats]) -> None:
        super().load(weights)
        self._readout.forget()

    def run(self, bands: Floats, steps: Floats, plasticity: float) -> tuple[Integers, Integers]:
        parts = [(np.empty(0, np.int64), np.empty(0, np.int64))]
        start = 0
        while start < len(bands):
            part = slice(start, min(start + _ADAPT_EVERY_FRAMES - self._frames, len(bands)))
            frames, neurons = self.published(self.drive(bands[part], steps[part], plasticity))
            if plasticity:
                self._readout.learn(bands[part], steps[part], frames, neurons, plasticity)
                self._adapt_thresholds(neurons, part.stop - start, plasticity)
            parts.append((frames + start, neurons))
            start = part.stop
        return np.concatenate([each for each, _ in parts]), np.concatenate(
            [each for _, each in parts]
        )

    def drive(
        self, bands: Floats, steps: Floats, plasticity: float, record: range = range(0)
    ) -> Activity:
        """Run the network alone. Within a frame the current is constant."""
        before = np.concatenate([self._previous[None], bands[:-1]])
        self._previous = bands[-1].copy()
        leaked = self.dynamics.retention ** np.arange(self._steps_per_frame)
        charge = (bands - np.float32(self.retention) * before) / steps[:, None]
        current = charge * np.float32(1 / (leaked.sum() * self.dynamics.step_s))
        current = np.repeat(current, self._steps_per_frame, axis=0)
        return self.network.run(current, plasticity=plasticity, record=record)

    def published(self, activity: Activity) -> tuple[Integers, Integers]:
        """The frame and neuron of each spike that is decoded."""
        chosen = activity.neurons < len(self._counts)
        return activity.steps[chosen] // self._steps_per_frame, activity.neurons[chosen]

    def _adapt_thresholds(self, neurons: Integers, frames: int, plasticity: float) -> None:
        """Every 2.5 s: up for a neuron with twice the mean count, down for one with no spike.

        Their mean stays, as the population's rate is held by the step.
        """
        self._counts += np.bincount(neurons, minlength=len(self._counts))
        self._frames = (self._frames + frames) % _ADAPT_EVERY_FRAMES
        if self._frames == 0:
            if (mean := self._counts.mean()) >= 1:
                change = (self._counts > 2 * mean + 2).astype(np.float32) - (self._counts == 0)
                thresholds = self.network.thresholds
                thresholds[: len(change)] += _THRESHOLD_RATE * plasticity * (change - change.mean())
                self.network.thresholds = np.clip(thresholds, *_THRESHOLD_RANGE)
            self._counts[:] = 0
