"""The work of one worker, here or on a cluster: clips' bytes in, spikes out."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Integers
from ..audio.problems import collecting_warnings, reading
from ..audio.reader import read_pieces
from ..encoder import encode_clip
from ..errors import StreamcodeError
from ..model import Model
from ..units import HOP, SAMPLE_RATE_HZ


class Coded(NamedTuple):
    times_us: Integers
    neurons: Integers
    gain: float
    duration_s: float
    warning: str


@dataclass(frozen=True)
class Job:
    """A clip's spikes depend on its content and on this alone."""

    model: Model
    spike_rate: float
    seed: int

    @classmethod
    def of(cls, model: Model, spike_rate: float, seed: int) -> "Job":
        """Workers are sent only the weights that they will use."""
        tuning = model.learnt or model.nearest(spike_rate)
        return cls(replace(model, tunings=(tuning,), learnt=None), float(spike_rate), seed)

    def fingerprint(self, content: bytes) -> str:
        """Equal fingerprints mean equal spikes."""
        return hashlib.sha256(self._digest + content).hexdigest()[:32]

    @cached_property
    def _digest(self) -> bytes:
        (tuning,) = self.model.tunings
        step = tuning.step_for(self.spike_rate)
        settings = repr((version("streamcode"), self.model.rule, step, self.seed)).encode()
        weights = [tuning.weights[name].tobytes() for name in sorted(tuning.weights)]
        return hashlib.sha256(b"".join([settings, *weights])).digest()


def code_clips(job: Job, clips: list[tuple[str, bytes]]) -> list[Coded | str]:
    """For each name and content: its spikes, or a line that says why there are none."""
    return [_code(job, name, content) for name, content in clips]


def _code(job: Job, name: str, content: bytes) -> Coded | str:
    try:
        with reading(name), collecting_warnings() as warnings:
            samples = np.concatenate([np.empty(0, np.float32), *read_pieces([content], Path(name))])
    except StreamcodeError as error:
        return str(error)
    if len(samples) < HOP:
        return f"{name}: it is shorter than one frame of 5 ms"
    packet = encode_clip(samples, job.model, spike_rate=job.spike_rate, seed=job.seed)
    events, warning = packet.events, "; ".join(each.removeprefix(f"{name}: ") for each in warnings)
    seconds = len(samples) / SAMPLE_RATE_HZ
    return Coded(events["time_us"], events["neuron"], float(packet.gains[0]), seconds, warning)
