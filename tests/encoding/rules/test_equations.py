"""The rules' kernels against plain NumPy statements of their equations."""

import numpy as np
import pytest
from harness import speech

from streamcode import Encoder, FilterbankShape, LearningRule, Model
from streamcode.encoding.rules.least_squares import LeastSquaresReadout


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("error", {}),
        ("error", {"learn": False}),
        ("error", {"max_drift": None}),
        ("small", {"spike_rate": 5000}),
        ("voice", {}),
    ],
)
def test_the_error_rules_kernels_do_what_its_plain_form_does(model, options):
    """Without a tether, idle neurons are recruited. At 5000 spikes/s, frames reach their limit."""
    packets, weights = [], []
    for rule in (None, LearningRule):
        encoder = Encoder(Model.shipped(model), rule=rule, probe=[3, 7], **options)
        encoder.silence([3, 4])
        packets.append([encoder.process(speech(4)), encoder.skip(7), encoder.process(speech(0.9))])
        weights.append(encoder.weights().readout)
    for tuned, plain in zip(*packets, strict=True):
        np.testing.assert_array_equal(tuned.events, plain.events)
        np.testing.assert_allclose(tuned.voltages, plain.voltages, atol=0.01)
    np.testing.assert_allclose(*weights, atol=1e-4)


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
