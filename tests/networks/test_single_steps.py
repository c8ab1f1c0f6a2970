"""Single steps of Eq. 1 and Eq. 2, against values worked out from the paper's equations.

Voltages and traces halve in a step, which keeps the sums short enough to check on paper.
"""

import math

import numpy as np
from numpy.testing import assert_allclose

from streamcode.networks import DaleNetwork, Dynamics, FeedforwardRule, Network, RecurrentRule

HALVING_HZ = 1000 * math.log(2)
DYNAMICS = Dynamics(step_s=0.001, leak_hz=HALVING_HZ)
F = [[0.8, 0.2], [0.1, 0.9]]
OMEGA = [[-0.7, -0.3], [-0.4, -0.6]]
EQUATION_1 = RecurrentRule(rate=0.1, beta=2, mu=0.2)
EQUATION_2 = FeedforwardRule(rate=0.1, alpha=0.3)


def step(network, charge, fires, plasticity=1):
    activity = network.run(1000 * np.array([charge]), plasticity=plasticity)
    assert activity.neurons.tolist() == fires


def after_a_spike(**rules):
    """Neuron 1 has fired: V = (0.2, 0.9) + Ω[:, 1] = (−0.1, 0.3), r = (0, 1) and x = (0, 1)."""
    network = Network(F, OMEGA, dynamics=DYNAMICS, **rules)
    step(network, (0, 1), [1], plasticity=0)
    return network


def test_equation_1():
    """V = (0.75, 0.25) and r = (0, 0.5). ΔΩ[i, 0] = ε (−β (V + μ r) − Ω[i, 0] − μ δ)."""
    network = after_a_spike(recurrent_rule=EQUATION_1)
    step(network, (1, 0), [0])
    assert_allclose(network.recurrent, [[-0.8, -0.3], [-0.43, -0.6]], atol=1e-6)
    assert_allclose(network.feedforward, F, atol=1e-6)


def test_equation_1_with_a_bound_on_the_voltage():
    """V + μ r = (1.35, −0.45), which counts as (0.4, −0.4)."""
    network = after_a_spike(
        recurrent_rule=RecurrentRule(rate=0.1, beta=2, mu=0.2, voltage_limit=0.4)
    )
    step(network, (2, -1), [0])
    assert_allclose(network.recurrent, [[-0.73, -0.3], [-0.28, -0.6]], atol=1e-6)


def test_equation_2():
    """x = (1, 0.5). ΔF[0] = ε (α x − F[0])."""
    network = after_a_spike(feedforward_rule=EQUATION_2)
    step(network, (1, 0), [0])
    assert_allclose(network.feedforward, [[0.75, 0.195], [0.1, 0.9]], atol=1e-6)
    assert_allclose(network.recurrent, OMEGA, atol=1e-6)


def after_correlated_input(normalise):
    """x is (0, 0.15), (0.3, 0.3) and (1.3, 0.6), and each counts twice as much as the one before.

    Its running mean leaves (0, 0), (0.1, 0.05) and (33/70, 0.15). F[0] makes 0, 0.09 and 57/140 of
    those. Gives the new F[0], the last centred x, its covariance with F[0] x, and its variance.
    """
    rule = FeedforwardRule(rate=0.1, alpha=0.3, covariance_leak_hz=HALVING_HZ, normalise=normalise)
    network = Network(F, OMEGA, dynamics=DYNAMICS, feedforward_rule=rule)
    step(network, (0, 0.15), [])
    step(network, (0.3, 0.225), [])
    step(network, (1.15, 0.45), [0])
    assert_allclose(network.feedforward[1], F[1], atol=1e-6)
    second, third = np.array([0.1, 0.05]), np.array([33 / 70, 0.15])
    covariance = (2 * 0.09 * second + 4 * 57 / 140 * third) / 7
    return network.feedforward[0], third, covariance, (2 * second @ second + 4 * third @ third) / 7


def test_equation_2_for_correlated_input():
    learnt, centred, covariance, _ = after_correlated_input(normalise=False)
    assert_allclose(learnt, F[0] + 0.1 * (0.3 * centred - covariance), atol=1e-6)


def test_equation_2_in_the_inputs_own_deviations():
    learnt, centred, covariance, variance = after_correlated_input(normalise=True)
    steadied = variance + 0.01
    moved = F[0] + 0.1 * (0.3 * centred / math.sqrt(steadied) - covariance / steadied)
    assert_allclose(learnt, moved / np.linalg.norm(moved), atol=1e-6)


def test_all_the_rules_of_a_dale_network():
    """Neuron 1 fires, which leaves V = (0.5, 0.3, 0.2) and r = (0, 1, 0). Then V is
    (1.05, 0.25, 0.1), neuron 0 fires, and that takes the inhibitory neuron 2 to 0.7.

    Eq. 1 would take the synapse from 0 to 1 to −0.025, and Dale's law holds it at 0.
    """
    omega = [[-0.02, 0.3, -0.15], [0.05, -0.6, -0.25], [0.6, 0.2, -0.5]]
    rules = {"recurrent_rule": EQUATION_1, "feedforward_rule": EQUATION_2}
    network = DaleNetwork(
        F, omega, dynamics=DYNAMICS, relay_rule=FeedforwardRule(rate=0.2), **rules
    )
    step(network, (0, 1), [1], plasticity=0)
    step(network, (1, 0), [0, 2])
    assert_allclose(network.feedforward, [[0.75, 0.195], [0.1, 0.9]], atol=1e-6)
    learnt = [[-0.02, 0.3, -0.345], [0, -0.6, -0.295], [0.68, 0.26, -0.61]]
    assert_allclose(network.recurrent, learnt, atol=1e-6)
