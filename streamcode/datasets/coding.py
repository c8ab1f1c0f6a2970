"""A whole clip to its spikes, as a dataset holds them."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..audio.conditioner import Intake, Origin, Piece, check_format, conditioned
from ..audio.reader import read_audio
from ..base.arrays import Doubles, Floats
from ..base.problems import collecting_warnings
from ..encoding.columns import is_source
from ..encoding.frontends.filterbank import Filterbank, one_channel
from ..encoding.frontends.signal import checked_rows
from ..encoding.learner import Options
from ..encoding.model import Model, model_or_default
from ..encoding.run import Run
from ..errors import SettingError, raise_interruption
from ..signals.source import Signal
from ..spikes.packet import Packet, join
from ..spikes.shape import FilterbankShape
from ..spikes.signal_shape import SignalShape
from .signal_clips import SignalFiles, rows_for

_BLOCK_SAMPLES = 1 << 16


def encode_clip(
    clip: ArrayLike | Signal | str | os.PathLike[str],
    model: Model | None = None,
    *,
    sample_rate_hz: float | None = None,
    spike_rate: float | None = None,
    steady_rate: float | None = None,
    seed: int = 0,
) -> Packet:
    """Encode a whole clip as `streamcode convert` does, and return it as one packet.

    Learning is off. For sound, the gain control is set up for the clip's own level and background.

    Args:
        clip: An audio file, or floats from -1 to 1 of shape (samples,) or (samples, channels).
            With the model of another signal: its file, a `Signal`, or rows in the order and the
            units of the model's columns. Frames that lack a sample have no spikes.
        model: By default, the shipped model of the `error` rule.
        sample_rate_hz: The sample rate of the floats; by default, the model's. A file states its
            own.
        spike_rate: As for `Encoder`.
        steady_rate: As for `Encoder`.
        seed: As for `Encoder`.
    """
    options = Options(spike_rate=spike_rate, steady_rate=steady_rate, learn=False, seed=seed)
    run = Run([model_or_default(model)], options, is_watched=False)
    try:
        if isinstance(run.shape, SignalShape):
            bundles = [*run.bundles(_rows(clip, sample_rate_hz, run.shape)), run.ending()]
            return replace(join([bundle.packets()[0] for bundle in bundles]), gap=False)
        if isinstance(clip, Signal):
            raise SettingError("a Signal needs a model that was trained on such a signal")
        if isinstance(clip, str | os.PathLike):
            samples = read_audio(clip, shape=run.shape)
        else:
            samples = _conditioned(clip, sample_rate_hz, run.shape)
        with collecting_warnings():  # Those of the samples' scale have been given by now.
            run.coder.control.expect(0, Filterbank(run.shape).process(samples))
            return replace(run.process(samples[:, None])[0], last=True)
    except SystemError as error:
        raise_interruption(error)


def _rows(clip: Any, rate_hz: float | None, shape: SignalShape) -> Doubles:
    if isinstance(clip, str | os.PathLike):
        clip = SignalFiles(None, rate_hz, shape).open(Path(clip))
    if is_source(clip):
        return np.concatenate(list(rows_for(shape, clip)))
    if rate_hz is not None and not math.isclose(rate_hz, shape.sample_rate_hz, rel_tol=1e-3):
        raise SettingError(f"the model is for {shape.sample_rate_hz:g} Hz, not {rate_hz:g} Hz")
    return checked_rows(clip, shape)


def _conditioned(clip: ArrayLike, rate_hz: float | None, shape: FilterbankShape) -> Floats:
    rate_hz = shape.sample_rate_hz if rate_hz is None else rate_hz
    samples = np.asarray(clip)
    block = one_channel(samples)[:, None] if samples.ndim != 2 or len(samples) == 1 else samples
    if 0 < len(block) < block.shape[1]:
        raise SettingError(f"a clip must be of shape (samples, channels), not {samples.shape}")
    check_format(rate_hz, block.shape[1])
    origin, parts = (
        Origin("the clip", rate_hz),
        np.array_split(block, 1 + len(block) // _BLOCK_SAMPLES),
    )
    blocks = conditioned((Piece(origin, part) for part in parts), Intake(None, shape))
    return np.concatenate([np.empty(0, np.float32), *blocks])
