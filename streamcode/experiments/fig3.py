"""Fig. 3: 300 excitatory and 75 inhibitory neurons, which keep Dale's law, code three signals."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from ..base.arrays import Doubles
from ..views.drawing import new_figure
from . import measures, panels, populations, spike_timing
from .outcome import LEARNING_OFF, Claim, Outcome, Setup, Verdict, falls, judge
from .populations import CURRENT_WINDOW_S, DYNAMICS, EXCITATORY, INHIBITORY, Stage

_VALUES = ("error_e", "error_i", "rate_e_hz", "rate_i_hz", "cv", "fano", "correlation")
_RUNAWAY = 0.5
"""A runaway is 50 ms in which excitatory neurons fire in more than this part of the steps."""
_SHOWN_S = 0.5
_COLOURS = (panels.EXCITATORY, panels.INHIBITORY)


def run(setup: Setup) -> Outcome:
    stages = populations.live(setup.seed, setup.length, lambda part: setup.progress(0.75 * part))
    equal = populations.live(
        setup.seed, setup.length, lambda part: setup.progress(0.25 * part), INHIBITORY
    )
    naive, learnt = stages[0], stages[-1]
    claims = learning_claims(naive, learnt) | _spike_claims(naive, learnt)
    claims["tuning"] = judge(
        "Inhibitory neurons fire more, and are tuned at least 5% more broadly (ratio of widths)",
        _broader,
        learnt,
        (f"only {INHIBITORY} excitatory neurons", equal[-1]),
    )
    claims["timing"] = timing_claim()
    values = {
        f"{name}_{when}": getattr(stage, name)
        for when, stage in (("before", naive), ("after", learnt))
        for name in _VALUES
    }
    for window_ms in (1, 10, 500):
        values[f"correlation_{window_ms}_ms"] = learnt.count_statistics(window_ms / 1000)[1]
    values["correlation_all_neurons"] = measures.count_statistics(learnt.trials, 0.1)[1]
    values[f"correlation_{INHIBITORY}_neurons"] = equal[-1].correlation
    return Outcome(claims, values, lambda: _draw(stages))


def learning_claims(naive: Stage, learnt: Stage) -> dict[str, Claim]:
    def fall(text: str, measure: Callable[[Stage], float], by: float = 1, unit: str = "") -> Claim:
        def test(it: Stage) -> Verdict:
            return falls(measure(naive), measure(it), by=by, unit=unit)

        return judge(text, test, learnt, (LEARNING_OFF, naive))

    wrong = learnt.wrong_signs
    return {
        "dale": Claim("Dale's law holds throughout", f"{wrong} wrong signs", wrong == 0, wrong),
        "error_e": fall("The excitatory error falls tenfold", lambda it: it.error_e, by=10),
        "error_i": fall("The inhibitory error falls tenfold", lambda it: it.error_i, by=10),
        "rate_e": fall("The excitatory rate falls (Hz)", lambda it: it.rate_e_hz, unit=" Hz"),
        "rate_i": fall("The inhibitory rate falls (Hz)", lambda it: it.rate_i_hz, unit=" Hz"),
        "coverage": fall(
            "Eq. 2 spreads the input weights: the mean angle to the nearest falls (°)",
            lambda it: it.gap,
            unit="°",
        ),
        "balance": fall(
            "E and I currents balance: |E − I| halves",
            lambda it: float(measures.net_input(it.recorded, CURRENT_WINDOW_S).mean()),
            by=2,
        ),
        "stable": judge(
            "No runaway: E spikes in under half the steps of any 50 ms",
            lambda it: Verdict(f"at most {it.busiest:.0%}", it.busiest < _RUNAWAY, it.busiest),
            learnt,
            (LEARNING_OFF, naive),
        ),
    }


def _spike_claims(naive: Stage, learnt: Stage) -> dict[str, Claim]:
    def precise(it: Stage) -> Verdict:
        ratio = it.error_e / learnt.error_poisson
        return Verdict(f"{it.error_e:.2g} against {learnt.error_poisson:.2g}", ratio < 1, ratio)

    def irregular(it: Stage) -> Verdict:
        holds = all(0.7 <= value <= 1.5 for value in (it.cv, it.fano))
        return Verdict(f"CV {it.cv:.2f}, Fano {it.fano:.2f}", holds, it.cv)

    def independent(it: Stage) -> Verdict:
        return Verdict(f"{it.correlation:.2g}", abs(it.correlation) < 0.001, it.correlation)

    tests = {
        "poisson": ("The error is below that of Poisson neurons at the learnt rates", precise),
        "irregular": ("Spikes are Poisson-like: CV and Fano factor, 0.7 to 1.5 (CV)", irregular),
        "correlation": ("The mean pairwise correlation is within 0.001 of zero", independent),
    }
    return {name: judge(*test, learnt, (LEARNING_OFF, naive)) for name, test in tests.items()}


def _broader(it: Stage) -> Verdict:
    width_e, width_i = it.widths
    return Verdict(
        f"{it.rate_i_hz:.1f} against {it.rate_e_hz:.1f} Hz, {width_i:.1f}° against {width_e:.1f}°",
        it.rate_i_hz > it.rate_e_hz and width_i > 1.05 * width_e,
        width_i / width_e,
    )


def _timing_curves(plasticity: float) -> dict[str, Doubles]:
    recurrent = populations.RECURRENT_RULE
    return {
        "E→I, Eq. 2": spike_timing.feedforward_curve(populations.RELAY_RULE, plasticity),
        "I→E and I→I, Eq. 1": spike_timing.recurrent_curve(recurrent, -1, plasticity),
        "E→E, Eq. 1": spike_timing.recurrent_curve(recurrent, 1, plasticity),
    }


def timing_claim() -> Claim:
    def hebbian(plasticity: float) -> Verdict:
        changes = [spike_timing.polarity(curve) for curve in _timing_curves(plasticity).values()]
        least = np.min(np.multiply(changes, [[1, -1], [1, -1], [-1, 1]]))
        measured = ", ".join(f"{before:+.2f}/{after:+.2f}" for before, after in changes)
        return Verdict(measured, least > 0, least)

    text = "Pre before post strengthens and the reverse weakens, except from E to E (least change)"
    return judge(text, hebbian, 1.0, (LEARNING_OFF, 0.0))


def _draw(stages: list[Stage]) -> Figure:
    figure = new_figure(12, 15, "Fig. 3: 300 excitatory (orange) and 75 inhibitory neurons (blue)")
    rules, history, examples = panels.rows(figure, 1, 1.1, 4.5)
    curves = _timing_curves(1)
    for axes, numeral, title in zip(rules.subplots(1, 3), panels.NUMERALS, curves, strict=False):
        axes.plot(*curves[title].T, "k.")
        axes.axhline(0, color="0.6", linewidth=0.6)
        axes.set(xlabel="post − pre, ms", ylabel="Δ strength / rate")
        panels.letter(axes, f"A {numeral}", title)
    _draw_history(history, stages)
    before, after = examples.subplots(4, 2, height_ratios=(1.5, 1.2, 1, 1)).T
    _draw_example(list(before), stages[0], "i", "naive")
    neuron = _draw_example(list(after), stages[-1], "ii", "learnt")
    inset, last = after[1].inset_axes((0.02, 0.66, 0.25, 0.32)), stages[-1].recorded
    excitation, inhibition = measures.smoothed_currents(last, CURRENT_WINDOW_S)
    for current, colour in zip((excitation, inhibition), _COLOURS, strict=True):
        inset.plot(current[1000:2000, neuron], color=colour, linewidth=0.8)
    inset.set(xticks=[], yticks=[])
    inset.text(0.03, 0.8, "E and I, 0.1 to 0.2 s", fontsize="x-small", transform=inset.transAxes)
    after[1].set_ylim(top=2.2 * after[1].get_ylim()[1])
    return figure


def _draw_history(figure: SubFigure, stages: list[Stage]) -> None:
    lines = {
        "error": {"error_e": "E", "error_i": "I"},
        "rate, Hz": {"rate_e_hz": "E", "rate_i_hz": "I"},
        "": {"cv": "CV", "fano": "Fano factor"},
    }
    seconds = [stage.seconds for stage in stages]
    for axes, numeral, label in zip(figure.subplots(1, 3), panels.NUMERALS, lines, strict=False):
        for name, colour in zip(lines[label], _COLOURS if label else ("0.6", "k"), strict=True):
            values = [getattr(stage, name) for stage in stages]
            axes.plot(seconds, values, color=colour, label=lines[label][name])
        axes.set_xscale("symlog", linthresh=10, linscale=0.4)
        axes.set(xlabel="seconds of learning", ylabel=label, yscale="log" if label else "linear")
        if label == "error":
            axes.axhline(stages[-1].error_poisson, color="black", label="Poisson, learnt rates")
        axes.legend(fontsize="small", loc="upper right", ncols=3 if label == "error" else 1)
        panels.letter(axes, f"B {numeral}")


def _draw_example(rows: list[Axes], stage: Stage, numeral: str, title: str) -> int:
    """Gives the neuron whose currents are shown."""
    shown = slice(round(_SHOWN_S / DYNAMICS.step_s))
    panels.raster(rows[0], stage.recorded, _SHOWN_S, EXCITATORY)
    panels.letter(rows[0], f"C {numeral}", title)
    neuron = panels.currents(rows[1], stage.recorded, CURRENT_WINDOW_S, _SHOWN_S)
    signal, estimate = stage.exam.signals[1], stage.exam.estimate(stage.runs_e)
    panels.traces(rows[2], signal[shown, 0], estimate[shown, 0], DYNAMICS.step_s)
    curves = measures.tuning_curves(stage.network, radius=3, seconds=4)
    for part, colour in zip(np.split(curves, [EXCITATORY], axis=1), _COLOURS, strict=True):
        panels.tuning(rows[3], part[:, part.sum(axis=0).argsort()[-8:]], colour)
    panels.letter(rows[3], f"D {numeral}", f"{title}: the eight most active of each kind")
    return neuron
