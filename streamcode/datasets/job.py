"""The work of one worker, here or on a cluster: clips' bytes in, spikes out."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..audio.problems import collecting_warnings, reading
from ..audio.reader import read_pieces
from ..clips import encode_clip
from ..encoder import Encoder
from ..errors import StreamcodeError, WriteError
from ..model import Model, Tuning
from ..units import FRAME_US, HOP, SAMPLE_RATE_HZ

_CODING = 2
"""Raise this when the same weights come to give other spikes, so that none are resumed."""


class Coded(NamedTuple):
    times_us: Integers
    neurons: Integers
    gain_times_us: Integers
    gains: Floats
    """Each holds from its time on."""
    duration_s: float
    warning: str

    @property
    def gain(self) -> float:
        """The one gain at which the spikes would add up to as much as they do."""
        held = self.gains[self.gain_times_us.searchsorted(self.times_us, "right") - 1]
        return float(1 / np.mean(1 / held) if len(held) else self.gains[0])


@dataclass(frozen=True)
class Job:
    """A clip's spikes depend on its content and on this alone."""

    model: Model
    spike_rate: float
    seed: int

    @classmethod
    def of(cls, model: Model, spike_rate: float, seed: int) -> "Job":
        """Workers are sent only the weights that they will use."""
        tunings = model.tunings if model.learnt else (model.nearest(spike_rate),)
        return cls(replace(model, tunings=tunings), float(spike_rate), seed)

    @cached_property
    def tuning(self) -> Tuning:
        """The weights in use."""
        frozen = Encoder(self.model, spike_rate=self.spike_rate, learn=False).model()
        return frozen.learnt or frozen.nearest(self.spike_rate)

    def fingerprint(self, content: bytes) -> str:
        """Equal fingerprints mean equal spikes."""
        return hashlib.sha256(self._digest + content).hexdigest()[:32]

    @cached_property
    def _digest(self) -> bytes:
        step = self.model.trained_for(self.spike_rate).step_for(self.spike_rate)
        code_id = self.tuning.code_id(self.spike_rate)
        settings = (version("streamcode"), _CODING, self.model.rule, code_id, step, self.seed)
        return hashlib.sha256(repr(settings).encode()).digest()


def code_clips(job: Job, clips: list[tuple[str, bytes]]) -> list[Coded | str]:
    """For each name and content: its spikes, or a line that says why there are none."""
    return [_code(job, name, content) for name, content in clips]


def _code(job: Job, name: str, content: bytes) -> Coded | str:
    try:
        with reading(name), collecting_warnings() as warnings:
            samples = np.concatenate([np.empty(0, np.float32), *read_pieces([content], Path(name))])
    except WriteError:
        raise
    except StreamcodeError as error:
        return str(error)
    if len(samples) < HOP:
        return f"{name}: it is shorter than one frame of 5 ms"
    packet = encode_clip(samples, job.model, spike_rate=job.spike_rate, seed=job.seed)
    events, warning = packet.events, "; ".join(each.removeprefix(f"{name}: ") for each in warnings)
    seconds = len(samples) / SAMPLE_RATE_HZ
    changes = packet.gain_changes()
    gains = changes * FRAME_US, packet.gains[changes]
    return Coded(events["time_us"], events["neuron"], *gains, seconds, warning)
