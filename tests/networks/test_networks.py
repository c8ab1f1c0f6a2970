"""The networks against plain NumPy statements of the paper's equations."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

from streamcode import StreamcodeError
from streamcode.networks import DaleNetwork, Dynamics, FeedforwardRule, Network, RecurrentRule

EQUATION_1 = RecurrentRule(rate=0.01, beta=1.1, mu=0.03)
EQUATION_2 = FeedforwardRule(rate=0.002, alpha=0.4)
RULES = {"recurrent_rule": EQUATION_1, "feedforward_rule": EQUATION_2}


def current(steps=600):
    phases = np.arange(steps)[:, None] * [0.031, 0.017]
    return (120 * np.sin(phases + 1)).astype(np.float32)


def spikes(activity):
    return list(zip(activity.steps, activity.neurons, strict=True))


def equation_1(weights, voltages, traces, k):
    rule, own = EQUATION_1, np.arange(len(voltages)) == k
    return rule.rate * (-rule.beta * (voltages + rule.mu * traces) - weights - rule.mu * own)


@pytest.mark.parametrize("correlated", [False, True])
def test_single_population(correlated):
    second = FeedforwardRule(rate=0.002, alpha=0.4, covariance_leak_hz=5 if correlated else None)
    network = Network.random(2, 7, recurrent_rule=EQUATION_1, feedforward_rule=second)
    f, omega, keep = (
        network.feedforward.astype(float),
        network.recurrent.astype(float),
        np.exp(-0.05),
    )
    activity = network.run(current(), record=range(7))

    v, r, x, expected, voltages = np.zeros(7), np.zeros(7), np.zeros(2), [], []
    mean, covariance, weight, forgetting = np.zeros(2), np.zeros((7, 2)), 0, -np.expm1(-0.005)
    for step, charge in enumerate(current() * 0.001):
        v, r, x = keep * v + f @ charge, keep * r, keep * x + charge
        weight += forgetting * (1 - weight)
        mean += forgetting / weight * (x - mean)
        covariance += forgetting / weight * (np.outer(f @ (x - mean), x - mean) - covariance)
        if v.max() > 0.5:
            k = v.argmax()
            f[k] += 0.002 * (0.4 * (x - mean) - covariance[k] if correlated else 0.4 * x - f[k])
            omega[:, k] += equation_1(omega[:, k], v, r, k)
            v, r = v + omega[:, k], r + (np.arange(7) == k)
            expected.append((step, k))
        voltages.append(v)
    assert len(expected) > 100
    assert spikes(activity) == expected
    np.testing.assert_allclose(activity.voltages, voltages, atol=1e-3)
    np.testing.assert_allclose(network.feedforward, f, atol=1e-4)
    np.testing.assert_allclose(network.recurrent, omega, atol=1e-4)


def test_dale_populations():
    network = DaleNetwork.random(2, 8, relay_rule=FeedforwardRule(rate=0.001), **RULES)
    f, omega, keep = (
        network.feedforward.astype(float),
        network.recurrent.astype(float),
        np.exp(-0.05),
    )
    activity = network.run(current())

    v, r, x, expected = np.zeros(10), np.zeros(10), np.zeros(2), []
    for step, charge in enumerate(current() * 0.001):
        v, r, x = keep * v + np.r_[f @ charge, 0, 0], keep * r, keep * x + charge
        e = v[:8].argmax() if v[:8].max() > 0.5 else None
        if e is not None:
            f[e] += 0.002 * (0.4 * x - f[e])
            omega[:8, e] = (omega[:8, e] + equation_1(omega[:8, e], v[:8], r[:8], e)).clip(0)
            omega[e, e] = -0.02
            v[8:] += omega[8:, e]
        i = 8 + v[8:].argmax() if v[8:].max() > 0.5 else None
        if i is not None:
            omega[i, :8] += 0.001 * (r[:8] + (np.arange(8) == e) - omega[i, :8])
            omega[:, i] = (omega[:, i] + equation_1(omega[:, i], v, r, i)).clip(None, 0)
        for k, reach in ((e, 8), (i, 10)):
            if k is not None:
                v[:reach] += omega[:reach, k]
                r[k] += 1
                expected.append((step, k))
    assert sum(k >= 8 for _, k in expected) > 50
    assert spikes(activity) == expected
    np.testing.assert_allclose(network.feedforward, f, atol=1e-4)
    np.testing.assert_allclose(network.recurrent, omega, atol=1e-4)


def test_a_lone_neuron_fires_at_the_analytic_rate():
    network = Network([[1]], [[-1]], dynamics=Dynamics(step_s=1e-5))
    (rate_hz,) = network.run(np.full((400_000, 1), 100)).rates_hz()
    assert rate_hz == pytest.approx(50 / np.log((2 + 0.5) / (2 - 0.5)), rel=0.01)


def test_voltage_noise_has_the_stated_size():
    dynamics = Dynamics(voltage_noise=0.01)
    network = Network.random(1, 20, dynamics=dynamics)
    voltages = network.run(np.zeros((20_000, 1)), record=range(20)).voltages
    assert voltages.std() == pytest.approx(0.01 / np.sqrt(1 - dynamics.retention**2), rel=0.05)
    assert abs(np.corrcoef(voltages.T)[np.triu_indices(20, 1)]).max() < 0.15


@pytest.mark.parametrize("decay_s", [0, 0.003])
def test_a_slow_synapse_delivers_its_weight_after_the_delay(decay_s):
    dynamics = Dynamics(leak_hz=0, delay_s=0.005, rise_s=decay_s / 3, decay_s=decay_s)
    network = Network([[1], [0]], [[-1, 0], [-0.3, -1]], dynamics=dynamics)
    activity = network.run(np.eye(100, 1) * 1000, record=[1])
    assert spikes(activity) == [(0, 0)]
    assert np.flatnonzero(activity.voltages)[0] == 5
    assert activity.voltages[-1, 0] == pytest.approx(-0.3, abs=1e-4)
    assert activity.inhibition.sum() * 0.001 == pytest.approx(0.3, abs=1e-4)
    assert not activity.excitation.any()


def test_no_neuron_fires_within_its_refractory_time():
    network = Network([[1]], [[-0.1]], dynamics=Dynamics(refractory_s=0.007))
    assert set(np.diff(network.run(np.full((100, 1), 1000)).steps)) == {7}


@pytest.mark.parametrize("kind", [Network, DaleNetwork])
def test_a_masked_synapse_never_grows(kind):
    size = 12 if kind is Network else 15
    mask = np.random.default_rng(0).random((size, size)) < 0.5
    relay = {"relay_rule": EQUATION_2} if kind is DaleNetwork else {}
    network = kind.random(2, 12, mask=mask, **RULES, **relay)
    before = network.recurrent
    network.run(current(3000))
    assert not network.recurrent[~mask & ~np.eye(size, dtype=bool)].any()
    assert (network.recurrent != before)[mask].mean() > 0.25


@pytest.mark.parametrize("name", RULES)
def test_each_plasticity_can_be_switched_off(name):
    network = Network.random(2, 7, **RULES | {name: None})
    before = network.copy()
    network.run(current())
    assert np.array_equal(network.recurrent, before.recurrent) == (name == "recurrent_rule")
    assert np.array_equal(network.feedforward, before.feedforward) == (name == "feedforward_rule")


@given(kind=st.sampled_from([Network, DaleNetwork]), cuts=st.lists(st.integers(0, 600), max_size=5))
def test_splitting_the_input_changes_nothing(kind, cuts):
    dynamics = Dynamics(voltage_noise=0.01, threshold_noise=0.01, delay_s=0.002, decay_s=0.001)
    first, second = (kind.random(2, 8, dynamics=dynamics, **RULES) for _ in range(2))
    parts = [second.run(part).neurons for part in np.split(current(), sorted(cuts))]
    np.testing.assert_array_equal(np.concatenate(parts), first.run(current()).neurons)
    np.testing.assert_array_equal(second.recurrent, first.recurrent)


@pytest.mark.parametrize("kind", [Network, DaleNetwork])
@pytest.mark.parametrize(
    "result",
    [
        lambda activity: activity.traces(),
        lambda activity: activity.traces(every=3),
        lambda activity: activity.decode(np.arange(activity.shape[1])[None]),
        lambda activity: activity.select(range(3, 7)).traces(),
    ],
)
def test_blocks_are_traced_and_decoded_as_the_whole_run_is(kind, result):
    network = kind.random(2, 8)
    whole = result(network.run(current()))
    network.reset()
    blocks = [network.run(block) for block in np.split(current(), [30, 30, 33, 36, 300])]
    assert whole.any()
    np.testing.assert_allclose(np.concatenate([*map(result, blocks)]), whole, atol=1e-12)


def test_a_readout_is_fitted_on_a_later_block():
    network, readout = Network.random(2, 4), np.arange(8.0).reshape(2, 4)
    signal = network.copy().run(current()).decode(readout)
    network.run(current()[:100])
    fitted = network.run(current()[100:]).fit_readout(signal[100:])
    np.testing.assert_allclose(fitted, readout, atol=1e-3)


@pytest.mark.parametrize("kind", [Network, DaleNetwork])
@pytest.mark.parametrize(
    "edit",
    [
        "network.thresholds[...] = 5",
        "network.thresholds.fill(5)",
        "network.feedforward[:, 0] *= 2",
        "network.recurrent[0][1] = 3",
        "np.fill_diagonal(network.recurrent, 0)",
    ],
)
def test_an_edit_that_misses_the_network_is_warned_of(kind, edit):
    with pytest.warns(UserWarning, match="does not change the network") as caught:
        exec(edit, {"network": kind.random(2, 4), "np": np})
    assert [each.filename for each in caught] == ["<string>"]


def test_copies_can_be_kept_changed_and_assigned(recwarn):
    network = Network.random(2, 3)
    before, weights, thresholds = network.thresholds, network.recurrent, network.thresholds
    weights[:] = 0
    thresholds[0] = 1
    network.thresholds = thresholds
    network.thresholds *= 2
    del weights, thresholds
    assert (before.tolist(), network.thresholds.tolist()) == ([0.5] * 3, [2, 1, 1])
    assert network.recurrent.any()
    assert not recwarn


def test_the_fitted_readout_decodes_the_signal():
    angles = np.arange(8) * np.pi / 4
    feedforward = np.c_[np.cos(angles), np.sin(angles)]
    network = Network(feedforward, -feedforward @ feedforward.T - 0.05 * np.eye(8))
    signal = 6 * np.sin(np.arange(5000)[:, None] * [0.011, 0.007])
    activity = network.run(network.dynamics.current(signal))
    estimate = activity.decode(activity.fit_readout(signal))
    np.testing.assert_allclose(
        estimate, activity.traces() @ activity.fit_readout(signal).T, atol=1e-4
    )
    assert (signal - estimate).var() < 0.01 * signal.var()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Network.random(2, 5).run(np.zeros((4, 3))), r"current .* \(steps, 2\)"),
        (lambda: Network.random(2, 5).run(np.full((4, 2), np.nan)), "finite"),
        (lambda: Network.random(2, 5).run(current(), record=[5]), "from 0 to 4"),
        (lambda: Network(np.ones((3, 2)), np.eye(4)), "does not go with"),
        (lambda: DaleNetwork(np.ones((1, 2)), np.ones((2, 2))), "Dale's law"),
        (lambda: Dynamics(step_s=0), "step_s"),
        (lambda: RecurrentRule(rate=-1), "rate"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(StreamcodeError, match=cause):
        call()
