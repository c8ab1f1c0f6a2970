"""Measures of a network, taken on a frozen copy."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d

from ..base.arrays import Doubles, Floats
from ..networks import Activity, Dynamics, Network
from .signals import Noise, signal_of

ANGLES = np.radians(np.arange(0, 360, 5))
_POISSON_TRIALS = 8
_OPTIMAL_MU = 0.02


def trial(
    network: Network, current: Floats, *, seed: int = 0, record: Sequence[int] = ()
) -> Activity:
    """A run from rest, without learning. The network itself is left as it is."""
    network = network.copy()
    network.reset(seed=seed)
    return network.run(current, plasticity=0, record=record)


def directions(degrees: ArrayLike) -> Doubles:
    """Rows of unit length in the plane."""
    angles = np.radians(degrees)
    return np.c_[np.cos(angles), np.sin(angles)]


def sphere(count: int) -> Doubles:
    """Rows of unit length, spread evenly in three dimensions: a Fibonacci lattice."""
    heights = 1 - (2 * np.arange(count) + 1) / count
    around = directions(180 * (1 + 5**0.5) * np.arange(count))
    return np.c_[around * np.sqrt(1 - heights**2)[:, None], heights]


def optimal_network(vectors: Doubles, gain: float, dynamics: Dynamics) -> Network:
    """The paper's exact solution, not learnt, for the decoding weights `vectors` / `gain`."""
    recurrent = -vectors @ vectors.T - _OPTIMAL_MU * np.eye(len(vectors))
    thresholds = -recurrent.diagonal() / 2
    return Network(gain * vectors, recurrent, thresholds=thresholds, dynamics=dynamics)


def own_readout(network: Network) -> Doubles:
    """The decoder that the weights imply, D = −F⁺Ω, (signals, neurons). Nothing is fitted."""
    return -np.linalg.pinv(network.feedforward.astype(float)) @ network.recurrent


def relative_error(signal: np.ndarray, estimate: np.ndarray) -> float:
    """The variance of x − x̂ over that of x."""
    return float((signal - estimate).var(axis=0).sum() / signal.var(axis=0).sum())


class Exam:
    """Two inputs that no network learns from: one to fit a readout, and one to score it."""

    def __init__(self, noise: Noise, steps: int) -> None:
        self.currents = [noise.current(steps), noise.current(steps // 2)]
        self.signals = [signal_of(current, noise.dynamics) for current in self.currents]

    def sit(self, network: Network, seed: int = 0) -> list[Activity]:
        return [trial(network, current, seed=seed) for current in self.currents]

    def estimate(self, runs: Sequence[Activity]) -> Doubles:
        return runs[1].decode(runs[0].fit_readout(self.signals[0]))

    def error(self, runs: Sequence[Activity]) -> float:
        return relative_error(self.signals[1], self.estimate(runs))

    def at_rate(self, build: Callable[[float], Network], rate_hz: float) -> Network:
        """The network that fires at this rate, of those built with gains from 1/100 to 10."""
        low, high = 0.01, 10.0
        for _ in range(11):
            gain = (low * high) ** 0.5
            network = build(gain)
            busy = trial(network, self.currents[1]).rates_hz().mean() > rate_hz
            low, high = (low, gain) if busy else (gain, high)
        return network

    def sit_as_poisson(self, network: Network, seed: int) -> list[Activity]:
        """Independent Poisson neurons, whose rate in each step is the mean over trials."""
        random = np.random.default_rng(seed)
        runs = []
        for trials in zip(*(self.sit(network, k) for k in range(_POISSON_TRIALS)), strict=True):
            spikes = np.hstack([(each.steps, each.neurons) for each in trials])
            spikes = spikes.repeat(random.poisson(1 / len(trials), spikes.shape[1]), axis=1)
            steps, neurons = spikes[:, spikes[0].argsort()]
            runs.append(replace(trials[0], steps=steps, neurons=neurons))
        return runs


def tuning_curves(network: Network, radius: float, seconds: float) -> Doubles:
    """Rates, (angles, neurons), for a steady signal in the plane of the first two inputs."""
    dynamics, curves = network.dynamics, []
    for index, angle in enumerate(ANGLES):
        current = np.zeros((round(seconds / dynamics.step_s), network.feedforward.shape[1]), "f4")
        current[:, :2] = dynamics.leak_hz * radius * np.array([np.cos(angle), np.sin(angle)])
        curves.append(trial(network, current, seed=index).rates_hz())
    return np.array(curves)


def tuning_shapes(curves: Doubles) -> tuple[Doubles, Doubles]:
    """The preferred angle and the width (circular deviation) of each active neuron, in degrees."""
    active = curves[:, curves.max(axis=0) > 0.05 * curves.max()]
    resultants = np.exp(1j * ANGLES) @ active / active.sum(axis=0)
    widths = np.sqrt(-2 * np.log(np.abs(resultants).clip(1e-9, 1)))
    return np.degrees(np.angle(resultants)) % 360, np.degrees(widths)


def interval_cv(activity: Activity) -> float:
    """The deviation of the times between spikes over their mean; the mean over neurons."""
    trains = (activity.steps[activity.neurons == neuron] for neuron in range(activity.shape[1]))
    intervals = [np.diff(train) for train in trains if len(train) > 5]
    return float(np.mean([each.std() / each.mean() for each in intervals] or np.nan))


def count_statistics(trials: Sequence[Activity], window_s: float) -> tuple[float, float]:
    """The Fano factor, and the mean correlation of two neurons, over trials with one input."""
    steps, neurons = trials[0].shape
    edges = np.arange(0, steps + 1, window_s / trials[0].dynamics.step_s), np.arange(neurons + 1)
    counts = np.array([np.histogram2d(each.steps, each.neurons, edges)[0] for each in trials])
    fano = counts.var(axis=0, ddof=1).sum() / counts.mean(axis=0).sum()
    deviations = (counts - counts.mean(axis=0)).reshape(-1, neurons)
    correlations = np.corrcoef(deviations[:, deviations.any(axis=0)].T)
    return float(fano), float(correlations[np.triu_indices_from(correlations, 1)].mean())


def smoothed_currents(activity: Activity, window_s: float) -> tuple[Floats, Floats]:
    size = max(round(window_s / activity.dynamics.step_s), 1)
    excitation = uniform_filter1d(activity.excitation, size, axis=0)
    return excitation, uniform_filter1d(activity.inhibition, size, axis=0)


def net_input(activity: Activity, window_s: float) -> Floats:
    """The plain |E − I| in each step, in voltage a second. 0 is perfect balance."""
    excitation, inhibition = smoothed_currents(activity, window_s)
    return np.abs(excitation - inhibition).mean(axis=1)


def imbalance(activity: Activity, window_s: float) -> float:
    """|E − I| / (E + I). No claim rests on it, as it also falls when both merely grow."""
    excitation, inhibition = smoothed_currents(activity, window_s)
    return float(np.abs(excitation - inhibition).sum() / (excitation + inhibition).sum())
