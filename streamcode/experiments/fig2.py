"""Fig. 2: twenty neurons learn to code two signals, the recurrent weights first."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from ..base.arrays import Doubles
from ..networks import Activity, Dynamics, FeedforwardRule, Network, RecurrentRule
from ..views.drawing import new_figure
from . import measures, panels
from .outcome import Claim, Outcome, Setup, falls
from .signals import Noise

DYNAMICS = Dynamics(step_s=0.001, leak_hz=50, voltage_noise=0.001, threshold_noise=0.01)
RECURRENT_RULE = RecurrentRule(rate=1e-3, beta=1 / 0.9, mu=0.02 / 0.9)
FEEDFORWARD_RULE = FeedforwardRule(rate=1e-4, alpha=0.18)
NEURONS = 20
_STAGE_STEPS = (2_000_000, 14_000_000)
_SHOWN_STEPS = 800
_STAGES = ("Naive", "Recurrent weights learnt", "Both learnt")


@dataclass
class _Stage:
    network: Network
    error: float
    rate_hz: float
    estimate: Doubles
    trials: list[Activity]
    curves: Doubles
    fano: float

    @classmethod
    def of(cls, network: Network, exam: measures.Exam) -> "_Stage":
        runs, current = exam.sit(network), exam.currents[1][:10_000]
        trials = [measures.trial(network, current, seed=k, record=range(NEURONS)) for k in range(8)]
        return cls(
            network.copy(),
            exam.error(runs),
            float(runs[1].rates_hz().mean()),
            exam.estimate(runs),
            trials,
            measures.tuning_curves(network, radius=4, seconds=3),
            measures.count_statistics(trials, 0.02)[0],
        )

    @property
    def widest_gap(self) -> float:
        """Between the directions of two neighbouring feedforward vectors, in degrees."""
        angles = np.sort(np.degrees(np.arctan2(*self.network.feedforward.T)))
        return float(np.diff(angles, append=angles[0] + 360).max())

    @property
    def weight_distance(self) -> float:
        """From Ω to the best multiple of −F Fᵀ, squared, over the squared norm of Ω."""
        omega, ideal = self.network.recurrent, self.network.feedforward @ self.network.feedforward.T
        return float(1 - np.sum(omega * ideal) ** 2 / np.sum(ideal**2) / np.sum(omega**2))


def run(setup: Setup) -> Outcome:
    random = np.random.default_rng(setup.seed)
    noise = Noise(DYNAMICS, 2000 * np.eye(2), random=random)
    exam = measures.Exam(noise, 100_000)
    angles = np.sort(random.uniform(-0.55 * np.pi, 0.55 * np.pi, NEURONS))
    network = Network(
        np.c_[np.cos(angles), np.sin(angles)],
        -0.5 * np.eye(NEURONS),
        dynamics=DYNAMICS,
        recurrent_rule=RECURRENT_RULE,
        seed=setup.seed,
    )
    stages, history, seconds = [_Stage.of(network, exam)], [], 0.0
    for steps in _STAGE_STEPS:
        marks = np.geomspace(1000, steps * setup.length, 12).astype(int)
        for stretch in np.diff(marks, prepend=0):
            for current in noise.blocks(stretch):
                network.run(current)
            seconds, runs = seconds + stretch * DYNAMICS.step_s, exam.sit(network)
            history.append((seconds, exam.error(runs), runs[1].rates_hz().mean()))
            setup.progress(stretch / setup.length / sum(_STAGE_STEPS))
        stages.append(_Stage.of(network, exam))
        network.feedforward_rule = FEEDFORWARD_RULE
    naive, _, learnt = stages
    values = {
        "error_before": naive.error,
        "error_after": learnt.error,
        "rate_before_hz": naive.rate_hz,
        "rate_after_hz": learnt.rate_hz,
        "weight_distance": learnt.weight_distance,
    }
    return Outcome(_claims(*stages), values, lambda: _draw(stages, np.array(history), exam))


def _claims(naive: _Stage, half: _Stage, learnt: _Stage) -> dict[str, Claim]:
    spreads = [float(stage.trials[0].voltages.std()) for stage in (naive, learnt)]
    return {
        "error": Claim(
            "The error falls to 0.007 or less",
            f"{naive.error:.3g} → {half.error:.3g} → {learnt.error:.3g}",
            learnt.error <= 0.007,
        ),
        "rate": falls("The rate falls", naive.rate_hz, learnt.rate_hz, unit=" Hz"),
        "weights": Claim(
            "Ω comes within 0.005 of −F Fᵀ",
            f"{naive.weight_distance:.2g} → {learnt.weight_distance:.2g}",
            learnt.weight_distance <= 0.005,
        ),
        "recurrent": falls("Eq. 1 alone lowers the error", naive.error, half.error),
        "voltages": falls("The voltages' deviation falls", *spreads),
        "coverage": falls(
            "Eq. 2 at least halves the widest gap in F",
            half.widest_gap,
            learnt.widest_gap,
            by=2,
            unit="°",
        ),
        "variability": Claim(
            "Spikes vary more from trial to trial (Fano factor, 20 ms)",
            f"{naive.fano:.2g} → {learnt.fano:.2g}",
            learnt.fano > naive.fano,
        ),
    }


def _draw(stages: list[_Stage], history: Doubles, exam: measures.Exam) -> Figure:
    figure = new_figure(12, 13, "Fig. 2: 20 neurons learn to code two signals")
    grid = figure.add_gridspec(7, 6)
    for column, label in ((1, "error"), (2, "mean rate, Hz")):
        axes = figure.add_subplot(grid[0, 3 * column - 3 : 3 * column])
        axes.semilogx(history[:, 0], history[:, column])
        axes.set_yscale("log" if column == 1 else "linear")
        axes.axvline(history[len(history) // 2 - 1, 0], color="0.6", linestyle=":")
        axes.set(xlabel="seconds of learning; Eq. 2 starts at the dotted line", ylabel=label)
    seconds = _SHOWN_STEPS * DYNAMICS.step_s
    for index, (stage, title) in enumerate(zip(stages, _STAGES, strict=True)):
        feedforward, recurrent = (figure.add_subplot(grid[1, 2 * index + k]) for k in (0, 1))
        panels.vectors(feedforward, stage.network.feedforward)
        order = np.argsort(np.arctan2(*stage.network.feedforward.T[::-1]))
        recurrent.imshow(stage.network.recurrent[order][:, order], "RdBu_r", vmin=-1, vmax=1)
        feedforward.set_title("F")
        recurrent.set(title="Ω, from −1 to 1", xticks=[], yticks=[])
        rows = [figure.add_subplot(grid[row, 2 * index : 2 * index + 2]) for row in range(2, 7)]
        shown = slice(_SHOWN_STEPS)
        panels.traces(rows[0], exam.signals[1][shown], stage.estimate[shown], DYNAMICS.step_s)
        rows[0].set_title(f"{title}: error {stage.error:.2g}")
        panels.raster(rows[1], stage.trials[0], seconds)
        for number, (axes, trial) in enumerate(zip(rows[2:4], stage.trials, strict=False), 1):
            axes.plot(
                np.arange(_SHOWN_STEPS) * DYNAMICS.step_s, trial.voltages[shown, 3::7], lw=0.7
            )
            axes.axhline(0, color="0.5", linestyle="--", linewidth=0.6)
            axes.set(xlim=(0, seconds), ylabel=f"V, trial {number}")
        rows[3].set_xlabel("seconds")
        panels.tuning(rows[4], stage.curves)
    return figure
