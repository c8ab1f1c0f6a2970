"""Fig. S1: learning with noise, slow synapses and missing connections."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base.arrays import Doubles
from ..networks import Activity, Dynamics, FeedforwardRule, Network, RecurrentRule
from ..views.drawing import new_figure
from . import measures, panels
from .outcome import LEARNING_OFF, Claim, Outcome, Setup, Verdict, judge
from .signals import Noise

IDEAL = Dynamics(step_s=5e-4, leak_hz=10, threshold_noise=0.01)
NOISY = replace(IDEAL, voltage_noise=0.02)
SLOW = replace(NOISY, delay_s=1e-3, rise_s=5e-4, decay_s=1e-3)
RECURRENT_RULE = RecurrentRule(rate=1e-3, mu=0.02)
FEEDFORWARD_RULE = FeedforwardRule(rate=1e-4, alpha=0.1)
NEURONS = 200
AMPLITUDE = 1500
WIDTH = 100
_STEPS = 20_000_000
_NEAR = 3
_SHOWN_S = 1.5
_KINDS = {"ideal": (IDEAL, 1), "noise": (NOISY, 1), "delay": (SLOW, 1), "sparse": (SLOW, 0.5)}
"""The dynamics of each network that learns, and the part of its synapses that it keeps."""
_PERTURBED = {
    "noise": "Voltage noise",
    "delay": "Noise and slow synapses",
    "sparse": "Noise, slow synapses, half removed",
}
_RIVALS = {"unconnected": "Noise, no recurrence", "poisson": "Poisson neurons"}
"""Both fire at the rate of the network with noise."""


class _Result(NamedTuple):
    error: float
    rate_hz: float
    activity: Activity
    estimate: Doubles

    @classmethod
    def of(cls, runs: list[Activity], exam: measures.Exam) -> "_Result":
        estimate, rate_hz = exam.estimate(runs), float(runs[1].rates_hz().mean())
        return cls(measures.relative_error(exam.signals[1], estimate), rate_hz, runs[1], estimate)


Results = dict[str, _Result]


def run(setup: Setup) -> Outcome:
    random = np.random.default_rng(setup.seed)
    noise = Noise(IDEAL, AMPLITUDE * np.eye(2), WIDTH, random)
    exam = measures.Exam(noise, 400_000)
    networks = {
        name: Network.random(
            2,
            NEURONS,
            seed=setup.seed,
            dynamics=dynamics,
            recurrent_rule=RECURRENT_RULE,
            feedforward_rule=FEEDFORWARD_RULE,
            mask=random.random((NEURONS, NEURONS)) < kept,
        )
        for name, (dynamics, kept) in _KINDS.items()
    }
    naive, steps = _examine(networks, exam, setup.seed), int(_STEPS * setup.length)
    for current in noise.blocks(steps):
        for network in networks.values():
            network.run(current)
        setup.progress(len(current) / steps)
    learnt = _examine(networks, exam, setup.seed)
    values = {f"{name}_error_ratio": _ratio(learnt, name) for name in learnt}
    values |= {f"{name}_rate_hz": result.rate_hz for name, result in learnt.items()}
    claims = {name: _claim(name, learnt, naive) for name in _PERTURBED | _RIVALS}
    return Outcome(claims, values, lambda: _draw(learnt, exam))


def _examine(networks: dict[str, Network], exam: measures.Exam, seed: int) -> Results:
    """The networks, their two rivals, and the optimal network at the unperturbed one's rate."""
    results = {name: _Result.of(exam.sit(network), exam) for name, network in networks.items()}
    noisy, even = networks["noise"], measures.directions(360 * np.arange(NEURONS) / NEURONS)
    optimal = exam.at_rate(
        lambda gain: measures.optimal_network(even, gain, IDEAL), results["ideal"].rate_hz
    )
    unconnected = exam.at_rate(lambda gain: _unconnected(noisy, gain), results["noise"].rate_hz)
    return results | {
        "unconnected": _Result.of(exam.sit(unconnected), exam),
        "poisson": _Result.of(exam.sit_as_poisson(noisy, seed), exam),
        "optimal": _Result.of(exam.sit(optimal), exam),
    }


def _unconnected(network: Network, gain: float) -> Network:
    """Its neurons without their synapses, with thresholds and resets divided by the gain."""
    return Network(
        network.feedforward,
        np.diag(network.recurrent.diagonal()) / gain,
        thresholds=network.thresholds / gain,
        dynamics=replace(network.dynamics, spikes_per_step=NEURONS // 10),
    )


def _ratio(results: Results, name: str) -> float:
    return results[name].error / results["optimal"].error


def _claim(name: str, learnt: Results, naive: Results) -> Claim:
    def test(results: Results) -> Verdict:
        ratio = _ratio(results, name)
        measured = f"error ratio {ratio:.3g}, at {results[name].rate_hz:.2g} Hz"
        if name in _PERTURBED:
            return Verdict(measured, ratio <= _NEAR, ratio)
        worst = max(_ratio(results, each) for each in _PERTURBED)
        return Verdict(f"{measured}; the three, up to {worst:.3g}", worst <= _NEAR < ratio, ratio)

    text = (
        f"{_PERTURBED[name]}: within {_NEAR} times the optimal network's error"
        if name in _PERTURBED
        else f"{_RIVALS[name]}: not within {_NEAR} times, while all three are"
    )
    return judge(text, test, learnt, (LEARNING_OFF, naive))


def _draw(results: Results, exam: measures.Exam) -> Figure:
    figure = new_figure(13, 8.5, "Fig. S1: 200 neurons under perturbation (60 are shown)")
    grid, shown = figure.subplots(4, 3, sharex=True), slice(round(_SHOWN_S / IDEAL.step_s))
    titles = _PERTURBED | _RIVALS | {"optimal": "The optimal network"}
    for index, (name, numeral) in enumerate(zip(titles, (*panels.NUMERALS, ""), strict=True)):
        result, (raster, traces) = results[name], grid[index // 3 * 2 :, index % 3][:2]
        some = np.isin(result.activity.neurons % 10, (0, 4, 7))  # The optimal ones are in order.
        spikes = replace(
            result.activity,
            shape=(result.activity.shape[0], 60),
            steps=result.activity.steps[some],
            neurons=result.activity.neurons[some] * 3 // 10,
        )
        panels.raster(raster, spikes, _SHOWN_S)
        panels.letter(raster, numeral, titles[name])
        panels.traces(traces, exam.signals[1][shown], result.estimate[shown], IDEAL.step_s)
        traces.set_title(f"error ratio {_ratio(results, name):.3g}, at {result.rate_hz:.2g} Hz")
    _draw_potential(grid[0, 1].inset_axes((0.68, 0.62, 0.3, 0.35)))
    for axes in grid[-1]:
        axes.set_xlabel("seconds")
    return figure


def _draw_potential(axes: Axes) -> None:
    """What one spike does to the voltage behind a slow synapse."""
    dynamics = replace(SLOW, voltage_noise=0)
    current = np.zeros((30, 1))
    current[0] = 1 / dynamics.step_s
    pair = Network([[1], [0]], np.array([[-1, 0], [0.4, -1]]), dynamics=dynamics)
    times_ms = 1000 * dynamics.step_s * np.arange(len(current))
    axes.plot(times_ms, pair.run(current, record=[1]).voltages, "tab:red")
    axes.text(0.95, 0.08, "PSP, 15 ms", ha="right", fontsize="small", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])
