"""A network over its whole life: how fast it learns, what holds it, and what its code is called."""

import hashlib
import math
from dataclasses import dataclass, replace
from typing import Any

from ..base.arrays import Floats
from ..base.constants import DEFAULT_MAX_DRIFT, DEFAULT_SPIKE_RATE
from ..base.limits import MAX_SPIKE_RATE, check_range
from ..errors import SettingError
from ..spikes.shape import FilterbankShape, of_sound, shape_fields
from .coder import Coder
from .guard import Guard
from .model import Model, Tuning, chosen_spike_rate, mature_frames
from .rules import rule_named
from .rules.base import RuleNetwork
from .rules.own import check_rule
from .tether import Tether

_YOUTH_S = 90
"""The time constant with which an untrained network's extra plasticity fades."""
_SIGNAL_LESSONS_PER_S = 200
"""A signal's plasticity is this over its spike rate, so that its weights follow it in 150 s."""
_SIGNAL_VALUES = 12
"""With more values in a frame, lessons vary more, and a trained network learns more slowly."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `Encoder`. Without a bound, `max_drift` is infinite."""

    spike_rate: Any = None
    """None stands for the model's default, which `suited_to` fills in."""
    steady_rate: float | None = None
    learn: bool = True
    max_drift: float = DEFAULT_MAX_DRIFT
    seed: int = 0
    probe: Any = ()
    rule: type | None = None

    def __post_init__(self) -> None:
        check_range("steady_rate", self.steady_rate or 0, 0, MAX_SPIKE_RATE)
        check_range("max_drift", self.max_drift, 0, math.inf)
        if self.rule is not None:
            check_rule(self.rule)

    def suited_to(self, model: Model) -> "Options":
        if self.steady_rate is not None:
            of_sound(model.shape, "a steady rate")
        return replace(self, spike_rate=chosen_spike_rate(model, self.spike_rate))


class Learner:
    """Decides how one channel learns. Its weights and its gain lie in a `Coder`."""

    def __init__(self, model: Model, options: Options) -> None:
        if options.rule and model.rule != "error":
            raise SettingError(f"your own rule needs a model of the error rule, not {model.rule}")
        self.first_model = self._model = model
        self._options, self._age_frames = options, float(model.age_frames)
        self._is_sound = isinstance(model.shape, FilterbankShape)
        self._ageing = 1 if self._is_sound else min(options.spike_rate / DEFAULT_SPIKE_RATE, 1)
        """A signal with few spikes a second takes longer to teach a network."""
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
            "rule": self._options.rule.__name__ if self._options.rule else self._model.rule,
            "neuron_count": self._model.neuron_count,
            "spike_rate": float(self._options.spike_rate),
            "code_id": self.code_id,
            "max_drift": self.max_drift,
            **shape_fields(self._model.shape),
        }

    def first_weights(self) -> dict[str, Floats]:
        return self._within_bound({name: each.copy() for name, each in self._start.weights.items()})

    def start(self, coder: Coder, channel: int) -> None:
        rate = self._options.spike_rate
        coder.control.set_size(channel, self.trained.step_for(rate), self._start.step_for(rate))
        self.set_pace(coder, channel)

    def set_pace(self, coder: Coder, channel: int) -> None:
        """Set the plasticity that suits the network's age and its tether."""
        self._may_have_drifted |= self.is_learning
        plasticity = self._plasticity(coder.network) if self.is_learning else 0.0
        # On a signal, long recruiting would shrink the weights toward the mean error, which is 0.
        recruiting = self._tether is None if self._is_sound else plasticity * self._youth > 1
        coder.network.set_plasticity(channel, plasticity, recruiting=recruiting)
        coder.control.set_calibrating(channel, self._is_young)

    def model(self, coder: Coder, channel: int) -> Model:
        """Return all that has been learnt so far."""
        learnt = replace(
            self.trained,
            spike_rate=float(self._options.spike_rate),
            step=coder.control.size(channel),
            weights=self._within_bound(coder.network.weights(channel)),
        )
        is_known = self._is_young or self.trained in self._model.tunings
        return replace(
            self._model,
            age_frames=int(self._age_frames),
            learnt=learnt,
            tethered_to=None if is_known else self.trained,
        )

    def end_segment(self, coder: Coder, channel: int, bands: Floats, sizes: Floats) -> None:
        """Pull the weights back, and then guard against forgetting or grow older."""
        active_share, spike_count = coder.control.last_segment(channel)
        network, was_active = coder.network, active_share == 1
        if self._tether:
            share = spike_count / self._model.neuron_count
            self._tether.pull(network.views(channel), share * network.pull_per_spike)
        if self._guard and not was_active:
            self._guard.pass_over()
        elif self._guard:
            if self._guard.prefers_trained(network, channel, bands, sizes):
                network.load(channel, self.trained.weights)
                coder.control.set_size(channel, self.trained.step_for(self._options.spike_rate))
        elif was_active and self._is_young:
            age = self._age_frames + self._ageing * len(bands)
            self._age_frames = min(age, self._mature_frames)
            if not self._is_young:
                self._hold_to(self.model(coder, channel).learnt or self.trained)
                self._model = replace(self._model, tunings=(self.trained,))
            self.set_pace(coder, channel)

    @property
    def _is_young(self) -> bool:
        return self._age_frames < self._mature_frames

    @property
    def _youth(self) -> float:
        """It fades from 1 to 0."""
        return math.exp(-self._age_frames / self._model.shape.frames_in(_YOUTH_S)) * self._is_young

    def _plasticity(self, network: RuleNetwork) -> float:
        youth, most = self._youth, network.schedule[0]
        if not self._is_sound:
            usual = _SIGNAL_LESSONS_PER_S / self._options.spike_rate
            share = min(_SIGNAL_VALUES / self._model.shape.band_count, 1) + 4 * youth
            return min(usual * share * max(network.neuron_count / 100, 1), most)
        return network.tethered_plasticity if self._tether else 1 + (most - 1) * youth

    def _within_bound(self, weights: dict[str, Floats]) -> dict[str, Floats]:
        if self._tether:
            self._tether.pull(weights)
        return weights

    def _hold_to(self, trained: Tuning, *, alert: bool = False) -> None:
        options, model = self._options, self._model
        self.trained, self.code_id = trained, trained.code_id(options.spike_rate, model.shape)
        if options.rule:  # Its spikes are not those that the weights alone stand for.
            named = f"{options.rule.__name__} {self.code_id}".encode()
            self.code_id = hashlib.sha256(named).hexdigest()[:12] + self.code_id[12:]
        free = self._is_young or options.max_drift == math.inf
        self._tether = None if free else Tether(model.rule, trained.weights, options.max_drift)
        all_tethered = set(trained.weights) == set(rule_named(model.rule).tethered)
        safe = self._is_young or (all_tethered and options.max_drift <= DEFAULT_MAX_DRIFT)
        # The guard is made for speech, and would hide what a user's own rule does to the weights.
        is_guarded = self._is_sound and not safe and not options.rule
        self._guard = Guard(trained.weights, alert=alert) if is_guarded else None
