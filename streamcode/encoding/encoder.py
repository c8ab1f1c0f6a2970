"""Samples in, spikes out."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..base.constants import DEFAULT_MAX_DRIFT, DEFAULT_STREAM
from ..base.exclusive import Exclusive, exclusive
from ..base.fixed import FixedSettings
from ..base.limits import MAX_SKIPPED_FRAMES, MAX_STREAMS, check_range, stream_name, whole_number
from ..errors import SettingError
from ..spikes.packet import Packet, ReadoutUpdate
from ..spikes.shape import FilterbankShape, Shape, of_sound
from ..spikes.signal_shape import SignalShape
from .frontends.filterbank import one_channel
from .frontends.signal import checked_rows
from .learner import Options
from .model import Model, model_or_default
from .run import Run, start_runs
from .weights import Weights

_LARGEST_BAND = 1e4


class Encoder(FixedSettings):
    """Turns samples into spikes, and learns as it goes.

    The same samples and seed give the same spikes, however the samples are split into calls. A
    frame's spikes never depend on later samples. A copy that is made with `copy`, pickle or joblib
    continues as the original would. Threads may share an encoder; their calls then run one at a
    time. Of the arguments, only `learn` can be changed later. For another spike rate, make
    `Encoder(encoder.model(), spike_rate=...)`.

    Args:
        model: The weights to start from. By default, the shipped model of the `error` rule.
        spike_rate: The mean number of spikes per second on speech, from all neurons together.
            By default 400, or for a signal the rate that its model was made for.
        steady_rate: The highest spike rate for steady sound, such as a fan. With 0, an empty room
            gives no spikes. By default, a quarter of `spike_rate`.
        learn: If False, the weights stay fixed. The gain control still adapts.
        max_drift: How far learning may take a neuron's weights from the trained ones, as a share
            of their length. With None, there is no bound. An untrained network has no bound until
            it has heard ten minutes of active sound.
        seed: Seeds the noise of the `paper` and `dale` rules.
        probe: The neurons whose voltages each packet shall have. Probes change no spike.
        rule: Your own subclass of `LearningRule`. It starts from the readout of `model`, which
            must be of the `error` rule.
    """

    def __init__(
        self,
        model: Model | None = None,
        *,
        spike_rate: float | None = None,
        steady_rate: float | None = None,
        learn: bool = True,
        max_drift: float | None = DEFAULT_MAX_DRIFT,
        seed: int = 0,
        probe: Sequence[int] = (),
        rule: type | None = None,
    ) -> None:
        given: dict[str, Any] = {"spike_rate": spike_rate, "steady_rate": steady_rate, "seed": seed}
        options = _options(**given, learn=learn, max_drift=max_drift, probe=probe, rule=rule)
        self._run = Run([model_or_default(model)], options)
        self._channel, self._is_in_array = 0, False

    @property
    def learn(self) -> bool:
        """Whether the weights are learning. A change takes effect with the next frame."""
        return self._run.learners[self._channel].is_learning

    @learn.setter
    def learn(self, learn: bool) -> None:
        if "_run" in vars(self):  # A subclass may note its arguments before it calls our __init__.
            self._run.set_learning(self._channel, bool(learn))

    @property
    def shape(self) -> Shape:
        """The model's filterbank or signal. Samples must have its `sample_rate_hz`."""
        return self._run.shape

    @property
    def code_id(self) -> str:
        """The id of the code. It changes when an untrained network matures."""
        return self.about["code_id"]

    @property
    def max_drift(self) -> float | None:
        """How far the weights can be from those that `code_id` names, or None for any distance."""
        return self.about["max_drift"]

    @property
    def about(self) -> dict[str, Any]:
        """What a recording's header and a status message say of these spikes.

        The keys are `rule`, `neuron_count`, `spike_rate`, `code_id` and `max_drift`. A model that
        does not have the default shape adds `filterbank` or `signal`.
        """
        return self._run.about(self._channel)

    def process(self, samples: ArrayLike) -> Packet:
        """Encode some samples, and return the packet of the frames that they complete.

        Args:
            samples: Floats from -1 to 1, of shape (n,), (n, 1) or (1, n), at the model's sample
                rate. That is 16 kHz for all shipped models. For a signal, give rows of shape
                (n, columns), in their own units.
        """
        run = self._own_run() if self._is_in_array else self._run
        if not isinstance(run.shape, SignalShape):
            return run.process(one_channel(samples))[0]
        if not np.isfinite(rows := checked_rows(samples, run.shape)).all() or run.holds_gap:
            raise SettingError("one packet cannot hold missing samples: call process_with_gaps")
        return run.process(rows)[0]

    def process_with_gaps(self, samples: ArrayLike) -> list[Packet]:
        """Encode a signal's rows, in which NaN marks a missing sample.

        Each frame that lacks a sample becomes a gap, so this returns a list of packets.
        """
        if not isinstance(shape := self.shape, SignalShape):
            raise SettingError("process_with_gaps is for signals. For sound, call process and skip")
        return self._run.process_with_gaps(checked_rows(samples, shape))

    def process_frames(self, frames: ArrayLike) -> Packet:
        """Encode frames from your own front end, in place of samples.

        Given the `bands` of the packets that `process` returns, it gives the very same spikes.

        Args:
            frames: Numbers from 0 up, of shape (n, bands), at the model's frame rate. For speech,
                our filterbank's values are near 1. A signal's frames may be negative.
        """
        block, bands = np.asarray(frames), self.shape.band_count
        if block.shape[1:] != (bands,) or block.dtype.kind not in "iuf":
            raise SettingError(
                f"frames must be numbers of shape (n, {bands}), "
                f"not {block.dtype} of shape {block.shape}"
            )
        least = -_LARGEST_BAND if isinstance(self.shape, SignalShape) else 0
        if block.size and not least <= block.min() <= block.max() <= _LARGEST_BAND:
            raise SettingError(
                f"frames must be from {least:g} to {_LARGEST_BAND:g}, "
                f"but these go from {block.min():g} to {block.max():g}"
            )
        return self._own_run().process(block, True)[0]

    def silence(self, neurons: Sequence[int]) -> None:
        """Keep these neurons from firing, from the next frame on, and free all others.

        `silence([])` frees all neurons, and so does `reset`.
        """
        self._run.silence(self._channel, neurons)

    def weights(self) -> Weights:
        """Return a copy of F, Ω, the thresholds and the readout, as they are now."""
        return self._run.weights(self._channel)

    def skip(self, frames: int) -> Packet:
        """Return a packet that marks `frames` frames as a gap, in which nothing was heard.

        The network forgets the sound before the gap, but keeps its weights.
        """
        return self._own_run().skip(_gap_frames(frames)).packets()[0]

    def flush(self) -> Packet:
        """Return the run's last packet, which holds no frames unless a signal ends within one."""
        return self._own_run().ending().packets()[0]

    def model(self) -> Model:
        """Return all that has been learnt so far, to save or to start another encoder from."""
        return self._run.model(self._channel)

    def reset(self) -> None:
        """Start a new run, from the model that the encoder was given."""
        run = self._own_run()
        self._run = Run([run.learners[0].first_model], replace(run.options, learn=self.learn))

    def settle(self) -> tuple[ReadoutUpdate, ...]:
        # Programs for streamcode 0.2 may call this, for the updates that lead the next packet.
        return self._run.readouts.queued.get(self._channel, ())

    @property
    def _fixed(self) -> dict[str, Any]:  # type: ignore[override]
        return _fixed_options(self._run.options) if "_run" in vars(self) else {}

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def _own_run(self) -> Run:
        """A channel of an `ArrayEncoder` that is driven by itself leaves the array's clock."""
        if self._is_in_array:
            self._run = self._run.take_out(self._channel)
            self._channel, self._is_in_array = 0, False
        return self._run


class ArrayEncoder(Exclusive, FixedSettings):
    """Encodes several channels on one clock, each with a network and a gain of its own.

    `process`, `skip` and `flush` return a list with a packet for each channel. The channels are
    encoded in one compiled call if their models have the same rule and size.

    Args:
        channels: The number of channels, or a list with a model for each, as `models` returns.
        name: Channel 1 is the stream NAME-1, and so on.
        **options: The arguments of `Encoder`, including `model`.

    Attributes:
        encoders: An `Encoder` for each channel. If you call `process`, `skip`, `flush` or `reset`
            on one of them, the array goes on more slowly, with a call for each channel.
        streams: The name of each channel's stream.
    """

    def __init__(
        self, channels: int | Sequence[Model], *, name: str = DEFAULT_STREAM, **options: Any
    ) -> None:
        if isinstance(channels, int | np.integer):
            check_range("channels", int(channels), 1, MAX_STREAMS)
            models = [model_or_default(options.pop("model", None))] * channels
        elif isinstance(channels, Sequence) and "model" not in options:
            models = list(map(model_or_default, channels))
        else:
            raise SettingError("channels must be a whole number, or a list in place of `model`")
        check_range("channels", len(models), 1, MAX_STREAMS)
        if len({of_sound(model.shape, "an ArrayEncoder") for model in models}) > 1:
            raise SettingError("the models of all channels must have the same filterbank shape")
        self.streams = [stream_name(name, channel + 1) for channel in range(len(models))]
        self._run, *_ = runs = start_runs(models, self.streams, _options(**options))
        self.encoders = [_channel_of(run, at) for run in runs for at in range(len(run.learners))]
        self._first_encoders = self.encoders.copy()
        self._unfinished_from: list[int] = []
        """Each channel's frame at the start of a call for one after another, until it is done."""
        self._fixed = {**self.encoders[0]._fixed, "name": name, "channels": len(models)}

    @property
    def learn(self) -> bool:
        """Whether any channel is learning. Setting it sets `Encoder.learn` in every channel."""
        return any(encoder.learn for encoder in self.encoders)

    @learn.setter
    def learn(self, learn: bool) -> None:
        for encoder in getattr(self, "encoders", ()):
            encoder.learn = learn

    @property
    def shape(self) -> FilterbankShape:
        """The filterbank of all channels."""
        return of_sound(self.encoders[0].shape, "an ArrayEncoder")

    @property
    def about(self) -> dict[str, Any]:
        """`Encoder.about` for the first channel."""
        return self.encoders[0].about

    @exclusive
    def process(self, samples: ArrayLike) -> list[Packet]:
        """Encode floats of shape (samples, channels)."""
        block = np.asarray(samples)
        if block.shape[1:] != (len(self.encoders),) or block.dtype.kind != "f":
            raise SettingError(
                f"samples must be floats of shape (samples, {len(self.encoders)}), "
                f"not {block.dtype} of shape {block.shape}"
            )
        if run := self._common_run():
            return run.process(block)
        return self._one_by_one(lambda encoder, channel: encoder.process(block[:, channel]))

    @exclusive
    def skip(self, frames: int) -> list[Packet]:
        """Mark `frames` frames as a gap in every channel."""
        frames = _gap_frames(frames, len(self.encoders))
        if run := self._common_run():
            return run.skip(frames).packets()
        return self._one_by_one(lambda encoder, _: encoder.skip(frames))

    @exclusive
    def flush(self) -> list[Packet]:
        """End the run of every channel."""
        if run := self._common_run():
            return run.ending().packets()
        return self._one_by_one(lambda encoder, _: encoder.flush())

    @exclusive
    def models(self) -> list[Model]:
        """Return what each channel has learnt. To resume, give this list as `channels`."""
        return [encoder.model() for encoder in self.encoders]

    def _common_run(self) -> Run | None:
        run, is_unchanged = self._run, self.encoders == self._first_encoders
        fits = run.is_whole and is_unchanged and run.coder.streams == tuple(self.streams)
        return run if fits else None

    def _one_by_one(self, step: Callable[[Encoder, int], Packet]) -> list[Packet]:
        self._rejoin_clocks()
        self._unfinished_from = [encoder._run.coder.next_frame for encoder in self.encoders]
        packets = [step(encoder, channel) for channel, encoder in enumerate(self.encoders)]
        self._unfinished_from = []
        for packet, stream in zip(packets, self.streams, strict=True):
            packet.stream = stream
        return packets

    def _rejoin_clocks(self) -> None:
        """After Ctrl-C, let all channels skip to just beyond the one that had come furthest."""
        starts = list(zip(self.encoders, self._unfinished_from, strict=False))
        done = [encoder._run.coder.next_frame - start for encoder, start in starts]
        for (encoder, _), frames in zip(starts, done, strict=True):
            encoder.skip(max(done) + 1 - frames)


def _options(*, max_drift: float | None = DEFAULT_MAX_DRIFT, **others: Any) -> Options:
    return Options(max_drift=math.inf if max_drift is None else max_drift, **others)


def _fixed_options(options: Options) -> dict[str, Any]:
    return {name: each for name, each in vars(options).items() if name != "learn"} | {"model": None}


def _gap_frames(frames: int, channels: int = 1) -> int:
    check_range("the frames of one gap", frames, 1, MAX_SKIPPED_FRAMES // channels)
    return whole_number("frames", frames)


def _channel_of(run: Run, channel: int) -> Encoder:
    encoder = Encoder.__new__(Encoder)
    encoder._run, encoder._channel, encoder._is_in_array = run, channel, True
    return encoder
