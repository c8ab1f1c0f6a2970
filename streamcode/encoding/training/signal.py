"""What training does for a signal alone: it fits the offsets and scales, the frame and the leak."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...base.spool import Spool
from ...decoding.decoder import Decoder
from ...errors import SettingError, StreamcodeError
from ...signals import SignalSource
from ...spikes.shape import FilterbankShape, Shape
from ...spikes.signal_shape import SignalShape
from ..columns import (
    Levels,
    centred,
    is_source,
    longest_frame,
    matched,
    new_shape,
    reframed,
)
from ..frontends.signal import scaled
from ..learner import Options
from ..model import Model, usual_spike_rate
from ..run import Run
from .trainer import Progress, Recipe, Trainer, signal_pass_frames

_PIECE_S = 20
"""Recordings are shuffled in pieces of this length."""
_LEAK_FRAMES = (4, 10, 25, 60, 150)
_FIRST_LEAK_FRAMES = 60
"""A slow leak wins a tie, as it copes better with a level that training has not met."""
_TRIAL_SCHEDULE = (12, 6, 2)
_DB_PER_DECADE = 15
"""What ten times the spikes buy. It makes trials with unequal rates comparable."""
_WORTH_DB = 0.1


def checked_signals(items: Iterable[Any], shape: Shape | None) -> list[SignalSource]:
    signals = list(items)
    if isinstance(shape, FilterbankShape):
        raise SettingError("a filterbank is for sound. For a signal, give no shape")
    if not signals or not all(map(is_source, signals)):
        raise SettingError("to train on signals, give only instances of Signal")
    return signals


def train_on_signals(
    signals: Sequence[SignalSource],
    recipe: Recipe,
    spike_rates: Sequence[float] | None,
    frame_ms: float | None,
    beside: Path | None,
    progress: Progress | None,
) -> Model:
    """A shape is fitted unless the recipe has that of a signal."""
    levels = [Levels.of(signal, signal.blocks()) for signal in signals]
    if is_fitted := not isinstance(shape := recipe.shape, SignalShape):
        shape = _common_shape(
            signals, levels, None if spike_rates is None else spike_rates[0], frame_ms
        )
    assert isinstance(shape, SignalShape)
    recipe = replace(recipe, shape=shape)
    recipe.check(rates := [usual_spike_rate(shape)] if spike_rates is None else spike_rates)
    with Spool(beside, np.float32, (len(shape.names),)) as spool:
        pieces = _read_rows(signals, levels, shape, spool)
        if is_fitted:
            recipe = _best_recipe(recipe, spool, pieces, rates[0], vary_frame=frame_ms is None)
        return Trainer(recipe, spool, pieces).train(rates, progress=progress)


def _common_shape(
    signals: Sequence[SignalSource],
    levels: list[Levels],
    spike_rate: float | None,
    frame_ms: float | None,
) -> SignalShape:
    """Return a shape with the first signal's columns, for the levels of all signals."""
    first = new_shape(signals[0], levels[0], spike_rate)
    means, variances = np.empty((2, len(signals), len(first.names)))
    for row, (signal, own) in enumerate(zip(signals, levels, strict=True)):
        order, shape = matched(first, signal)
        factors = np.take(first.scales, order) / shape.scales
        means[row, order], variances[row, order] = own.means * factors, own.variances * factors**2
    if not variances.any():
        raise StreamcodeError("there is nothing to learn from: the signals never change")
    counts = [each.rows for each in levels]
    pooled = Levels(sum(counts), np.median(means, axis=0), np.average(variances, 0, counts))
    return new_shape(signals[0], pooled, spike_rate, frame_ms)


def _read_rows(
    signals: Sequence[SignalSource], levels: list[Levels], shape: SignalShape, spool: Spool
) -> list[range]:
    """Append the complete rows to the spool, scaled as an encoder would. Return their pieces."""
    pieces: list[range] = []
    length = max(round(_PIECE_S * shape.sample_rate_hz), 1000)
    for signal, own in zip(signals, levels, strict=True):
        (order, own_shape), start = matched(shape, signal), len(spool)
        own_shape = centred(own_shape, own)
        for block in signal.blocks():
            rows = scaled(block, own_shape)[:, np.argsort(order)]
            spool.append(rows[~np.isnan(rows).any(axis=1)])
        pieces += [range(len(spool))[at : at + length] for at in range(start, len(spool), length)]
    if len(spool) < (least := 2 * longest_frame(shape) * shape.segment_frames):
        raise StreamcodeError(
            f"there is too little to learn from: {len(spool)} rows, where {least} are the least"
        )
    return pieces


class _Choice(NamedTuple):
    recruiting: bool
    frame_samples: int
    leak_frames: int


def _best_recipe(
    recipe: Recipe, spool: Spool, pieces: list[range], spike_rate: float, *, vary_frame: bool
) -> Recipe:
    """Try other settings, one at a time. Each trial learns from some pieces, and codes the last."""
    shape = recipe.shape
    assert isinstance(shape, SignalShape)
    count = math.ceil(signal_pass_frames(shape, spike_rate) * shape.frame_samples / len(pieces[0]))
    if len(pieces) < 2:
        pieces = [pieces[0][: len(pieces[0]) // 2], pieces[0][len(pieces[0]) // 2 :]]
    split = len(pieces) - max(min(len(pieces) // 3, count // 2), 1)
    taught = [pieces[at] for at in np.random.default_rng(recipe.seed).permutation(split)[:count]]

    def recipe_of(choice: _Choice) -> Recipe:
        return replace(recipe, shape=reframed(shape, *choice[1:]), recruiting=choice.recruiting)

    @cache
    def quality_db(choice: _Choice) -> float:
        model = Trainer(recipe_of(choice), spool, taught).train([spike_rate], _TRIAL_SCHEDULE)
        frames = np.concatenate(list(Trainer(recipe_of(choice), spool, pieces[split:]).segments()))
        [packet] = Run([model], Options(), is_watched=False).process(frames, as_frames=True)
        error = np.square(frames - Decoder().process(replace(packet, last=True))).mean(dtype=float)
        rate = (packet.spike_count + 1) / packet.end_us
        return -10 * math.log10(error + 1e-30) - _DB_PER_DECADE * math.log10(rate)

    rows = shape.frame_samples
    others = {max(rows // 2, 1), min(2 * rows, longest_frame(shape))} if vary_frame else set()
    best = _Choice(True, rows, _FIRST_LEAK_FRAMES)
    tried: list[Sequence[Any]] = [[False], sorted(others), _LEAK_FRAMES]
    for name, values in zip(_Choice._fields, tried, strict=True):
        choices = [best._replace(**{name: value}) for value in values]
        if (
            quality_db(found := max(best, best, *choices, key=quality_db))
            > quality_db(best) + _WORTH_DB
        ):
            best = found
    return recipe_of(best)
