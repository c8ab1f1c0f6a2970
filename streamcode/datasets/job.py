"""The work of one worker, here or on a cluster: files' bytes or clips' samples in, spikes out."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..audio.conditioner import Intake
from ..audio.reader import read_blocks, read_content
from ..base.arrays import Floats, Integers
from ..base.problems import collecting_warnings
from ..encoding.encoder import Encoder
from ..encoding.model import Model, Tuning, chosen_spike_rate
from ..errors import SettingError
from ..spikes.shape import of_sound, shape_fields
from ..spikes.signal_shape import SignalShape
from .clip import Span
from .coding import encode_clip
from .cutting import Cut, cut_clips
from .signal_clips import SignalFiles, rows_for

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
    signal: SignalFiles | None = None
    """None for sound."""

    @classmethod
    def of(
        cls,
        model: Model,
        spike_rate: float | None,
        steady_rate: float | None,
        seed: int,
        signal: SignalFiles | None = None,
    ) -> "Job":
        """Workers are sent only the weights that they will use."""
        if isinstance(model.shape, SignalShape):
            signal = replace(signal or SignalFiles(), expected=model.shape)
        elif signal:
            raise SettingError("the model is for sound; for a signal, leave it out or train one")
        rate = float(chosen_spike_rate(model, spike_rate))
        tunings = model.tunings if model.learnt else (model.nearest(rate),)
        return cls(replace(model, tunings=tunings), rate, steady_rate, seed, signal)

    def open(self, path: Path) -> tuple[Sequence[Path], Iterator[np.ndarray]]:
        """Return the files that make up a recording, and its samples, which are not yet read."""
        if not isinstance(shape := self.model.shape, SignalShape):
            return [path], read_blocks(path, shape=shape)
        assert self.signal
        signal = self.signal.open(path)
        return signal.files, rows_for(shape, signal)

    @cached_property
    def tuning(self) -> Tuning:
        """The weights in use."""
        frozen = Encoder(self.model, spike_rate=self.spike_rate, learn=False).model()
        return frozen.learnt or frozen.nearest(self.spike_rate)

    def fingerprints(self, files: Sequence[Path], spans: list[Span]) -> list[str]:
        """For some clips of one recording. Equal fingerprints mean equal spikes."""
        whole = self._digest
        for path in files:
            with path.open("rb") as file:
                whole = hashlib.file_digest(file, partial(hashlib.sha256, whole)).digest()
        return [hashlib.sha256(whole + repr(span).encode()).hexdigest()[:32] for span in spans]

    @cached_property
    def _digest(self) -> bytes:
        step = self.model.trained_for(self.spike_rate).step_for(self.spike_rate)
        code_id = self.tuning.code_id(self.spike_rate, self.model.shape)
        settings: tuple = (self.model.rule, code_id, step, self.steady_rate, self.seed)
        if self.signal:
            settings += (
                self.signal.columns,
                self.signal.sample_rate_hz,
                shape_fields(self.model.shape),
            )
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
    shape = of_sound(job.model.shape, "a worker's own reading")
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
    missing = np.isnan(samples).any(axis=1).sum() if job.signal else 0
    if missing == len(samples):
        return f"{name}: all rows of one of its clips lack a sample"
    rates = {"spike_rate": job.spike_rate, "steady_rate": job.steady_rate}
    with collecting_warnings():  # Those of the whole file stand for its clips.
        packet = encode_clip(samples, job.model, seed=job.seed, **rates)  # type: ignore[arg-type]
    events, seconds = packet.events, len(samples) / shape.sample_rate_hz
    changes = packet.gain_changes()
    gains = shape.time_us(changes), packet.gains[changes]
    warning = f"{missing} of a clip's {len(samples)} rows lack a sample" if missing else ""
    return EncodedClip(events["time_us"], events["neuron"], *gains, seconds, warning)
