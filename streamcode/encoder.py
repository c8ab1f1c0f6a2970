"""Samples in, spikes out."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .base.arrays import Floats, Integers
from .base.compiled import kernel
from .base.limits import MAX_SPIKE_RATE, MIN_SPIKE_RATE, check_range
from .base.units import BANDS, DEFAULT_MAX_DRIFT, DEFAULT_SPIKE_RATE, FRAME_RATE_HZ
from .errors import SettingError
from .frontend.control import SEGMENT_FRAMES, Control
from .frontend.filterbank import Filterbank
from .model import MATURE_FRAMES, Model, Tuning
from .packet import WEIGHT_UNIT, Packet, ReadoutUpdate, Weights, join, to_weights
from .rules import rule_named
from .rules.guard import Guard
from .rules.tether import Tether

_PUBLISH_FRACTION = 0.04
"""A neuron's readout is published again when it has moved by this part of its length."""
_YOUTH_FRAMES = 90 * FRAME_RATE_HZ
"""The time constant with which an untrained network's extra plasticity fades."""


class Encoder:
    """Turns 16 kHz samples into spikes, and learns as it goes.

    The same samples and seed give the same spikes, however the samples are split into calls.
    It has no look-ahead. `copy.deepcopy` forks it.

    Args:
        model: The weights to start from. By default, the shipped model of the `error` rule.
        spike_rate: The population's mean spikes a second on speech.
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
        learn: bool = True,
        max_drift: float | None = DEFAULT_MAX_DRIFT,
        seed: int = 0,
    ) -> None:
        check_range("spike_rate", spike_rate, MIN_SPIKE_RATE, MAX_SPIKE_RATE)
        if not isinstance(model, Model | None):
            raise SettingError(f"model must be a Model, as from Model.load(path), not {model!r}")
        self._max_drift = math.inf if max_drift is None else max_drift
        check_range("max_drift", self._max_drift, 0, math.inf)
        self._origin = model or Model.shipped()
        self._spike_rate, self._learn, self._seed = float(spike_rate), learn, seed
        self.reset()

    def reset(self) -> None:
        """Start a new run, from the model that the encoder was given."""
        self._model, self._age_frames = self._origin, self._origin.age_frames
        trained = self._model.trained_for(self._spike_rate, self._max_drift)
        start = self._model.learnt or trained
        self._hold_to(trained, alert=start is not trained)
        self._start_rule(start.weights)
        if self._tether:
            self._tether.pull(self._rule.views())
        self._control = Control(
            trained.step_for(self._spike_rate),
            self._spike_rate,
            trimmed=start.step_for(self._spike_rate),
        )
        self._filterbank = Filterbank()
        self._frame = self._filled = self._segment_spikes = 0
        self._segment_bands = np.empty((SEGMENT_FRAMES, BANDS), np.float32)
        self._segment_steps = np.empty(SEGMENT_FRAMES, np.float32)
        self._published = to_weights(self._rule.readout())
        self._rule.adopt(self._published * WEIGHT_UNIT)
        self._updates: tuple[ReadoutUpdate, ...] = (
            ReadoutUpdate(
                frame=0,
                neurons=np.arange(len(self._published)),
                weights=self._published.copy(),
                retention=self._rule.retention,
                smoothing=to_weights(self._trained.smoothing),
            ),
        )

    @property
    def code_id(self) -> str:
        """The name of the code. It changes when an untrained network matures."""
        return self._code_id

    @property
    def max_drift(self) -> float | None:
        """How far the weights can be from those that `code_id` names. None: any distance."""
        if not self._learn and (self._model.learnt is None or self._is_young):
            return 0.0
        return float(self._max_drift) if self._tether else None

    def process(self, samples: ArrayLike) -> Packet:
        """Code one channel of floats, of any length. The packet holds the frames they complete."""
        return self._code_segments(self._filterbank.process(samples))

    def process_clip(self, samples: ArrayLike) -> Packet:
        """Internal: a whole run of one clip, whose level is known from its first frame."""
        bands = self._filterbank.process(samples)
        self._control.expect(bands)
        return replace(self._code_segments(bands), last=True)

    def skip(self, frames: int) -> Packet:
        """Mark `frames` frames of 5 ms as unheard, and bring the network to rest."""
        check_range("frames", frames, 1, math.inf)
        self._filterbank = Filterbank()
        self._start_rule(self._rule.weights())
        self._rule.adopt(self._published * WEIGHT_UNIT)
        return replace(self._silent(frames), gap=True)

    def flush(self) -> Packet:
        """The run's last packet, which holds no frames."""
        return replace(self._silent(0), last=True)

    def model(self) -> Model:
        """All that has been learnt so far, to save or to start another encoder from."""
        weights = self._rule.weights()
        if self._tether:
            self._tether.pull(weights)
        learnt = replace(
            self._trained, spike_rate=self._spike_rate, step=self._control.step, weights=weights
        )
        anchor = None if self._is_young or self._trained in self._model.tunings else self._trained
        return replace(self._model, age_frames=self._age_frames, learnt=learnt, anchor=anchor)

    @property
    def _is_young(self) -> bool:
        return self._age_frames < MATURE_FRAMES

    def _hold_to(self, trained: Tuning, *, alert: bool = False) -> None:
        self._trained, self._code_id = trained, trained.code_id(self._spike_rate)
        free = self._is_young or self._max_drift == math.inf
        self._tether = None if free else Tether(self._model.rule, trained.weights, self._max_drift)
        all_tethered = set(trained.weights) == set(rule_named(self._model.rule).tethered)
        safe = self._is_young or (all_tethered and self._max_drift <= DEFAULT_MAX_DRIFT)
        self._guard = None if safe else Guard(trained.weights, self._seed, alert=alert)

    def _start_rule(self, weights: Mapping[str, Floats]) -> None:
        self._rule = rule_named(self._model.rule)(weights, self._seed)
        self._rule.recruiting = self._tether is None

    def _code_segments(self, bands: Floats) -> Packet:
        room = SEGMENT_FRAMES - self._filled
        if len(bands) <= room:
            return self._code(bands)
        parts = [self._code(bands[:room])]
        for start in range(room, len(bands), SEGMENT_FRAMES):
            parts.append(self._code(bands[start : start + SEGMENT_FRAMES]))
        return replace(join(parts), bands=bands)

    def _code(self, bands: Floats) -> Packet:
        """Code frames that lie within one segment."""
        gains = self._control.gains(bands)
        filled = slice(self._filled, self._filled + len(bands))
        steps = np.reciprocal(gains, out=self._segment_steps[filled])
        self._segment_bands[filled] = bands
        frames, neurons = self._rule.run(bands, steps, self._plasticity())
        self._control.count(len(bands), frames)
        packet = self._packet(gains, frames, neurons, bands)
        self._filled += len(bands)
        self._segment_spikes += len(frames)
        if self._filled == SEGMENT_FRAMES:
            active = self._control.end_segment()
            if self._learn:
                self._mind_weights(active)
                self._publish_readout()
            self._filled = self._segment_spikes = 0
        return packet

    def _silent(self, frames: int) -> Packet:
        none = np.empty(0, np.int64)
        return self._packet(np.ones(frames, np.float32), none, none, None)

    def _packet(
        self, gains: Floats, frames: Integers, neurons: Integers, bands: Floats | None
    ) -> Packet:
        packet = Packet(
            start_frame=self._frame,
            neuron_count=len(self._published),
            gains=gains,
            spike_frames=frames,
            spike_neurons=_sorted_within_frames(frames, neurons),
            readouts=self._updates,
            bands=bands,
        )
        self._frame += len(gains)
        self._updates = ()
        return packet

    def _plasticity(self) -> float:
        if not self._learn:
            return 0.0
        if not self._is_young:
            return self._rule.tethered_plasticity if self._tether else 1.0
        return 1 + (self._rule.schedule[0] - 1) * math.exp(-self._age_frames / _YOUTH_FRAMES)

    def _mind_weights(self, active: bool) -> None:
        """After a segment: pull the weights back, guard against forgetting, or grow older."""
        if self._tether:
            share = self._segment_spikes / len(self._published)
            self._tether.pull(self._rule.views(), share * self._rule.pull_per_spike)
        if self._guard and not active:
            self._guard.pass_over()
        elif self._guard:
            if self._guard.prefers_trained(self._rule, self._segment_bands, self._segment_steps):
                self._rule.load(self._trained.weights)
                self._control.restart(self._trained.step_for(self._spike_rate))
        elif active and self._is_young:
            self._age_frames = min(self._age_frames + SEGMENT_FRAMES, MATURE_FRAMES)
            if not self._is_young:
                self._hold_to(self.model().learnt or self._trained)
                self._model = replace(self._model, tunings=(self._trained,))
                self._rule.recruiting = self._tether is None
                self._control.restart(self._control.step)

    def _publish_readout(self) -> None:
        readout = self._rule.readout()
        moved = _moved(readout, self._published)
        if len(moved):
            weights = self._published[moved] = to_weights(readout[moved])
            self._rule.adopt(self._published * WEIGHT_UNIT)
            self._updates = (ReadoutUpdate(self._frame, moved, weights),)


@kernel
def _sorted_within_frames(frames: Integers, neurons: Integers) -> Integers:
    """Spikes of one frame share a time. In rising order they cost a file fewer bits."""
    out = np.empty(len(neurons), np.int64)
    for spike in range(len(neurons)):
        place = spike
        while place > 0 and frames[place - 1] == frames[spike] and out[place - 1] > neurons[spike]:
            out[place] = out[place - 1]
            place -= 1
        out[place] = neurons[spike]
    return out


@kernel
def _moved(readout: Floats, published: Weights) -> Integers:
    """The neurons whose readout is well away from the published one, and not by rounding alone."""
    moved, count = np.empty(len(readout), np.int64), 0
    for neuron in range(len(readout)):
        distance = length = 0.0
        for band in range(BANDS):
            weight = readout[neuron, band] / WEIGHT_UNIT
            distance += (weight - published[neuron, band]) ** 2
            length += weight**2
        if distance > max(_PUBLISH_FRACTION**2 * length, BANDS / 4):
            moved[count] = neuron
            count += 1
    return moved[:count]
