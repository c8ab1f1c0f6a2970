"""A whole clip to its spikes, as a dataset holds them."""

import os
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..audio.conditioner import conditioned
from ..audio.problems import collecting_warnings
from ..audio.reader import read_audio
from ..base.arrays import Floats
from ..base.units import DEFAULT_MAX_DRIFT, DEFAULT_SPIKE_RATE, SAMPLE_RATE_HZ
from ..errors import SettingError, raise_interruption
from ..frontend.filterbank import Filterbank, one_channel
from ..model import Model
from ..packet import Packet
from ..rules.learner import Learner
from ..run import Run

_BLOCK_SAMPLES = 1 << 16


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
    try:
        is_file = isinstance(clip, str | os.PathLike)
        samples = read_audio(clip) if is_file else _conditioned(clip, sample_rate_hz)  # type: ignore[arg-type]
        with collecting_warnings():  # Those of the samples' scale have been given by now.
            learner.control.expect(Filterbank().process(samples))
            return replace(Run(learner).process(samples), last=True)
    except SystemError as error:
        raise_interruption(error)


def _conditioned(clip: ArrayLike, sample_rate_hz: float) -> Floats:
    samples = np.asarray(clip)
    block = one_channel(samples)[:, None] if samples.ndim != 2 or len(samples) == 1 else samples
    if 0 < len(block) < block.shape[1]:
        raise SettingError(f"a clip must be of shape (samples, channels), not {samples.shape}")
    pieces = np.array_split(block, 1 + len(block) // _BLOCK_SAMPLES)
    blocks = conditioned(pieces, sample_rate_hz, block.shape[1], None, "the clip")
    return np.concatenate([np.empty(0, np.float32), *blocks])
