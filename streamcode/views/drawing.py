"""What all our pictures share. It needs the plot extra."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base.storage import check_writable
from ..errors import SettingError
from ..formats.kinds import PICTURE, SIGNATURE
from ..formats.outputs import Output
from ..spikes.mel import band_ticks
from ..spikes.shape import DEFAULT_SHAPE, FilterbankShape, Shape
from ..spikes.signal_shape import SignalShape

GAP_COLOUR = "0.85"
_LONGEST_NAME = 28
_SIGNED: dict[str, dict[str, Any]] = {
    ".png": {"metadata": {"Software": SIGNATURE}},
    **{extension: {"metadata": {"Creator": SIGNATURE}} for extension in (".pdf", ".svg")},
    **{extension: {"pil_kwargs": {"comment": SIGNATURE}} for extension in (".jpg", ".jpeg")},
}


def new_figure(width: float, height: float, title: str) -> Figure:
    figure = Figure((width, height), dpi=100, layout="constrained")
    figure.suptitle(title, parse_math=False, fontweight="bold")
    return figure


def check_picture_path(path: Path) -> None:
    if path.suffix.lower() not in _SIGNED:
        raise SettingError(f"{path}: a picture's name must end in .png, .pdf, .svg or .jpg")
    check_writable(path)


def save(figure: Figure, output: Output | Path) -> None:
    output = output if isinstance(output, Output) else Output(output, PICTURE)
    extension = output.path.suffix.lower()
    with output.replacing() as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A name in another script.
        figure.savefig(scratch, format=extension[1:], **_SIGNED[extension])


def draw_bands(
    axes: Axes,
    bands: np.ndarray,
    *,
    peak: float,
    start_s: float = 0,
    shape: FilterbankShape = DEFAULT_SHAPE,
) -> None:
    """A spectrogram, (frames, bands)."""
    end_s = start_s + max(len(bands), 1) / shape.frame_rate_hz
    extent = (start_s, end_s, -0.5, shape.band_count - 0.5)
    axes.imshow(bands.T, "magma", aspect="auto", origin="lower", extent=extent, vmin=0, vmax=peak)
    axes.set_yticks(*band_ticks(shape))
    axes.set_ylabel("kHz")


def draw_weights(
    axes: Axes,
    weights: np.ndarray,
    *,
    peak: float | None = None,
    shape: Shape = DEFAULT_SHAPE,
) -> None:
    """Signed weights, (neurons, bands), with a scale. A signal's are grouped by column."""
    if isinstance(shape, SignalShape):
        rows, columns = shape.frame_samples, len(shape.names)
        weights = weights.reshape(-1, rows, columns).swapaxes(1, 2).reshape(len(weights), -1)
        named = np.arange(0, columns, -(-columns // 8))
        names = [shortened(shape.names[column], 12) for column in named]
        style: dict[str, Any] = {"rotation": 90 * (columns > 3), "fontsize": 8, "parse_math": False}
        axes.set_xticks(named * rows + (rows - 1) / 2, names, **style)
    else:
        axes.set_xticks(*band_ticks(shape))
        axes.set_xlabel("kHz")
    peak = max(peak or float(np.percentile(np.abs(weights), 99.5)), 1e-6)
    image = axes.imshow(weights, "RdBu_r", aspect="auto", origin="lower", vmin=-peak, vmax=peak)
    if isinstance(shape, SignalShape):
        image.set_interpolation("nearest")
    axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)))


def draw_spikes(
    axes: Axes, times_s: np.ndarray, neurons: np.ndarray, count: int, colour: str = "black"
) -> None:
    size = float(np.clip(150 / count, 1.2, 5))
    axes.plot(times_s, neurons, "|", color=colour, markersize=size, rasterized=True)
    axes.set(ylim=(-1, count), ylabel="neuron")


def shade_gaps(axes: Axes, spans_s: np.ndarray) -> None:
    """Cover each span, (start, end), in grey."""
    bars = [(start, end - start) for start, end in spans_s]
    axes.broken_barh(bars, (0, 1), transform=axes.get_xaxis_transform(), color=GAP_COLOUR, lw=0)


def note(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="0.4")


def shortened(name: str, most: int = _LONGEST_NAME) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"
