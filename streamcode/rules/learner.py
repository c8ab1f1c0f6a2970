"""A rule over its whole life: how fast it learns, what holds it, and what its code is called."""

import math
from collections.abc import Mapping
from dataclasses import replace

from ..base.arrays import Floats
from ..base.limits import MAX_SPIKE_RATE, MIN_SPIKE_RATE, check_range
from ..base.units import DEFAULT_MAX_DRIFT, FRAME_RATE_HZ
from ..errors import SettingError
from ..frontend.control import SEGMENT_FRAMES, Control
from ..model import MATURE_FRAMES, Model, Tuning
from . import rule_named
from .guard import Guard
from .tether import Tether

_YOUTH_FRAMES = 90 * FRAME_RATE_HZ
"""The time constant with which an untrained network's extra plasticity fades."""


class Learner:
    """The arguments are those of `Encoder`. It has the control too, whose step is learnt."""

    def __init__(
        self,
        model: Model | None,
        spike_rate: float,
        steady_rate: float | None,
        learn: bool,
        max_drift: float,
        seed: int,
    ) -> None:
        check_range("spike_rate", spike_rate, MIN_SPIKE_RATE, MAX_SPIKE_RATE)
        check_range("steady_rate", steady_rate or 0, 0, MAX_SPIKE_RATE)
        check_range("max_drift", max_drift, 0, math.inf)
        if not isinstance(model, Model | None):
            raise SettingError(f"model must be a Model, as from Model.load(path), not {model!r}")
        self.origin = self._model = model or Model.shipped()
        self.spike_rate, self._steady_rate, self.learns = float(spike_rate), steady_rate, learn
        self._max_drift, self._seed, self._age_frames = max_drift, seed, self._model.age_frames
        trained = self._model.trained_for(spike_rate, max_drift)
        start = self._model.learnt or trained
        self._hold_to(trained, alert=start is not trained)
        self._start_rule(start.weights)
        if self._tether:
            self._tether.pull(self.rule.views())
        step, limited = trained.step_for(spike_rate), start.step_for(spike_rate)
        self.control = Control(step, spike_rate, steady_rate, limited=limited)

    def anew(self) -> "Learner":
        """As this one was at first."""
        rates = (self.spike_rate, self._steady_rate)
        return Learner(self.origin, *rates, self.learns, self._max_drift, self._seed)

    @property
    def max_drift(self) -> float | None:
        if not self.learns and (self._model.learnt is None or self._is_young):
            return 0.0
        return float(self._max_drift) if self._tether else None

    def rest(self) -> None:
        """Keep the weights, and forget the sound."""
        self._start_rule(self.rule.weights())

    def model(self) -> Model:
        weights = self.rule.weights()
        if self._tether:
            self._tether.pull(weights)
        learnt = replace(
            self.trained, spike_rate=self.spike_rate, step=self.control.step, weights=weights
        )
        anchor = None if self._is_young or self.trained in self._model.tunings else self.trained
        return replace(self._model, age_frames=self._age_frames, learnt=learnt, anchor=anchor)

    def end_segment(self, bands: Floats, steps: Floats) -> None:
        """Limit the rate. Then pull the weights back, guard against forgetting, or grow older."""
        active, spikes = self.control.end_segment(calibrate=self._is_young)
        self.rule.end_segment(bands, steps, self.plasticity)
        if not self.learns:
            return
        if self._tether:
            share = spikes / self._model.neuron_count
            self._tether.pull(self.rule.views(), share * self.rule.pull_per_spike)
        if self._guard and not active:
            self._guard.pass_over()
        elif self._guard:
            if self._guard.prefers_trained(self.rule, bands, steps):
                self.rule.load(self.trained.weights)
                self.control.restart(self.trained.step_for(self.spike_rate))
        elif active and self._is_young:
            self._grow_older()

    @property
    def _is_young(self) -> bool:
        return self._age_frames < MATURE_FRAMES

    def _grow_older(self) -> None:
        self._age_frames = min(self._age_frames + SEGMENT_FRAMES, MATURE_FRAMES)
        if not self._is_young:
            self._hold_to(self.model().learnt or self.trained)
            self._model = replace(self._model, tunings=(self.trained,))
        self._set_pace()

    def _hold_to(self, trained: Tuning, *, alert: bool = False) -> None:
        self.trained, self.code_id = trained, trained.code_id(self.spike_rate)
        free = self._is_young or self._max_drift == math.inf
        self._tether = None if free else Tether(self._model.rule, trained.weights, self._max_drift)
        all_tethered = set(trained.weights) == set(rule_named(self._model.rule).tethered)
        safe = self._is_young or (all_tethered and self._max_drift <= DEFAULT_MAX_DRIFT)
        self._guard = None if safe else Guard(trained.weights, self._seed, alert=alert)

    def _start_rule(self, weights: Mapping[str, Floats]) -> None:
        self.rule = rule_named(self._model.rule)(weights, self._seed)
        self._set_pace()

    def _set_pace(self) -> None:
        self.rule.recruiting = self._tether is None
        if not self.learns:
            self.plasticity = 0.0
        elif self._is_young:
            youth = math.exp(-self._age_frames / _YOUTH_FRAMES)
            self.plasticity = 1 + (self.rule.schedule[0] - 1) * youth
        else:
            self.plasticity = self.rule.tethered_plasticity if self._tether else 1.0
