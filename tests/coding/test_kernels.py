"""The signal path's kernels against plain NumPy statements of their equations."""

import librosa
import numpy as np
import pytest
from harness import decoded, speech

from streamcode import Encoder, Model
from streamcode.filterbank import Filterbank
from streamcode.rules import error
from streamcode.rules.least_squares import LeastSquaresReadout
from streamcode.scoring import Score


def test_bands_are_librosas_with_causal_frames():
    samples = speech(3)
    power = librosa.feature.melspectrogram(
        y=np.pad(samples, (320 + 56, 56)),  # librosa centres the window within the FFT.
        sr=16_000,
        n_fft=512,
        win_length=400,
        hop_length=80,
        center=False,
        n_mels=25,
        fmin=50,
        fmax=7600,
        norm=None,
    )
    np.testing.assert_allclose(Filterbank().process(samples), power.T**0.15, rtol=2e-4)


@pytest.mark.parametrize("plasticity", [0, 1])
def test_error_rule(plasticity):
    bands = Filterbank().process(speech(5))
    steps = np.linspace(0.6, 0.9, len(bands), dtype=np.float32)
    readout = Model.shipped().nearest(400).weights["readout"]
    rule = error.ErrorRule({"readout": readout}, 0)
    rule.recruiting = True
    frames, neurons = rule.run(bands, steps, plasticity)

    learnt, estimate, spikes, last = readout.astype(float), np.zeros(25), [], np.zeros(100)
    thresholds = (readout**2).sum(axis=1) / 2 + error.SPIKE_COST
    recruited = 0
    for frame, (signal, step) in enumerate(zip(bands, steps, strict=True)):
        estimate *= rule.retention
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
    assert list(zip(frames, neurons, strict=True)) == spikes
    np.testing.assert_allclose(rule.readout(), learnt, atol=1e-5)


def test_decoder_is_a_leaky_sum_and_a_filter():
    packet = Encoder(learn=False).process(speech(2))
    (snapshot,) = packet.readouts
    counts, _ = packet.dense()
    jumps = counts @ (snapshot.weights / 512) / packet.gains[:, None]
    sums = np.zeros((len(jumps) + 2, 25))
    for frame, jump in enumerate(jumps):
        sums[frame + 2] = snapshot.retention * sums[frame + 1] + jump
    taps = snapshot.smoothing / 512
    expected = sum(sums[tap : tap + len(jumps) - 2] @ taps[tap] for tap in range(5)).clip(0)
    np.testing.assert_allclose(decoded([packet])[:-2], expected, atol=1e-4)


def test_least_squares_readout_finds_the_true_one():
    random = np.random.default_rng(0)
    truth, counts = random.normal(size=(8, 25)), random.poisson(0.3, (20_000, 8))
    steps = random.uniform(1, 2, len(counts)).astype(np.float32)
    bands, estimate = np.empty((len(counts), 25), np.float32), np.zeros(25)
    for frame, step in enumerate(steps):
        bands[frame] = estimate = 0.9 * estimate + step * counts[frame] @ truth
    frames, neurons = (np.repeat(each, counts[counts > 0]) for each in counts.nonzero())
    readout = LeastSquaresReadout(np.zeros((8, 25), np.float32), 0.9)
    readout.learn(bands, steps, frames, neurons, 1)
    np.testing.assert_allclose(readout.weights, truth, atol=0.05)


def test_running_score_equals_the_whole_one():
    random = np.random.default_rng(0)
    signal = random.normal(size=(500, 25)) + np.linspace(0, 5, 500)[:, None]
    estimate, score = signal + random.normal(scale=0.3, size=signal.shape), Score()
    for part in np.split(np.arange(500), [1, 1, 90, 400]):
        score.add(signal[part], estimate[part])
    ratio = signal.var(axis=0).sum() / np.square(signal - estimate).mean(axis=0).sum()
    assert score.snr_db == pytest.approx(10 * np.log10(ratio))
