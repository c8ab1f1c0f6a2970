"""A whole clip to its spikes, as a dataset holds them."""

import os
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..audio.conditioner import Conditioner
from ..audio.reader import read_audio
from ..base.units import DEFAULT_MAX_DRIFT, DEFAULT_SPIKE_RATE, SAMPLE_RATE_HZ
from ..errors import SettingError
from ..frontend.filterbank import Filterbank
from ..model import Model
from ..packet import Packet
from ..rules.learner import Learner
from ..run import Run


def encode_clip(
    clip: ArrayLike | str | os.PathLike[str],
    model: Model | None = None,
    *,
    sample_rate_hz: float = SAMPLE_RATE_HZ,
    spike_rate: float = DEFAULT_SPIKE_RATE,
    steady_rate: float | None = None,
    seed: int = 0,
) -> Packet:
    """Code a clip as `streamcode convert` does: as a frozen live encoder that knows its level.

    Args:
        clip: An audio file, or floats from -1 to 1 of shape (samples,) or (samples, channels).
        model: By default, the shipped model of the `error` rule.
        sample_rate_hz: That of the floats. A file states its own.
        spike_rate, steady_rate, seed: As for `Encoder`.
    """
    learner = Learner(model, spike_rate, steady_rate, False, DEFAULT_MAX_DRIFT, seed)
    if isinstance(clip, str | os.PathLike):
        samples = read_audio(clip)
    else:
        samples = _conditioned(clip, sample_rate_hz)
    learner.control.expect(Filterbank().process(samples))
    return replace(Run(learner).process(samples), last=True)


def _conditioned(clip: ArrayLike, sample_rate_hz: float) -> np.ndarray:
    samples = np.asarray(clip)
    if samples.ndim == 2 and 0 < len(samples) < samples.shape[1]:
        raise SettingError(f"a clip must be of shape (samples, channels), not {samples.shape}")
    if samples.ndim == 2 or samples.dtype.kind == "f" or sample_rate_hz != SAMPLE_RATE_HZ:
        block = samples[:, None] if samples.ndim == 1 else samples
        conditioner = Conditioner(sample_rate_hz, block.shape[-1] if block.ndim else 1)
        samples = np.concatenate([conditioner.process(block), conditioner.flush()])
    return samples
