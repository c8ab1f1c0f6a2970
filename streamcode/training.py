"""Making a model from recordings."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .arrays import Floats
from .control import SEGMENT_FRAMES, Control
from .errors import StreamcodeError
from .limits import MAX_SPIKE_RATE, MIN_SPIKE_RATE, check_range
from .model import MATURE_FRAMES, Model, Tuning
from .readout import fit_smoothing, integrate
from .rules import rule_named
from .rules.base import Rule
from .units import BANDS, DEFAULT_SPIKE_RATE, FRAME_RATE_HZ

_SHORTEST_PASS_FRAMES = 120 * FRAME_RATE_HZ
"""Less sound than this is repeated within a pass."""

Progress = Callable[[int, int], None]
"""Is told the frames done so far, and their total."""


def train(
    recordings: Sequence[Floats],
    *,
    rule: str,
    neurons: int,
    spike_rates: Sequence[float],
    seed: int,
    progress: Progress = lambda done, total: None,
) -> Model:
    """Train on the bands of some recordings, each (frames, 25).

    The rate nearest the default is trained from random weights, through the rule's schedule.
    Every other rate starts from its neighbour's weights and runs the later half of the schedule,
    so that a neuron keeps much the same meaning at all rates.
    """
    for spike_rate in spike_rates:
        check_range("spike_rate", spike_rate, MIN_SPIKE_RATE, MAX_SPIKE_RATE)
    model = Model.untrained(rule=rule, neurons=neurons, seed=seed)
    if not any(bands.any() for bands in recordings):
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
        self, recordings: Sequence[Floats], seed: int, passes: int, progress: Progress
    ) -> None:
        frames = sum(map(len, recordings))
        repeats = math.ceil(_SHORTEST_PASS_FRAMES / frames)
        self._recordings = list(recordings) * repeats
        self._random = np.random.default_rng(seed)
        self._progress, self._done, self._total = progress, 0, passes * frames * repeats

    def tune(
        self, rule: Rule, start: Tuning, spike_rate: float, schedule: Sequence[float]
    ) -> Tuning:
        """Learn through the schedule; then, frozen, measure the step and fit the smoothing."""
        step = start.step_for(spike_rate)
        for plasticity in (*schedule, 0.0):
            order = self._random.permutation(len(self._recordings))
            bands = np.concatenate([self._recordings[index] for index in order])
            step, estimates = self._pass(rule, bands, Control(step, spike_rate), plasticity)
        return Tuning(float(spike_rate), step, fit_smoothing(estimates, bands), rule.weights())

    def _pass(
        self, rule: Rule, bands: Floats, control: Control, plasticity: float
    ) -> tuple[float, Floats]:
        """Give the typical step of the pass's later half, and the estimate of every frame."""
        estimates, estimate = np.empty_like(bands), np.zeros(BANDS, np.float32)
        log_steps = []
        for start in range(0, len(bands), SEGMENT_FRAMES):
            segment = bands[start : start + SEGMENT_FRAMES]
            steps = np.reciprocal(control.gains(segment))
            frames, neurons = rule.run(segment, steps, float(plasticity))
            control.count(len(segment), frames)
            control.end_segment()
            readout = rule.readout()
            rule.adopt(readout)
            estimates[start : start + SEGMENT_FRAMES] = integrate(
                estimate, rule.retention, readout, steps, frames, neurons
            )
            log_steps.append(math.log(control.step))
            self._done += len(segment)
            self._progress(self._done, self._total)
        return math.exp(np.mean(log_steps[len(log_steps) // 2 :])), estimates
