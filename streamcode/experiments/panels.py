"""Panels that several figures have."""

import numpy as np
from matplotlib.axes import Axes

from ..base.arrays import Doubles, Floats
from ..networks import Activity
from ..views.drawing import draw_spikes
from .measures import ANGLES, smoothed_currents

EXCITATORY, INHIBITORY = "tab:orange", "tab:blue"
SIGNAL, ESTIMATE = "tab:purple", "tab:green"


def traces(axes: Axes, signal: np.ndarray, estimate: np.ndarray, step_s: float) -> None:
    times_s = np.arange(len(signal)) * step_s
    axes.plot(times_s, estimate, color=ESTIMATE, linewidth=0.8)
    axes.plot(times_s, signal, color=SIGNAL, linewidth=1.2)
    axes.set(xlim=(0, len(signal) * step_s), ylabel="x (purple), x̂")


def raster(axes: Axes, activity: Activity, seconds: float, split: int | None = None) -> None:
    """Neurons from `split` on are inhibitory."""
    count, early = activity.shape[1], activity.times_s < seconds
    groups = {"black": early}
    if split is not None:
        first = activity.neurons < split
        groups = {EXCITATORY: early & first, INHIBITORY: early & ~first}
    for colour, chosen in groups.items():
        draw_spikes(axes, activity.times_s[chosen], activity.neurons[chosen], count, colour)
    axes.set_xlim(0, seconds)


def currents(axes: Axes, activity: Activity, window_s: float, seconds: float) -> None:
    """Those of the recorded neuron that is most strongly driven."""
    step_s = activity.dynamics.step_s
    excitation, inhibition = (
        e[: round(seconds / step_s)] for e in smoothed_currents(activity, window_s)
    )
    neuron, times_s = excitation.sum(axis=0).argmax(), np.arange(len(excitation)) * step_s
    axes.plot(times_s, excitation[:, neuron], color=EXCITATORY, linewidth=0.8, label="E")
    axes.plot(times_s, -inhibition[:, neuron], color=INHIBITORY, linewidth=0.8, label="I")
    axes.plot(times_s, (excitation - inhibition)[:, neuron], "k", linewidth=0.8, label="sum")
    axes.set(xlim=(0, seconds), ylabel="one neuron's input", xlabel="seconds")
    axes.legend(ncols=3, loc="upper right", fontsize="small")
    axes.margins(y=0.25)


def tuning(axes: Axes, curves: Doubles, colour: str | None = None) -> None:
    axes.plot(np.degrees(ANGLES), curves, color=colour, linewidth=1)
    axes.set(xlim=(0, 355), xticks=[0, 90, 180, 270], xlabel="signal's angle, °", ylabel="rate, Hz")


def vectors(axes: Axes, weights: Floats | Doubles) -> None:
    """One line from the origin for each row."""
    for x, y in weights:
        axes.plot([0, x], [0, y], marker="o", markevery=[1], markersize=3, linewidth=1)
    reach = 1.15 * np.abs(weights).max()
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
