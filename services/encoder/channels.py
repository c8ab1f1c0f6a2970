"""For each stream: its encoder, its state file and its recording."""

import logging
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from streamcode import Encoder, Model
from streamcode.audio.conditioner import EACH
from streamcode.base.limits import stream_name
from streamcode.base.storage import check_output, refuse_overwrite
from streamcode.base.units import DEFAULT_NEURONS
from streamcode.errors import SettingError
from streamcode.formats.kinds import RECORDING, STATE
from streamcode.formats.outputs import Output
from streamcode.formats.recorder import Recorder
from streamcode.model import find_model

from .. import terminal
from .settings import Settings
from .state import StateFile

log = logging.getLogger(__name__)

_GOLDEN = 0.618


class Channel:
    """`phase`, from 0 to 1, keeps its writing to disk apart from that of other channels."""

    def __init__(
        self,
        name: str,
        encoder: Encoder,
        state: StateFile | None,
        output: Output | None,
        phase: float,
    ) -> None:
        self.name, self.encoder, self.state = name, encoder, state
        self.recorder: Recorder | None = None
        self._output, self._phase = output, phase

    def start_recording(self, run: str, *, live: bool) -> None:
        if self._output:
            options = {"stream": self.name, "run": run, "live": live, "phase": self._phase}
            self.recorder = Recorder(self._output, **options, **self.encoder.about)  # type: ignore[arg-type]


class Channels:
    """They can grow in number, as a pipe tells how many there are only with its first sound."""

    def __init__(self, settings: Settings, inputs: list[Path]) -> None:
        self._settings, self._all = settings, list[Channel]()
        self._inputs = [*inputs, settings.model, settings.key, *settings.allow]

    def __iter__(self) -> Iterator[Channel]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)

    def grow_to(self, count: int) -> list[Channel]:
        """Gives the new ones. Their files are checked, and left as they are."""
        settings, before = self._settings, len(self._all)
        paths = [
            (self._numbered(settings.output, number), self._numbered(settings.state, number))
            for number in range(1, count + 1)
        ]
        refuse_overwrite([path for pair in paths for path in pair], self._inputs)
        self._all += [self._open(index, *paths[index]) for index in range(before, count)]
        return self._all[before:]

    def outputs(self) -> str:
        output = self._settings.output
        return f"{self._numbered(output, 1)}" + (" and so on" * (self._settings.channel == EACH))

    def _numbered(self, path: Path | None, number: int) -> Path | None:
        if path is None or self._settings.channel != EACH:
            return path
        if not path.name or (path.exists() and not path.is_file()):
            raise SettingError(
                f"{path}: --each-channel makes a file of each, so give a file's name"
            )
        return path.with_stem(f"{path.stem}-{number}")

    def _open(self, index: int, recording: Path | None, state_path: Path | None) -> Channel:
        settings, output, state, phase = self._settings, None, None, index * _GOLDEN % 1
        if recording:
            output = Output(recording, RECORDING, settings.force, terminal.inputs_are_sound)
            check_output(recording)
        if state_path:
            if not state_path.exists():
                STATE.check_name(state_path)
            state = StateFile(state_path, every_s=settings.save_every, phase=phase)
        if resumed := state.load() if state else None:
            log.info("Resuming from %s", state_path)
        model = self._checked(resumed, state_path) if resumed else self._first_model
        encoder = Encoder(
            model,
            spike_rate=settings.spike_rate,
            learn=not settings.freeze,
            steady_rate=settings.steady_rate,
            max_drift=settings.max_drift,
            seed=settings.seed,
        )
        if encoder.model().anchor not in (None, model.anchor):
            log.warning(
                "The state has drifted past the bound, so its weights are now a code of their own, "
                "%s. For the code that it was trained as, start without it",
                encoder.code_id,
            )
        name = stream_name(settings.name, index + 1) if settings.channel == EACH else settings.name
        return Channel(name, encoder, state, output, phase)

    @cached_property
    def _first_model(self) -> Model:
        """For a channel that has no state yet."""
        settings, rule = self._settings, self._settings.rule or "error"
        if settings.model:
            return self._checked(find_model(settings.model), settings.model)
        if settings.untrained:
            neurons = settings.neurons or DEFAULT_NEURONS
            return Model.untrained(rule=rule, neurons=neurons, seed=settings.seed)
        return Model.shipped(rule)

    def _checked(self, model: Model, origin: Path | None) -> Model:
        rule, neurons = self._settings.rule, self._settings.neurons
        if rule not in (None, model.rule):
            raise SettingError(f"{origin} is of the {model.rule} rule, not --rule {rule}")
        if neurons not in (None, model.neuron_count):
            raise SettingError(f"{origin} has {model.neuron_count} neurons, not {neurons}")
        return model
