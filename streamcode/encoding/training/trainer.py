"""Passes over recordings with a falling rate of learning, and the fit of the smoothing filter."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats
from ...base.constants import DEFAULT_SPIKE_RATE
from ...base.spool import Spool
from ...decoding.readout import SmoothingFit, integrate
from ...spikes.shape import FilterbankShape, Shape
from ..coder import Coder
from ..model import Model, Tuning, check_spike_rate, mature_frames
from ..rules import new_network, rule_named
from ..rules.own import check_rule
from ..run import new_control

_SHORTEST_PASS_S = 120
"""Less sound than this is repeated within a pass."""
_SIGNAL_PASS_SPIKES, _SIGNAL_PASS_SEGMENTS = 20_000, 2000
"""A signal is repeated until a pass has so many spikes, or so many segments."""
_RECRUITING_PLASTICITY, _FEW_NEURONS_PER_VALUE = 6, 4
"""Where many neurons are to spare, recruiting beside slower learning than this would shrink the
weights toward the mean error, which is 0."""

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Recipe:
    """What is to be trained."""

    shape: Shape
    rule: str | type
    neurons: int
    seed: int
    recruiting: bool = False
    """Whether idle neurons learn from the spikes of others."""

    def check(self, spike_rates: Sequence[float]) -> None:
        """Refuse wrong settings before any input is read."""
        for spike_rate in spike_rates:
            check_spike_rate(spike_rate, self.shape)
        self.untrained()

    def untrained(self) -> Model:
        if not isinstance(name := self.rule, str):
            check_rule(self.rule)
            name = "error"
        return Model.untrained(rule=name, neurons=self.neurons, seed=self.seed, shape=self.shape)


def signal_pass_frames(shape: Shape, spike_rate: float) -> int:
    for_spikes = shape.frames_in(_SIGNAL_PASS_SPIKES / spike_rate)
    return min(for_spikes, _SIGNAL_PASS_SEGMENTS * shape.segment_frames)


class Trainer:
    """`recordings` are rows of the spool. One row is a frame of bands, or a row of a signal."""

    def __init__(self, recipe: Recipe, spool: Spool, recordings: list[range]) -> None:
        self._recipe, self._shape, self._spool = recipe, recipe.shape, spool
        self._recordings = recordings
        self._frame_rows = recipe.shape.band_count // spool.empty().shape[1]
        self._random = np.random.default_rng(recipe.seed)
        self._least_active = 1.0
        """Speech is active for whole segments. Short calls never are, so their busiest must do."""
        self._progress: Progress | None = None
        self._done, self._total, self._repeats = 0, 0, 1

    def train(
        self,
        spike_rates: Sequence[float],
        schedule: Sequence[float] | None = None,
        progress: Progress | None = None,
    ) -> Model:
        model, shape = self._recipe.untrained(), self._shape
        if isinstance(shape, FilterbankShape):
            main_rate, least = DEFAULT_SPIKE_RATE, shape.frames_in(_SHORTEST_PASS_S)
        else:
            main_rate, least = spike_rates[0], signal_pass_frames(shape, min(spike_rates))
        rates = sorted(set(spike_rates), key=lambda rate: abs(math.log(rate / main_rate)))
        first = schedule or rule_named(model.rule).schedule
        schedules = [first, *[first[len(first) // 2 :]] * (len(rates) - 1)]
        rows = sum(map(len, self._recordings))
        self._repeats, self._progress = math.ceil(least * self._frame_rows / rows), progress
        passes, tunings = sum(len(each) + 1 for each in schedules), list[Tuning]()
        self._total = passes * (rows * self._repeats // self._frame_rows)
        for spike_rate, each in zip(rates, schedules, strict=True):
            tunings.append(self._tune(model.nearest(spike_rate), spike_rate, each))
            model = Model(model.rule, tuple(tunings), mature_frames(shape), shape=shape)
        return model

    def segments(self) -> Iterator[Floats]:
        """Yield the recordings' frames in a random order, joined and cut into segments."""
        held, recordings = self._spool.empty(), self._recordings * self._repeats
        size, bands = self._shape.segment_frames * self._frame_rows, self._shape.band_count
        for index in self._random.permutation(len(recordings)):
            for block in self._spool.blocks(recordings[index].start, recordings[index].stop):
                held = np.concatenate([held, block])
                while len(held) >= size:
                    yield held[:size].reshape(-1, bands)
                    held = held[size:]
        if whole := len(held) - len(held) % self._frame_rows:
            yield held[:whole].reshape(-1, bands)

    def _tune(self, start: Tuning, spike_rate: float, schedule: Sequence[float]) -> Tuning:
        """Learn by the schedule; then, frozen, measure the spike size and fit the smoothing."""
        recipe, size, fit = self._recipe, start.step_for(spike_rate), SmoothingFit(self._shape)
        network = new_network(recipe.rule, [start.weights], self._shape, recipe.seed)
        is_few = recipe.neurons <= _FEW_NEURONS_PER_VALUE * self._shape.band_count
        for plasticity in (*schedule, 0.0):
            recruiting = recipe.recruiting and (plasticity >= _RECRUITING_PLASTICITY or is_few)
            network.set_plasticity(0, plasticity, recruiting=recruiting)
            control = new_control(self._shape, 1, spike_rate)
            control.set_size(0, size)
            control.set_calibrating(0, True, self._least_active)
            size = self._pass(Coder(network, control), None if plasticity else fit)
        return Tuning(float(spike_rate), size, fit.smoothing(), network.weights(0))

    def _pass(self, coder: Coder, fit: SmoothingFit | None) -> float:
        """Go through all recordings once. Return the typical spike size of the later half."""
        estimate, log_sizes, shares = np.zeros(self._shape.band_count, np.float32), [], []
        network = coder.network
        for bands in self.segments():
            coder.encode(bands)
            spikes = coder.packet()
            [(_, sizes)] = coder.end_segment()
            network.adopt(0, readout := network.readout(0))
            if fit:
                fired = spikes.spike_frames, spikes.spike_neurons
                fit.add(integrate(estimate, network.retention, readout, sizes, *fired), bands)
            shares.append(coder.control.last_segment(0)[0])
            log_sizes.append(math.log(coder.control.size(0)))
            self._done += len(bands)
            if self._progress:
                self._progress(self._done, self._total)
        self._least_active = float(np.percentile([each for each in shares if each] or [1], 80))
        return math.exp(np.mean(log_sizes[len(log_sizes) // 2 :]))
