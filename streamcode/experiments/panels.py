"""Panels that several figures have."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from ..base.arrays import Doubles, Floats
from ..networks import Activity
from ..views.drawing import draw_spikes
from .measures import ANGLES, smoothed_currents

EXCITATORY, INHIBITORY = "tab:orange", "tab:blue"
NUMERALS = ("i", "ii", "iii", "iv", "v")
SIGNAL, ESTIMATE = "tab:purple", "tab:green"


def rows(figure: Figure, *heights: float) -> list[SubFigure]:
    grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    return [figure.add_subfigure(grid[row]) for row in range(len(heights))]


def letter(axes: Axes, name: str, title: str = "") -> None:
    """The paper's name for a panel, such as "C ii"."""
    axes.set_title(f"{name}   {title}".strip(), loc="left", fontweight="bold", fontsize="medium")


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


def currents(axes: Axes, activity: Activity, window_s: float, seconds: float) -> int:
    """Draw those of the recorded neuron that is most strongly driven, and give its index."""
    times_s, excitation, inhibition = _shown_currents(activity, window_s, seconds)
    neuron = excitation.sum(axis=0).argmax()
    _draw_currents(axes, times_s, excitation[:, neuron], inhibition[:, neuron])
    axes.plot(times_s, (excitation - inhibition)[:, neuron], "k", linewidth=0.8, label="sum")
    axes.set(xlim=(0, seconds), ylabel="a neuron's input")
    axes.legend(ncols=3, loc="upper right", fontsize="small")
    return int(neuron)


def population_currents(axes: Axes, activity: Activity, window_s: float, seconds: float) -> None:
    """Each recorded neuron's sum in grey, and the means of E and I."""
    times_s, excitation, inhibition = _shown_currents(activity, window_s, seconds)
    sums = axes.plot(times_s, excitation - inhibition, color="0.75", linewidth=0.5)
    sums[0].set_label("each sum")
    _draw_currents(axes, times_s, excitation.mean(axis=1), inhibition.mean(axis=1))
    axes.set(xlim=(0, seconds), ylabel="mean input")
    axes.legend(ncols=3, loc="upper right", fontsize="small")


def _shown_currents(
    activity: Activity, window_s: float, seconds: float
) -> tuple[Doubles, Floats, Floats]:
    step_s = activity.dynamics.step_s
    excitation, inhibition = smoothed_currents(activity, window_s)
    steps = round(seconds / step_s)
    return np.arange(steps, dtype=float) * step_s, excitation[:steps], inhibition[:steps]


def _draw_currents(axes: Axes, times_s: Doubles, excitation: Floats, inhibition: Floats) -> None:
    axes.plot(times_s, excitation, color=EXCITATORY, linewidth=0.9, label="E")
    axes.plot(times_s, -inhibition, color=INHIBITORY, linewidth=0.9, label="I")
    axes.set_xlabel("seconds")
    axes.margins(y=0.25)


def tuning(axes: Axes, curves: Doubles, colour: str | None = None) -> None:
    axes.plot(np.degrees(ANGLES), curves, color=colour, linewidth=1)
    axes.set(xlim=(0, 355), xticks=[0, 90, 180, 270], xlabel="signal's angle, °", ylabel="rate, Hz")


def vectors(axes: Axes, weights: Floats | Doubles, signal: Doubles | None = None) -> None:
    """One line from the origin for each row. Behind them is the signal's cloud, scaled to fit."""
    if signal is not None:
        cloud = signal[::20] * np.abs(weights).max() / np.percentile(np.abs(signal), 99.5)
        axes.plot(*cloud.T, ".", color="0.8", markersize=1.5, rasterized=True)
    for x, y in weights:
        axes.plot([0, x], [0, y], marker="o", markevery=[1], markersize=3, linewidth=1)
    reach = 1.15 * np.abs(weights).max()
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
