"""The monitor's panels for a recording, as one picture."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from streamcode import read_spikes
from streamcode.base import refuse_overwrite
from streamcode.errors import StreamcodeError
from streamcode.formats import PICTURE, Output
from streamcode.views import (
    Picture,
    Point,
    View,
    check_picture_path,
    draw_bands,
    draw_spikes,
    draw_weights,
    new_figure,
    save,
)

from .. import terminal
from ..decoder.reference import Reference

_PIECE_S = 0.25


def run(
    recording: Path,
    output: Path,
    references: Sequence[Path],
    start_s: float,
    duration_s: float,
    *,
    channel: int | None,
    force: bool,
) -> None:
    reference = Reference(references, channel) if references else None
    refuse_overwrite([output], [recording, *(reference.files if reference else [])])
    check_picture_path(output)
    packets = read_spikes(recording)
    view, picture, shape = View(duration_s + 2 * _PIECE_S, None), None, packets.shape
    frames = shape.frames_in(_PIECE_S)
    for piece in (piece for packet in packets for piece in packet.pieces(frames)):
        if piece.joined:  # A recording may have begun while its encoder was running.
            first_s = (piece.start_frame - piece.lost_frames) / shape.frame_rate_hz
            start_s = max(start_s, first_s)
        if reference and not piece.gap:
            piece.bands = reference.bands(piece)
        view.take(piece)
        if picture is None and view.end_frame >= (start_s + duration_s) * shape.frame_rate_hz:
            picture = view.picture()
    if reference:
        reference.close()
    length_s = view.end_frame / shape.frame_rate_hz
    if start_s >= length_s:
        raise StreamcodeError(f"{recording}: nothing to draw: it ends at {length_s:g} s")

    header = packets.header
    title = f"{header['stream']}: {header['neuron_count']} neurons, {header['rule']} rule"
    figure = new_figure(13, 7.5, title)
    grid = figure.subplots(3, 2, width_ratios=(5, 2), height_ratios=(2, 3, 2))
    picture = picture or view.picture()
    span = (start_s, min(start_s + duration_s, length_s))
    _draw_stretch(grid[0, 0], grid[1, 0], grid[2, 0], picture)
    for axes in grid[:, 0]:
        axes.set_xlim(span)
    _draw_curves(grid[0, 1], grid[2, 1], list(view.points), span, (first_s, length_s))
    if np.isnan([point.snr_db for point in view.points]).all():
        grid[0, 1].set_yticks([])
        _note(grid[0, 1], "Too little sound to score" if reference else "Needs --reference")
    draw_weights(grid[1, 1], picture.readout, shape=shape)
    grid[1, 1].set_title(f"Decoding weights at {span[1]:.0f} s")
    save(figure, Output(output, PICTURE, force, terminal.inputs_are_intact))


def _draw_stretch(signal: Axes, raster: Axes, estimate: Axes, picture: Picture) -> None:
    shape = picture.shape
    start_s = picture.start_frame / shape.frame_rate_hz
    peak = max(np.nan_to_num(picture.signal).max(), picture.estimate.max(), 1e-6)
    draw_bands(signal, picture.signal, peak=peak, start_s=start_s, shape=shape)
    draw_bands(estimate, picture.estimate, peak=peak, start_s=start_s, shape=shape)
    times_s = start_s + picture.spike_frames / shape.frame_rate_hz
    draw_spikes(raster, times_s, picture.spike_ranks, len(picture.readout))
    signal.set_title("Input bands")
    raster.set_title("Spikes, with neurons sorted by preferred frequency")
    estimate.set(title="Rebuilt from the spikes", xlabel="seconds")
    if np.isnan(picture.signal).all():
        _note(signal, "A recording does not hold its input: give --reference AUDIO")


def _draw_curves(
    quality: Axes,
    rates: Axes,
    points: list[Point],
    span: tuple[float, float],
    whole: tuple[float, float],
) -> None:
    times_s, spike_rates, snrs_db = np.array(points).reshape(-1, 3).T
    marker = "." if len(points) < 60 else ""
    quality.plot(times_s, snrs_db, color="tab:green", marker=marker)
    rates.plot(times_s, spike_rates, color="tab:orange", marker=marker)
    quality.set(title="Signal-to-noise ratio, last 5 s", ylabel="dB")
    rates.set(title="Spike rate", ylabel="spikes/s", xlabel="seconds; grey is the stretch drawn")
    for axes, values in ((quality, snrs_db), (rates, spike_rates)):
        known = np.nan_to_num(values)
        axes.axvspan(*span, color="0.93", zorder=0)
        axes.set(xlim=whole, ylim=(known.min(initial=0), 1.15 * known.max(initial=1)))


def _note(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="0.4")
