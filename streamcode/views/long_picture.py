"""The picture of a long stretch: its changes, its bands or traces, and its spike rate."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ..formats.anchors import Clock
from ..spikes.mel import band_ticks
from ..spikes.shape import FilterbankShape
from ..spikes.signal_shape import SignalShape
from .changes import Change
from .drawing import GAP_COLOUR, new_figure, note, shade_gaps
from .overview import Outline
from .ticks import elapsed, local_time, time_ticks
from .traces import draw_traces, traces_height

_CHANGE_COLOUR = "tab:red"
_MOST_LABELS = 10
_LABEL_SHARE = 0.055
"""The width of a change's label, as a share of the axis."""


def draw_outline(outline: Outline, title: str, clock: Clock | None) -> Figure:
    """With a `clock`, times are those of the wall clock, in this machine's time zone."""
    shape, start_s, end_s = outline.shape, outline.start_s, outline.end_s
    heights = (1.5, traces_height(shape) if isinstance(shape, SignalShape) else 3.2, 1.2)
    figure = new_figure(13, sum(heights) + 1.4, title)
    changes, values, rates = figure.subplots(3, sharex=True, height_ratios=heights)
    edges_s = start_s + outline.column_s * np.arange(len(outline.heard) + 1)
    column = f"{outline.column_s:.3g} s" if outline.column_s < 1000 else elapsed(outline.column_s)
    if isinstance(shape, SignalShape):
        times_s, lines = edges_s[:-1] + outline.column_s / 2, [(outline.mean, "tab:blue")]
        draw_traces(values, shape, times_s, lines, (outline.low, outline.high))
        values.set_title(f"Rebuilt from the spikes: the mean and the range in each {column}")
        shade_gaps(values, _gaps_s(outline, edges_s))
    else:
        _draw_loudest(values, outline, shape, edges_s)
        values.set_title(f"Rebuilt from the spikes: each band at its loudest in each {column}")
    rates.stairs(outline.spike_rate, edges_s, baseline=None, color="tab:orange")
    shade_gaps(rates, _gaps_s(outline, edges_s))
    top = 1.15 * (np.nan_to_num(outline.spike_rate).max(initial=0) or 1)
    rates.set(title="Spike rate", ylabel="spikes/s", ylim=(0, top))
    _draw_changes(changes, outline, clock)
    rates.set_xticks(*time_ticks(start_s, end_s, clock))
    zone = clock and local_time(float(clock.unix_us(1e6 * start_s))).strftime("%Z")
    axis = f"local time ({zone})" if clock else "time in the recording (h:mm:ss)"
    remark = "; grey is time that was not heard" if (outline.heard == 0).any() else ""
    rates.set(xlim=(start_s, end_s), xlabel=axis + remark)
    return figure


def _gaps_s(outline: Outline, edges_s: np.ndarray) -> np.ndarray:
    return edges_s[np.diff(outline.heard == 0, prepend=False, append=False)].reshape(-1, 2)


def _draw_loudest(
    axes: Axes, outline: Outline, shape: FilterbankShape, edges_s: np.ndarray
) -> None:
    peak = max(float(np.percentile(np.nan_to_num(outline.high), 99.9)), 1e-6)
    colours = colormaps["magma"].with_extremes(bad=GAP_COLOUR)
    extent = (edges_s[0], edges_s[-1], -0.5, shape.band_count - 0.5)
    limits = {"extent": extent, "vmin": 0, "vmax": peak, "interpolation": "nearest"}
    axes.imshow(outline.high.T, colours, aspect="auto", origin="lower", **limits)  # type: ignore[arg-type]
    axes.set_yticks(*band_ticks(shape))
    axes.set_ylabel("kHz")


def _draw_changes(axes: Axes, outline: Outline, clock: Clock | None) -> None:
    starts_s = [change.start_s for change in outline.changes]
    scores = [change.score for change in outline.changes]
    axes.vlines(starts_s, 0.1, scores, color=_CHANGE_COLOUR, linewidth=0.8)
    axes.plot(starts_s, scores, "o", color=_CHANGE_COLOUR, markersize=3)
    top = max([3, *scores]) ** 1.25
    axes.set(yscale="log", ylim=(0.8, top), ylabel="score", title=f"Changes: {len(scores)}")
    ticks = [tick for tick in (1, 3, 10, 30, 100, 1000) if tick < top]
    axes.set_yticks(ticks, map(str, ticks))
    axes.yaxis.set_minor_locator(NullLocator())
    if not scores:
        note(axes, "No moment was unlike the minutes before it")
    length_s = outline.end_s - outline.start_s
    for change in _labelled(outline.changes, _LABEL_SHARE * length_s):
        when = clock and local_time(float(clock.unix_us(1e6 * change.start_s)))
        text = f"{when:%H:%M:%S}" if when else elapsed(change.start_s)
        share = (change.start_s - outline.start_s) / length_s
        side = (
            "center"
            if abs(2 * share - 1) < 1 - _LABEL_SHARE
            else "left"
            if share < 0.5
            else "right"
        )
        place = (change.start_s, change.score)
        axes.annotate(text, place, (0, 4), textcoords="offset points", ha=side, fontsize=8)


def _labelled(changes: list[Change], apart_s: float) -> list[Change]:
    """Return the highest changes, as far as their labels have room."""
    chosen: list[Change] = []
    for change in sorted(changes, key=lambda change: -change.score):
        if len(chosen) < _MOST_LABELS and all(
            abs(change.start_s - each.start_s) > apart_s for each in chosen
        ):
            chosen.append(change)
    return chosen
