"""Opening the network: frames from elsewhere, probes, silence, changed weights, and own rules."""

import copy
import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pytest
from harness import CLIP, LOSSLESS, ROOT, decoded, events, figures, refusal, speech, summary
from hypothesis import given, settings, strategies as st
from manual import blocks, run_block

import streamcode
from streamcode import ArrayEncoder, Encoder, LearningRule, Model, StreamcodeError, snr_db
from streamcode.encoding.coder import Coder
from streamcode.encoding.control.sound import SoundControl
from streamcode.encoding.rules import RULES, new_network, rule_named
from streamcode.spikes.frames import FrameShape

each_rule = pytest.mark.parametrize("rule", RULES)
SIGN_RULE = f"{ROOT / 'examples/own_rule.py'}:SignRule"


@each_rule
@settings(max_examples=5)
@given(cuts=st.lists(st.integers(0, 400), max_size=6))
def test_a_packets_bands_give_its_spikes_in_blocks_of_any_size(rule, cuts):
    packet, encoder = Encoder(Model.shipped(rule)).process(speech(2)), Encoder(Model.shipped(rule))
    parts = [
        encoder.process_frames(packet.bands[a:b]) for a, b in pairwise([0, *sorted(cuts), 400])
    ]
    np.testing.assert_array_equal(events(parts), packet.events)
    np.testing.assert_array_equal(decoded(parts), decoded([packet]))


@pytest.mark.parametrize("bands", [1, 3, 300])
def test_the_coder_takes_frames_of_any_dimension(bands):
    @dataclass
    class Shape(FrameShape):
        band_count: int
        frame_ms: float

    shape, weights = Shape(bands, 10), rule_named("error").random_weights(20, bands, 0)
    frames = 1 + np.sin(np.arange(50)[:, None] / 3 + np.arange(bands))
    coder = Coder(network := new_network("error", [weights], shape, 0), SoundControl(shape, 1, 400))
    network.set_plasticity(0, 100)
    for _ in range(60):
        taken, bundle = coder.encode(frames), coder.bundle()
        assert (taken, bundle.bands.shape, coder.is_full) == (50, (1, 50, bands), True)
        coder.end_segment()
        network.adopt(0, network.readout(0))
    assert np.abs(network.state.estimate[0] - frames[-1]).mean() < 0.3 < frames[-1].mean()


@each_rule
def test_probes_change_no_spike_and_read_the_same_in_any_blocks(rule):
    model, samples = Model.shipped(rule), speech(3)
    whole = Encoder(model, probe=[3, 7]).process(samples)
    np.testing.assert_array_equal(whole.events, Encoder(model).process(samples).events)
    array = ArrayEncoder(2, model=model, probe=[7, 3])
    parts = [array.process(np.c_[0 * part, part])[1] for part in np.array_split(samples, 7)]
    np.testing.assert_array_equal(
        np.vstack([each.voltages for each in parts])[:, ::-1], whole.voltages
    )
    assert whole.voltages.shape == (600, 2)
    assert 0.8 < whole.voltages.max() < 1.05
    assert (whole.probes.excitation is None) == (rule == "error")


@pytest.mark.parametrize("rule", ["paper", "dale"])
def test_the_currents_account_for_the_voltage_and_learning_balances_them(rule):
    packet = Encoder(Model.shipped(rule), probe=[3], learn=False).process(speech(5))
    voltage, excitation, inhibition = packet.probes.readings[:, :, 0].T
    change = voltage[1:] - np.exp(-8 * 0.005) * voltage[:-1] - (excitation - inhibition)[1:]
    silent = np.delete(np.arange(1, 1000), packet.spike_frames[packet.spike_neurons == 3] - 1) - 1
    assert np.percentile(abs(change[silent]), 90) < 0.02

    def balance(model):
        probes = Encoder(model, probe=range(20), learn=False).process(speech(5)).probes
        return np.mean(np.diag(np.corrcoef(probes.excitation.T, probes.inhibition.T), 20))

    assert balance(Model.shipped(rule)) > balance(Model.untrained(rule=rule)) + 0.2


@pytest.mark.parametrize("channels", [1, 2])
def test_subscribers_get_the_probes(channels):
    array = ArrayEncoder(channels, model=Model.shipped("dale"), probe=range(200))
    with streamcode.publish("tcp://127.0.0.1:*", array, fast=True) as publisher:
        subscription = streamcode.subscribe(publisher.endpoint, timeout_s=60)
        publisher.wait_for(1)
        publisher.send(sent := array.process(speech(0.3 * channels).reshape(channels, -1).T))
    heard = [each.probes for each in subscription if each.stream == sent[-1].stream and each.frames]
    assert heard[0].neurons == tuple(range(200))
    np.testing.assert_array_equal(np.vstack([p.readings for p in heard]), sent[-1].probes.readings)


@each_rule
@pytest.mark.parametrize("learn", [True, False])
def test_the_others_take_over_from_silenced_neurons_and_the_quality_returns(rule, learn):
    intact, encoder = (Encoder(Model.shipped(rule), learn=learn) for _ in range(2))
    encoder.silence(range(50))
    encoder.skip(1)
    packet, whole = encoder.process(speech(10)), intact.process(speech(10))
    assert packet.spike_neurons.min() >= 50
    assert snr_db(packet.bands, streamcode.decoded_bands(packet)) > 10
    kept = whole.spike_neurons >= 50
    cut = replace(
        whole, spike_frames=whole.spike_frames[kept], spike_neurons=whole.spike_neurons[kept]
    )
    assert snr_db(whole.bands, decoded([cut])) < 3
    encoder.silence([])
    after, usual = (each.process(speech(10)) for each in (encoder, intact))
    assert after.spike_neurons.min() < 50
    scores = [snr_db(p.bands[100:], streamcode.decoded_bands(p)[100:]) for p in (after, usual)]
    assert scores[0] > scores[1] - 0.7


def test_one_channel_of_an_array_can_be_silenced_and_then_taken_out():
    array = ArrayEncoder(2, probe=[0])
    array.encoders[1].silence(range(100))
    first, second = array.process(np.c_[speech(1), speech(1)])
    assert first.spike_count > second.spike_count == 0
    alone = copy.copy(array.encoders[1])
    assert alone.process(speech(1)).voltages.max() > 1
    alone.silence([])
    assert alone.process(speech(1)).spike_count > 100


@each_rule
def test_unchanged_weights_give_the_same_spikes_and_higher_thresholds_fewer(rule, tmp_path):
    encoder = Encoder(Model.shipped(rule), learn=False)
    weights, usual = encoder.weights(), encoder.process(speech(3))
    weights.model().save(tmp_path / "same.npz")
    same = Encoder(Model.load(tmp_path / "same.npz"), learn=False)
    np.testing.assert_array_equal(same.process(speech(3)).events, usual.events)
    assert same.code_id == encoder.code_id
    weights.thresholds[:50] *= 3
    changed = Encoder(weights.model(), learn=False)
    shares = [(p.spike_neurons < 50).mean() for p in (changed.process(speech(3)), usual)]
    assert shares[0] < shares[1] / 4
    assert changed.code_id != encoder.code_id


def test_the_error_rules_weights_follow_its_readout_or_become_a_paper_network(caplog):
    weights = Encoder().weights()
    np.testing.assert_allclose(weights.recurrent, -weights.feedforward @ weights.readout.T)
    weights.readout = 2 * weights.readout[:60]
    np.testing.assert_allclose(Encoder(weights.model()).weights().feedforward, weights.readout)
    assert not caplog.text
    weights = Encoder().weights()
    weights.recurrent[0, 1] = 0
    assert figures(Encoder(model := weights.model(), learn=False), speech(10), 8)[0] > 15
    assert model.rule == "paper"
    assert "the rule is now paper" in caplog.text


class Counting(LearningRule):
    """It has another leak, and learns more than the readout."""

    leak_hz = 20.0
    lessons = 0

    def learn(self, neuron, error):
        self.lessons += 1
        self.thresholds = self.thresholds + 1e-7 * self.lessons
        super().learn(neuron, error)


def test_an_own_rule_sets_the_decoders_leak_and_outlasts_a_gap_and_a_copy():
    encoder = Encoder(rule=Counting, max_drift=None)
    packet = encoder.process(speech(4))
    assert packet.readouts[0].retention == pytest.approx(np.exp(-20 * 0.005))
    assert snr_db(packet.bands, decoded([packet])) > 12
    assert encoder.about["rule"] == "Counting"
    assert encoder.code_id != Encoder().code_id
    encoder.skip(5)
    assert encoder._run.coder.network.state.rules[0].lessons == packet.spike_count
    fork = copy.copy(encoder)
    np.testing.assert_array_equal(fork.process(speech(1)).events, encoder.process(speech(1)).events)


def test_an_own_rule_publishes_records_and_decodes_like_ours(start, tmp_path):
    files = ("-o", tmp_path / "out", "--state", tmp_path / "state")
    options = ("--rule", SIGN_RULE, "--untrained", "--probe=3,7", *LOSSLESS, *files)
    encoder = start("encode", *[CLIP] * 5, *options)
    heard = list(streamcode.subscribe(encoder.endpoint()))
    encoder.finish()
    recording = streamcode.read_spikes(tmp_path / "out")
    np.testing.assert_array_equal(events(heard), recording.whole().events)
    assert recording.header["rule"] == "SignRule"
    assert heard[0].voltages.shape == (heard[0].frames, 2)
    assert summary("decode", tmp_path / "out", *["--reference", CLIP] * 5)["snr_db"] > 5
    assert Model.load(tmp_path / "state").age_frames > 0


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("def learn(self, neuron, error): 1 / 0", r"Mine failed at .*, line 3: ZeroDivisionError"),
        ("def fire(self, frame, gain): return [100]", "neuron 100 fired"),
        ("def fire(self, frame, gain): return [0] * 99", "at most 48 spikes"),
        ("def fire(self, frame, gain): pass", "must return a list"),
        ("def learn(self, neuron, error): self.readout[:] = float('nan')", "must stay finite"),
        ("leak_hz = -1", "leak_hz must be from"),
    ],
)
def test_a_fault_of_an_own_rule_is_named(body, cause):
    exec(f"import streamcode\nclass Mine(streamcode.LearningRule):\n    {body}", names := {})
    with pytest.raises(StreamcodeError, match=cause):
        Encoder(rule=names["Mine"]).process(speech(1))


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--rule=hebb", "not one of 'error'"),
        ("--rule=absent.py:Rule", "no such file"),
        (f"--rule={SIGN_RULE}s", "has no class 'SignRules'"),
        ("--probe=3,x", "such as 3,7"),
        ("--probe=99-100", "from 0 to 99"),
    ],
)
def test_a_wrong_option_is_named(option, cause, tmp_path):
    assert cause in refusal("encode", CLIP, "-o", tmp_path / "out", option, status=2)


def with_weights(**changes):
    weights = Encoder(Model.shipped("paper")).weights()
    for name, value in changes.items():
        setattr(weights, name, value)
    return weights.model()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Encoder().process_frames(np.ones((25, 3))), r"of shape \(n, 25\)"),
        (lambda: Encoder().process_frames(-np.ones((3, 25))), "from 0 to"),
        (lambda: Encoder().process_frames(np.full((3, 25), np.nan)), "from 0 to"),
        (lambda: Encoder(probe=[-1]), "probe must be numbers from 0 to 99"),
        (lambda: Encoder(probe=[3, 3]), "each neuron once"),
        (lambda: Encoder().silence([True, False]), "numbers from 0 to 99"),
        (lambda: Encoder(rule="paper"), "subclass of streamcode.LearningRule"),
        (lambda: Encoder(Model.shipped("paper"), rule=Counting), "model of the error rule"),
        (lambda: with_weights(recurrent=np.zeros((3, 3))), r"recurrent .* shape \(100, 100\)"),
        (lambda: with_weights(thresholds=np.zeros(100)), "threshold is not above 0"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(StreamcodeError, match=cause):
        call()


@pytest.mark.slow
def test_the_page_runs_and_shows_what_it_claims(tmp_path):
    code = "\n".join(text for _, text in blocks("docs/experiments.md"))
    scores = [float(each) for each in re.findall(r"(\S+) dB", run_block("python", code, tmp_path))]
    usual, weakened, learnt, unlearnt, by_signs, by_none = scores
    assert usual - weakened > 2
    assert min(learnt, by_signs) > 10 > 5 > max(unlearnt, by_none)
    assert {path.name for path in tmp_path.glob("*.png")} == {"probes.png", "silencing.png"}
