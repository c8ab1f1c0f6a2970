"""Our variant of the paper's network: its learnt state, held exactly while the readout learns.

With F = Dᵀ and Ω = −F D, neuron k's voltage is D_k · (x − x̂), and its threshold is
|D_k|²/2 plus the cost of a spike. So a neuron fires just when that lowers error plus cost.
"""

from collections.abc import Mapping

import numpy as np

from ..base.arrays import Floats, Integers
from ..base.compiled import inlined, kernel
from ..base.units import BANDS, FRAME_RATE_HZ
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
_LANES = 32
LONGEST_LESSON = np.float32(2.0)
"""An error longer than this teaches only its direction, so that no bang can wreck a weight."""


class ErrorRule(Rule):
    """Spikes are chosen with the readout that decoders hold, so both ends share one estimate."""

    name = "error"
    tethered = ("readout",)
    retention = float(np.exp(-LEAK_PER_S / FRAME_RATE_HZ))
    schedule = (12, 12, 8, 8, 6, 6, 3, 3, 1.5, 1.5, 0.7, 0.3)

    @classmethod
    def random_weights(cls, neurons: int, seed: int) -> dict[str, Floats]:
        readout = np.random.default_rng(seed).normal(scale=0.03, size=(neurons, BANDS))
        return {"readout": readout.astype(np.float32)}

    def __init__(self, weights: Mapping[str, Floats], seed: int) -> None:
        self._estimate = np.zeros(BANDS, np.float32)
        self._learnt = weights["readout"].copy()
        self._last_spikes = np.zeros(len(self._learnt) + 1, np.int64)
        self.adopt(self._learnt)
        self.tethered_plasticity = TETHERED_PLASTICITY * max(len(self._learnt) / 100, 1) ** 0.5
        self.pull_per_spike = DEAD_ZONE * LEARNING_RATE * self.tethered_plasticity

    def views(self) -> dict[str, Floats]:
        return {"readout": self._learnt}

    def adopt(self, readout: Floats) -> None:
        self._feedforward, self._thresholds = _laid_out(readout)

    def run(self, bands: Floats, steps: Floats, plasticity: float) -> tuple[Integers, Integers]:
        return _run(
            bands,
            steps,
            self._feedforward,
            self._thresholds,
            self._estimate,
            self._learnt,
            self._last_spikes,
            self.retention,
            LEARNING_RATE * plasticity,
            self.recruiting,
        )


@kernel
def _laid_out(readout: Floats) -> tuple[Floats, Floats]:
    """Fᵀ and the thresholds, filled up to whole vectors with neurons that never fire."""
    width = -(-len(readout) // _LANES) * _LANES
    feedforward = np.zeros((BANDS, width), np.float32)
    thresholds = np.full(width, SPIKE_COST, np.float32)
    for band in range(BANDS):
        for neuron in range(len(readout)):
            feedforward[band, neuron] = readout[neuron, band]
        for neuron in range(width):
            thresholds[neuron] += feedforward[band, neuron] ** 2 * np.float32(0.5)
    return feedforward, thresholds


@inlined
def _furthest_over_threshold(
    feedforward: Floats, thresholds: Floats, error: Floats, excess: Floats, bits: np.ndarray
) -> int:
    """V = F (x − x̂), with neurons on the inner axis. Gives −1 if none is over threshold.

    `bits` is `excess` seen as integers: positive floats keep their order, and `max` vectorises.
    """
    for neuron in range(len(excess)):
        excess[neuron] = -thresholds[neuron]
    for band in range(0, BANDS, 5):  # Five bands a sweep: a fifth of the loads and stores.
        e0, e1, e2 = error[band], error[band + 1], error[band + 2]
        e3, e4 = error[band + 3], error[band + 4]
        for neuron in range(len(excess)):
            excess[neuron] += (
                feedforward[band, neuron] * e0
                + feedforward[band + 1, neuron] * e1
                + feedforward[band + 2, neuron] * e2
                + feedforward[band + 3, neuron] * e3
                + feedforward[band + 4, neuron] * e4
            )
    furthest = np.int32(0)
    for neuron in range(len(bits)):
        furthest = max(furthest, bits[neuron])
    if furthest > 0:
        for neuron in range(len(bits)):
            if bits[neuron] == furthest:
                return neuron
    return -1


@inlined
def _learn_readout(weights: Floats, neuron: int, error: Floats, rate: float) -> None:
    """Pull the spiking neuron's readout toward the coding error just before its spike."""
    squares = np.float32(0)
    for band in range(BANDS):
        squares += error[band] * error[band]
    shrink = min(np.float32(1), LONGEST_LESSON / np.sqrt(squares))
    for band in range(BANDS):
        weights[neuron, band] += np.float32(rate) * (shrink * error[band] - weights[neuron, band])


@inlined
def _recruit(learnt: Floats, last_spikes: Integers, winner: int, error: Floats) -> None:
    """Each neuron in turn listens in on a spike. If it has long been idle, it learns from it too.

    Without this, a new kind of sound would be left to the few neurons that happen to suit it.
    `last_spikes` holds the number of each neuron's last spike, and then the count of all spikes.
    """
    last_spikes[-1] += 1
    last_spikes[winner] = last_spikes[-1]
    neuron = last_spikes[-1] % len(learnt)
    if last_spikes[-1] - last_spikes[neuron] > IDLE_ROUNDS * len(learnt):
        _learn_readout(learnt, neuron, error, RECRUITING_RATE)


@kernel
def _run(
    bands: Floats,
    steps: Floats,
    feedforward: Floats,
    thresholds: Floats,
    estimate: Floats,
    learnt: Floats,
    last_spikes: Integers,
    retention: float,
    rate: float,
    recruiting: bool,
) -> tuple[Integers, Integers]:
    spikes = np.empty((2, len(bands) * MAX_SPIKES_PER_FRAME), np.int64)
    error, excess = np.empty(BANDS, np.float32), np.empty(len(thresholds), np.float32)
    bits, count = excess.view(np.int32), 0
    for frame in range(len(bands)):
        step, gain = steps[frame], np.float32(1) / steps[frame]
        leak(estimate, retention)
        for _ in range(MAX_SPIKES_PER_FRAME):
            for band in range(BANDS):
                error[band] = (bands[frame, band] - estimate[band]) * gain
            neuron = _furthest_over_threshold(feedforward, thresholds, error, excess, bits)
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
    return spikes[0, :count].copy(), spikes[1, :count].copy()
