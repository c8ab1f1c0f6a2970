"""One population of neurons, each of which may both excite and inhibit."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Doubles, Floats, Integers
from ..base.exclusive import Exclusive, exclusive
from ..errors import SettingError
from ._checks import as_floats, check_count, check_finite, check_number
from ._copies import watched_copy
from ._kernels import run_single
from ._state import Cells, Constants, Equation1, Equation2, Inputs, Synapses
from .activity import Activity
from .settings import Dynamics, FeedforwardRule, RecurrentRule

_TO_CHANGE_WEIGHTS = "make a new network from the changed weights"


class Network(Exclusive):
    """Leaky integrate-and-fire neurons that learn to represent their input.

    To change a learning rule, assign to `recurrent_rule` or `feedforward_rule` between calls of
    `run`. The weights and thresholds are given as copies, so an edit such as
    `network.thresholds[0] = 1` changes nothing, and gives a warning.

    Args:
        feedforward: The input weights F, (neurons, signals).
        recurrent: The recurrent weights Ω, (receiving neuron, sending neuron). The diagonal holds
            each neuron's reset.
        dynamics: The parameters of the neurons and synapses. By default, `Dynamics()`.
        recurrent_rule: How Ω learns. With None, it stays fixed.
        feedforward_rule: How F learns. With None, it stays fixed.
        thresholds: One number, or one for each neuron.
        mask: Booleans in the shape of Ω. Where one is false, there is never a synapse. The resets
            are always kept.
        seed: Seeds the noise.
    """

    _kernel: Any = staticmethod(run_single)
    _traces: Doubles | None = None  # At the end of the last run. None at rest.

    def __init__(
        self,
        feedforward: ArrayLike,
        recurrent: ArrayLike,
        *,
        dynamics: Dynamics | None = None,
        recurrent_rule: RecurrentRule | None = None,
        feedforward_rule: FeedforwardRule | None = None,
        thresholds: ArrayLike = 0.5,
        mask: ArrayLike | None = None,
        seed: int = 0,
    ) -> None:
        feedforward = as_floats("feedforward", feedforward, "neurons", "signals")
        recurrent = as_floats("recurrent", recurrent, "neurons", "neurons")
        size = len(recurrent)
        if not feedforward.size or recurrent.shape[1] != size or not self._fits(feedforward, size):
            raise SettingError(
                f"feedforward of shape {feedforward.shape} does not go with "
                f"recurrent of shape {recurrent.shape}"
            )
        dynamics = Dynamics() if dynamics is None else dynamics
        if not isinstance(dynamics, Dynamics):
            raise SettingError(f"dynamics must be a Dynamics, not {dynamics!r}")
        check_count("seed", seed, least=0)
        allowed = np.ones((size, size), np.float32)
        if mask is not None:
            allowed[:] = as_floats("mask", mask, size, size).T != 0
            np.fill_diagonal(allowed, 1)

        self.recurrent_rule = recurrent_rule
        self.feedforward_rule = feedforward_rule
        self._dynamics = dynamics
        self._constants = Constants.of(dynamics)
        self._cells = Cells.at_rest(np.zeros(size, np.float32), seed)
        self._synapses = Synapses.at_rest(recurrent.T.copy() * allowed, allowed, dynamics)
        self._inputs = Inputs.at_rest(feedforward.T.copy())
        self._clock = 0
        self.thresholds = thresholds

    @classmethod
    def random(cls, signals: int, neurons: int, *, seed: int = 0, **options: Any) -> Self:
        """Return an untrained network, with random F of unit length, and only the resets in Ω.

        `options` are those of the constructor.
        """
        feedforward = random_directions(signals, neurons, seed)
        return cls(feedforward, -0.5 * np.eye(neurons), seed=seed, **options)

    @property
    def dynamics(self) -> Dynamics:
        """The parameters of the neurons and synapses."""
        return self._dynamics

    @property
    def feedforward(self) -> Floats:
        """A copy of F as learnt so far, (neurons, signals)."""
        return watched_copy(self._inputs.weights.T, "feedforward", _TO_CHANGE_WEIGHTS)

    @property
    def recurrent(self) -> Floats:
        """A copy of Ω as learnt so far, (receiving neuron, sending neuron)."""
        return watched_copy(self._synapses.weights.T, "recurrent", _TO_CHANGE_WEIGHTS)

    @property
    def thresholds(self) -> Floats:
        """A copy of the thresholds, (neurons,). Assign to this to change them."""
        return watched_copy(self._cells.thresholds, "thresholds", "assign to network.thresholds")

    @thresholds.setter
    def thresholds(self, thresholds: ArrayLike) -> None:
        shape = () if np.isscalar(thresholds) else self._cells.thresholds.shape
        values = as_floats("thresholds", thresholds, *shape)
        if values.min() <= 0:
            raise SettingError(f"thresholds must be above 0, not {values.min():g}")
        self._cells.thresholds[:] = values

    def copy(self) -> Self:
        """Return an independent network in the very same state, random state included."""
        return copy.deepcopy(self)

    @exclusive
    def reset(self, *, seed: int = 0) -> None:
        """Return to rest, with fresh noise from `seed`. Weights and thresholds stay."""
        check_count("seed", seed, least=0)
        self._cells = Cells.at_rest(self._cells.thresholds, seed)
        self._synapses = Synapses.at_rest(*self._synapses[:2], self._dynamics)
        self._inputs = Inputs.at_rest(self._inputs.weights)
        self._traces = None

    @exclusive
    def run(
        self, current: ArrayLike, *, plasticity: float = 1.0, record: Sequence[int] = ()
    ) -> Activity:
        """Simulate the network from its present state, and return its `Activity`.

        The result does not depend on how the input is split into calls.

        Args:
            current: The input c, (steps, signals). `Dynamics.current` computes it for a signal.
            plasticity: A factor for every learning rate. With 0, the weights stay fixed.
            record: The neurons whose voltages and currents are kept.
        """
        current = as_floats("current", current, "steps", len(self._inputs.weights))
        check_number("plasticity", plasticity)
        size = len(self._cells.voltages)
        recorded = _indices(record, size)
        # Room for two populations; pages that stay unused are never touched.
        spikes = np.empty((2, 2 * len(current) * self._constants.spikes_per_step), np.int64)
        recordings = np.empty((3, len(current), len(recorded)), np.float32)
        arguments = self.parts(plasticity)
        count = self._kernel(current, self._clock, (spikes, recorded, recordings), *arguments)
        self._clock += len(current)
        self.check_finite()
        recordings[1:] /= self._constants.step_s
        activity = Activity(
            dynamics=self._dynamics,
            shape=(len(current), size),
            steps=spikes[0, :count].copy(),
            neurons=spikes[1, :count].copy(),
            voltages=recordings[0],
            excitation=recordings[1],
            inhibition=recordings[2],
            _earlier_traces=self._traces,
        )
        self._traces = activity._traces_after()
        return activity

    # The next three are left out of the reference, but programs for streamcode 0.2 may call them.
    def views(self) -> dict[str, Floats]:
        weights = {"feedforward": self._inputs.weights.T, "recurrent": self._synapses.weights.T}
        return weights | {"thresholds": self._cells.thresholds}

    def check_finite(self) -> None:
        check_finite(self._cells.voltages)

    def parts(self, plasticity: float) -> tuple[Any, ...]:
        # The state and the settings, as the network's kernel takes them.
        settings = (
            self._constants,
            Equation1.of(self._rule("recurrent_rule", RecurrentRule), plasticity),
            self._equation2("feedforward_rule", plasticity),
        )
        return (self._cells, self._synapses, self._inputs), settings

    def _rule(self, name: str, kind: type) -> Any:
        rule = getattr(self, name)
        if rule is not None and not isinstance(rule, kind):
            raise SettingError(f"{name} must be a {kind.__name__} or None, not {rule!r}")
        return rule

    def _equation2(self, name: str, plasticity: float) -> Equation2:
        return Equation2.of(self._rule(name, FeedforwardRule), plasticity, self._dynamics)

    @staticmethod
    def _fits(feedforward: Floats, size: int) -> bool:
        return len(feedforward) == size


def random_directions(signals: int, neurons: int, seed: int) -> Doubles:
    """Rows of unit length, (neurons, signals)."""
    check_count("signals", signals)
    check_count("neurons", neurons)
    check_count("seed", seed, least=0)
    rows = np.random.default_rng(seed).normal(size=(neurons, signals))
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _indices(record: Sequence[int], size: int) -> Integers:
    recorded = np.asarray(record)
    if recorded.ndim != 1 or (
        recorded.size
        and not (recorded.dtype.kind in "iu" and 0 <= recorded.min() <= recorded.max() < size)
    ):
        raise SettingError(f"record must list neurons from 0 to {size - 1}, not {record!r}")
    return recorded.astype(np.int64)
