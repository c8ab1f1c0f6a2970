"""Samples in, spikes out."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .base.exclusive import Exclusive, exclusive
from .base.limits import MAX_FRAME, MAX_STREAMS, check_range, stream_name, whole_number
from .base.units import DEFAULT_MAX_DRIFT, DEFAULT_SPIKE_RATE, DEFAULT_STREAM
from .errors import SettingError
from .model import Model
from .packet import Packet, ReadoutUpdate
from .rules.learner import Learner
from .run import Run


class Encoder(Exclusive):
    """Turns 16 kHz samples into spikes, and learns as it goes.

    The same samples and seed give the same spikes, however the samples are split into calls.
    It has no look-ahead. `copy.deepcopy`, pickle and joblib fork it. Threads take turns in it.

    Args:
        model: The weights to start from. By default, the shipped model of the `error` rule.
        spike_rate: The population's mean spikes a second on speech.
        steady_rate: The most spikes a second that steady sound, such as a fan, may cost. With 0,
            an empty room is silent. By default, a quarter of `spike_rate`.
        learn: False freezes the weights. Level and rate control go on.
        max_drift: How far learning may take a neuron's weights from the trained ones, as a part
            of their length. None lifts the bound. An untrained network has none until it matures.
        seed: For the noise of the `paper` and `dale` rules.
    """

    def __init__(
        self,
        model: Model | None = None,
        *,
        spike_rate: float = DEFAULT_SPIKE_RATE,
        steady_rate: float | None = None,
        learn: bool = True,
        max_drift: float | None = DEFAULT_MAX_DRIFT,
        seed: int = 0,
    ) -> None:
        bound = math.inf if max_drift is None else max_drift
        self._run = Run(Learner(model, spike_rate, steady_rate, learn, bound, seed))

    @property
    @exclusive
    def code_id(self) -> str:
        """The name of the code. It changes when an untrained network matures."""
        return self._run.learner.code_id

    @property
    @exclusive
    def max_drift(self) -> float | None:
        """How far the weights can be from those that `code_id` names. None: any distance."""
        return self._run.learner.max_drift

    @property
    @exclusive
    def about(self) -> dict[str, Any]:
        """What a recording or a publisher says of these spikes."""
        learner = self._run.learner
        return {
            "rule": learner.origin.rule,
            "neuron_count": learner.origin.neuron_count,
            "spike_rate": learner.spike_rate,
            "code_id": learner.code_id,
            "max_drift": learner.max_drift,
        }

    @exclusive
    def process(self, samples: ArrayLike) -> Packet:
        """Code floats of shape (n,), (n, 1) or (1, n). Return the frames that they complete."""
        return self._run.process(samples)

    @exclusive
    def settle(self) -> tuple[ReadoutUpdate, ...]:
        """Internal: do now what the next call would do first. Gives its packet's first updates."""
        self._run.settle()
        return self._run.readout.unsent

    @exclusive
    def skip(self, frames: int) -> Packet:
        """Mark `frames` frames of 5 ms as unheard, and bring the network to rest."""
        check_range("frames", frames, 1, MAX_FRAME)
        return self._run.skip(whole_number("frames", frames))

    @exclusive
    def flush(self) -> Packet:
        """The run's last packet, which holds no frames."""
        return replace(self._run.silence(0), last=True)

    @exclusive
    def model(self) -> Model:
        """All that has been learnt so far, to save or to start another encoder from."""
        return self._run.learner.model()

    @exclusive
    def reset(self) -> None:
        """Start a new run, from the model that the encoder was given."""
        self._run = Run(self._run.learner.anew())


class ArrayEncoder(Exclusive):
    """An `Encoder` for each channel, on one clock. Each method gives a packet for each.

    Args:
        channels: How many there are; or a model for each, as from `models`.
        name: Channel 1 is the stream NAME-1.
        options: Those of `Encoder`, `model` among them.
    """

    def __init__(
        self, channels: int | Sequence[Model], *, name: str = DEFAULT_STREAM, **options: Any
    ) -> None:
        if isinstance(channels, int | np.integer):
            check_range("channels", int(channels), 1, MAX_STREAMS)
            models = [options.pop("model", None) or Model.shipped()] * channels
        elif isinstance(channels, Sequence) and "model" not in options:
            models = list(channels)
        else:
            raise SettingError("channels must be a whole number, or a list in place of `model`")
        check_range("channels", len(models), 1, MAX_STREAMS)
        self.encoders = [Encoder(model, **options) for model in models]
        self.streams = [stream_name(name, channel + 1) for channel in range(len(models))]

    @property
    @exclusive
    def about(self) -> dict[str, Any]:
        """That of the first channel."""
        return self.encoders[0].about

    @exclusive
    def process(self, samples: ArrayLike) -> list[Packet]:
        """Code floats of shape (samples, channels)."""
        samples = np.asarray(samples)
        if samples.shape[1:] != (len(self.encoders),):
            raise SettingError(
                f"samples must be of shape (samples, {len(self.encoders)}), not {samples.shape}"
            )
        return self._named(map(Encoder.process, self.encoders, samples.T))

    @exclusive
    def skip(self, frames: int) -> list[Packet]:
        return self._named(encoder.skip(frames) for encoder in self.encoders)

    @exclusive
    def flush(self) -> list[Packet]:
        return self._named(encoder.flush() for encoder in self.encoders)

    @exclusive
    def models(self) -> list[Model]:
        return [encoder.model() for encoder in self.encoders]

    def _named(self, packets: Iterable[Packet]) -> list[Packet]:
        named = list(packets)
        for packet, stream in zip(named, self.streams, strict=True):
            packet.stream = stream
        return named
