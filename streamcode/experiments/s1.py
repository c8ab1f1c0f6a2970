"""Fig. S1: learning with noise, slow synapses and missing connections."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..base.arrays import Doubles
from ..networks import Activity, Dynamics, FeedforwardRule, Network, RecurrentRule
from ..views.drawing import new_figure
from . import measures, panels
from .outcome import Claim, Outcome, Setup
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
_SHOWN_S = 1.5
_TITLES = {
    "ideal": "No perturbation",
    "noise": "Voltage noise",
    "delay": "Noise and slow synapses",
    "sparse": "Noise, slow synapses, half removed",
    "unconnected": "Noise, no recurrence, same rate",
    "poisson": "Poisson, with the noisy network's rates",
}


class _Result(NamedTuple):
    error: float
    rate_hz: float
    activity: Activity
    estimate: Doubles


def run(setup: Setup) -> Outcome:
    random = np.random.default_rng(setup.seed)
    noise = Noise(IDEAL, AMPLITUDE * np.eye(2), WIDTH, random)
    exam = measures.Exam(noise, 400_000)

    def learn(dynamics: Dynamics, kept: float) -> Network:
        network = Network.random(
            2,
            NEURONS,
            seed=setup.seed,
            dynamics=dynamics,
            recurrent_rule=RECURRENT_RULE,
            feedforward_rule=FEEDFORWARD_RULE,
            mask=random.random((NEURONS, NEURONS)) < kept,
        )
        steps = int(_STEPS * setup.length)
        for current in noise.blocks(steps):
            network.run(current)
            setup.progress(len(current) / steps / 4)
        return network

    def result(runs: list[Activity]) -> _Result:
        rate_hz = float(runs[1].rates_hz().mean())
        return _Result(exam.error(runs), rate_hz, runs[1], exam.estimate(runs))

    kinds = {"ideal": (IDEAL, 1), "noise": (NOISY, 1), "delay": (SLOW, 1), "sparse": (SLOW, 0.5)}
    networks = {name: learn(*kind) for name, kind in kinds.items()}
    results = {name: result(exam.sit(network)) for name, network in networks.items()}
    unconnected = _unconnected(networks["noise"], results["noise"].rate_hz, exam)
    results["unconnected"] = result(exam.sit(unconnected))
    results["poisson"] = result(exam.sit_as_poisson(networks["noise"], setup.seed))
    ratios = {name: each.error / results["ideal"].error for name, each in results.items()}
    values = {f"{name}_error_ratio": ratio for name, ratio in ratios.items()}
    return Outcome(_claims(results, ratios), values, lambda: _draw(results, ratios, exam))


def _unconnected(network: Network, rate_hz: float, exam: measures.Exam) -> Network:
    """Its neurons without their synapses, with thresholds and resets scaled to keep its rate."""
    low, high = 1.0, 1000.0
    for _ in range(12):
        scale = (low * high) ** 0.5
        alone = Network(
            network.feedforward,
            scale * np.diag(network.recurrent.diagonal()),
            thresholds=scale * network.thresholds,
            dynamics=replace(network.dynamics, spikes_per_step=NEURONS // 10),
        )
        busy = measures.trial(alone, exam.currents[1]).rates_hz().mean() > rate_hz
        low, high = (scale, high) if busy else (low, scale)
    return alone


def _claims(results: dict[str, _Result], ratios: dict[str, float]) -> dict[str, Claim]:
    def claim(name: str, text: str, holds: bool) -> Claim:
        measured = f"error ratio {ratios[name]:.3g}, at {results[name].rate_hz:.2g} Hz"
        return Claim(f"{_TITLES[name]}: {text}", measured, holds)

    perturbed, controls = ("noise", "delay", "sparse"), ("unconnected", "poisson")
    worst = max(ratios[name] for name in perturbed)
    near = "near the unperturbed error, within 3 times"
    claims = {name: claim(name, near, ratios[name] <= 3) for name in perturbed}
    return claims | {
        name: claim(name, "worse than all three", ratios[name] > worst) for name in controls
    }


def _draw(results: dict[str, _Result], ratios: dict[str, float], exam: measures.Exam) -> Figure:
    figure = new_figure(13, 8.5, "Fig. S1: 200 neurons under perturbation (60 are shown)")
    grid, shown = figure.subplots(4, 3, sharex=True), slice(round(_SHOWN_S / IDEAL.step_s))
    for index, (name, result) in enumerate(results.items()):
        raster, traces = grid[index // 3 * 2 :, index % 3][:2]
        panels.raster(raster, result.activity.select(range(60)), _SHOWN_S)
        panels.traces(traces, exam.signals[1][shown], result.estimate[shown], IDEAL.step_s)
        raster.set_title(
            f"{_TITLES[name]}\nerror ratio {ratios[name]:.3g}, {result.rate_hz:.2g} Hz"
        )
    for axes in grid[-1]:
        axes.set_xlabel("seconds")
    return figure
