"""A network over its whole life: how fast it learns, what holds it, and what its code is called."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ..base.arrays import Floats
from ..base.limits import MAX_SPIKE_RATE, MIN_SPIKE_RATE, check_range
from ..base.units import DEFAULT_MAX_DRIFT, DEFAULT_SPIKE_RATE
from ..frontend.control import Control
from ..model import Model, Tuning, mature_frames
from ..shape import shape_fields
from . import rule_named
from .base import Rule
from .guard import Guard
from .tether import Tether

_YOUTH_S = 90
"""The time constant with which an untrained network's extra plasticity fades."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `Encoder`. Without a bound, `max_drift` is infinite."""

    spike_rate: float = DEFAULT_SPIKE_RATE
    steady_rate: float | None = None
    learn: bool = True
    max_drift: float = DEFAULT_MAX_DRIFT
    seed: int = 0

    def __post_init__(self) -> None:
        check_range("spike_rate", self.spike_rate, MIN_SPIKE_RATE, MAX_SPIKE_RATE)
        check_range("steady_rate", self.steady_rate or 0, 0, MAX_SPIKE_RATE)
        check_range("max_drift", self.max_drift, 0, math.inf)


class Learner:
    """Decides how one channel learns. Its weights lie in a `Rule`, and its step in a `Control`."""

    def __init__(self, model: Model, options: Options) -> None:
        self.first_model = self._model = model
        self._options, self._age_frames = options, model.age_frames
        self.is_learning = options.learn
        self._mature_frames = mature_frames(model.shape)
        trained = model.trained_for(options.spike_rate, options.max_drift)
        self._start = model.learnt or trained
        self._hold_to(trained, alert=self._start is not trained)
        self._may_have_drifted = model.learnt is not None and not self._is_young

    @property
    def max_drift(self) -> float | None:
        if not self.is_learning and not self._may_have_drifted:
            return 0.0
        return float(self._options.max_drift) if self._tether else None

    @property
    def about(self) -> dict[str, Any]:
        return {
            "rule": self._model.rule,
            "neuron_count": self._model.neuron_count,
            "spike_rate": float(self._options.spike_rate),
            "code_id": self.code_id,
            "max_drift": self.max_drift,
            **shape_fields(self._model.shape),
        }

    def first_weights(self) -> dict[str, Floats]:
        return self._within_bound({name: each.copy() for name, each in self._start.weights.items()})

    def set_first_step(self, control: Control, channel: int) -> None:
        rate = self._options.spike_rate
        control.set_step(channel, self.trained.step_for(rate), limited=self._start.step_for(rate))

    def set_pace(self, rule: Rule, control: Control, channel: int) -> None:
        """Set the plasticity that suits the network's age and its tether."""
        self._may_have_drifted |= self.is_learning
        if not self.is_learning:
            plasticity = 0.0
        elif self._is_young:
            youth = math.exp(-self._age_frames / self._model.shape.frames_in(_YOUTH_S))
            plasticity = 1 + (rule.schedule[0] - 1) * youth
        else:
            plasticity = rule.tethered_plasticity if self._tether else 1.0
        rule.set_plasticity(channel, plasticity, recruiting=self._tether is None)
        control.set_calibrating(channel, self._is_young)

    def model(self, rule: Rule, control: Control, channel: int) -> Model:
        """Return all that has been learnt so far."""
        learnt = replace(
            self.trained,
            spike_rate=float(self._options.spike_rate),
            step=control.step(channel),
            weights=self._within_bound(rule.weights(channel)),
        )
        is_known = self._is_young or self.trained in self._model.tunings
        return replace(
            self._model,
            age_frames=self._age_frames,
            learnt=learnt,
            tethered_to=None if is_known else self.trained,
        )

    def end_segment(
        self,
        rule: Rule,
        control: Control,
        channel: int,
        segment: tuple[Floats, Floats],
        active_share: float,
        spike_count: int,
    ) -> None:
        """Pull the weights back, and then guard against forgetting or grow older.

        `segment` is the bands and the steps of the frames that have just been encoded.
        """
        was_active = active_share == 1
        if self._tether:
            share = spike_count / self._model.neuron_count
            self._tether.pull(rule.views(channel), share * rule.pull_per_spike)
        if self._guard and not was_active:
            self._guard.pass_over()
        elif self._guard:
            if self._guard.prefers_trained(rule, channel, *segment):
                rule.load(channel, self.trained.weights)
                control.set_step(channel, self.trained.step_for(self._options.spike_rate))
        elif was_active and self._is_young:
            self._age_frames = min(self._age_frames + len(segment[0]), self._mature_frames)
            if not self._is_young:
                self._hold_to(self.model(rule, control, channel).learnt or self.trained)
                self._model = replace(self._model, tunings=(self.trained,))
            self.set_pace(rule, control, channel)

    @property
    def _is_young(self) -> bool:
        return self._age_frames < self._mature_frames

    def _within_bound(self, weights: dict[str, Floats]) -> dict[str, Floats]:
        if self._tether:
            self._tether.pull(weights)
        return weights

    def _hold_to(self, trained: Tuning, *, alert: bool = False) -> None:
        options, model = self._options, self._model
        self.trained, self.code_id = trained, trained.code_id(options.spike_rate, model.shape)
        free = self._is_young or options.max_drift == math.inf
        self._tether = None if free else Tether(model.rule, trained.weights, options.max_drift)
        all_tethered = set(trained.weights) == set(rule_named(model.rule).tethered)
        safe = self._is_young or (all_tethered and options.max_drift <= DEFAULT_MAX_DRIFT)
        self._guard = None if safe else Guard(trained.weights, options.seed, alert=alert)
