"""The encoder and the decoder, as Python programs use them."""

import copy
from itertools import pairwise

import numpy as np
import pytest
from harness import decoded, events, figures, speech
from hypothesis import given, settings, strategies as st

from streamcode import ArrayEncoder, Decoder, Encoder, Model, StreamcodeError, snr_db
from streamcode.encoding.rules import RULES


@pytest.mark.parametrize("rule", RULES)
@settings(max_examples=12)
@given(
    cuts=st.lists(st.integers(0, 64_000), max_size=30), seed=st.integers(0, 3), young=st.booleans()
)
def test_chunking_changes_nothing(rule, cuts, seed, young):
    model = Model.untrained(rule=rule, neurons=30, seed=seed) if young else Model.shipped(rule)
    samples, first, second = speech(4), Encoder(model, seed=seed), Encoder(model, seed=seed)
    whole = [first.process(samples)]
    parts = [second.process(samples[a:b]) for a, b in pairwise([0, *sorted(cuts), len(samples)])]
    np.testing.assert_array_equal(events(parts), events(whole))
    np.testing.assert_array_equal(decoded(parts), decoded(whole))
    for name, weights in first.model().learnt.weights.items():
        np.testing.assert_array_equal(second.model().learnt.weights[name], weights)


@pytest.mark.parametrize(
    ("name", "least_db"), [("error", 17), ("paper", 15), ("dale", 15), ("large", 19.5)]
)
def test_shipped_models_code_a_speaker_they_never_heard(name, least_db):
    quality, rate = figures(Encoder(Model.shipped(name)), speech(48), 24)
    assert quality > least_db
    assert 360 < rate < 410


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("wanted", [50, 140, 1600])
def test_the_rate_is_held(rule, wanted):
    _, rate = figures(Encoder(Model.shipped(rule), spike_rate=wanted), speech(74), 49.4)
    assert rate == pytest.approx(wanted, rel=0.1)


@pytest.mark.parametrize(("rule", "least_db"), [("error", 16), ("paper", 12), ("dale", 12)])
def test_an_untrained_network_learns_within_two_minutes(rule, least_db):
    model = Model.untrained(rule=rule)
    assert figures(Encoder(model), speech(120), 24)[0] > least_db
    assert figures(Encoder(model, learn=False), speech(120), 24)[0] < least_db - 5


def test_a_network_of_few_neurons_learns_from_nothing():
    model = Model.untrained(neurons=16)
    assert figures(Encoder(model), speech(120), 24)[0] > 11
    assert figures(Encoder(model, learn=False), speech(120), 24)[0] < 0


@pytest.mark.parametrize("wanted", [400, 1600])
def test_learning_does_not_harm_the_small_model(wanted):
    (quality, rate), (frozen_quality, _) = (
        figures(Encoder(Model.shipped("small"), spike_rate=wanted, learn=learn), speech(72), 48)
        for learn in (True, False)
    )
    assert quality > frozen_quality - 0.3 > 12
    assert rate == pytest.approx(wanted, rel=0.05)


@pytest.mark.parametrize("rule", RULES)
def test_a_frozen_encoder_keeps_its_weights(rule):
    encoder = Encoder(Model.shipped(rule), learn=False)
    assert len(encoder.process(speech(8)).readouts) == 1
    for name, weights in Model.shipped(rule).nearest(400).weights.items():
        np.testing.assert_array_equal(encoder.model().learnt.weights[name], weights)


@pytest.mark.parametrize("rule", RULES)
def test_learning_can_be_switched_off_and_on(rule):
    model = Model.untrained(rule=rule)
    for learn in (False, True):
        edited = Encoder(model, learn=not learn)
        edited.learn = learn
        expected = Encoder(model, learn=learn).process(speech(3)).events
        np.testing.assert_array_equal(edited.process(speech(3)).events, expected)
    array = ArrayEncoder(2, model=model)
    array.process(samples := np.column_stack([speech(3)] * 2))
    array.encoders[0].learn = False
    frozen, learning = (len(packet.readouts) for packet in array.process(samples))
    assert frozen <= 1 < learning
    array.learn = False
    assert not array.encoders[1].learn


@pytest.mark.parametrize("make", [Encoder, lambda: ArrayEncoder(2)])
@pytest.mark.parametrize("name", ["spike_rate", "steady_rate", "seed", "max_drift", "model"])
def test_an_edit_that_would_do_nothing_is_refused(make, name):
    encoder = make()
    encoder.spike_rate, encoder.note = 400, "no change, and the user's own attribute"
    with pytest.raises(AttributeError, match=f"make a new one with {name}=100"):
        setattr(encoder, name, 100)


def test_both_ends_finish_with_the_same_readout():
    encoder, decoder = Encoder(Model.untrained()), Decoder()
    packets = [encoder.process(speech(10)), encoder.flush()]
    estimate = np.concatenate([decoder.process(packet) for packet in packets])
    assert estimate.shape == (2000, 25)
    assert len(packets[0].readouts) > 10
    np.testing.assert_array_equal(decoder.readout * 512, packets[-1].earlier_readouts[0].weights)


@pytest.mark.parametrize("rule", RULES)
def test_a_copy_forks_and_a_reset_starts_over(rule):
    encoder = Encoder(Model.shipped(rule))
    first = encoder.process(speech(1.3))
    fork = copy.deepcopy(encoder)
    np.testing.assert_array_equal(fork.process(speech(2)).events, encoder.process(speech(2)).events)
    encoder.reset()
    np.testing.assert_array_equal(encoder.process(speech(1.3)).events, first.events)


def test_each_channel_of_an_array_is_coded_as_if_alone():
    samples = np.column_stack([speech(2), 0.1 * speech(2)[::-1], np.zeros(32_000)])
    array = ArrayEncoder(3, name="mic", spike_rate=200)
    steps = [array.process(samples[:999]), array.process(samples[999:]), array.skip(9)]
    for channel, packets in enumerate(zip(*steps, array.flush(), strict=True)):
        alone = Encoder(spike_rate=200).process(samples[:, channel])
        np.testing.assert_array_equal(events(packets), alone.events)
        assert {packet.stream for packet in packets} == {f"mic-{channel + 1}"}
        assert packets[-1].end_us == 2_045_000
    first, second = (each.model().learnt for each in ArrayEncoder(array.models()).encoders[:2])
    assert (first.weights["readout"] != second.weights["readout"]).any()


def test_a_gap_keeps_its_place_in_time():
    encoder = Encoder()
    packets = [encoder.process(speech(1)), encoder.skip(300), encoder.process(speech(1))]
    assert [(each.start_us, each.gap) for each in packets] == [
        (0, False),
        (1_000_000, True),
        (2_500_000, False),
    ]
    estimate = decoded(packets)
    assert not estimate[202:498].any()
    assert snr_db(packets[2].bands, estimate[500:]) > 10


@given(cut=st.integers(0, 16_000), bin_us=st.sampled_from([1000, 5000, 7000, 100_000]))
def test_dense_bins_are_fixed_whatever_the_packets(cut, bin_us):
    encoder, total = Encoder(), np.zeros((-(-1_000_000 // bin_us), 100), int)
    packets = [encoder.process(part) for part in np.split(speech(1), [cut])]
    for counts, edges_us in (packet.dense(bin_us=bin_us) for packet in packets):
        assert not (edges_us % bin_us).any()
        total[edges_us[:-1] // bin_us] += counts
    spikes = events(packets)
    edges = np.arange(len(total) + 1) * bin_us, np.arange(101)
    np.testing.assert_array_equal(
        total, np.histogram2d(spikes["time_us"], spikes["neuron"], edges)[0]
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Encoder().process(np.zeros((10, 2))), "one channel"),
        (lambda: Encoder().process(np.zeros(10, np.int16)), "floats"),
        (lambda: Encoder(spike_rate=float("nan")), "spike_rate"),
        (lambda: Encoder(steady_rate=-1), "steady_rate"),
        (lambda: Encoder(steady_rate=float("nan")), "steady_rate"),
        (lambda: Encoder(max_drift=-1), "max_drift"),
        (lambda: Encoder(max_drift=float("nan")), "max_drift"),
        (lambda: ArrayEncoder(0), "channels"),
        (lambda: ArrayEncoder(2.5), "whole number"),
        (lambda: ArrayEncoder(2).process(np.zeros((2, 10))), "of shape"),
        (lambda: Encoder("error"), "must be a Model"),
        (lambda: Model.shipped("best"), "shipped models are"),
        (lambda: Model.untrained(neurons=5000), "from 1 to 4096"),
        (lambda: Model.untrained(neurons=2.5), "neurons must be a whole number"),
        (lambda: Model.untrained(seed=-1), "seed"),
        (lambda: Encoder(Model.shipped("paper"), seed=1.5), "seed"),
        (lambda: Encoder(spike_rate="400"), "spike_rate must be a number"),
        (lambda: Encoder().skip(2**40), "frames of one gap"),
        (lambda: ArrayEncoder(64).skip(2**30), "frames of one gap"),
        (lambda: Encoder().flush().dense(bin_us=0), "bin_us"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(StreamcodeError, match=cause):
        call()
