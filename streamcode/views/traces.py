"""A signal's columns, drawn one below another. It needs the plot extra."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..spikes.signal_shape import SignalShape
from .drawing import shortened

_LANE_SHARE = 0.8
_MOST_WITH_AXES = 8
"""With more columns there is no room for two ticks each, so a range is written out."""


def traces_height(shape: SignalShape) -> float:
    """Return the height in inches at which every name can be read."""
    count = len(shape.names)
    return max(3.2, min(0.7 * count, 4.8), min(0.22 * count, 8), 0.14 * count)


def draw_traces(
    axes: Axes,
    shape: SignalShape,
    times_s: np.ndarray,
    lines: Sequence[tuple[np.ndarray, str]],
    envelope: tuple[np.ndarray, np.ndarray] | None = None,
) -> None:
    """Each line is (times, columns) in the columns' units, with its colour. NaN is left out."""
    every = np.concatenate([rows for rows, _ in lines] + list(envelope or ()))
    low = np.nan_to_num(np.fmin.reduce(every, initial=np.nan) - shape.offsets) + shape.offsets
    span = np.nan_to_num(np.fmax.reduce(every, initial=np.nan) - low)
    low, span = (
        np.where(span, low, low - shape.scales),
        np.where(span, span, np.multiply(2, shape.scales)),
    )
    count = len(shape.names)
    lanes = -np.arange(count)

    def placed(rows: np.ndarray) -> np.ndarray:
        return lanes + _LANE_SHARE * ((rows - low) / span - 0.5)

    for bottom, top in zip(*(placed(rows).T for rows in envelope or ()), strict=True):
        axes.fill_between(times_s, bottom, top, color="#9ecae9", linewidth=0, step="mid")
    for rows, colour in lines:
        axes.plot(times_s, placed(rows), color=colour, linewidth=0.9 if count < 16 else 0.6)
    axes.set_ylim(0.5 - count, 0.5)
    is_roomy = count <= _MOST_WITH_AXES
    size = 10 if is_roomy else 8
    axes.set_yticks(lanes, list(map(shortened, shape.names)), parse_math=False, fontsize=size)
    ends = [_ends(*each) for each in zip(low, span, map(shortened, shape.units), strict=True)]
    scales = axes.secondary_yaxis("right")
    if is_roomy:
        places = np.add.outer(lanes, [-_LANE_SHARE / 2, _LANE_SHARE / 2]).ravel()
        labels = [f"{end} {unit}" for *pair, unit in ends for end in pair]
    else:
        places, labels = lanes, [f"{bottom} to {top} {unit}" for bottom, top, unit in ends]
    scales.set_yticks(places, labels, parse_math=False, fontsize=8)


def _ends(low: float, span: float, unit: str) -> tuple[str, str, str]:
    """There are enough digits to tell the two apart, however large their offset."""
    decimals = 2 - int(np.floor(np.log10(span)))
    bottom, top = (f"{round(float(end), decimals):.12g}" for end in (low, low + span))
    return bottom, top, unit
