"""Our variant of the paper's network: its learnt state, held exactly while the readout learns.

With F = Dᵀ and Ω = −F D, neuron k's voltage is D_k · (x − x̂), and its threshold is
|D_k|²/2 plus the cost of a spike. So a neuron fires just when that lowers error plus cost.
These kernels are the tuned form of `plain.py`, which is the one to read first.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers, Structs, aligned_zeros, new_structs
from ...base.compiled import helper, inlined, kernel_in_place
from ...base.numba_internals import LANES, load, prefetch, store
from ...decoding.readout import leak
from ...spikes.frames import FrameShape
from ...spikes.shape import DEFAULT_SHAPE
from . import plain
from .base import RuleNetwork, fire
from .plain import IDLE_ROUNDS, RECRUITING_RATE

LEARNING_RATE = 0.0035
"""For 100 neurons or more. With fewer, it falls as the square of their number. Each then fires
more often, and meets more error that no neuron can represent, which it must not chase."""
TETHERED_PLASTICITY = 1.2
"""For 100 neurons. In a larger network each fires less, so it learns more from a spike."""
OTHER_SHAPES_PLASTICITY = 0.3
"""With more bands or shorter frames, lessons vary more, and faster learning only adds noise."""
DEAD_ZONE = 0.09
"""A tethered neuron stays put if its lessons average within this part of its length of it."""
SPIKES_PER_5_MS = 48
"""The most in a frame of this length or less."""

_SPIKE_COST, _LONGEST_LESSON = np.float32(plain.SPIKE_COST), np.float32(plain.LONGEST_LESSON)
_SWEEP = 7 * LANES  # So many sums at once keep the processor busy, and two sweeps hold 100 neurons.
_CACHE_LINE = 16


class _State(NamedTuple):
    feedforward: Floats
    """(sweeps, 1 + bands, neurons of a sweep): a row of −thresholds, and then Fᵀ. So it is read in
    the order in which it lies, which counts once many channels have filled the cache. A silenced
    neuron's threshold is infinite. Neurons that never fire fill up the last sweep."""
    thresholds: Floats
    silenced: np.ndarray
    learnt: Floats
    """D as it is being learnt, (neurons, bands). F follows it at each `adopt`."""
    estimate: Floats
    """x̂."""
    error: Floats
    """x − x̂, times the gain."""
    excess: Floats
    """V − T, as one row. Zeros fill it up to a length that is quick to search."""
    last_spikes: Integers
    """The number of each neuron's last spike, and then the count of all spikes."""
    learning: Structs
    probe: Integers
    readings: Floats
    retention: float
    spikes_per_frame: int


@fire.register(_State)
def _fire(
    state: _State, channel: int, bands: Floats, sizes: Floats, first: int, spikes: Integers
) -> int:
    feedforward, learnt = state.feedforward[channel], state.learnt[channel]
    estimate, learning, count = state.estimate[channel], state.learning[channel], 0
    error, excess = state.error[0], state.excess[0]  # Shared, these stay in the cache.
    fetched = 0
    for frame in range(len(bands)):
        size, gain = sizes[frame], np.float32(1) / sizes[frame]
        leak(estimate, state.retention)
        for _ in range(state.spikes_per_frame):
            for band in range(len(error)):
                error[band] = (bands[frame, band] - estimate[band]) * gain
            fetched = _fetch_ahead(state.feedforward, channel + 1, fetched)
            _excess(feedforward, error, excess)
            neuron = _furthest_over(excess[0])
            if neuron < 0:
                break
            if learning.rate > 0:
                _learn_readout(learnt[neuron], error, learning.rate)
                if learning.recruiting:
                    _recruit(state, channel, neuron)
            weights = _weights_of(feedforward, neuron)
            for band in range(len(estimate)):
                estimate[band] += size * weights[band]
            spikes[count, 0], spikes[count, 1] = frame, neuron
            count += 1
        for column in range(state.probe.shape[1]):
            neuron, voltage = state.probe[channel, column], np.float32(0)
            weights = _weights_of(feedforward, neuron)
            for band in range(len(error)):
                voltage += weights[band] * (bands[frame, band] - estimate[band]) * gain
            voltage /= state.thresholds[channel, neuron]
            state.readings[channel, first + frame, 0, column] = voltage
    return count


@inlined
def _fetch_ahead(feedforward: Floats, channel: int, fetched: int) -> int:
    """Have some more of a channel's weights fetched, as those of many do not fit the cache."""
    if channel == len(feedforward):
        return fetched
    weights = feedforward[channel]
    stop = min(fetched + 20 * _CACHE_LINE, weights.size)
    for index in range(fetched, stop, _CACHE_LINE):
        prefetch(weights, index)
    return stop


@helper
def _excess(feedforward: Floats, error: Floats, out: Floats) -> None:
    """V − T, with V = F (x − x̂), for seven vectors of neurons in each sweep over the bands."""
    for sweep in range(len(feedforward)):
        rows = feedforward[sweep]
        a, b, c, d, e, f, g = _load_row(rows, 0)
        for band in range(len(error)):
            row, x = _load_row(rows, 1 + band), error[band]
            a, b, c, d = a + row[0] * x, b + row[1] * x, c + row[2] * x, d + row[3] * x
            e, f, g = e + row[4] * x, f + row[5] * x, g + row[6] * x
        for vector, sums in enumerate((a, b, c, d, e, f, g)):
            store(out, 0, sweep * _SWEEP + vector * LANES, sums)


@inlined
def _load_row(rows: Floats, row: int) -> tuple:
    a, b, c = load(rows, row, 0), load(rows, row, LANES), load(rows, row, 2 * LANES)
    d, e = load(rows, row, 3 * LANES), load(rows, row, 4 * LANES)
    return a, b, c, d, e, load(rows, row, 5 * LANES), load(rows, row, 6 * LANES)


@inlined
def _weights_of(feedforward: Floats, neuron: int) -> Floats:
    return feedforward[neuron // _SWEEP, 1:, neuron % _SWEEP]


@helper
def _furthest_over(excess: Floats) -> int:
    """Return the neuron that is furthest over its threshold, or −1.

    Seen as integers, positive floats keep their order, and both searches vectorise.
    """
    furthest = np.int32(0)
    for neuron in range(len(excess)):
        bits = np.float32(excess[neuron]).view(np.int32)
        furthest = bits if bits > furthest else furthest
    if furthest == 0:
        return -1
    winner = none = np.int32(len(excess))
    for neuron in range(len(excess)):
        is_furthest = np.float32(excess[neuron]).view(np.int32) == furthest
        candidate = np.int32(neuron) if is_furthest else none
        winner = candidate if candidate < winner else winner
    return int(winner)


@helper
def _learn_readout(weights: Floats, error: Floats, rate: float) -> None:
    """Pull the spiking neuron's readout toward the coding error just before its spike."""
    squares = np.float32(0)
    for band in range(len(error)):
        squares += error[band] * error[band]
    shrink = _LONGEST_LESSON / np.sqrt(squares) if squares > _LONGEST_LESSON**2 else np.float32(1)
    for band in range(len(error)):
        weights[band] += np.float32(rate) * (shrink * error[band] - weights[band])


@helper
def _recruit(state: _State, channel: int, winner: int) -> None:
    """Each neuron in turn listens in on a spike. If it has long been idle, it learns from it too.

    Without this, a new kind of sound would be left to the few neurons that happen to suit it.
    """
    learnt, last_spikes = state.learnt[channel], state.last_spikes[channel]
    last_spikes[-1] += 1
    last_spikes[winner] = last_spikes[-1]
    neuron = last_spikes[-1] % len(learnt)
    is_idle = last_spikes[-1] - last_spikes[neuron] > IDLE_ROUNDS * len(learnt)
    if is_idle and not state.silenced[channel, neuron]:
        _learn_readout(learnt[neuron], state.error[0], RECRUITING_RATE)


@kernel_in_place
def _set_feedforward(
    neurons: Integers,
    readout: Floats,
    silenced: np.ndarray,
    feedforward: Floats,
    thresholds: Floats,
) -> None:
    """F = Dᵀ, and T_k = |D_k|²/2 plus the cost of a spike, for some neurons."""
    for neuron in neurons:
        threshold, weights = _SPIKE_COST, _weights_of(feedforward, neuron)
        for band in range(readout.shape[1]):
            weights[band] = weight = readout[neuron, band]
            threshold += weight * weight * np.float32(0.5)
        thresholds[neuron] = threshold
        first = -np.inf if silenced[neuron] else -threshold
        feedforward[neuron // _SWEEP, 0, neuron % _SWEEP] = first


class ErrorRuleNetwork(RuleNetwork):
    """Spikes are chosen with the readout that decoders hold, so both ends share one estimate."""

    tethered = ("readout",)
    leak_hz = plain.LearningRule.leak_hz
    schedule = (12, 12, 8, 8, 6, 6, 3, 3, 1.5, 1.5, 0.7, 0.3)

    @classmethod
    def random_weights(cls, neurons: int, bands: int, seed: int) -> dict[str, Floats]:
        deviation = 0.03 * (25 / bands) ** 0.5
        readout = np.random.default_rng(seed).normal(scale=deviation, size=(neurons, bands))
        return {"readout": readout.astype(np.float32)}

    def __init__(
        self, weights: Sequence[Mapping[str, Floats]], shape: FrameShape, seed: int, probe: Any = ()
    ) -> None:
        super().__init__(weights, shape, seed, probe)
        self.spikes_per_frame = round(SPIKES_PER_5_MS * max(shape.frame_ms / 5, 1))
        self.state = self._new_state(np.array([each["readout"] for each in weights], order="C"))
        for channel in range(len(weights)):
            self.adopt(channel, self.readout(channel))
        plasticity = TETHERED_PLASTICITY if shape == DEFAULT_SHAPE else OTHER_SHAPES_PLASTICITY
        self.tethered_plasticity = plasticity * max(self.neuron_count / 100, 1) ** 0.5
        self._learning_rate = LEARNING_RATE * min(self.neuron_count / 100, 1) ** 2
        self.pull_per_spike = DEAD_ZONE * self._learning_rate * self.tethered_plasticity

    def _new_state(self, learnt: Floats) -> Any:
        channels, neurons, bands = learnt.shape
        sweeps = -(-neurons // _SWEEP)
        return _State(
            feedforward=aligned_zeros(channels, sweeps, 1 + bands, _SWEEP),
            thresholds=np.zeros((channels, neurons), np.float32),
            silenced=self.silenced,
            learnt=learnt,
            estimate=np.zeros((channels, bands), np.float32),
            error=np.zeros((channels, bands), np.float32),
            excess=aligned_zeros(channels, 1, -(-sweeps * _SWEEP // 32) * 32),
            last_spikes=np.zeros((channels, neurons + 1), np.int64),
            learning=new_structs(channels, rate=0.0, recruiting=False),
            probe=self._probed,
            readings=self.readings,
            retention=self.retention,
            spikes_per_frame=self.spikes_per_frame,
        )

    def views(self, channel: int) -> dict[str, Floats]:
        return {"readout": self.state.learnt[channel]}

    def all_weights(self, channel: int) -> dict[str, Floats]:
        readout = self.readout(channel).copy()
        thresholds = np.square(readout).sum(axis=1) / 2 + _SPIKE_COST
        derived = {"feedforward": readout, "recurrent": -readout @ readout.T}
        return derived | {"thresholds": thresholds, "readout": readout}

    def adopt(self, channel: int, readout: Floats, moved: Integers | None = None) -> None:
        neurons = np.arange(self.neuron_count) if moved is None else moved
        derived = self.state.feedforward[channel], self.state.thresholds[channel]
        _set_feedforward(neurons, readout, self.silenced[channel], *derived)

    def _apply_plasticity(self, channel: int, plasticity: float, recruiting: bool) -> None:
        self.state.learning[channel] = self._learning_rate * plasticity, recruiting

    def _apply_silence(self, channel: int) -> None:
        thresholds = np.where(self.silenced[channel], np.inf, self.state.thresholds[channel])
        self.state.feedforward[channel, :, 0].flat[: len(thresholds)] = -thresholds
