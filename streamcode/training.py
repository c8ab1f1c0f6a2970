"""Making a model from recordings."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .base.arrays import Floats
from .base.limits import MAX_SPIKE_RATE, MIN_SPIKE_RATE, check_range
from .base.spool import Spool
from .base.units import BANDS, DEFAULT_SPIKE_RATE, FRAME_RATE_HZ
from .errors import StreamcodeError
from .frontend.control import SEGMENT_FRAMES, Control
from .model import MATURE_FRAMES, Model, Tuning
from .readout import SmoothingFit, integrate
from .rules import rule_named
from .rules.base import Rule

_SHORTEST_PASS_FRAMES = 120 * FRAME_RATE_HZ
"""Less sound than this is repeated within a pass."""

Progress = Callable[[int, int], None]
"""Is told the frames done so far, and their total."""


class Spooled(NamedTuple):
    """The bands of a recording that lie in a spool."""

    spool: Spool
    frames: range


def train(
    recordings: Sequence[Floats | Spooled],
    *,
    rule: str,
    neurons: int,
    spike_rates: Sequence[float],
    seed: int,
    progress: Progress = lambda done, total: None,
) -> Model:
    """Train on the bands of some recordings, each (frames, 25) or spooled.

    The rate nearest the default is trained from random weights, through the rule's schedule.
    Every other rate starts from its neighbour's weights and runs the later half of the schedule,
    so that a neuron keeps much the same meaning at all rates.
    """
    for spike_rate in spike_rates:
        check_range("spike_rate", spike_rate, MIN_SPIKE_RATE, MAX_SPIKE_RATE)
    model = Model.untrained(rule=rule, neurons=neurons, seed=seed)
    if not any(block.any() for each in recordings for block in _blocks(each)):
        raise StreamcodeError("there is nothing to learn from: the recordings are empty or silent")
    kind = rule_named(rule)
    rates = sorted(set(spike_rates), key=lambda rate: abs(math.log(rate / DEFAULT_SPIKE_RATE)))
    schedules = [kind.schedule, *[kind.schedule[len(kind.schedule) // 2 :]] * (len(rates) - 1)]
    trainer = _Trainer(recordings, seed, sum(len(each) + 1 for each in schedules), progress)
    tunings: tuple[Tuning, ...] = ()
    for spike_rate, schedule in zip(rates, schedules, strict=True):
        start = model.nearest(spike_rate)
        tunings += (trainer.tune(kind(start.weights, seed), start, spike_rate, schedule),)
        model = Model(rule, tunings, MATURE_FRAMES)
    return model


class _Trainer:
    def __init__(
        self, recordings: Sequence[Floats | Spooled], seed: int, passes: int, progress: Progress
    ) -> None:
        frames = sum(len(each.frames if isinstance(each, Spooled) else each) for each in recordings)
        repeats = math.ceil(_SHORTEST_PASS_FRAMES / frames)
        self._recordings = list(recordings) * repeats
        self._segment_count = math.ceil(frames * repeats / SEGMENT_FRAMES)
        self._random = np.random.default_rng(seed)
        self._progress, self._done, self._total = progress, 0, passes * frames * repeats

    def tune(
        self, rule: Rule, start: Tuning, spike_rate: float, schedule: Sequence[float]
    ) -> Tuning:
        """Learn through the schedule; then, frozen, measure the step and fit the smoothing."""
        step, fit = start.step_for(spike_rate), SmoothingFit()
        for plasticity in schedule:
            step = self._pass(rule, Control(step, spike_rate), plasticity, None)
        step = self._pass(rule, Control(step, spike_rate), 0.0, fit)
        return Tuning(float(spike_rate), step, fit.smoothing(), rule.weights())

    def _pass(
        self, rule: Rule, control: Control, plasticity: float, fit: SmoothingFit | None
    ) -> float:
        """Give the typical step of the pass's later half."""
        estimate, log_steps = np.zeros(BANDS, np.float32), np.empty(self._segment_count)
        order = self._random.permutation(len(self._recordings))
        blocks = (block for index in order for block in _blocks(self._recordings[index]))
        for index, segment in enumerate(_segments(blocks)):
            steps = np.reciprocal(control.gains(segment))
            frames, neurons = rule.run(segment, steps, float(plasticity))
            control.count(frames)
            control.end_segment(calibrate=True)
            rule.end_segment(segment, steps, float(plasticity))
            readout = rule.readout()
            rule.adopt(readout)
            if fit:
                fit.add(
                    integrate(estimate, rule.retention, readout, steps, frames, neurons), segment
                )
            log_steps[index] = math.log(control.step)
            self._done += len(segment)
            self._progress(self._done, self._total)
        return math.exp(log_steps[len(log_steps) // 2 :].mean())


def _blocks(recording: Floats | Spooled) -> Iterable[Floats]:
    if isinstance(recording, Spooled):
        return recording.spool.blocks(recording.frames.start, recording.frames.stop)
    return [recording]


def _segments(blocks: Iterable[Floats]) -> Iterator[Floats]:
    held = np.empty((0, BANDS), np.float32)
    for block in blocks:
        held = np.concatenate([held, block])
        while len(held) >= SEGMENT_FRAMES:
            yield held[:SEGMENT_FRAMES]
            held = held[SEGMENT_FRAMES:]
    if len(held):
        yield held
