"""The picture of a short stretch: the monitor's panels, for sound or for a signal."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..spikes.shape import FilterbankShape
from ..spikes.signal_shape import SignalShape
from .drawing import draw_bands, draw_spikes, draw_weights, new_figure, note, shade_gaps
from .traces import draw_traces, traces_height
from .view import Picture, View

Span = tuple[float, float]

_INPUT_COLOUR, _REBUILT_COLOUR = "0.6", "tab:blue"


def draw_stretch(
    picture: Picture, view: View, title: str, span: Span, context: Span, has_reference: bool
) -> Figure:
    """Draw the picture over `span`, and the view's curves over `context`, both in seconds."""
    if isinstance(shape := picture.shape, SignalShape):
        heights = (traces_height(shape), 1.8, 1.7)
        figure = new_figure(13, sum(heights) + 1.8, title)
        layout = "TTT;SSS;QRW"
        panels = figure.subplot_mosaic(layout, height_ratios=heights)
        _draw_signal(panels["T"], picture, shape, span)
        panels["S"].set(title="Spikes, with neurons sorted by preferred column", xlabel="seconds")
    else:
        figure = new_figure(13, 7.5, title)
        panels = figure.subplot_mosaic("IQ;SW;TR", width_ratios=(5, 2), height_ratios=(2, 3, 2))
        _draw_sound(panels["I"], panels["T"], picture, shape)
        panels["S"].set_title("Spikes, with neurons sorted by preferred frequency")
    times_s = (picture.start_frame + picture.spike_frames) / shape.frame_rate_hz
    draw_spikes(panels["S"], times_s, picture.spike_ranks, len(picture.readout))
    for axes in (panels[name] for name in "IST" if name in panels):
        shade_gaps(axes, (picture.start_frame + picture.gaps) / shape.frame_rate_hz)
        axes.set_xlim(span)
        axes.ticklabel_format(axis="x", useOffset=False, style="plain")
    if len(picture.gaps):
        lowest = panels["S" if isinstance(shape, SignalShape) else "T"]
        lowest.set_xlabel("seconds; grey is time that was not heard")
    _draw_curves(panels["Q"], panels["R"], view, span, context)
    if np.isnan([point.snr_db for point in view.points]).all():
        panels["Q"].set_yticks([])
        note(panels["Q"], "Too little to score" if has_reference else "Needs --reference")
    draw_weights(panels["W"], picture.readout, shape=shape)
    panels["W"].set_title(f"Decoding weights at {span[1]:.0f} s")
    return figure


def _draw_sound(signal: Axes, estimate: Axes, picture: Picture, shape: FilterbankShape) -> None:
    start_s = picture.start_frame / shape.frame_rate_hz
    peak = max(np.nan_to_num(picture.signal).max(), picture.estimate.max(), 1e-6)
    draw_bands(signal, picture.signal, peak=peak, start_s=start_s, shape=shape)
    draw_bands(estimate, picture.estimate, peak=peak, start_s=start_s, shape=shape)
    signal.set_title("Input bands")
    estimate.set(title="Rebuilt from the spikes", xlabel="seconds")
    if np.isnan(picture.signal).all():
        note(signal, "A recording does not hold its input: give --reference AUDIO")


def _draw_signal(axes: Axes, picture: Picture, shape: SignalShape, span: Span) -> None:
    signal, estimate = shape.to_samples(picture.signal), shape.to_samples(picture.estimate)
    for start, stop in picture.gaps * shape.frame_samples:
        estimate[start:stop] = np.nan
    rows = picture.start_frame * shape.frame_samples + np.arange(len(estimate))
    times_s = rows / shape.sample_rate_hz
    shown = (span[0] <= times_s) & (times_s <= span[1])
    lines = [(signal[shown], _INPUT_COLOUR), (estimate[shown], _REBUILT_COLOUR)]
    has_input = not np.isnan(signal).all()
    draw_traces(axes, shape, times_s[shown], lines if has_input else lines[1:])
    axes.set_title("Rebuilt from the spikes")
    if has_input:
        keys = [Line2D([], [], color=colour) for _, colour in lines]
        axes.legend(
            keys,
            ["input", "rebuilt"],
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=2,
            borderaxespad=0,
            frameon=False,
        )


def _draw_curves(quality: Axes, rates: Axes, view: View, span: Span, context: Span) -> None:
    times_s, spike_rates, snrs_db = np.array(view.points).reshape(-1, 3).T
    marker = "." if len(times_s) < 60 else ""
    quality.plot(times_s, snrs_db, color="tab:green", marker=marker)
    rates.plot(times_s, spike_rates, color="tab:orange", marker=marker)
    quality.set(title=f"Signal-to-noise ratio, last {view.scored_s:.3g} s", ylabel="dB")
    rates.set(title="Spike rate", ylabel="spikes/s", xlabel="seconds; grey is the stretch drawn")
    for axes, values in ((quality, snrs_db), (rates, spike_rates)):
        known = np.nan_to_num(values)
        axes.axvspan(*span, color="0.93", zorder=0)
        axes.set(xlim=context, ylim=(known.min(initial=0), 1.15 * known.max(initial=1)))
        axes.ticklabel_format(axis="x", useOffset=False, style="plain")
        axes.locator_params(axis="x", nbins=5)
