"""Models and state: what a network has learnt, and the file that keeps it."""

import hashlib
import io
import json
import math
import os
import zipfile
from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.constants import DEFAULT_MAX_DRIFT, DEFAULT_NEURONS, DEFAULT_SPIKE_RATE
from ..base.limits import (
    MAX_GAIN,
    MAX_MODEL_BYTES,
    MAX_NEURONS,
    MAX_SNAPSHOT_WEIGHTS,
    MAX_SPIKE_RATE,
    MAX_WEIGHTS,
    MIN_SOUND_SPIKE_RATE,
    MIN_SPIKE_RATE,
    check_range,
    check_seed,
    whole_number,
)
from ..base.storage import replacing
from ..decoding.readout import plain_smoothing
from ..errors import FormatError, SettingError, StreamcodeError
from ..spikes.mel import mel_weights
from ..spikes.packet import TAPS
from ..spikes.shape import (
    DEFAULT_SHAPE,
    FilterbankShape,
    Shape,
    check_shape,
    format_version,
    read_shape,
    shape_fields,
)
from ..spikes.signal_shape import SignalShape
from .control.base import RATE_EXPONENT
from .rules import RULES, rule_named
from .tether import Tether

SHIPPED = (*RULES, "small", "large", "voice")
_MATURE_S = 600
"""After this much learning, a network that started untrained counts as trained."""
_SIGNAL_SPIKE_SIZE = 2.5
"""It gives about the usual rate of a signal, so an untrained network starts from it."""
_FORMAT = "streamcode model"


@dataclass(frozen=True, eq=False)
class Tuning:
    """Weights for one spike rate, and what goes with them."""

    spike_rate: float
    step: float
    """The spike size, which is the inverse of the gain, that gives the rate on ordinary speech."""
    smoothing: Floats
    weights: Mapping[str, Floats]

    def step_for(self, spike_rate: float) -> float:
        return self.step * (self.spike_rate / spike_rate) ** RATE_EXPONENT

    def code_id(self, spike_rate: float, shape: Shape = DEFAULT_SHAPE) -> str:
        """Return a hash of the weights and the shape, and the rate. docs/files.md defines it."""
        arrays = [self.weights[name].astype("<f4") for name in sorted(self.weights)]
        if isinstance(shape, SignalShape):  # The order of its columns does not change a code.
            arrays = [*map(np.sort, arrays), np.array([shape.frame_samples, shape.leak_hz], "<f8")]
        elif shape != DEFAULT_SHAPE:
            arrays.append(np.array(astuple(shape), "<f8"))
        data = b"".join(array.tobytes() for array in arrays)
        return f"{hashlib.sha256(data).hexdigest()[:12]}-{spike_rate:g}"


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Model:
    """A network's weights, and the filterbank or the signal that they are for.

    Get one from `shipped`, `untrained`, `load`, `train`, `model_for` or `Encoder.model`.
    """

    rule: str
    """The learning rule: "error", "paper" or "dale"."""
    tunings: tuple[Tuning, ...]
    """The weights as trained, for one or more rates."""
    age_frames: int
    """Frames learnt from, up to ten minutes of them."""
    learnt: Tuning | None = None
    """In a state: the weights as they have moved on since."""
    tethered_to: Tuning | None = None
    """In a state: the weights that `learnt` is held near, if they are not among `tunings`."""
    shape: Shape = DEFAULT_SHAPE
    """The filterbank whose bands the network encodes, or the columns of its signal."""

    def __init__(
        self,
        rule: str,
        tunings: tuple[Tuning, ...],
        age_frames: int,
        learnt: Tuning | None = None,
        tethered_to: Tuning | None = None,
        shape: Shape = DEFAULT_SHAPE,
        *,
        anchor: Any = ...,
    ) -> None:
        vars(self).update(rule=rule, tunings=tunings, age_frames=age_frames, learnt=learnt)
        vars(self).update(tethered_to=tethered_to if anchor is ... else anchor, shape=shape)

    @property
    def anchor(self) -> Tuning | None:
        return self.tethered_to  # The name that streamcode 0.2 had, as in the constructor.

    @property
    def neuron_count(self) -> int:
        """The number of neurons whose spikes are published."""
        return len(self.tunings[0].weights["readout"])

    def __repr__(self) -> str:
        return (
            f"<Model: rule {self.rule}, {self.neuron_count} neurons, {self.shape.band_count} bands>"
        )

    def nearest(self, spike_rate: float) -> Tuning:
        return min(self.tunings, key=lambda tuning: abs(math.log(tuning.spike_rate / spike_rate)))

    def trained_for(self, spike_rate: float, max_drift: float = DEFAULT_MAX_DRIFT) -> Tuning:
        """The weights that name the code, and that learning is held near.

        A state that has left the bound, and the default one too, is not dragged back. Its neurons
        mean something else by now, so its present weights are a code of their own.
        """
        if self.learnt is None:
            return self.nearest(spike_rate)
        if self.age_frames < mature_frames(self.shape):
            return self.learnt
        earlier = self.tethered_to or self.nearest(self.learnt.spike_rate)
        tether = Tether(self.rule, earlier.weights, max(max_drift, DEFAULT_MAX_DRIFT))
        if tether.holds(self.learnt.weights):
            return self.tethered_to or self.nearest(spike_rate)
        return replace(self.learnt, step=earlier.step_for(self.learnt.spike_rate))

    def code_id(self, spike_rate: float | None = None) -> str:
        """Return the id of the code that this model gives at this rate, or at its default one."""
        spike_rate = chosen_spike_rate(self, spike_rate)
        return self.trained_for(spike_rate).code_id(spike_rate, self.shape)

    @classmethod
    def shipped(cls, name: str = "error") -> "Model":
        """Return a shipped speech model: "error", "paper", "dale", "small", "large" or "voice"."""
        if name not in SHIPPED:
            raise StreamcodeError(f"the shipped models are {', '.join(SHIPPED)}, not {name!r}")
        return cls.load(Path(__file__).parents[1] / "models" / f"{name}.npz")

    @classmethod
    def untrained(
        cls,
        *,
        rule: str = "error",
        neurons: int = DEFAULT_NEURONS,
        seed: int = 0,
        shape: Shape = DEFAULT_SHAPE,
    ) -> "Model":
        """Return a model with random weights. An encoder learns fast from them at first."""
        check_shape(shape)
        check_seed(seed)
        neurons = whole_number("neurons", neurons)
        most = min(rule_named(rule).max_neurons, _most_neurons(shape))
        check_range(f"neurons of the {rule} rule with {shape.band_count} bands", neurons, 1, most)
        if isinstance(shape, FilterbankShape):
            mel_weights(shape)  # It refuses a shape with empty bands.
        weights = rule_named(rule).random_weights(neurons, shape.band_count, seed)
        size = 1.0 if isinstance(shape, FilterbankShape) else _SIGNAL_SPIKE_SIZE
        tuning = Tuning(usual_spike_rate(shape), size, plain_smoothing(shape), weights)
        return cls(rule, (tuning,), 0, shape=shape)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a `.npz` file. If that fails, an earlier file there stays intact."""
        with replacing(Path(path)) as scratch:
            self.write(scratch)

    def write(self, path: Path) -> None:
        # Unlike `save`, this overwrites in place, so it is for a scratch file.
        path.write_bytes(_file_content(self))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Model":
        """Read a model or a state file."""
        try:
            file = Path(path).open("rb")  # noqa: SIM115
        except OSError as error:
            raise StreamcodeError(f"{path}: cannot read: {error.strerror}") from error
        try:
            with file:
                return _parse(_read_arrays(zipfile.ZipFile(file)))
        except FormatError as error:
            raise FormatError(f"{path}: {error}") from error
        except Exception as error:  # zipfile, NumPy and json each have many ways to refuse.
            raise FormatError(f"{path}: not a streamcode model, or a damaged one") from error


def mature_frames(shape: Shape) -> int:
    """Return the age at which a network that started untrained counts as trained."""
    return shape.frames_in(_MATURE_S)


def usual_spike_rate(shape: Shape) -> float:
    """For a signal, this is a spike for every eight samples."""
    if isinstance(shape, FilterbankShape):
        return DEFAULT_SPIKE_RATE
    return min(float(f"{len(shape.names) * shape.sample_rate_hz / 8:.2g}"), MAX_SPIKE_RATE)


def chosen_spike_rate(model: Model, spike_rate: float | None) -> float:
    """Check a rate. By default, a signal's model runs at the rate that it last learnt at."""
    if spike_rate is not None:
        check_spike_rate(spike_rate, model.shape)
        return spike_rate
    if isinstance(model.shape, FilterbankShape):
        return DEFAULT_SPIKE_RATE
    return (model.learnt or model.tunings[0]).spike_rate


def check_spike_rate(spike_rate: float, shape: Shape) -> None:
    least = MIN_SOUND_SPIKE_RATE if isinstance(shape, FilterbankShape) else MIN_SPIKE_RATE
    check_range("spike_rate", spike_rate, least, MAX_SPIKE_RATE)


def _most_neurons(shape: Shape) -> int:
    weights = min(MAX_WEIGHTS, MAX_SNAPSHOT_WEIGHTS - TAPS * shape.band_count**2)
    return min(MAX_NEURONS, weights // shape.band_count)


def model_or_default(model: Model | None) -> Model:
    if not isinstance(model, Model | None):
        raise SettingError(f"model must be a Model, as from Model.load(path), not {model!r}")
    return model or Model.shipped()


def _file_content(model: Model) -> bytes:
    tunings = [*model.tunings, *filter(None, (model.tethered_to, model.learnt))]
    code_ids = [tuning.code_id(tuning.spike_rate, model.shape) for tuning in tunings]
    if model.learnt:
        code_ids[-1] = model.code_id(model.learnt.spike_rate)
    about = {
        "format": _FORMAT,
        "version": format_version(model.shape),
        **shape_fields(model.shape),
        "rule": model.rule,
        "age_frames": model.age_frames,
        "has_learnt": model.learnt is not None,
        "has_anchor": model.tethered_to is not None,
        "tunings": [
            {"spike_rate": t.spike_rate, "step": t.step, "code_id": code_id}
            for t, code_id in zip(tunings, code_ids, strict=True)
        ],
    }
    arrays: dict = {"about": np.array(json.dumps(about))}
    for index, tuning in enumerate(tunings):
        arrays[f"{index}/smoothing"] = tuning.smoothing
        arrays |= {f"{index}/weights/{name}": value for name, value in tuning.weights.items()}
    np.savez(archive := io.BytesIO(), **arrays)
    return archive.getvalue()


def find_model(name: str | os.PathLike[str]) -> Model:
    """The model in a file or, if there is no such file, the shipped model of that name."""
    if str(name) in SHIPPED and not Path(name).is_file():
        return Model.shipped(str(name))
    if str(name).isalnum() and not os.path.lexists(name):
        raise StreamcodeError(
            f"{name}: there is no such file, and no shipped model of that name. "
            f"The shipped models are, in lower case: {', '.join(SHIPPED)}"
        )
    return Model.load(name)


def _read_arrays(archive: zipfile.ZipFile) -> dict[str, np.ndarray]:
    if sum(entry.file_size for entry in archive.infolist()) > MAX_MODEL_BYTES:
        raise FormatError(f"the model is over the limit of {MAX_MODEL_BYTES} bytes")
    return {
        name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
        for name in archive.namelist()
    }


def checked_weights(rule: str, weights: Mapping[str, Any], shape: Shape) -> dict[str, Floats]:
    """Return a copy of a rule's weights. The limits are far from any that learning reaches."""
    kind, bands = rule_named(rule), shape.band_count
    neurons = len(np.atleast_1d(weights["readout"]))
    if not 1 <= neurons <= (most := _most_neurons(shape)):
        raise FormatError(f"the model has {neurons} neurons; the limit is {most}")
    template = kind.random_weights(neurons, bands, 0)
    arrays = {name: _checked(name, weights[name], like.shape) for name, like in template.items()}
    with np.errstate(over="ignore"):
        lengths = np.linalg.norm(arrays[kind.tethered[0]], axis=1)
    if not np.any((lengths > 0.01) & (lengths < 30)):
        cause = "every neuron's weights are too small or too large"
    elif any(np.abs(each).max() > 1e4 for each in arrays.values()):
        cause = "some weights are over 10000"
    elif "thresholds" in arrays and arrays["thresholds"].min() <= 0:
        cause = "a threshold is not above 0"
    else:
        return arrays
    raise FormatError(f"the model cannot encode: {cause}")


def _checked(name: str, values: Any, sizes: tuple[int, ...]) -> Floats:
    array = np.asarray(values)
    if array.shape != sizes or array.dtype.kind not in "iuf" or not (abs(array) < 1e38).all():
        raise FormatError(f"the model's {name} must be finite numbers, of shape {sizes}")
    return array.astype(np.float32, "C")


def _parse(arrays: Mapping[str, np.ndarray]) -> Model:
    about = json.loads(str(arrays["about"]))
    if about["format"] != _FORMAT:
        raise FormatError("not a streamcode model")
    shape = read_shape(about["version"], about, "model format")
    bands, tunings = shape.band_count, []
    for index, entry in enumerate(about["tunings"]):
        check_spike_rate(entry["spike_rate"], shape)
        check_range("step", entry["step"], 1 / MAX_GAIN, MAX_GAIN)
        folder = f"{index}/weights/"
        stored = {name.removeprefix(folder): each for name, each in arrays.items()}
        weights = checked_weights(about["rule"], stored, shape)
        if weights["readout"].shape != arrays["0/weights/readout"].shape:
            raise FormatError("the model is damaged: its sets of weights differ in size")
        smoothing = _checked("smoothing", arrays[f"{index}/smoothing"], (TAPS, bands, bands))
        passed = np.trace(smoothing.sum(axis=0, dtype=float)) / bands
        if isinstance(shape, FilterbankShape) and not 0.5 < passed < 2:
            raise FormatError("the model's smoothing does not let a steady signal through")
        tunings.append(Tuning(entry["spike_rate"], entry["step"], smoothing, weights))
    learnt = tunings.pop() if about["has_learnt"] else None
    tethered_to = tunings.pop() if learnt and about.get("has_anchor") else None
    check_range("tunings", len(tunings), 1, math.inf)
    check_range("age_frames", about["age_frames"], 0, mature_frames(shape))
    return Model(about["rule"], tuple(tunings), about["age_frames"], learnt, tethered_to, shape)
