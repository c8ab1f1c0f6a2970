"""The rules' kernels against plain NumPy statements of their equations."""

import numpy as np
import pytest
from harness import speech

from streamcode import Filterbank, FilterbankShape, Model
from streamcode.rules import error
from streamcode.rules.least_squares import LeastSquaresReadout


@pytest.mark.parametrize("plasticity", [0, 1])
def test_error_rule(plasticity):
    bands = Filterbank().process(speech(5))
    steps = np.linspace(0.6, 0.9, len(bands), dtype=np.float32)
    readout = Model.shipped().nearest(400).weights["readout"]
    rule, fired = error.ErrorRule([{"readout": readout}], FilterbankShape(), 0), []
    rule.set_plasticity(0, plasticity, recruiting=True)
    for start in range(0, len(bands), 100):
        frames, neurons = rule.run(bands[start : start + 100], steps[start : start + 100])
        fired += zip(start + frames, neurons, strict=True)

    learnt, estimate, spikes, last = readout.astype(float), np.zeros(25), [], np.zeros(100)
    thresholds = (readout**2).sum(axis=1) / 2 + error.SPIKE_COST
    recruited = 0
    for frame, (signal, step) in enumerate(zip(bands, steps, strict=True)):
        estimate *= np.exp(-10 * 0.005)
        while (excess := readout @ (miss := (signal - estimate) / step) - thresholds).max() > 0:
            k, lesson = excess.argmax(), miss * min(1, 2 / np.linalg.norm(miss))
            spikes.append((frame, k))
            estimate += step * readout[k]
            learnt[k] += plasticity * error.LEARNING_RATE * (lesson - learnt[k])
            last[k], listener = len(spikes), len(spikes) % 100
            if len(spikes) - last[listener] > 100 * error.IDLE_ROUNDS:
                learnt[listener] += plasticity * error.RECRUITING_RATE * (lesson - learnt[listener])
                recruited += 1
    assert recruited
    assert fired == spikes
    np.testing.assert_allclose(rule.readout(0), learnt, atol=1e-5)


def test_least_squares_readout_finds_the_true_one():
    random = np.random.default_rng(0)
    truth, counts = random.normal(size=(8, 25)), random.poisson(0.3, (20_000, 8))
    steps = random.uniform(1, 2, len(counts)).astype(np.float32)
    bands, estimate = np.empty((len(counts), 25), np.float32), np.zeros(25)
    for frame, step in enumerate(steps):
        bands[frame] = estimate = 0.9 * estimate + step * counts[frame] @ truth
    readout = LeastSquaresReadout(np.zeros((8, 25), np.float32), 0.9, FilterbankShape())
    readout.learn(bands, steps, counts.astype(np.float32), 1)
    np.testing.assert_allclose(readout.weights, truth, atol=0.05)
