"""Clips of signals other than sound: their files, and their rows as a model's columns."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..base.arrays import Doubles
from ..base.problems import collecting_warnings
from ..encoding.columns import Levels, centred, first_levels, matched, unscaled_shape
from ..encoding.model import Model
from ..encoding.training import train
from ..errors import StreamcodeError
from ..signals import SignalSource, open_signal
from ..spikes.signal_shape import SignalShape
from .clip import Clip

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SignalFiles:
    """How the files of a folder are read. The fields are the arguments of `open_signal`."""

    columns: tuple[str, ...] | None = None
    sample_rate_hz: float | None = None
    expected: SignalShape | None = None

    def open(self, path: Path) -> SignalSource:
        return open_signal(path, **vars(self))


def rows_for(shape: SignalShape, signal: SignalSource) -> Iterator[Doubles]:
    """Yield a signal's rows in the order, the units and at the level of a model's columns.

    A live encoder suits the model to the signal. All clips of a dataset share one readout, so here
    the signal is suited to the model, which gives the same frames.
    """
    order, own = matched(shape, signal)
    own, back = centred(own, first_levels(signal)), np.argsort(order)
    factors = shape.scales / np.take(own.scales, back)
    shifts = shape.offsets - np.take(own.offsets, back) * factors
    for rows in signal.blocks():
        yield rows[:, back] * factors + shifts


def trained_on(
    folder: Path, clips: Sequence[Clip], files: SignalFiles, spike_rate: float | None, seed: int
) -> Model:
    """Train on the files that hold training clips. Those that cannot be read are listed later."""
    taught = [clip for clip in clips if clip.split not in ("validation", "test")] or clips
    signals: list[SignalSource] = []
    errors = []
    for name in dict.fromkeys(clip.name for clip in taught):
        try:
            with collecting_warnings():
                signal = files.open(folder / name)
                matched(shape := files.expected or unscaled_shape(signal), signal)
                Levels.of(signal, signal.blocks())
            signals.append(signal)
            files = replace(files, expected=shape)
        except StreamcodeError as error:
            errors.append(error)
    if not signals:
        raise StreamcodeError(f"no clip could be read. The first: {errors[0]}")
    log.info("Training a model on %d files", len(signals))
    with collecting_warnings():
        return train(signals, spike_rates=None if spike_rate is None else [spike_rate], seed=seed)
