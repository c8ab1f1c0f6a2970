"""What the two rules do to one synapse in a pairing protocol, as in the insets of Fig. 3A."""

import numpy as np

from ..base.arrays import Doubles
from ..networks import Dynamics, FeedforwardRule, Network, RecurrentRule

_DYNAMICS = Dynamics(step_s=0.001, leak_hz=50, spikes_per_step=2)
_STEPS = 150
_POST_STEP = 110
_LAGS_MS = [lag for lag in range(-30, 31, 2) if lag]


def feedforward_curve(rule: FeedforwardRule, plasticity: float = 1) -> Doubles:
    """Rows of t_post − t_pre in ms, and the change of the weight over the learning rate."""
    rows = []
    for lag in _LAGS_MS:
        network = Network([[0.2, 1]], [[-1]], dynamics=_DYNAMICS, feedforward_rule=rule)
        current = np.zeros((_STEPS, 2))
        current[_POST_STEP - lag, 0] = current[_POST_STEP, 1] = 1 / _DYNAMICS.step_s
        network.run(current, plasticity=plasticity)
        rows.append((lag, (network.feedforward[0, 0] - np.float32(0.2)) / rule.rate))
    return np.array(rows)


def recurrent_curve(rule: RecurrentRule, sign: int, plasticity: float = 1) -> Doubles:
    """The same for the strength of an excitatory (1) or an inhibitory (−1) recurrent synapse.

    A steady current brings the postsynaptic neuron to its spike.
    """
    weight, rows = np.float32(0.01 * sign), []
    for lag in _LAGS_MS:
        network = Network(
            np.eye(2), np.array([[-1, 0], [weight, -1]]), dynamics=_DYNAMICS, recurrent_rule=rule
        )
        current = np.zeros((_STEPS, 2))
        current[_POST_STEP - lag, 0] = 1 / _DYNAMICS.step_s
        current[_POST_STEP - 26 : _POST_STEP + 5, 1] = 33
        activity = network.run(current, plasticity=plasticity)
        pre, post = (activity.steps[activity.neurons == neuron][0] for neuron in (0, 1))
        rows.append((post - pre, sign * (network.recurrent[1, 0] - weight) / rule.rate))
    return np.array(rows)


def polarity(curve: Doubles) -> tuple[float, float]:
    """The mean change for pre before post, and for post before pre, within 10 ms."""
    lags, changes = curve[np.abs(curve[:, 0]) <= 10].T
    return float(changes[lags > 0].mean()), float(changes[lags < 0].mean())
