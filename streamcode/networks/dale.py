"""Separate excitatory and inhibitory populations."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats
from ..base.exclusive import exclusive
from ._checks import check_count, check_dales_law
from ._kernels import run_dale
from ._state import Inputs
from .network import Network, random_directions
from .settings import FeedforwardRule


class DaleNetwork(Network):
    """A network in which each neuron only excites or only inhibits, throughout learning.

    `feedforward` has a row for each excitatory neuron. `recurrent` covers all neurons, the
    excitatory ones first. `relay_rule` is Eq. 2 for the synapses from excitatory to inhibitory
    neurons; `recurrent_rule` is Eq. 1 for all others. The resets of the excitatory neurons are
    not synapses: they are negative, and do not learn. `options` are those of `Network`.
    """

    _kernel = staticmethod(run_dale)

    def __init__(
        self,
        feedforward: ArrayLike,
        recurrent: ArrayLike,
        *,
        relay_rule: FeedforwardRule | None = None,
        **options: Any,
    ) -> None:
        super().__init__(feedforward, recurrent, **options)
        split = len(self.excitatory)
        weights = self._synapses.weights
        check_dales_law(weights, split)
        self.relay_rule = relay_rule
        self._relays = Inputs.at_rest(weights[:split, split:])

    @classmethod
    def random(
        cls,
        signals: int,
        neurons: int,
        *,
        inhibitory: int | None = None,
        seed: int = 0,
        **options: Any,
    ) -> Self:
        """Return an untrained network of `neurons` excitatory neurons.

        By default it has a quarter as many inhibitory ones. Each of those is excited by a few
        excitatory neurons of its own, and inhibits them.
        """
        feedforward = random_directions(signals, neurons, seed)
        inhibitory = max(neurons // 4, 1) if inhibitory is None else inhibitory
        check_count("inhibitory", inhibitory)
        listens = np.arange(neurons) % inhibitory == np.arange(inhibitory)[:, None]
        recurrent = np.block(
            [
                [-0.02 * np.eye(neurons), -0.15 * listens.T],
                [0.5 * listens, -0.5 * np.eye(inhibitory)],
            ]
        )
        return cls(feedforward, recurrent, seed=seed, **options)

    @property
    def excitatory(self) -> range:
        """The numbers of the excitatory neurons, for `Activity.select`."""
        return range(self._inputs.weights.shape[1])

    @property
    def inhibitory(self) -> range:
        """The numbers of the inhibitory neurons."""
        return range(len(self.excitatory), len(self._cells.voltages))

    @exclusive
    def reset(self, *, seed: int = 0) -> None:
        super().reset(seed=seed)
        self._relays = Inputs.at_rest(self._relays.weights)

    def parts(self, plasticity: float) -> tuple[Any, ...]:
        # The relay weights are a view of the recurrent ones. Copying a network cuts that tie.
        split = len(self.excitatory)
        self._relays = self._relays._replace(weights=self._synapses.weights[:split, split:])
        relay = self._equation2("relay_rule", plasticity)
        return *super().parts(plasticity), self._relays, relay

    @staticmethod
    def _fits(feedforward: Floats, size: int) -> bool:
        return len(feedforward) < size
