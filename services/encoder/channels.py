"""Each channel's model, state file and recording, and the run that encodes them."""

import logging
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from streamcode import FilterbankShape, Model
from streamcode.audio import EACH
from streamcode.base import DEFAULT_NEURONS, refuse_overwrite, stream_name
from streamcode.encoding import Levels, Options, Run, find_model, signal_model, start_runs
from streamcode.errors import SettingError
from streamcode.formats import RECORDING, STANDARD, STATE, Output, Recorder, check_recording
from streamcode.signals import SignalSource
from streamcode.spikes import Shape

from .. import terminal
from .settings import Settings
from .state import StateFile, load_state

log = logging.getLogger(__name__)

_GOLDEN = 0.618


class Channel:
    """`phase`, from 0 to 1, keeps its writing to disk apart from that of other channels."""

    run: Run
    index: int
    """Its place in the run."""

    def __init__(
        self, name: str, model: Model, state: StateFile | None, output: Output | None, phase: float
    ) -> None:
        self.name, self.first_model, self.state = name, model, state
        self.recorder: Recorder | None = None
        self._output, self._phase = output, phase

    def about(self) -> dict[str, Any]:
        return self.run.about(self.index)

    def model(self) -> Model:
        return self.run.model(self.index)

    def start_recording(self, run_id: str, **timing: Any) -> None:
        if self._output:
            options = {"stream": self.name, "run": run_id, "phase": self._phase, **timing}
            self.recorder = Recorder(self._output, **options, **self.about())


class Channels:
    """They can grow in number, as a pipe tells how many there are only with its first sound."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._all = settings, list[Channel]()
        self.runs: list[Run] = []
        """One for all channels, unless their states are of different models."""
        self.inputs: list[Path | None] = [settings.model, settings.key, *settings.allow]
        """No output may overwrite these."""
        self._signal_model: Model | None = None

    def __iter__(self) -> Iterator[Channel]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)

    def __getitem__(self, name: str) -> Channel:
        return self._named[name]

    @cached_property
    def given_model(self) -> Model | None:
        """The first channel's state, or else the model that the user has named."""
        path, name = self._numbered(self._settings.state, 1), self._settings.model
        if path and (state := load_state(path)):
            return self._checked(state, path)
        return self._checked(find_model(name), name) if name else None

    @cached_property
    def shape(self) -> Shape:
        """That of the first channel, which all others must have too."""
        return (self._signal_model or self.given_model or self._first_model).shape

    def suit_to(self, signal: SignalSource, levels: Levels) -> None:
        """Call this first, if the input is a signal."""
        settings = self._settings
        sizes = settings.spike_rate, settings.frame_ms
        self._signal_model = signal_model(signal, levels, self.given_model, *sizes, **self._random)

    def grow_to(self, count: int) -> list[Channel]:
        """Start the run anew with more channels, and return those. Their files are not changed."""
        settings, before = self._settings, len(self._all)
        paths = [
            (self._recording(number), self._numbered(settings.state, number))
            for number in range(1, count + 1)
        ]
        recordings, states = zip(*paths, strict=True)
        refuse_overwrite([*dict.fromkeys(recordings), *states], self.inputs)
        self._all += [self._open(index, *paths[index]) for index in range(before, count)]
        self._named = {channel.name: channel for channel in self._all}
        self._start_runs()
        for channel in self._all[before:]:
            if channel.model().tethered_to not in (None, channel.first_model.tethered_to):
                log.warning(
                    "The state has drifted past the bound, so its weights are now a code of their "
                    "own, %s. For the code that it was trained as, start without it",
                    channel.about()["code_id"],
                )
        return self._all[before:]

    def outputs(self) -> str:
        first = self._recording(1)
        name = "standard output" if first == STANDARD else f"{first}"
        return name + " and so on" * (first != self._settings.output)

    def _start_runs(self) -> None:
        settings = self._settings
        options = Options(
            spike_rate=settings.spike_rate,
            steady_rate=settings.steady_rate,
            learn=not settings.freeze,
            max_drift=settings.max_drift,
            seed=settings.seed,
            probe=settings.probe,
            rule=settings.own_rule,
        )
        models = [channel.first_model for channel in self._all]
        self.runs = start_runs(models, [channel.name for channel in self._all], options)
        places = ((run, index) for run in self.runs for index in range(len(run.learners)))
        for channel, place in zip(self._all, places, strict=True):
            channel.run, channel.index = place

    def _recording(self, number: int) -> Path | None:
        """The channels of a split recording share its folder."""
        output = self._settings.output
        return output if self._settings.split_every else self._numbered(output, number)

    def _numbered(self, path: Path | None, number: int) -> Path | None:
        if path is None or self._settings.channel != EACH:
            return path
        if path == STANDARD or not path.name or (path.exists() and not path.is_file()):
            raise SettingError(
                f"{path}: --each-channel makes a file of each, so give a file's name"
            )
        return path.with_stem(f"{path.stem}-{number}")

    def _open(self, index: int, recording: Path | None, state_path: Path | None) -> Channel:
        settings, output, state, phase = self._settings, None, None, index * _GOLDEN % 1
        if recording:
            output = Output(recording, RECORDING, settings.force, terminal.inputs_are_intact)
            check_recording(recording, settings.split_every)
        if state_path:
            if not state_path.exists():
                STATE.check_name(state_path)
            state = StateFile(state_path, every_s=settings.save_every, phase=phase)
        if resumed := load_state(state_path) if state_path else None:
            log.info("Resuming from %s", state_path)
        model = self._signal_model or (
            self._checked(resumed, state_path) if resumed else self._first_model
        )
        if model.shape != self.shape:
            raise SettingError(
                f"all channels need one filterbank, but channel 1 has {self.shape}, and channel "
                f"{index + 1} has {model.shape}. Give the --model that the states came from"
            )
        name = stream_name(settings.name, index + 1) if settings.channel == EACH else settings.name
        return Channel(name, model, state, output, phase)

    @cached_property
    def _first_model(self) -> Model:
        """For a channel that has no state yet."""
        settings = self._settings
        if settings.model:
            return self._checked(find_model(settings.model), settings.model)
        if settings.untrained:
            return Model.untrained(shape=settings.shape or FilterbankShape(), **self._random)
        return Model.shipped(settings.rule or "error")

    @property
    def _random(self) -> dict[str, Any]:
        """The options for an untrained model."""
        settings = self._settings
        neurons = settings.neurons or DEFAULT_NEURONS
        return {"rule": settings.rule or "error", "neurons": neurons, "seed": settings.seed}

    def _checked(self, model: Model, origin: Path | None) -> Model:
        rule, neurons, shape = self._settings.rule, self._settings.neurons, self._settings.shape
        if rule not in (None, model.rule):
            raise SettingError(f"{origin} is of the {model.rule} rule, not --rule {rule}")
        if neurons not in (None, model.neuron_count):
            raise SettingError(f"{origin} has {model.neuron_count} neurons, not {neurons}")
        if shape not in (None, model.shape):
            raise SettingError(f"{origin} has {model.shape}, not {shape}")
        return model
