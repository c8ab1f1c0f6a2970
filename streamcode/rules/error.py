"""Our variant of the paper's network: its learnt state, held exactly while the readout learns.

With F = Dᵀ and Ω = −F D, neuron k's voltage is D_k · (x − x̂), and its threshold is
|D_k|²/2 plus the cost of a spike. So a neuron fires just when that lowers error plus cost.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Integers
from ..base.compiled import kernel, part
from ..base.lanes import LANES, load, store
from ..base.units import BANDS, FRAME_RATE_HZ
from ..frontend.front import Coded, Front, hand_over, hear
from ..readout import leak
from .base import Rule

LEAK_PER_S = 10.0
SPIKE_COST = np.float32(0.007)
LEARNING_RATE = 0.0035
TETHERED_PLASTICITY = 1.2
"""For 100 neurons. In a larger network each fires less, so it learns more from a spike."""
DEAD_ZONE = 0.09
"""A tethered neuron stays put if its lessons average within this part of its length of it."""
RECRUITING_RATE = 0.05
IDLE_ROUNDS = 10
"""A neuron is idle once the others have fired this many times each since its last spike."""
MAX_SPIKES_PER_FRAME = 48
LONGEST_LESSON = np.float32(2.0)
"""An error longer than this teaches only its direction, so that no bang can wreck a weight."""


_RETENTION = float(np.exp(-LEAK_PER_S / FRAME_RATE_HZ))
_SWEEP = 4 * LANES
_STAGGER = 16  # Rows that lie a power of two apart would push each other out of the cache.


class _Network(NamedTuple):
    feedforward: Floats
    """Fᵀ, and a last row of −thresholds. Neurons that never fire fill it up to whole sweeps, and
    `_STAGGER` more columns are not used."""
    estimate: Floats
    learnt: Floats
    last_spikes: Integers
    """The number of each neuron's last spike, and then the count of all spikes."""


class ErrorRule(Rule):
    """Spikes are chosen with the readout that decoders hold, so both ends share one estimate."""

    name = "error"
    tethered = ("readout",)
    retention = _RETENTION
    schedule = (12, 12, 8, 8, 6, 6, 3, 3, 1.5, 1.5, 0.7, 0.3)

    @classmethod
    def random_weights(cls, neurons: int, seed: int) -> dict[str, Floats]:
        readout = np.random.default_rng(seed).normal(scale=0.03, size=(neurons, BANDS))
        return {"readout": readout.astype(np.float32)}

    def __init__(self, weights: Mapping[str, Floats], seed: int) -> None:
        learnt, neurons = weights["readout"].copy(), len(weights["readout"])
        columns = -(-neurons // _SWEEP) * _SWEEP + _STAGGER
        self._network = _Network(
            feedforward=np.zeros((BANDS + 1, columns), np.float32),
            estimate=np.zeros(BANDS, np.float32),
            learnt=learnt,
            last_spikes=np.zeros(neurons + 1, np.int64),
        )
        self.adopt(learnt)
        self.tethered_plasticity = TETHERED_PLASTICITY * max(neurons / 100, 1) ** 0.5
        self.pull_per_spike = DEAD_ZONE * LEARNING_RATE * self.tethered_plasticity

    def views(self) -> dict[str, Floats]:
        return {"readout": self._network.learnt}

    def adopt(self, readout: Floats) -> None:
        _lay_out(readout, self._network.feedforward)

    def code(self, front: Front, samples: Floats, plasticity: float) -> Coded:
        return _code(front, samples, self._network, LEARNING_RATE * plasticity, self.recruiting)

    def run(self, bands: Floats, steps: Floats, plasticity: float) -> tuple[Integers, Integers]:
        rate = LEARNING_RATE * plasticity
        spikes, count = _run(bands, steps, self._network, rate, self.recruiting)
        return spikes[0, :count], spikes[1, :count]


@kernel
def _lay_out(readout: Floats, feedforward: Floats) -> None:
    """F = Dᵀ, and T_k = |D_k|²/2 plus the cost of a spike."""
    for neuron in range(len(readout)):
        threshold = SPIKE_COST
        for band in range(BANDS):
            feedforward[band, neuron] = weight = readout[neuron, band]
            threshold += weight * weight * np.float32(0.5)
        feedforward[BANDS, neuron] = -threshold


@part
def _excess(feedforward: Floats, error: Floats, out: Floats) -> None:
    """V − T, with V = F (x − x̂), for four vectors of neurons in each sweep over the bands."""
    for first in range(0, out.shape[1], _SWEEP):
        second, third, fourth = first + LANES, first + 2 * LANES, first + 3 * LANES
        a, b = load(feedforward, BANDS, first), load(feedforward, BANDS, second)
        c, d = load(feedforward, BANDS, third), load(feedforward, BANDS, fourth)
        for band in range(BANDS):
            a = a + load(feedforward, band, first) * error[band]
            b = b + load(feedforward, band, second) * error[band]
            c = c + load(feedforward, band, third) * error[band]
            d = d + load(feedforward, band, fourth) * error[band]
        store(out, 0, first, a)
        store(out, 0, second, b)
        store(out, 0, third, c)
        store(out, 0, fourth, d)


@part
def _furthest_over(excess: Floats) -> int:
    """The neuron furthest over its threshold, or −1.

    Seen as integers, positive floats keep their order, and the search for the largest vectorises.
    """
    furthest = np.int32(0)
    for neuron in range(excess.shape[1]):
        bits = np.float32(excess[0, neuron]).view(np.int32)
        furthest = bits if bits > furthest else furthest
    if furthest > 0:
        for neuron in range(excess.shape[1]):
            if np.float32(excess[0, neuron]).view(np.int32) == furthest:
                return neuron
    return -1


@part
def _learn_readout(weights: Floats, neuron: int, error: Floats, rate: float) -> None:
    """Pull the spiking neuron's readout toward the coding error just before its spike."""
    squares = np.float32(0)
    for band in range(BANDS):
        squares += error[band] * error[band]
    shrink = LONGEST_LESSON / np.sqrt(squares) if squares > LONGEST_LESSON**2 else np.float32(1)
    for band in range(BANDS):
        weights[neuron, band] += np.float32(rate) * (shrink * error[band] - weights[neuron, band])


@part
def _recruit(learnt: Floats, last_spikes: Integers, winner: int, error: Floats) -> None:
    """Each neuron in turn listens in on a spike. If it has long been idle, it learns from it too.

    Without this, a new kind of sound would be left to the few neurons that happen to suit it.
    """
    last_spikes[-1] += 1
    last_spikes[winner] = last_spikes[-1]
    neuron = last_spikes[-1] % len(learnt)
    if last_spikes[-1] - last_spikes[neuron] > IDLE_ROUNDS * len(learnt):
        _learn_readout(learnt, neuron, error, RECRUITING_RATE)


@part
def _fire(
    bands: Floats, steps: Floats, network: _Network, rate: float, recruiting: bool
) -> tuple[Integers, int]:
    """A row of frames, one of neurons, and how many spikes they hold."""
    feedforward, estimate, learnt, last_spikes = network
    spikes, count = np.empty((2, len(bands) * MAX_SPIKES_PER_FRAME), np.int64), 0
    error = np.empty(BANDS, np.float32)
    excess = np.empty((1, feedforward.shape[1] - _STAGGER), np.float32)
    for frame in range(len(bands)):
        step, gain = steps[frame], np.float32(1) / steps[frame]
        leak(estimate, _RETENTION)
        for _ in range(MAX_SPIKES_PER_FRAME):
            for band in range(BANDS):
                error[band] = (bands[frame, band] - estimate[band]) * gain
            _excess(feedforward, error, excess)
            neuron = _furthest_over(excess)
            if neuron < 0:
                break
            if rate > 0:
                _learn_readout(learnt, neuron, error, rate)
                if recruiting:
                    _recruit(learnt, last_spikes, neuron, error)
            for band in range(BANDS):
                estimate[band] += step * feedforward[band, neuron]
            spikes[0, count], spikes[1, count] = frame, neuron
            count += 1
    return spikes, count


@kernel
def _run(
    bands: Floats, steps: Floats, network: _Network, rate: float, recruiting: bool
) -> tuple[Integers, int]:
    return _fire(bands, steps, network, rate, recruiting)


@kernel
def _code(front: Front, samples: Floats, network: _Network, rate: float, recruiting: bool) -> Coded:
    bands, gains, steps, _ = hear(front, samples)
    spikes, count = _fire(bands, steps, network, rate, recruiting)
    return hand_over(front, bands, gains, spikes, count)
