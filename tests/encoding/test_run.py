"""What a run promises: channels apart, reading that changes nothing, and updates given once."""

import copy
import pickle
from itertools import pairwise

import numpy as np
import pytest
from harness import decoded, events, speech
from hypothesis import given, settings, strategies as st

from streamcode import ArrayEncoder, Encoder, Model, StreamcodeError
from streamcode.encoding.learner import Options
from streamcode.encoding.rules import RULES
from streamcode.encoding.run import Run


def several(channels, seconds):
    """Each channel has other speech, at another level."""
    parts = np.resize(speech(), (channels, round(16_000 * seconds)))
    return (parts * np.geomspace(1, 0.05, channels, dtype=np.float32)[:, None]).T


@settings(max_examples=20)
@given(channels=st.integers(1, 19), cuts=st.lists(st.integers(0, 19_200), max_size=8))
def test_any_number_of_channels_in_any_blocks_are_coded_as_if_alone(channels, cuts):
    samples, array = several(channels, 1.2), ArrayEncoder(channels)
    blocks = [array.process(samples[a:b]) for a, b in pairwise([0, *sorted(cuts), len(samples)])]
    for column, packets in zip(samples.T, zip(*blocks, strict=True), strict=True):
        alone = Encoder().process(column)
        np.testing.assert_array_equal(np.concatenate([each.bands for each in packets]), alone.bands)
        np.testing.assert_array_equal(events(packets), alone.events)
        np.testing.assert_array_equal(decoded(packets), decoded([alone]))


@pytest.mark.parametrize("rule", RULES)
def test_each_channel_keeps_its_own_age_and_weights(rule):
    models, samples = [Model.shipped(rule), Model.untrained(rule=rule)], several(2, 6)
    array = ArrayEncoder(models)
    for model, column, packet, learnt in zip(
        models, samples.T, array.process(samples), array.models(), strict=True
    ):
        alone = Encoder(model)
        np.testing.assert_array_equal(packet.events, alone.process(column).events)
        for name, weights in alone.model().learnt.weights.items():
            np.testing.assert_array_equal(learnt.learnt.weights[name], weights)


def test_channels_may_have_models_of_different_sizes():
    models, samples = [Model.shipped(), Model.untrained(neurons=7)], several(2, 1)
    packets = ArrayEncoder(models).process(samples)
    assert [(p.stream, p.neuron_count) for p in packets] == [("audio-1", 100), ("audio-2", 7)]
    np.testing.assert_array_equal(
        packets[1].events, Encoder(models[1]).process(samples[:, 1]).events
    )
    with pytest.raises(StreamcodeError, match="same filterbank"):
        ArrayEncoder([Model.shipped(), Model.shipped("voice")])


@pytest.mark.parametrize("rule", RULES)
def test_an_arrays_encoders_can_be_driven_by_themselves(rule):
    samples, model = several(3, 4), Model.shipped(rule)
    array, alone = ArrayEncoder(3, model=model), [Encoder(model) for _ in range(3)]
    array.process(samples[:12_345])
    for encoder, column in zip(alone, samples.T, strict=True):
        encoder.process(column[:12_345])
    ahead = [each.process(speech(0.3)) for each in (array.encoders[1], alone[1])]
    np.testing.assert_array_equal(ahead[0].events, ahead[1].events)
    for encoder in (array.encoders[2], alone[2]):
        encoder.reset()
    for packet, encoder, column in zip(array.process(samples), alone, samples.T, strict=True):
        expected = encoder.process(column)
        np.testing.assert_array_equal(packet.events, expected.events)
        np.testing.assert_array_equal(decoded([packet]), decoded([expected]))


@pytest.mark.parametrize("fork", [copy.copy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_of_an_array_goes_on_as_the_original(fork):
    samples, array = several(2, 1.3), ArrayEncoder(2)
    array.process(samples)
    other = fork(array)
    np.testing.assert_array_equal(events(other.process(samples)), events(array.process(samples)))
    weights = [each.encoders[1].model().learnt.weights["readout"] for each in (array, other)]
    np.testing.assert_array_equal(*weights)


def test_a_segment_is_learnt_from_only_after_its_spikes_are_handed_over():
    run = Run([Model.untrained()], Options())
    bundles = run.bundles(speech(0.7)[:, None])
    assert ((first := next(bundles)).frames, list(first.readouts)) == (100, [0])
    before = pickle.dumps(run)
    run.about(0), run.model(0)
    assert pickle.dumps(run) == before
    assert not run.readouts.queued
    [second] = bundles
    assert second.readouts[0][0].frame == 100
    assert second.frames == 40
