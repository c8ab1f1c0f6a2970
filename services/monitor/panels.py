"""What panels.js draws, as JSON of a bounded size. Both pages use it."""

import base64
import math
from typing import Any

import numpy as np

from streamcode.spikes import Probes, Shape, SignalShape, band_ticks
from streamcode.views import Outline, Picture

Fields = dict[str, Any]

STEPS = 1200
"""A panel has at most so many steps in time."""
_MOST_SPIKES = 50_000
_PROBES = 8
_VOLTAGE_RANGE = (-1.5, 1.5)
_CURRENT_FRAMES = 10
"""Currents come in pulses, so the page shows their mean over this many frames."""


def describe_shape(shape: Shape) -> Fields:
    fields: Fields = {"band_count": shape.band_count, "frame_rate_hz": shape.frame_rate_hz}
    if isinstance(shape, SignalShape):
        return fields | {"columns": shape.names, "sample_rate_hz": shape.sample_rate_hz}
    return fields | {"columns": [], "band_ticks": list(zip(*band_ticks(shape), strict=True))}


def describe_picture(picture: Picture, columns: slice) -> Fields:
    """Return the input, the estimate and the spikes. `columns` chooses among those of a signal."""
    shape, start, frames = picture.shape, picture.start_frame, len(picture.estimate)
    estimate = picture.estimate.copy()
    for first, stop in picture.gaps:
        estimate[first:stop] = np.nan
    curves = {"signal": picture.signal, "estimate": estimate}
    if isinstance(shape, SignalShape):
        rows = {name: shape.to_samples(each) for name, each in curves.items()}
        values = _describe_traces(shape, {name: (a, a) for name, a in rows.items()}, columns)
    else:
        values = _describe_bands(curves)
    some = slice(None, None, len(picture.spike_frames) // _MOST_SPIKES + 1)
    values |= describe_shape(shape)
    return values | {
        "neurons": len(picture.readout),
        "start_frame": start,
        "frames": frames,
        "is_heard": not np.isnan(estimate).all(),
        "filled_s": [start / shape.frame_rate_hz, (start + frames) / shape.frame_rate_hz],
        "gaps_s": ((start + picture.gaps) / shape.frame_rate_hz).tolist(),
        "spike_frames": picture.spike_frames[some].tolist(),
        "spike_ranks": picture.spike_ranks[some].tolist(),
    }


def describe_outline(outline: Outline, columns: slice) -> Fields:
    """Return a long stretch: the extremes of its estimate, and its spike rate."""
    shape = outline.shape
    if isinstance(shape, SignalShape):
        values = _describe_traces(shape, {"estimate": (outline.low, outline.high)}, columns)
    else:
        values = _describe_bands({"estimate": outline.high})
    times_s = outline.start_s + outline.column_s * (np.arange(len(outline.heard)) + 0.5)
    rates = list(zip(times_s.tolist(), map(figure, outline.spike_rate), strict=True))
    return _describe_times(outline) | values | {"rates": rates}


def describe_timeline(outline: Outline) -> Fields:
    """Return one image of a recording. For a signal, it shows how far each column swings."""
    if not isinstance(shape := outline.shape, SignalShape):
        return _describe_times(outline) | _describe_bands({"estimate": outline.high})
    swings = ((outline.high - outline.low) + abs(outline.mean - shape.offsets)) / shape.scales
    values = _describe_bands({"estimate": np.sqrt(swings[:, ::-1])})
    return _describe_times(outline) | values | {"band_count": len(shape.names)}


def _describe_times(outline: Outline) -> Fields:
    start_s, column_s, is_heard = outline.start_s, outline.column_s, outline.heard > 0
    gaps = np.flatnonzero(np.diff(is_heard, prepend=True, append=True)).reshape(-1, 2)
    return describe_shape(outline.shape) | {
        "is_heard": bool(is_heard.any()),
        "filled_s": [start_s, start_s + column_s * len(is_heard)],
        "gaps_s": (start_s + column_s * gaps).tolist(),
    }


def _describe_bands(curves: dict[str, np.ndarray]) -> Fields:
    """Return spectrograms, (frames, bands) each, on one scale. One that is all NaN becomes None."""
    pooled = {name: _pooled(np.fmax, each) for name, each in curves.items()}
    peak = max(np.nanmax(each, initial=1e-6) for each in pooled.values())
    return {
        name: None if np.isnan(each).all() else _shades(each / peak)
        for name, each in pooled.items()
    }


def _describe_traces(
    shape: SignalShape, curves: dict[str, tuple[np.ndarray, np.ndarray]], columns: slice
) -> Fields:
    """Return a lane for each column. A curve is its least and greatest values, (time, columns)."""
    lanes = []
    for column in range(len(shape.names))[columns]:
        own = {name: _envelope(a[:, column], b[:, column]) for name, (a, b) in curves.items()}
        known = np.concatenate([each[np.isfinite(each)] for each in own.values()])
        known = known if len(known) else np.array([shape.offsets[column]])
        span = _round_range(known.min(), known.max(), shape.scales[column] / 10)
        lanes.append(_lane(shape.names[column], shape.units[column], span, own))
    return {"lanes": lanes}


def describe_readout(picture: Picture) -> Fields:
    """A signal's frame has several rows, so the weights of each column are put side by side."""
    readout, shape = picture.readout, picture.shape
    if isinstance(shape, SignalShape):
        readout = readout.reshape(-1, shape.frame_samples, len(shape.names)).swapaxes(1, 2)
    strongest = float(np.percentile(np.abs(readout), 99)) if readout.size else 1
    return {
        "readout": _shades(0.5 + 0.5 * readout / max(strongest, 1e-6)),
        "has_readout": bool(readout.any()),
    }


def describe_probes(probes: Probes | None) -> Fields:
    """Return lanes for the first few neurons, in units of their thresholds."""
    voltages, currents = [], []
    low, high = _VOLTAGE_RANGE
    for lane, neuron in enumerate(probes.neurons[:_PROBES] if probes else ()):
        assert probes is not None
        name, voltage = f"neuron {neuron}", probes.voltages[:, lane]
        marks = {"neuron": neuron, "threshold": (1 - low) / (high - low)}
        curves = {"voltage": _envelope(voltage, voltage)}
        voltages.append(_lane(name, "", _VOLTAGE_RANGE, curves) | marks)
        if probes.excitation is not None and probes.inhibition is not None:
            pair = (
                _moving_mean(probes.excitation[:, lane]),
                _moving_mean(probes.inhibition[:, lane]),
            )
            span = _round_range(0, np.nanmax(pair, initial=0), 0.01)
            excitation, inhibition = (_envelope(each, each) for each in pair)
            curves = {"excitation": excitation, "inhibition": inhibition}
            currents.append(_lane(name, "", span, curves))
    return {"probes": voltages, "currents": currents}


def figure(value: float) -> float | None:
    """JSON has no NaN."""
    return round(float(value), 3) if math.isfinite(value) else None


def _lane(name: str, unit: str, span: tuple[float, float], curves: dict[str, np.ndarray]) -> Fields:
    """A shade of 0 stands for no value."""
    low, high = span
    shares = {key: ((each - low) / (high - low)).clip(0, 1) for key, each in curves.items()}
    shades = {key: _shades((1 + 254 * each) / 255) for key, each in shares.items()}
    return {"name": name, "unit": unit, "low": low, "high": high} | shades


def _round_range(low: float, high: float, least: float) -> tuple[float, float]:
    """Return round limits, so that the scale of a moving trace seldom changes."""
    width = max(high - low, least, 1e-9 * abs(high), 1e-300)
    step = 10.0 ** math.floor(math.log10(width / 2))
    step *= 5 if width > 10 * step else 2 if width > 4 * step else 1
    first = math.floor(low / step)
    return first * step, max(math.ceil(high / step), first + 1) * step


def _moving_mean(values: np.ndarray) -> np.ndarray:
    padded = np.append(values, np.full(_CURRENT_FRAMES, np.nan))
    return np.convolve(padded, np.full(_CURRENT_FRAMES, 1 / _CURRENT_FRAMES), "same")[: len(values)]


def _envelope(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return np.stack([_pooled(np.fmin, low), _pooled(np.fmax, high)], axis=-1)


def _pooled(extreme: np.ufunc, values: np.ndarray) -> np.ndarray:
    """Extremes keep a short event in sight, where a mean would hide it."""
    if len(values) <= STEPS:
        return values
    return extreme.reduceat(values, np.arange(STEPS) * len(values) // STEPS)


def _shades(values: np.ndarray) -> str:
    """Values from 0 to 1, a byte each. NaN becomes 0."""
    shades = np.rint(255 * np.nan_to_num(values).clip(0, 1)).astype(np.uint8)
    return base64.b64encode(shades.tobytes()).decode()
