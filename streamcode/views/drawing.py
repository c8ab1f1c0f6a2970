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
from ..spikes.shape import DEFAULT_SHAPE, FilterbankShape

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
    shape: FilterbankShape = DEFAULT_SHAPE,
) -> None:
    """Signed weights, (neurons, bands), with a scale."""
    peak = max(peak or float(np.percentile(np.abs(weights), 99.5)), 1e-6)
    image = axes.imshow(weights, "RdBu_r", aspect="auto", origin="lower", vmin=-peak, vmax=peak)
    axes.set_xticks(*band_ticks(shape))
    axes.set_xlabel("kHz")
    axes.figure.colorbar(image, ax=axes)


def draw_spikes(
    axes: Axes, times_s: np.ndarray, neurons: np.ndarray, count: int, colour: str = "black"
) -> None:
    size = float(np.clip(150 / count, 1.2, 5))
    axes.plot(times_s, neurons, "|", color=colour, markersize=size, rasterized=True)
    axes.set(ylim=(-1, count), ylabel="neuron")
