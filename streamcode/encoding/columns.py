"""Suiting a model to a signal: to its columns, their units, and their level and size."""

import logging
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Doubles, Integers
from ..base.constants import DEFAULT_NEURONS
from ..base.limits import MAX_SPIKE_RATE, MIN_SPIKE_RATE, check_range
from ..errors import SettingError, StreamcodeError
from ..signals import SignalSource
from ..spikes.packet import LOOK_AHEAD
from ..spikes.signal_shape import MAX_COLUMNS, SignalShape
from .model import Model, Tuning, usual_spike_rate

log = logging.getLogger(__name__)

_START_S, _START_VALUES = 600, 2_000_000
_FRAMES_PER_SPIKE = 2.5
_LONGEST_FRAME_S, _SHORTEST_FRAME_S, _USUAL_VALUES = 0.05, 0.001, 64
_USUAL_LEAK_FRAMES = 25
"""The time constant of the leak, until training finds a better one."""
_ONE_UNIT_RATIO = 8
"""Columns without a stated unit count as having the same one if their sizes are this near."""
_LARGEST_FIRST_SIZE = 12.0
_FAR_SCALES = 6
_SAME_RATE = 1e-3
_PREFIXES = {"k": 1e3, "": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}


class Levels(NamedTuple):
    """Each column's mean and variance, over some rows that lack no sample."""

    rows: int
    means: Doubles
    variances: Doubles

    @classmethod
    @np.errstate(over="ignore", invalid="ignore")
    def of(
        cls, signal: SignalSource, blocks: Iterable[Doubles], most: float = math.inf
    ) -> "Levels":
        """Measure a signal's blocks, as far as the first `most` complete rows."""
        count, columns = 0, len(signal.names)
        means, squares, is_seen = np.zeros(columns), np.zeros(columns), np.zeros(columns, bool)
        for block in blocks:
            is_seen |= (is_known := np.isfinite(block)).any(axis=0)
            if len(rows := block[is_known.all(axis=1)][: int(min(most - count, len(block)))]):
                shift, count = rows.mean(axis=0) - means, count + len(rows)
                means += shift * len(rows) / count
                squares += len(rows) * (rows.var(axis=0) + shift**2 * (1 - len(rows) / count))
            if count >= most:
                break
        if not count:
            empty = [name for name, seen in zip(signal.names, is_seen, strict=True) if not seen]
            cause = f"{empty[0]} has no samples" if empty else "every row lacks a sample"
            raise StreamcodeError(
                f"{signal.name}: there is nothing to encode: "
                f"{cause + '; choose other columns' if is_seen.any() else 'it has no samples'}"
            )
        if not np.isfinite(squares).all():
            raise StreamcodeError(f"{signal.name}: its samples are too large to compute with")
        return cls(count, means, squares / count)


def model_for(
    signal: SignalSource,
    model: Model | None = None,
    *,
    spike_rate: float | None = None,
    neurons: int = DEFAULT_NEURONS,
    seed: int = 0,
) -> Model:
    """Return a model that can encode this signal. It looks at the first ten minutes of it.

    Args:
        signal: A `Signal`.
        model: A trained model or a state, which is then suited to this signal: to the order, names
            and units of its columns, and to their level if that is far from the trained one.
            Without it, the weights are random, and an encoder learns them as it goes.
        spike_rate: For random weights: the rate to choose the length of a frame for. It becomes
            the model's default. By default, one spike for every eight samples.
        neurons: For random weights: the size of the network.
        seed: Seeds those weights.
    """
    if not is_source(signal):
        raise SettingError(f"give a Signal(samples, sample_rate_hz), not {type(signal).__name__}")
    return signal_model(signal, first_levels(signal), model, spike_rate, neurons=neurons, seed=seed)


def signal_model(
    signal: SignalSource,
    levels: Levels,
    model: Model | None,
    spike_rate: float | None,
    frame_ms: float | None = None,
    **options: Any,
) -> Model:
    """Like `model_for`, with the levels known. The options are those of `Model.untrained`."""
    if model is not None:
        return suited(model, signal, levels)
    model = Model.untrained(shape=new_shape(signal, levels, spike_rate, frame_ms), **options)
    [tuning] = model.tunings
    rate = spike_rate or tuning.spike_rate
    size = min(tuning.step_for(rate), _LARGEST_FIRST_SIZE)
    # With a spike for nearly every sample, smoothing would only blur the estimate.
    samples_per_spike = len(signal.names) * signal.sample_rate_hz / rate
    unsmoothed, share = (
        np.zeros_like(tuning.smoothing),
        np.interp(samples_per_spike, (2, 14), (0, 1)),
    )
    unsmoothed[-1 - LOOK_AHEAD] = np.eye(model.shape.band_count)
    smoothing = unsmoothed + np.float32(share) * (tuning.smoothing - unsmoothed)
    return replace(model, tunings=(Tuning(rate, size, smoothing, tuning.weights),))


def is_source(item: object) -> bool:
    return hasattr(item, "blocks") and hasattr(item, "units")


def first_levels(signal: SignalSource) -> Levels:
    most = min(_START_S * signal.sample_rate_hz, _START_VALUES / len(signal.names))
    return Levels.of(signal, signal.blocks(), math.ceil(most))


def unscaled_shape(signal: SignalSource) -> SignalShape:
    count, rate_hz = len(signal.names), signal.sample_rate_hz
    levels: dict[str, Any] = {"offsets": (0.0,) * count, "scales": (1.0,) * count}
    return SignalShape(names=signal.names, units=signal.units, sample_rate_hz=rate_hz, **levels)


def new_shape(
    signal: SignalSource, levels: Levels, spike_rate: float | None, frame_ms: float | None = None
) -> SignalShape:
    """Return a shape in which the signal's frames have a mean of 0 and a variance of 1."""
    scales = tuple(_scales(signal.units, levels))
    shape = replace(unscaled_shape(signal), offsets=tuple(levels.means), scales=scales)
    spike_rate = usual_spike_rate(shape) if spike_rate is None else spike_rate
    check_range("spike_rate", spike_rate, MIN_SPIKE_RATE, MAX_SPIKE_RATE)
    if frame_ms is None:
        rows = min(shape.sample_rate_hz / spike_rate / _FRAMES_PER_SPIKE, longest_frame(shape))
    else:
        most_ms = 1000 * min(MAX_COLUMNS // len(shape.names) / shape.sample_rate_hz, 1)
        check_range("frame_ms", frame_ms, 0, math.ceil(most_ms))
        rows = min(frame_ms, most_ms) * shape.sample_rate_hz / 1000
    return reframed(shape, max(round(rows), 1), _USUAL_LEAK_FRAMES)


def reframed(shape: SignalShape, frame_samples: int, leak_frames: float) -> SignalShape:
    leak_hz = float(f"{shape.sample_rate_hz / frame_samples / leak_frames:.3g}")
    return replace(shape, frame_samples=frame_samples, leak_hz=leak_hz)


def longest_frame(shape: SignalShape) -> int:
    """In rows. Longer frames blur the spikes' times, and larger ones take long to learn."""
    columns, rate_hz = len(shape.names), shape.sample_rate_hz
    for_speed = min(math.ceil(_SHORTEST_FRAME_S * rate_hz), MAX_COLUMNS // columns)
    return max(min(int(_LONGEST_FRAME_S * rate_hz), _USUAL_VALUES // columns), for_speed)


def suited(model: Model, signal: SignalSource, levels: Levels) -> Model:
    """Return the model as it is for this signal's columns. Its code stays the same."""
    if not isinstance(model, Model) or not isinstance(model.shape, SignalShape):
        raise SettingError(f"{signal.name} is a signal, but the model is not that of a signal")
    order, shape = matched(model.shape, signal)
    if (moved := centred(shape, levels)) != shape:
        log.info("%s lies far from the model's level, so its own level is taken", signal.name)
    values = (len(order) * np.arange(shape.frame_samples)[:, None] + order).ravel()

    def in_order(tuning: Tuning) -> Tuning:
        weights = dict(tuning.weights)
        for name in weights.keys() & {"readout", "feedforward"}:
            weights[name] = weights[name].take(values, axis=1)
        return replace(
            tuning, weights=weights, smoothing=tuning.smoothing.take(values, 1).take(values, 2)
        )

    return replace(
        model,
        shape=moved,
        tunings=tuple(map(in_order, model.tunings)),
        learnt=model.learnt and in_order(model.learnt),
        tethered_to=model.tethered_to and in_order(model.tethered_to),
    )


def matched(shape: SignalShape, signal: SignalSource) -> tuple[Integers, SignalShape]:
    """Return the shape's column for each of the signal's, and the shape in the signal's terms.

    Columns go by their names if both have the same ones, and by their places if not.
    """
    if len(signal.names) != len(shape.names):
        raise SettingError(f"{signal.name} has {len(signal.names)} columns, not those of {shape}")
    if not math.isclose(signal.sample_rate_hz, shape.sample_rate_hz, rel_tol=_SAME_RATE):
        raise SettingError(
            f"{signal.name} is sampled at {signal.sample_rate_hz:g} Hz, "
            f"but the model is for {shape.sample_rate_hz:g} Hz"
        )
    order = np.arange(len(shape.names))
    if set(signal.names) == set(shape.names) and len(set(shape.names)) == len(order):
        order = np.array([shape.names.index(name) for name in signal.names])
    old = [shape.units[column] for column in order]
    factors = [_factor(signal, *each) for each in zip(signal.names, old, signal.units, strict=True)]
    return order, replace(
        shape,
        names=signal.names,
        units=tuple(new or unit for new, unit in zip(signal.units, old, strict=True)),
        offsets=tuple(np.take(shape.offsets, order) * factors),
        scales=tuple(np.take(shape.scales, order) * factors),
        sample_rate_hz=signal.sample_rate_hz,
    )


def centred(shape: SignalShape, levels: Levels) -> SignalShape:
    """Give up the offsets that are far off, as an amplifier's are from one day to the next.

    The others stay, as a level can be what matters: an accelerometer's tells its tilt.
    """
    is_far = abs(levels.means - shape.offsets) > _FAR_SCALES * np.array(shape.scales)
    return replace(shape, offsets=tuple(np.where(is_far, levels.means, shape.offsets)))


def _scales(units: tuple[str, ...], levels: Levels) -> Doubles:
    """Columns with one unit share a scale, so that the error is least in that unit."""
    variances, groups, largest = levels.variances, list[Any](units), math.inf
    for column in np.argsort(-variances):
        if not units[column]:
            if 0 < variances[column] < largest / _ONE_UNIT_RATIO**2:
                largest = variances[column]
            groups[column] = largest
    scales = np.sqrt([variances[[each == group for each in groups]].mean() for group in groups])
    is_flat = scales <= 1e-12 * abs(levels.means)
    return np.where(is_flat, np.maximum(abs(levels.means), 1) / 100, scales)


def _factor(signal: SignalSource, column: str, old: str, new: str) -> float:
    """Return how many of the new unit make one of the old."""
    if old == new or not old or not new:
        return 1.0
    for first, old_size in _PREFIXES.items():
        for second, new_size in _PREFIXES.items():
            if old.startswith(first) and new == second + old.removeprefix(first):
                return old_size / new_size
    raise SettingError(f"{signal.name}: {column} is in {new}, but the model's column is in {old}")
