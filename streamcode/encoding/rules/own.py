"""Running a user's own rule: a subclass of `LearningRule`, whose results are checked."""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.limits import check_range
from ...errors import SettingError, StreamcodeError
from ...spikes.frames import FrameShape
from .base import fire
from .error import ErrorRuleNetwork
from .plain import LearningRule

_LIBRARIES = {"numpy", "streamcode", *sys.stdlib_module_names}


def check_rule(rule: object) -> None:
    if not (isinstance(rule, type) and issubclass(rule, LearningRule)):
        raise SettingError(
            f"rule must be a subclass of streamcode.LearningRule, not {rule!r}. For one of our "
            f"rules, give a model of that rule, such as Model.shipped('paper')"
        )
    check_range(f"{rule.__name__}.leak_hz", rule.leak_hz, 0, 1e6)


def find_rule(text: str) -> type[LearningRule]:
    """Return the class that FILE.py:CLASS or MODULE:CLASS names. This runs that file's code."""
    place, _, name = text.rpartition(":")
    if place.endswith(".py") and not Path(place).is_file():
        raise SettingError(f"{place}: there is no such file")
    with _blaming(place):
        module = (_import_file if place.endswith(".py") else importlib.import_module)(place)
    if not hasattr(module, name):
        raise SettingError(f"{place} has no class {name!r}")
    check_rule(rule := getattr(module, name))
    return rule


def _import_file(path: str) -> Any:
    """As for a script, the file may import its neighbours."""
    sys.path.append(str(Path(path).resolve().parent))
    spec: Any = importlib.util.spec_from_file_location("streamcode_own_rule", path)
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Report a failure of the user's code in one line, with its place. The cause stays chained."""
    try:
        yield
    except Exception as error:
        place = ""
        for frame, line in traceback.walk_tb(error.__traceback__):
            if frame.f_globals.get("__name__", "").partition(".")[0] not in _LIBRARIES:
                place = f" at {frame.f_code.co_filename}, line {line}"
        raise StreamcodeError(f"{name} failed{place}: {type(error).__name__}: {error}") from error


class _Rules(NamedTuple):
    rules: list[LearningRule]
    probe: Integers
    readings: Floats


@fire.register(_Rules)
def _fire(
    state: _Rules, channel: int, bands: Floats, sizes: Floats, first: int, spikes: Integers
) -> int:
    rule, count = state.rules[channel], 0
    with _blaming(type(rule).__name__):
        for frame, (values, size) in enumerate(zip(bands.copy(), sizes.tolist(), strict=True)):
            for neuron in _checked_spikes(rule, rule.fire(values, 1 / size)):
                spikes[count] = frame, neuron
                count += 1
            if state.probe.size:
                readings = (rule.voltages / rule.thresholds)[state.probe[channel]]
                state.readings[channel, first + frame, 0] = np.nan_to_num(readings)
    return count


def _checked_spikes(rule: LearningRule, neurons: Any) -> Integers:
    fired, count = np.asarray(neurons), len(rule.silenced)
    if fired.ndim != 1 or (fired.size and fired.dtype.kind not in "iu"):
        raise ValueError(f"fire must return a list of neurons, not {neurons!r}")
    if len(fired) > rule.most_spikes:
        raise ValueError(f"fire may return at most {rule.most_spikes} spikes, not {len(fired)}")
    for neuron in fired:
        if not 0 <= neuron < count or rule.silenced[neuron]:
            raise ValueError(f"neuron {neuron} fired, but is silenced or not from 0 to {count - 1}")
    return fired


class OwnRuleNetwork(ErrorRuleNetwork):
    """It keeps the `error` rule's pace of learning, its tether, and its form of model."""

    is_compiled = False

    def __init__(
        self,
        weights: Sequence[Mapping[str, Floats]],
        shape: FrameShape,
        seed: int,
        probe: Any,
        rule: type[LearningRule],
    ) -> None:
        self.leak_hz, self._rule = rule.leak_hz, rule
        super().__init__(weights, shape, seed, probe)
        self.at_rest()

    def _new_state(self, learnt: Floats) -> _Rules:
        with _blaming(self._rule.__name__):
            rules = [self._rule(each, self.retention, self.spikes_per_frame) for each in learnt]
        return _Rules(rules, self._probed, self.readings)

    def at_rest(self) -> "OwnRuleNetwork":
        """The user's instances go on, as they may have learnt more than the readout."""
        with _blaming(self._rule.__name__):
            for rule in self.state.rules:
                rule.rest()
        return self

    def views(self, channel: int) -> dict[str, Floats]:
        rule = self.state.rules[channel]
        rule.readout = readout = np.ascontiguousarray(rule.readout, np.float32)
        sizes = self.neuron_count, self.shape.band_count
        if readout.shape != sizes or not np.isfinite(readout).all():
            name = self._rule.__name__
            raise StreamcodeError(f"{name} failed: its readout must stay finite, and {sizes}")
        return {"readout": readout}

    def all_weights(self, channel: int) -> dict[str, Floats]:
        rule = self.state.rules[channel]
        own = {"feedforward": rule.feedforward, "thresholds": rule.thresholds}
        own |= {"recurrent": -rule.feedforward @ rule.published.T, **self.views(channel)}
        return {name: np.array(each, np.float32) for name, each in own.items()}

    def adopt(self, channel: int, readout: Floats, moved: Integers | None = None) -> None:
        with _blaming(self._rule.__name__):
            self.state.rules[channel].adopt(readout.copy())

    def _apply_plasticity(self, channel: int, plasticity: float, recruiting: bool) -> None:
        rule = self.state.rules[channel]
        rule.learning_rate, rule.recruiting = self._learning_rate * plasticity, recruiting

    def _apply_silence(self, channel: int) -> None:
        self.state.rules[channel].silenced = self.silenced[channel].copy()
