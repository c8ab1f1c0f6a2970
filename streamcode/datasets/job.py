"""The work of one worker, here or on a cluster: files' bytes or clips' samples in, spikes out."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..audio.conditioner import Intake
from ..audio.reader import read_content
from ..base.arrays import Floats, Integers
from ..base.problems import collecting_warnings
from ..encoding.encoder import Encoder
from ..encoding.model import Model, Tuning
from .clip import Span
from .coding import encode_clip
from .cutting import Cut, cut_clips

_ENCODING_VERSION = 5
"""Raise this when the same weights come to give other spikes, so that none are resumed."""


class EncodedClip(NamedTuple):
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
    steady_rate: float | None
    seed: int

    @classmethod
    def of(cls, model: Model, spike_rate: float, steady_rate: float | None, seed: int) -> "Job":
        """Workers are sent only the weights that they will use."""
        tunings = model.tunings if model.learnt else (model.nearest(spike_rate),)
        return cls(replace(model, tunings=tunings), float(spike_rate), steady_rate, seed)

    @cached_property
    def tuning(self) -> Tuning:
        """The weights in use."""
        frozen = Encoder(self.model, spike_rate=self.spike_rate, learn=False).model()
        return frozen.learnt or frozen.nearest(self.spike_rate)

    def fingerprints(self, path: Path, spans: list[Span]) -> list[str]:
        """For some clips of one file. Equal fingerprints mean equal spikes."""
        with path.open("rb") as file:
            whole = hashlib.file_digest(file, lambda: hashlib.sha256(self._digest)).digest()
        return [hashlib.sha256(whole + repr(span).encode()).hexdigest()[:32] for span in spans]

    @cached_property
    def _digest(self) -> bytes:
        step = self.model.trained_for(self.spike_rate).step_for(self.spike_rate)
        code_id = self.tuning.code_id(self.spike_rate, self.model.shape)
        settings = (self.model.rule, code_id, step, self.steady_rate, self.seed)
        versions = (version("streamcode"), _ENCODING_VERSION)
        return hashlib.sha256(repr((*versions, *settings)).encode()).digest()


class WholeFile(NamedTuple):
    """Work for which the worker decodes the file, and cuts its clips."""

    name: str
    content: bytes
    spans: list[Span]


class Excerpt(NamedTuple):
    """Work on one clip that has been cut from its file already."""

    name: str
    cut: Cut


def encode_batch(job: Job, batch: list[WholeFile | Excerpt]) -> list[EncodedClip | str]:
    """For each clip: its spikes, or a line that says why there are none."""
    results = []
    for work in batch:
        results += (
            _encode_file(job, *work) if isinstance(work, WholeFile) else [_encode(job, *work)]
        )
    return results


def one_warning(name: str, warnings: list[str]) -> str:
    """A file's warnings, as each of its clips keeps them."""
    return "; ".join(each.removeprefix(f"{name}: ") for each in warnings)


def _encode_file(job: Job, name: str, content: bytes, spans: list[Span]) -> list[EncodedClip | str]:
    shape = job.model.shape
    with collecting_warnings() as warnings:
        blocks = read_content(content, Path(name), Intake(None, shape))
        cuts = cut_clips(blocks, spans, shape.sample_rate_hz, name)
        results = [_encode(job, name, cut) for cut in cuts]
    warning = one_warning(name, warnings)
    return [each if isinstance(each, str) else each._replace(warning=warning) for each in results]


def _encode(job: Job, name: str, samples: Cut) -> EncodedClip | str:
    shape = job.model.shape
    if isinstance(samples, str):
        return samples
    if len(samples) < shape.frame_samples:
        return f"{name}: it is shorter than one frame of {shape.frame_ms:g} ms"
    rates = {"spike_rate": job.spike_rate, "steady_rate": job.steady_rate}
    with collecting_warnings():  # Those of the whole file stand for its clips.
        packet = encode_clip(samples, job.model, seed=job.seed, **rates)  # type: ignore[arg-type]
    events, seconds = packet.events, len(samples) / shape.sample_rate_hz
    changes = packet.gain_changes()
    gains = shape.time_us(changes), packet.gains[changes]
    return EncodedClip(events["time_us"], events["neuron"], *gains, seconds, "")
