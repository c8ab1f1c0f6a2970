"""The network of Fig. 3: its settings, its learning, and the measures taken of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Doubles, Integers
from ..networks import Activity, DaleNetwork, Dynamics, FeedforwardRule, RecurrentRule
from . import measures
from .signals import Noise

DYNAMICS = Dynamics(
    step_s=1e-4, leak_hz=50, refractory_s=1e-3, voltage_noise=0.002, threshold_noise=0.02
)
RECURRENT_RULE = RecurrentRule(rate=1e-3, beta=0.9, mu=0.002)
FEEDFORWARD_RULE = FeedforwardRule(rate=1e-4, input_leak_hz=300)
RELAY_RULE = FeedforwardRule(rate=5e-4, input_leak_hz=50)
EXCITATORY, INHIBITORY = 300, 75
STEPS = 40_000_000
PLASTICITY = (3, 0.3)
"""The learning rates are scaled by the first at the start, and fall to the second."""
CURRENT_WINDOW_S = 0.005
_MARKS = 10
_BURST_WINDOW_STEPS = 500
_STEADY_CURRENT = 90
_TRIAL_STEPS = 50_000
_SHORT_STEPS = 5000


@dataclass(frozen=True)
class Stage:
    """The network at one time. Each measure is taken when it is first asked for."""

    network: DaleNetwork
    exam: measures.Exam
    seconds: float = 0.0
    busiest_late: float = 0.0
    """As `busiest`, in the second half of the learning so far."""
    wrong_signs: int = 0

    @cached_property
    def runs_e(self) -> list[Activity]:
        return [run.select(self.network.excitatory) for run in self._runs]

    @cached_property
    def error_e(self) -> float:
        return self.exam.error(self.runs_e)

    @cached_property
    def error_i(self) -> float:
        return self.exam.error([run.select(self.network.inhibitory) for run in self._runs])

    @cached_property
    def error_poisson(self) -> float:
        return self.exam.error(self.exam.sit_as_poisson(self.network, 0))

    @property
    def rate_e_hz(self) -> float:
        return float(self._runs[1].rates_hz()[self.network.excitatory].mean())

    @property
    def rate_i_hz(self) -> float:
        return float(self._runs[1].rates_hz()[self.network.inhibitory].mean())

    @property
    def busiest(self) -> float:
        """The largest part of the steps with an excitatory spike in any 50 ms."""
        return max(self.busiest_late, *(_busiest(run.steps) for run in self.runs_e))

    @cached_property
    def cv(self) -> float:
        """Under constant input. A changing one makes even a clock's intervals vary."""
        runs = self._steady(measures.sphere(5), _TRIAL_STEPS)
        cvs = [measures.interval_cv(run.select(self.network.excitatory)) for run in runs]
        return float(np.mean(cvs))

    @property
    def fano(self) -> float:
        return self.count_statistics(0.1)[0]

    @property
    def correlation(self) -> float:
        return self.count_statistics(0.1)[1]

    def count_statistics(self, window_s: float) -> tuple[float, float]:
        trials = [trial.select(self.network.excitatory) for trial in self.trials]
        return measures.count_statistics(trials, window_s)

    @cached_property
    def recorded(self) -> Activity:
        return measures.trial(self.network, self.exam.currents[1][:_TRIAL_STEPS], record=range(30))

    @cached_property
    def widths(self) -> tuple[float, float]:
        """The mean width of E and of I tuning, in degrees, over all directions of the signal.

        A width is the angle whose cosine is the length of the rate-weighted mean direction.
        """
        directions = measures.sphere(200)
        rates = np.array([run.rates_hz() for run in self._steady(directions, _SHORT_STEPS)])
        widths = []
        for part in (rates[:, self.network.excitatory], rates[:, self.network.inhibitory]):
            active = part[:, part.any(axis=0)]
            lengths = np.linalg.norm(directions.T @ active, axis=0) / active.sum(axis=0)
            widths.append(float(np.degrees(np.arccos(lengths.clip(0, 1))).mean()))
        return widths[0], widths[1]

    @property
    def gap(self) -> float:
        """The mean angle from a direction to the nearest input weight, in degrees."""
        weights = self.network.feedforward
        cosines = measures.sphere(5000) @ weights.T / np.linalg.norm(weights, axis=1)
        return float(np.degrees(np.arccos(cosines.max(axis=1).clip(-1, 1))).mean())

    @cached_property
    def _runs(self) -> list[Activity]:
        return self.exam.sit(self.network)

    @cached_property
    def trials(self) -> list[Activity]:
        current = self.exam.currents[1][:_TRIAL_STEPS]
        return [measures.trial(self.network, current, seed=k) for k in range(8)]

    def _steady(self, directions: Doubles, steps: int) -> list[Activity]:
        currents = (np.tile(np.float32(_STEADY_CURRENT * each), (steps, 1)) for each in directions)
        return [measures.trial(self.network, each, seed=k) for k, each in enumerate(currents)]


def live(
    seed: int,
    length: float,
    progress: Callable[[float], object] = lambda part: None,
    excitatory: int = EXCITATORY,
) -> list[Stage]:
    """One network, from naive to learnt."""
    noise = Noise(DYNAMICS, 2000 * np.eye(3), random=np.random.default_rng(seed))
    network = DaleNetwork.random(
        3,
        excitatory,
        inhibitory=INHIBITORY,
        seed=seed,
        dynamics=DYNAMICS,
        recurrent_rule=RECURRENT_RULE,
        feedforward_rule=FEEDFORWARD_RULE,
        relay_rule=RELAY_RULE,
    )
    exam = measures.Exam(noise, 1_000_000)
    stages = [Stage(network.copy(), exam)]
    total, done, late, wrong = int(STEPS * length), 0, 0.0, 0
    for end in np.geomspace(total / 400, total, _MARKS).tolist():
        for current in noise.blocks(round(end) - done):
            plasticity = PLASTICITY[0] * (PLASTICITY[1] / PLASTICITY[0]) ** (done / total)
            activity, done = network.run(current, plasticity=plasticity), done + len(current)
            if done > total / 2:
                late = max(late, _busiest(activity.select(network.excitatory).steps))
            synapses = network.recurrent * (1 - np.eye(excitatory + INHIBITORY))
            synapses[:, excitatory:] *= -1
            wrong += int(np.count_nonzero(synapses < 0))
            progress(len(current) / total)
        stages.append(Stage(network.copy(), exam, done * DYNAMICS.step_s, late, wrong))
    return stages


def _busiest(steps: Integers) -> float:
    return float(np.bincount(steps // _BURST_WINDOW_STEPS, minlength=1).max() / _BURST_WINDOW_STEPS)
