"""The bound on drift, which keeps a neuron's meaning while it learns."""

from collections.abc import Mapping

import numpy as np

from ..base.arrays import Floats
from ..base.compiled import kernel_in_place
from .rules import rule_named

_ROUNDING = 1e-4


class Tether:
    """Holds each neuron's weights within `max_drift` times their trained length of the trained."""

    def __init__(self, rule: str, trained: Mapping[str, Floats], max_drift: float) -> None:
        self._trained = {name: _rows(trained[name]) for name in rule_named(rule).tethered}
        self._max_drift = max_drift

    def holds(self, weights: Mapping[str, Floats]) -> bool:
        """Whether every neuron is within the bound."""
        return all(
            np.all(
                np.linalg.norm(_rows(weights[name]) - trained, axis=1)
                <= (self._max_drift + _ROUNDING) * np.linalg.norm(trained, axis=1)
            )
            for name, trained in self._trained.items()
        )

    def pull(self, weights: Mapping[str, Floats], by: float = 0.0) -> None:
        """Move `weights`, in place, `by` trained lengths back, and further if the bound demands."""
        for name, trained in self._trained.items():
            _pull(_rows(weights[name]), trained, by, self._max_drift)


def _rows(weights: Floats) -> Floats:
    """A view with one row for each neuron."""
    return weights[:, None] if weights.ndim == 1 else weights


@kernel_in_place
def _pull(weights: Floats, trained: Floats, by: float, max_drift: float) -> None:
    for neuron in range(len(weights)):
        distance = length = 0.0
        for source in range(weights.shape[1]):
            distance += (weights[neuron, source] - trained[neuron, source]) ** 2
            length += trained[neuron, source] ** 2
        distance, length = np.sqrt(distance), np.sqrt(length)
        if distance > (max_drift + _ROUNDING) * length or (by > 0 and distance > 0):
            kept = np.float32(min(max(distance - by * length, 0.0), max_drift * length) / distance)
            for source in range(weights.shape[1]):
                drift = weights[neuron, source] - trained[neuron, source]
                weights[neuron, source] = trained[neuron, source] + kept * drift
