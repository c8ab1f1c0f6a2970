"""A network's weights in the paper's notation, for a user to read, change and start from."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..base.arrays import Floats
from ..errors import FormatError, SettingError
from .model import Model, checked_weights

log = logging.getLogger(__name__)

_NAMES = ("feedforward", "recurrent", "thresholds", "readout")


@dataclass(eq=False, repr=False, slots=True)
class Weights:
    """A copy of a network's weights, as `Encoder.weights` returns it. Change them as you like.

    With the `dale` rule, `recurrent` and `thresholds` have twice as many neurons as the others:
    first the excitatory ones, and then the inhibitory ones.
    """

    feedforward: Floats
    """F, from the bands to the neurons: (neurons, bands)."""
    recurrent: Floats
    """Ω, between the neurons: (to, from). Its diagonal holds each neuron's reset."""
    thresholds: Floats
    """The voltage that each neuron must pass to fire: (neurons,)."""
    readout: Floats
    """D, what each neuron's spike adds to the estimate at a gain of 1: (neurons, bands)."""
    _state: Model = field(init=False)
    _unchanged: Mapping[str, Floats] = field(init=False)

    def __repr__(self) -> str:
        return f"<Weights: rule {self._state.rule}, {len(self.readout)} neurons>"

    def model(self) -> Model:
        """Return a model that has these weights as its trained ones, for `Encoder` or to save.

        The `error` rule works out F, Ω and the thresholds from its readout, so they follow a change
        of that. If you have changed one of those three instead, the model is of the `paper` rule,
        whose neurons can have any weights.
        """
        state, weights = self._state, {name: getattr(self, name) for name in _NAMES}
        changed = [n for n in _NAMES[:3] if not np.array_equal(weights[n], self._unchanged[n])]
        rule = "paper" if state.rule == "error" and changed else state.rule
        rate = (state.learnt or state.tunings[0]).spike_rate
        trained = state.trained_for(rate)
        try:
            weights = checked_weights(rule, weights, state.shape)
        except FormatError as error:
            raise SettingError(f"these weights make no model: {error}") from None
        if rule != state.rule:
            log.warning("The error rule cannot change its %s, so the rule is now paper", changed[0])
            weights = _with_unit_inputs(weights)
        tuning = replace(trained, spike_rate=rate, step=trained.step_for(rate), weights=weights)
        return Model(rule, (tuning,), state.age_frames, shape=state.shape)


def weights_of(state: Model, arrays: Mapping[str, Floats]) -> Weights:
    weights = Weights(**{name: arrays[name].copy() for name in _NAMES})
    weights._state, weights._unchanged = state, arrays
    return weights


def _with_unit_inputs(weights: dict[str, Floats]) -> dict[str, Floats]:
    """Scale each neuron's voltage, which changes no spike, to the F that the `paper` rule keeps."""
    lengths = np.linalg.norm(weights["feedforward"], axis=1)
    lengths[lengths < 1e-3] = 1
    scaled = {name: (weights[name].T / lengths).T.copy() for name in _NAMES[:3]}
    return weights | scaled
