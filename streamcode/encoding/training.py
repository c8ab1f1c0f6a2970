"""Making a model from recordings."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..audio.reader import find_audio, read_blocks
from ..base.arrays import Floats
from ..base.constants import DEFAULT_NEURONS, DEFAULT_SPIKE_RATE, SEGMENT_S
from ..base.limits import MAX_SPIKE_RATE, MIN_SPIKE_RATE, check_range
from ..base.spool import Spool
from ..decoding.readout import SmoothingFit, integrate
from ..errors import SettingError, StreamcodeError, raise_interruption
from ..spikes.shape import DEFAULT_SHAPE, FilterbankShape
from .coder import Coder
from .frontends.filterbank import Filterbank, gain_control
from .model import Model, Tuning, mature_frames
from .rules import new_network, rule_named
from .rules.base import RuleNetwork
from .rules.own import check_rule

_SHORTEST_PASS_S = 120
"""Less sound than this is repeated within a pass."""

Audio = str | os.PathLike[str] | ArrayLike
Progress = Callable[[int, int], None]


def train(
    audio: Audio | Iterable[Audio],
    *,
    rule: str | type = "error",
    neurons: int = DEFAULT_NEURONS,
    spike_rates: Sequence[float] = (50, 100, 200, 400, 800, 1600),
    shape: FilterbankShape = DEFAULT_SHAPE,
    seed: int = 0,
    progress: Progress | None = None,
    scratch: str | os.PathLike[str] | None = None,
) -> Model:
    """Train a model, as `streamcode train` does.

    The rate nearest 400 is trained from random weights. Every other rate starts from its
    neighbour's weights, so that a neuron keeps much the same meaning at all rates.

    Args:
        audio: A file, a folder, or an array of one channel's floats at the shape's sample rate;
            or a list of those.
        rule: "error", "paper" or "dale". Or a subclass of `LearningRule`, which then trains a
            model of the `error` rule.
        neurons: The size of the network.
        spike_rates: The rates to tune weights for. The model also runs at other rates.
        shape: The filterbank, which the model keeps.
        seed: Seeds the first weights, and the order of the recordings.
        progress: A function that is called with the number of frames done so far, and their total.
        scratch: The folder for a temporary file of the bands. By default, the system's.
    """
    if isinstance(spike_rates, int | float) or not len(spike_rates):
        raise SettingError(f"spike_rates must be a list of one or more rates, not {spike_rates!r}")
    for spike_rate in spike_rates:
        check_range("spike_rate", spike_rate, MIN_SPIKE_RATE, MAX_SPIKE_RATE)
    if not isinstance(name := rule, str):
        check_rule(rule)
        name = "error"
    model = Model.untrained(rule=name, neurons=neurons, seed=seed, shape=shape)
    first = rule_named(name).schedule
    rates = sorted(set(spike_rates), key=lambda rate: abs(math.log(rate / DEFAULT_SPIKE_RATE)))
    schedules = [first, *[first[len(first) // 2 :]] * (len(rates) - 1)]
    passes, tunings = sum(len(each) + 1 for each in schedules), list[Tuning]()
    try:
        with Spool(
            Path(scratch, "bands") if scratch else None, np.float32, (shape.band_count,)
        ) as spool:
            trainer = _Trainer(spool, _read(audio, shape, spool), shape, seed, passes, progress)
            for spike_rate, schedule in zip(rates, schedules, strict=True):
                start = model.nearest(spike_rate)
                network = new_network(rule, [start.weights], shape, seed)
                tunings.append(trainer.tune(network, start, spike_rate, schedule))
                model = Model(name, tuple(tunings), mature_frames(shape), shape=shape)
    except SystemError as error:
        raise_interruption(error)
    return model


def _read(audio: Audio | Iterable[Audio], shape: FilterbankShape, spool: Spool) -> list[range]:
    """Append each recording's bands to the spool, and return their rows."""
    is_several = isinstance(audio, Iterable) and not isinstance(audio, str | np.ndarray)
    recordings, is_silent = [], True
    for item in audio if is_several else [audio]:  # type: ignore[union-attr]
        sources: Iterable[Iterable[ArrayLike]] = [[item]]  # type: ignore[list-item]
        if isinstance(item, str | os.PathLike):
            sources = (read_blocks(path, shape=shape) for path in find_audio([item]))
        for blocks in sources:
            filterbank, start = Filterbank(shape), len(spool)
            for bands in map(filterbank.process, blocks):
                spool.append(bands)
                is_silent = is_silent and not bands.any()
            recordings += [range(start, len(spool))] * (len(spool) > start)
    if is_silent:
        raise StreamcodeError("there is nothing to learn from: the recordings are empty or silent")
    return recordings


class _Trainer:
    def __init__(
        self,
        spool: Spool,
        recordings: list[range],
        shape: FilterbankShape,
        seed: int,
        passes: int,
        progress: Progress | None,
    ) -> None:
        repeats = math.ceil(shape.frames_in(_SHORTEST_PASS_S) / len(spool))
        self._spool, self._recordings, self._shape = spool, recordings * repeats, shape
        self._least_active = 1.0
        """Speech is active for whole segments. Short calls never are, so their busiest must do."""
        self._random = np.random.default_rng(seed)
        self._progress, self._done, self._total = progress, 0, passes * len(spool) * repeats

    def tune(
        self, network: RuleNetwork, start: Tuning, spike_rate: float, schedule: Sequence[float]
    ) -> Tuning:
        """Learn by the schedule; then, frozen, measure the spike size and fit the smoothing."""
        size, fit = start.step_for(spike_rate), SmoothingFit(self._shape.band_count)
        for plasticity in (*schedule, 0.0):
            network.set_plasticity(0, plasticity)
            control = gain_control(self._shape, 1, spike_rate)
            control.set_size(0, size)
            control.set_calibrating(0, True, self._least_active)
            size = self._pass(Coder(network, control), None if plasticity else fit)
        return Tuning(float(spike_rate), size, fit.smoothing(), network.weights(0))

    def _pass(self, coder: Coder, fit: SmoothingFit | None) -> float:
        """Go through all recordings once. Return the typical spike size of the later half."""
        estimate, log_sizes, shares = np.zeros(self._shape.band_count, np.float32), [], []
        network = coder.network
        for bands in self._segments():
            spikes = coder.encode(bands)[0]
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

    def _segments(self) -> Iterator[Floats]:
        """Yield the recordings in a random order, joined and cut into segments."""
        held, size = np.empty((0, self._shape.band_count), "f4"), self._shape.frames_in(SEGMENT_S)
        for index in self._random.permutation(len(self._recordings)):
            rows = self._recordings[index]
            for block in self._spool.blocks(rows.start, rows.stop):
                held = np.concatenate([held, block])
                while len(held) >= size:
                    yield held[:size]
                    held = held[size:]
        if len(held):
            yield held
