"""A signal other than sound through the encoder and the trainer."""

import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from harness import FROZEN, events
from hypothesis import given, settings, strategies as st
from signal_samples import changed, coded, pulses, quality_db

import streamcode
from streamcode import (
    ArrayEncoder,
    Encoder,
    LearningRule,
    Model,
    Signal,
    StreamcodeError,
    decoded_signal,
    model_for,
    snr_db,
    train,
)


@pytest.fixture(scope="module")
def model():
    return train(pulses(60), spike_rates=[60], neurons=40)


def delta_db(samples, count):
    """Delta modulation without hysteresis, with the finest step that needs so many events."""
    for step in np.geomspace(0.001, 1, 200):
        if np.abs(np.diff(levels := np.rint(samples / step), axis=0)).sum() <= count:
            return snr_db(samples, levels * step)


def test_an_untrained_network_learns_to_beat_delta_modulation():
    signal = pulses(120)
    untrained = model_for(signal, spike_rate=60)
    assert len(events(coded(untrained, signal))) == pytest.approx(60 * 120, rel=0.05)
    rival_db = delta_db(signal.samples, 60 * 120)
    assert quality_db(untrained, signal) > rival_db + 3
    assert quality_db(untrained, signal) > quality_db(untrained, signal, learn=False) + 3


def test_a_trained_model_is_good_at_once_and_keeps_its_rate(model):
    signal = pulses(10, seed=1)
    assert len(events(coded(model, signal))) == pytest.approx(600, rel=0.15)
    assert quality_db(model, signal) > quality_db(model_for(signal, spike_rate=60), signal) + 3
    assert model.code_id() == Encoder(model).code_id == model.code_id(60)


@pytest.mark.parametrize("size", [0.1, 30])
def test_the_rate_returns_after_the_signal_changes_in_size(model, size):
    signal = pulses(160)
    samples = (signal.samples - model.shape.offsets) * size + model.shape.offsets
    times_us = events(coded(model, changed(signal, samples=samples)))["time_us"]
    assert np.count_nonzero(times_us > 130e6) == pytest.approx(60 * 30, rel=0.1)


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 1001), max_size=6))
def test_spikes_do_not_depend_on_blocks_or_on_copying_the_encoder(model, cuts):
    samples, encoder, packets = pulses(1001 / 360).samples.copy(), Encoder(model), []
    samples[500:503, 1] = np.nan
    for block in np.split(samples, sorted(cuts)):
        packets += encoder.process_with_gaps(block)
        encoder = pickle.loads(pickle.dumps(encoder))
    whole = coded(model, Signal(samples, 360))
    np.testing.assert_array_equal(events([*packets, encoder.flush()]), events(whole))


@pytest.mark.parametrize(
    ("rate_hz", "columns", "rows", "spike_rate"),
    [(1, 2, 3001, 0.5), (256, 1, 9001, 20), (1000 / 3, 3, 9001, 30), (30_000, 256, 601, 5000)],
)
def test_any_rate_keeps_exact_time_and_every_row(rate_hz, columns, rows, spike_rate):
    samples = np.sin(np.arange(rows)[:, None] / 20 + np.arange(columns) / 100)
    untrained = model_for(signal := Signal(samples, rate_hz), spike_rate=spike_rate)
    shape, packets = untrained.shape, coded(untrained, signal)
    assert decoded_signal(packets).shape == samples.shape
    assert quality_db(untrained, signal) > (3 if rate_hz < 30_000 else 0)
    frames, exact_hz = 10**9 + 7, Fraction(rate_hz).limit_denominator(10)
    assert 0 <= shape.time_us(frames) - 10**6 * frames * shape.frame_samples / exact_hz < 1


def test_missing_samples_are_a_gap_and_move_nothing(model):
    signal, size = pulses(10), model.shape.frame_samples
    samples = signal.samples.copy()
    samples[:7], samples[1000:1500], samples[2001, 2] = np.nan, np.nan, np.inf
    rebuilt = decoded_signal(coded(model, changed(signal, samples=samples)))
    is_missing, is_gap = ~np.isfinite(samples).all(axis=1), np.isnan(rebuilt).any(axis=1)
    assert is_gap[is_missing].all()
    assert is_gap.sum() < is_missing.sum() + 4 * size
    assert snr_db(signal.samples[2100:], rebuilt[2100:]) > 18
    with pytest.raises(StreamcodeError, match="process_with_gaps"):
        Encoder(model).process(samples)


def test_a_lost_packet_is_nan_in_its_place(model):
    signal, encoder = pulses(6), Encoder(model)
    first, _, third = map(encoder.process, np.split(signal.samples, 3))
    rebuilt = decoded_signal([first, third, encoder.flush()])
    assert np.isnan(rebuilt[730:1430]).all()
    assert snr_db(signal.samples[1900:], rebuilt[1900:]) > 10


def test_a_model_suits_itself_to_order_units_and_a_far_level(model):
    signal = pulses(10, seed=1)
    samples = 1000 * signal.samples[:, [2, 0, 1]]
    other = Signal(samples, 360, ("c", "a", "b"), ("uV", "µV", "uV"))
    suited = model_for(other, model)
    assert (suited.shape.names, suited.code_id()) == (other.names, model.code_id())
    assert quality_db(suited, other) == pytest.approx(quality_db(model, signal), abs=1)
    far, near = (changed(signal, samples=signal.samples + shift) for shift in ([0, 1e6, 0], 0.3))
    assert quality_db(model_for(far, model), far) > 18 > quality_db(model, far)
    assert model_for(near, model).shape.offsets == model.shape.offsets


@pytest.mark.parametrize("units", [("V", "V", "N"), None])
def test_a_column_of_large_numbers_does_not_take_all_spikes(units):
    times = np.arange(6000)[:, None] / 20
    signal = Signal(np.sin(times * [1, 0.7, 0.43]) * [1, 0.5, 1e5], 100, units=units)
    untrained = model_for(signal, spike_rate=60)
    assert untrained.shape.scales[0] == untrained.shape.scales[1] < untrained.shape.scales[2] / 1e4
    rebuilt = decoded_signal(coded(untrained, signal))
    assert all(snr_db(signal.samples[:, [at]], rebuilt[:, [at]]) > 10 for at in range(3))


def test_a_warning_says_when_the_network_cannot_keep_up(caplog, model):
    calm = np.tile(np.add(model.shape.offsets, 0.05), (3600, 1))
    coded(model, Signal(np.r_[calm, calm, calm, calm, pulses(30).samples], 360))
    assert not caplog.text
    noise = Signal(np.random.default_rng(0).normal(size=(40_000, 8)), 500)
    coded(model_for(noise, spike_rate=20), noise)
    assert caplog.text.count("cannot keep up") == 1


def test_a_slow_rate_makes_a_network_stay_young_for_longer():
    signal = pulses(700, rate_hz=50)
    for rate, is_bound in ((400, True), (20, False)):
        encoder = Encoder(model_for(signal, spike_rate=rate))
        encoder.process(signal.samples)
        assert (encoder.max_drift is not None) == is_bound


@pytest.mark.parametrize("rule", [pytest.param("paper", marks=pytest.mark.slow), LearningRule])
def test_other_rules_encode_a_signal_too(rule):
    signal = pulses(60, rate_hz=100)
    options = {"rule": "error" if rule is LearningRule else rule}
    untrained = Model.untrained(shape=model_for(signal).shape, neurons=20, **options)
    options = {"spike_rate": 100, "rule": rule if rule is LearningRule else None}
    learnt, unlearnt = (quality_db(untrained, signal, learn=on, **options) for on in (True, False))
    assert learnt > max(10, unlearnt + 1)


def test_windows_of_a_signal_decode_as_the_whole_does(model):
    packet, shape = Encoder(model).process(pulses(8).samples), model.shape
    sizes = {"window_us": shape.time_us(60), "bin_us": shape.time_us(3)}
    window = list(streamcode.windows([packet], **sizes))[5]
    whole = streamcode.decoded_bands(packet)[300:360].reshape(20, 3, -1).mean(axis=1)
    np.testing.assert_allclose(streamcode.decoded_bands(window)[:-1], whole[:-1], atol=0.01)


def test_a_frozen_state_of_version_3_opens_whole():
    state, stored = Model.load(FROZEN / "state-v3.npz"), np.load(FROZEN / "state-v3.npz")
    assert (state.shape.names, state.shape.sample_rate_hz) == (("a", "b", "c"), 360)
    assert state.code_id() == "4b1aaf001e0c-60"
    np.testing.assert_array_equal(state.learnt.weights["readout"], stored["1/weights/readout"])
    np.testing.assert_array_equal(state.tunings[0].smoothing, stored["0/smoothing"])
    assert quality_db(state, pulses(10), learn=False) > 15


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda m, s: Encoder(m).process(s.samples[:, :2]), r"shape \(n, 3\)"),
        (lambda m, s: Encoder(m, steady_rate=0), "is for sound"),
        (lambda m, s: Encoder(m, spike_rate=0.01), "from 0.1"),
        (lambda m, s: Encoder(spike_rate=5), "from 10"),
        (lambda m, s: Encoder().process_with_gaps(s.samples), "is for signals"),
        (lambda m, s: ArrayEncoder(2, model=m), "is for sound"),
        (lambda m, s: model_for(s.samples), "give a Signal"),
        (lambda m, s: model_for(s, Model.shipped()), "not that of a signal"),
        (lambda m, s: model_for(changed(s, sample_rate_hz=250), m), "model is for 360 Hz"),
        (lambda m, s: model_for(changed(s, units=("mV", "g", "mV")), m), "b is in g"),
        (lambda m, s: model_for(Signal(s.samples[:, :2], 360), m), "has 2 columns"),
        (lambda m, s: model_for(changed(s, samples=s.samples * [1, np.nan, 1])), "b has no samp"),
        (lambda m, s: model_for(Signal([], 10)), "no samples"),
        (lambda m, s: model_for(Signal(s.samples * 1e300, 10)), "too large"),
        (lambda m, s: model_for(Signal(np.ones((9, 256)), 10), neurons=700), "to 602"),
        (lambda m, s: train(Signal(np.ones(9000), 10)), "never change"),
        (lambda m, s: train(Signal(s.samples[:50], 360)), "too little"),
        (lambda m, s: train([s, s.samples]), "only instances of Signal"),
        (lambda m, s: train(s, shape=streamcode.FilterbankShape()), "is for sound"),
        (lambda m, s: replace(m.shape, scales=(1, 0, 1)), "above 0"),
        (lambda m, s: decoded_signal(Encoder().process(np.zeros(800))), "are of sound"),
        (lambda m, s: streamcode.preferred_frequencies(m), "is for sound"),
    ],
)
def test_what_makes_no_sense_is_refused_for_its_cause(model, call, cause):
    with pytest.raises(StreamcodeError, match=cause):
        call(model, pulses(2))


def test_an_artefact_that_is_coded_well_gives_no_warning(caplog):
    samples = (signal := pulses(62)).samples.copy()
    samples[20_000:20_400, 0] += 4
    assert quality_db(model_for(signal, spike_rate=60), changed(signal, samples=samples)) > 15
    assert "cannot keep up" not in caplog.text
