"""Samples in, spikes out."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Integers
from .compiled import kernel
from .control import SEGMENT_FRAMES, Control, clip_gain
from .errors import SettingError
from .filterbank import Filterbank
from .guard import Guard
from .limits import MAX_SPIKE_RATE, MIN_SPIKE_RATE, check_range
from .model import MATURE_FRAMES, Model
from .packet import WEIGHT_UNIT, Packet, ReadoutUpdate, Weights, join, to_weights
from .rules import rule_named
from .units import BANDS, DEFAULT_SPIKE_RATE, FRAME_RATE_HZ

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
        seed: For the noise of the `paper` and `dale` rules.
    """

    def __init__(
        self,
        model: Model | None = None,
        *,
        spike_rate: float = DEFAULT_SPIKE_RATE,
        learn: bool = True,
        seed: int = 0,
    ) -> None:
        check_range("spike_rate", spike_rate, MIN_SPIKE_RATE, MAX_SPIKE_RATE)
        if not isinstance(model, Model | None):
            raise SettingError(f"model must be a Model, as from Model.load(path), not {model!r}")
        self._origin = model or Model.shipped()
        self._spike_rate, self._learn, self._seed = float(spike_rate), learn, seed
        self.reset()

    def reset(self) -> None:
        """Start a new run, from the model that the encoder was given."""
        self._model = self._origin
        self._trained = self._model.nearest(self._spike_rate)
        start = self._model.learnt or self._trained
        self._rule = rule_named(self._model.rule)(start.weights, self._seed)
        step = self._trained.step_for(self._spike_rate)
        self._control = Control(step, self._spike_rate)
        self._control.restart(step, start.step_for(self._spike_rate))
        self._guard = Guard(self._trained.weights, self._seed, alert=start is not self._trained)
        self._filterbank = Filterbank()
        self._age_frames = self._model.age_frames
        self._frame = self._filled = 0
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

    def process(self, samples: ArrayLike) -> Packet:
        """Code one channel of floats, of any length. The packet holds the frames they complete."""
        bands = self._filterbank.process(samples)
        room = SEGMENT_FRAMES - self._filled
        if len(bands) <= room:
            return self._code(bands)
        parts = [self._code(bands[:room])]
        for start in range(room, len(bands), SEGMENT_FRAMES):
            parts.append(self._code(bands[start : start + SEGMENT_FRAMES]))
        return replace(join(parts), bands=bands)

    def skip(self, frames: int) -> Packet:
        """Mark `frames` frames of 5 ms as unheard, and bring the network to rest."""
        check_range("frames", frames, 1, math.inf)
        self._filterbank = Filterbank()
        self._rule = type(self._rule)(self._rule.weights(), self._seed)
        self._rule.adopt(self._published * WEIGHT_UNIT)
        return replace(self._silent(frames), gap=True)

    def flush(self) -> Packet:
        """The run's last packet, which holds no frames."""
        return replace(self._silent(0), last=True)

    def model(self) -> Model:
        """All that has been learnt so far, to save or to start another encoder from."""
        learnt = replace(
            self._trained,
            spike_rate=self._spike_rate,
            step=self._control.step,
            weights=self._rule.weights(),
        )
        return replace(self._model, age_frames=self._age_frames, learnt=learnt)

    def _code(self, bands: Floats) -> Packet:
        """Code frames that lie within one segment."""
        gains = self._control.gains(bands)
        filled = slice(self._filled, self._filled + len(bands))
        steps = np.reciprocal(gains, out=self._segment_steps[filled])
        self._segment_bands[filled] = bands
        frames, neurons = self._rule.run(bands, steps, self._plasticity())
        self._control.count(len(bands), frames)
        packet = self._packet(gains, frames, neurons, bands)
        self._filled = filled.stop % SEGMENT_FRAMES
        if filled.stop == SEGMENT_FRAMES:
            active = self._control.end_segment()
            if self._learn:
                if active:
                    self._mind_weights()
                else:
                    self._guard.pass_over()
                self._publish_readout()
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
        if self._age_frames >= MATURE_FRAMES:
            return 1.0
        return 1 + (self._rule.schedule[0] - 1) * math.exp(-self._age_frames / _YOUTH_FRAMES)

    def _mind_weights(self) -> None:
        """After a segment of active sound: grow older, or guard against forgetting."""
        if self._age_frames < MATURE_FRAMES:
            self._age_frames = min(self._age_frames + SEGMENT_FRAMES, MATURE_FRAMES)
            if self._age_frames == MATURE_FRAMES:
                self._trained = self.model().learnt or self._trained
                self._model = replace(self._model, tunings=(self._trained,))
                self._guard = Guard(self._trained.weights, self._seed)
        elif self._guard.prefers_trained(self._rule, self._segment_bands, self._segment_steps):
            self._rule.load(self._trained.weights)
            self._rule.adopt(self._published * WEIGHT_UNIT)
            step = self._trained.step_for(self._spike_rate)
            self._control.restart(step, step)

    def _publish_readout(self) -> None:
        readout = self._rule.readout()
        moved = _moved(readout, self._published)
        if len(moved):
            weights = self._published[moved] = to_weights(readout[moved])
            self._rule.adopt(self._published * WEIGHT_UNIT)
            self._updates = (ReadoutUpdate(self._frame, moved, weights),)


def encode_clip(
    samples: ArrayLike, model: Model, *, spike_rate: float = DEFAULT_SPIKE_RATE, seed: int = 0
) -> Packet:
    """Code a whole clip with frozen weights and one gain, which suits it from its first frame."""
    check_range("spike_rate", spike_rate, MIN_SPIKE_RATE, MAX_SPIKE_RATE)
    encoder = Encoder(model, spike_rate=spike_rate, learn=False, seed=seed)
    bands = encoder._filterbank.process(samples)
    gains = np.full(len(bands), clip_gain(bands, encoder._control.step), np.float32)
    parts = []
    for start in range(0, len(bands), SEGMENT_FRAMES):
        part = slice(start, start + SEGMENT_FRAMES)
        frames, neurons = encoder._rule.run(bands[part], np.reciprocal(gains[part]), 0.0)
        parts.append(encoder._packet(gains[part], frames, neurons, None))
    return replace(join([*parts, encoder.flush()]), bands=bands)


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
