"""Making a model from recordings."""

import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...audio.reader import find_audio, read_blocks
from ...base.constants import DEFAULT_NEURONS
from ...base.spool import Spool
from ...errors import SettingError, StreamcodeError, raise_interruption
from ...signals import SignalSource
from ...spikes.shape import DEFAULT_SHAPE, FilterbankShape, Shape, of_sound
from ...spikes.signal_shape import SignalShape
from ..columns import is_source
from ..frontends.filterbank import Filterbank
from ..model import Model
from .signal import checked_signals, train_on_signals
from .trainer import Progress, Recipe, Trainer

SOUND_SPIKE_RATES = (50, 100, 200, 400, 800, 1600)

Input = str | os.PathLike[str] | ArrayLike | SignalSource


def train(
    audio: Input | Iterable[Input],
    *,
    rule: str | type = "error",
    neurons: int = DEFAULT_NEURONS,
    spike_rates: Sequence[float] | None = None,
    shape: Shape | None = None,
    frame_ms: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    scratch: str | os.PathLike[str] | None = None,
) -> Model:
    """Train a model, as `streamcode train` does.

    One rate is trained from random weights: that nearest 400, or the first of a signal. Every other
    rate starts from its neighbour's weights, so that a neuron keeps much the same meaning.

    Args:
        audio: A file, a folder, or an array of one channel's floats at the shape's sample rate;
            or a list of those. For a signal other than sound, a `Signal` or a list of them.
        rule: "error", "paper" or "dale". Or a subclass of `LearningRule`, which then trains a
            model of the `error` rule.
        neurons: The size of the network.
        spike_rates: The rates to tune weights for. The model also runs at other rates. By default,
            six from 50 to 1600 for sound, and for a signal one spike for every eight samples.
        shape: The filterbank, which the model keeps. For a signal, a shape is fitted unless you
            give one.
        frame_ms: For a signal's fitted shape: the length of a frame. By default, it is fitted too.
        seed: Seeds the first weights, and the order of the recordings.
        progress: A function that is called with the number of frames done so far, and their total.
        scratch: The folder for a temporary file of the frames. By default, the system's.
    """
    if spike_rates is not None and (isinstance(spike_rates, int | float) or not len(spike_rates)):
        raise SettingError(f"spike_rates must be a list of one or more rates, not {spike_rates!r}")
    is_several = isinstance(audio, Iterable) and not isinstance(audio, str | np.ndarray)
    others: Iterator[Any] = iter(audio if is_several else [audio])  # type: ignore[arg-type]
    first = list(islice(others, 1))
    items, beside = chain(first, others), Path(scratch, "bands") if scratch else None
    recipe = Recipe(DEFAULT_SHAPE if shape is None else shape, rule, neurons, seed)
    try:
        if isinstance(shape, SignalShape) or (first and is_source(first[0])):
            signals = checked_signals(items, shape)
            return train_on_signals(signals, recipe, spike_rates, frame_ms, beside, progress)
        if frame_ms is not None:
            raise SettingError("frame_ms is for a signal. For sound, give it in a FilterbankShape")
        rates = SOUND_SPIKE_RATES if spike_rates is None else spike_rates
        recipe.check(rates)
        with Spool(beside, np.float32, (recipe.shape.band_count,)) as spool:
            recordings = _read_sound(items, of_sound(recipe.shape, "this"), spool)
            return Trainer(recipe, spool, recordings).train(rates, progress=progress)
    except SystemError as error:
        raise_interruption(error)


def _read_sound(items: Iterable[Any], shape: FilterbankShape, spool: Spool) -> list[range]:
    """Append each recording's bands to the spool, and return their rows."""
    recordings, is_silent = [], True
    for item in items:
        sources: Iterable[Iterable[ArrayLike]] = [[item]]
        if isinstance(item, str | os.PathLike):
            sources = (read_blocks(path, shape=shape) for path in find_audio([item]))
        for blocks in sources:
            filterbank, start = Filterbank(shape), len(spool)
            for bands in map(filterbank.process, blocks):
                spool.append(bands)
                is_silent = is_silent and not bands.any()
            recordings += [range(start, len(spool))] * (len(spool) > start)
    if is_silent:
        raise StreamcodeError("there is nothing to learn from: the recordings are empty or silent")
    return recordings
