"""Fig. 3: 300 excitatory and 75 inhibitory neurons, which keep Dale's law, code three signals."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from threading import Event
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..base.arrays import Doubles
from ..networks import DaleNetwork, Dynamics, FeedforwardRule, RecurrentRule
from ..views.drawing import new_figure
from . import measures, panels, spike_timing
from .outcome import Claim, Outcome, Setup, falls
from .signals import Noise

DYNAMICS = Dynamics(
    step_s=1e-4, leak_hz=50, refractory_s=1e-3, voltage_noise=0.002, threshold_noise=0.02
)
RECURRENT_RULE = RecurrentRule(rate=1e-3, beta=0.9, mu=0.002)
FEEDFORWARD_RULE = FeedforwardRule(rate=1e-4, input_leak_hz=300)
RELAY_RULE = FeedforwardRule(rate=5e-4, input_leak_hz=50)
EXCITATORY, INHIBITORY = 300, 75
SEEDS = 5
STEPS = 40_000_000
PLASTICITY = (3, 0.3)
"""The learning rates are scaled by the first at the start, and fall to the second."""
_BURST_WINDOW_STEPS = 500
_RUNAWAY = 0.5
"""A runaway is 50 ms in which excitatory neurons fire in more than this part of the steps."""
_CURRENT_WINDOW_S = 0.005
_SHOWN_S = 0.5


class Mark(NamedTuple):
    seconds: float
    error_e: float
    error_i: float
    rate_e_hz: float
    rate_i_hz: float
    cv: float
    fano: float
    correlation: float


@dataclass
class Life:
    """One network, from naive to learnt."""

    naive: DaleNetwork
    learnt: DaleNetwork
    exam: measures.Exam
    marks: list[Mark] = field(default_factory=list)
    wrong_signs: int = 0
    busiest: float = 0.0
    """The largest part of the steps with an excitatory spike in any 50 ms, once it has learnt."""

    def mark(self, seconds: float) -> None:
        network, runs = self.learnt, self.exam.sit(self.learnt)
        e, i = ([run.select(n) for run in runs] for n in (network.excitatory, network.inhibitory))
        current = self.exam.currents[1][:50_000]
        trials = [measures.trial(network, current, seed=k) for k in range(8)]
        counts = measures.count_statistics([t.select(network.excitatory) for t in trials], 0.1)
        rates_hz = float(e[1].rates_hz().mean()), float(i[1].rates_hz().mean())
        errors = self.exam.error(e), self.exam.error(i)
        self.marks.append(Mark(seconds, *errors, *rates_hz, measures.interval_cv(e[1]), *counts))
        self.busiest = max(_busiest(each.steps) for each in e)


def live(setup: Setup, seed: int, marks: int, abandoned: Event | None = None) -> Life:
    noise = Noise(DYNAMICS, 2000 * np.eye(3), random=np.random.default_rng(seed))
    network = DaleNetwork.random(
        3,
        EXCITATORY,
        inhibitory=INHIBITORY,
        seed=seed,
        dynamics=DYNAMICS,
        recurrent_rule=RECURRENT_RULE,
        feedforward_rule=FEEDFORWARD_RULE,
        relay_rule=RELAY_RULE,
    )
    life = Life(network.copy(), network, measures.Exam(noise, 1_000_000))
    life.mark(0)
    total, done, late = int(STEPS * setup.length), 0, 0.0
    for end in np.geomspace(total, 100_000, marks)[::-1].tolist():
        for current in noise.blocks(round(end) - done):
            if abandoned and abandoned.is_set():
                return life
            plasticity = PLASTICITY[0] * (PLASTICITY[1] / PLASTICITY[0]) ** (done / total)
            activity, done = network.run(current, plasticity=plasticity), done + len(current)
            if done > total / 2:
                late = max(late, _busiest(activity.select(network.excitatory).steps))
            synapses = network.recurrent * (1 - np.eye(EXCITATORY + INHIBITORY))
            synapses[:, EXCITATORY:] *= -1
            life.wrong_signs += int(np.count_nonzero(synapses < 0))
            setup.progress(len(current) / total / SEEDS)
        life.mark(done * DYNAMICS.step_s)
    life.busiest = max(life.busiest, late)
    return life


def _busiest(steps: np.ndarray) -> float:
    return float(np.bincount(steps // _BURST_WINDOW_STEPS, minlength=1).max() / _BURST_WINDOW_STEPS)


def run(setup: Setup) -> Outcome:
    """The first seed is drawn. All must keep Dale's law, learn, and not run away."""
    abandoned = Event()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        try:
            jobs = [
                pool.submit(live, setup, setup.seed + k, 1 if k else 10, abandoned)
                for k in range(SEEDS)
            ]
            lives = [job.result() for job in jobs]
        finally:
            abandoned.set()
    life = lives[0]
    poisson = life.exam.error(life.exam.sit_as_poisson(life.learnt, setup.seed))
    curves = measures.tuning_curves(life.learnt, radius=3, seconds=4)
    timing = {
        "E→I, Eq. 2": spike_timing.feedforward_curve(RELAY_RULE),
        "I→E and I→I, Eq. 1": spike_timing.recurrent_curve(RECURRENT_RULE, -1),
        "E→E, Eq. 1": spike_timing.recurrent_curve(RECURRENT_RULE, 1),
    }
    first, last = life.marks[0], life.marks[-1]
    values = {
        f"{name}_{when}": value
        for when, mark in (("before", first), ("after", last))
        for name, value in list(mark._asdict().items())[1:]
    }
    claims = learning_claims(lives) | _other_claims(life, poisson, curves, timing)
    return Outcome(claims, values, lambda: _draw(life, poisson, curves, timing))


def learning_claims(lives: list[Life]) -> dict[str, Claim]:
    def tenfold(kind: str, name: str) -> Claim:
        pairs = [(getattr(each.marks[0], name), getattr(each.marks[-1], name)) for each in lives]
        worst = min(pairs, key=lambda pair: pair[0] / pair[1])
        return falls(f"The {kind} error falls tenfold (the worst seed)", *worst, by=10)

    first, last = lives[0].marks[0], lives[0].marks[-1]
    wrong, busiest = sum(each.wrong_signs for each in lives), max(each.busiest for each in lives)
    return {
        "dale": Claim("Dale's law holds throughout", f"{wrong} wrong signs", wrong == 0),
        "error_e": tenfold("excitatory", "error_e"),
        "error_i": tenfold("inhibitory", "error_i"),
        "rate_e": falls("The excitatory rate falls", first.rate_e_hz, last.rate_e_hz, unit=" Hz"),
        "rate_i": falls("The inhibitory rate falls", first.rate_i_hz, last.rate_i_hz, unit=" Hz"),
        "stable": Claim(
            f"No runaway over {len(lives)} seeds: E spikes in under half the steps of any 50 ms",
            f"at most {busiest:.0%}",
            busiest < _RUNAWAY,
        ),
    }


def _other_claims(
    life: Life, poisson: float, curves: Doubles, timing: dict[str, Doubles]
) -> dict[str, Claim]:
    first, last = life.marks[0], life.marks[-1]
    width_e, width_i = (
        measures.tuning_shapes(part)[1].mean() for part in np.split(curves, [EXCITATORY], axis=1)
    )
    current = life.exam.currents[1][:50_000]
    imbalances = [
        measures.imbalance(measures.trial(each, current, record=range(30)), _CURRENT_WINDOW_S)
        for each in (life.naive, life.learnt)
    ]
    changes = [spike_timing.polarity(curve) for curve in timing.values()]
    return {
        "poisson": Claim(
            "The error is below that of Poisson neurons with the same rates",
            f"{last.error_e:.2g} against {poisson:.2g}",
            last.error_e < poisson,
        ),
        "irregular": Claim(
            "Spikes become Poisson-like: CV and Fano factor from 0.7 to 1.5",
            f"CV {first.cv:.2f} → {last.cv:.2f}, Fano {first.fano:.2f} → {last.fano:.2f}",
            all(0.7 <= value <= 1.5 for value in (last.cv, last.fano)),
        ),
        "correlation": Claim(
            "The mean pairwise correlation is within 0.001 of zero",
            f"{last.correlation:.2g}",
            abs(last.correlation) < 0.001,
        ),
        "balance": falls("E and I currents balance: |E − I| / (E + I) halves", *imbalances, by=2),
        "tuning": Claim(
            "Inhibitory neurons fire more, and are tuned more broadly",
            f"{last.rate_i_hz:.1f} against {last.rate_e_hz:.1f} Hz, "
            f"{width_i:.0f}° against {width_e:.0f}°",
            bool(last.rate_i_hz > last.rate_e_hz and width_i > width_e),
        ),
        "timing": Claim(
            "Pre before post strengthens and the reverse weakens, except from E to E",
            ", ".join(f"{before:+.2f}/{after:+.2f}" for before, after in changes),
            np.sign(changes).tolist() == [[1, -1], [1, -1], [-1, 1]],
        ),
    }


def _draw(life: Life, poisson: float, curves: Doubles, timing: dict[str, Doubles]) -> Figure:
    figure = new_figure(12, 14, "Fig. 3: 300 excitatory (orange) and 75 inhibitory neurons (blue)")
    grid = figure.add_gridspec(6, 6, height_ratios=(1, 1, 1.5, 1, 1, 1))
    thirds = [[figure.add_subplot(grid[row, k : k + 2]) for k in (0, 2, 4)] for row in (0, 1)]
    for axes, (title, curve) in zip(thirds[0], timing.items(), strict=True):
        axes.plot(*curve.T, "k.")
        axes.axhline(0, color="0.6", linewidth=0.6)
        axes.set(title=title, xlabel="post − pre, ms", ylabel="change in strength / rate")
    marks, colours = np.array(life.marks), (panels.EXCITATORY, panels.INHIBITORY)
    for index, (axes, label) in enumerate(zip(thirds[1], ("error", "rate, Hz", ""), strict=True)):
        for k, name in enumerate(("E", "I") if label else ("CV", "Fano factor")):
            colour = colours[k] if label else ("0.6", "black")[k]
            axes.plot(marks[:, 0], marks[:, 1 + 2 * index + k], color=colour, label=name)
        axes.set_xscale("symlog", linthresh=10, linscale=0.4)
        axes.set(xlabel="seconds of learning", ylabel=label, yscale="log" if label else "linear")
        if index == 0:
            axes.axhline(poisson, color="black", label="Poisson, learnt rates")
        axes.legend(fontsize="small", loc="center right")
    shown = slice(round(_SHOWN_S / DYNAMICS.step_s))
    for index, network in enumerate((life.naive, life.learnt)):
        rows = [figure.add_subplot(grid[row, 3 * index : 3 * index + 3]) for row in range(2, 6)]
        activity = measures.trial(network, life.exam.currents[1][shown], record=range(30))
        panels.raster(rows[0], activity, _SHOWN_S, EXCITATORY)
        rows[0].set_title(("Naive", "Learnt")[index])
        estimate = life.exam.estimate(
            [r.select(network.excitatory) for r in life.exam.sit(network)]
        )
        panels.traces(rows[1], life.exam.signals[1][shown, 0], estimate[shown, 0], DYNAMICS.step_s)
        panels.currents(rows[2], activity, _CURRENT_WINDOW_S, _SHOWN_S)
        part = np.split(curves, [EXCITATORY], axis=1)[index]
        panels.tuning(rows[3], part[:, part.sum(axis=0).argsort()[-15:]], colours[index])
        rows[3].set_title(f"Learnt: the 15 most active {'EI'[index]} neurons")
    return figure
