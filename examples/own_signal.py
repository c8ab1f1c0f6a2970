"""Teach the paper's network a signal that is not sound: the Lorenz attractor."""

import numpy as np
from scipy.integrate import odeint

from streamcode.networks import Dynamics, FeedforwardRule, Network, RecurrentRule


def lorenz(state, time):
    x, y, z = state
    return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z


dynamics = Dynamics(step_s=0.001, leak_hz=50, threshold_noise=0.01)
signal = odeint(lorenz, (1, 1, 20), np.arange(0, 120, dynamics.step_s))
signal = 2.5 * (signal - signal.mean(axis=0)) / signal.std(axis=0)  # A spike is worth about 1.
practice, exam = np.split(signal, [100_000])

network = Network.random(
    signals=3,
    neurons=40,
    dynamics=dynamics,
    recurrent_rule=RecurrentRule(rate=1e-3),
    feedforward_rule=FeedforwardRule(rate=1e-4, alpha=0.2),
)


def report(stage):
    network.reset()
    readout = network.run(dynamics.current(practice), plasticity=0).fit_readout(practice)
    network.reset()
    activity = network.run(dynamics.current(exam), plasticity=0)
    error = (exam - activity.decode(readout)).var() / exam.var()
    print(f"{stage}: error {error:.4f} at {activity.rates_hz().mean():.1f} Hz")


report("naive")
for _ in range(30):
    network.run(dynamics.current(practice))
report("learnt")
