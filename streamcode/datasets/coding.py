"""A whole clip to its spikes, as a dataset holds them."""

import os
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..audio.conditioner import Intake, Origin, Piece, check_format, conditioned
from ..audio.reader import read_audio
from ..base.arrays import Floats
from ..base.constants import DEFAULT_SPIKE_RATE
from ..base.problems import collecting_warnings
from ..encoding.frontends.filterbank import Filterbank, one_channel
from ..encoding.learner import Options
from ..encoding.model import Model, model_or_default
from ..encoding.run import Run
from ..errors import SettingError, raise_interruption
from ..spikes.packet import Packet
from ..spikes.shape import FilterbankShape

_BLOCK_SAMPLES = 1 << 16


def encode_clip(
    clip: ArrayLike | str | os.PathLike[str],
    model: Model | None = None,
    *,
    sample_rate_hz: float | None = None,
    spike_rate: float = DEFAULT_SPIKE_RATE,
    steady_rate: float | None = None,
    seed: int = 0,
) -> Packet:
    """Encode a whole clip as `streamcode convert` does, and return it as one packet.

    Learning is off, and the gain control is set up for the clip's own level and background.

    Args:
        clip: An audio file, or floats from -1 to 1 of shape (samples,) or (samples, channels).
        model: By default, the shipped model of the `error` rule.
        sample_rate_hz: The sample rate of the floats; by default, the model's. A file states its
            own.
        spike_rate: As for `Encoder`.
        steady_rate: As for `Encoder`.
        seed: As for `Encoder`.
    """
    options = Options(spike_rate=spike_rate, steady_rate=steady_rate, learn=False, seed=seed)
    run = Run([model_or_default(model)], options)
    try:
        if isinstance(clip, str | os.PathLike):
            samples = read_audio(clip, shape=run.shape)
        else:
            samples = _conditioned(clip, sample_rate_hz, run.shape)
        with collecting_warnings():  # Those of the samples' scale have been given by now.
            run.coder.control.expect(0, Filterbank(run.shape).process(samples))
            return replace(run.process(samples[:, None])[0], last=True)
    except SystemError as error:
        raise_interruption(error)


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
