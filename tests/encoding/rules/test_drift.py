"""Learning that keeps a neuron's meaning."""

from dataclasses import replace

import numpy as np
import pytest
from harness import FROZEN, figures, sound, speech, spoken_words

from streamcode import Decoder, Encoder, Model, encode_clip
from streamcode.encoding.model import SHIPPED
from streamcode.encoding.rules import rule_named
from streamcode.encoding.tether import Tether


def drift(weights, trained):
    """That of the neuron which has moved most."""
    weights, trained = (np.reshape(each, (len(each), -1)) for each in (weights, trained))
    return np.max(np.linalg.norm(weights - trained, axis=1) / np.linalg.norm(trained, axis=1))


def readout_drift(encoder, trained=None):
    trained = trained or Model.shipped().nearest(400)
    return drift(encoder.model().learnt.weights["readout"], trained.weights["readout"])


def after_chirps(seconds=60, model=None, **options):
    encoder = Encoder(model, **options)
    encoder.process(sound("chirps", seconds))
    return encoder


def test_the_tether_pulls_back_along_the_drift():
    trained = np.array([[3, 4], [3, 4], [3, 4], [0, 0]], np.float32)
    weights = trained + np.array([[0, 4], [1, 0], [0, -0.2], [1, 1]], np.float32)
    tether = Tether("error", {"readout": trained}, 0.4)
    assert not tether.holds({"readout": weights})
    tether.pull({"readout": weights}, 0.1)
    np.testing.assert_allclose(weights - trained, [[0, 2], [0.5, 0], [0, 0], [0, 0]], atol=1e-6)
    assert tether.holds({"readout": weights})


@pytest.mark.parametrize("bound", [0.1, 0.25, 0.5])
def test_learning_goes_up_to_the_bound_and_no_further(bound):
    encoder, decoder = Encoder(max_drift=bound), Decoder()
    trained, published = Model.shipped().nearest(400).weights["readout"], []
    for piece in np.array_split(sound("chirps", 90), 47):
        decoder.process(encoder.process(piece))
        published.append(drift(decoder.readout, trained))
        assert readout_drift(encoder) < bound + 0.001
    assert bound - 0.04 < max(published) < bound + 0.02  # The stream rounds its weights.
    assert encoder.max_drift == bound


@pytest.mark.parametrize("name", SHIPPED)
def test_the_bound_holds_for_every_model_and_can_be_lifted(name):
    model = Model.shipped(name)
    held, free = (after_chirps(40, model, max_drift=bound) for bound in (0.001, None))
    for key in rule_named(model.rule).tethered:
        trained = model.nearest(400).weights[key]
        assert drift(held.model().learnt.weights[key], trained) < 0.0012
        assert drift(free.model().learnt.weights[key], trained) > 0.003
    assert free.max_drift is None


def test_after_other_sound_a_word_fires_the_same_neurons():
    def likeness(encoder):
        packets = (encode_clip(spoken_words(0), model) for model in (encoder.model(), None))
        counts = [packet.dense(bin_us=200_000)[0].ravel() for packet in packets]
        return np.corrcoef(counts)[0, 1]

    assert likeness(after_chirps(120)) > likeness(after_chirps(120, max_drift=None)) + 0.1


def test_speech_draws_the_weights_back():
    def mean_drift():
        weights = encoder.model().learnt.weights["readout"]
        return np.abs(weights - Model.shipped().nearest(400).weights["readout"]).mean()

    encoder = Encoder()
    encoder.process(np.concatenate([sound(name, 100) for name in ("melody", "rain", "chirps")]))
    before = mean_drift()
    encoder.process(speech(200))
    assert mean_drift() < 0.8 * before


def test_restarts_do_not_move_the_bound(tmp_path):
    model = Model.shipped()
    for _ in range(4):
        encoder = after_chirps(30.2, model)
        encoder.model().save(tmp_path / "state")
        model = Model.load(tmp_path / "state")
    assert 0.2 < readout_drift(encoder) < 0.251
    assert encoder.code_id == model.code_id() == Model.shipped().code_id()


@pytest.mark.parametrize("options", [{"max_drift": 0.1}, {"spike_rate": 100}])
def test_a_state_follows_new_settings(options):
    encoder = Encoder(after_chirps().model(), **options)
    assert encoder.code_id == Encoder(**options).code_id
    trained = Model.shipped().nearest(options.get("spike_rate", 400))
    assert readout_drift(encoder, trained) < encoder.max_drift + 0.001


def test_a_released_state_that_has_drifted_opens_whole_as_a_code_of_its_own(tmp_path):
    state = Model.load(FROZEN / "state-drifted-v1.npz")
    stored = np.load(FROZEN / "state-drifted-v1.npz")
    trained, learnt = stored["0/weights/readout"], stored["1/weights/readout"]
    assert drift(learnt, trained) > 1
    encoder = Encoder(state)
    np.testing.assert_array_equal(encoder.model().learnt.weights["readout"], learnt)
    assert encoder.code_id == state.code_id() != replace(state, learnt=None).code_id()

    encoder.process(speech(60))
    encoder.model().save(tmp_path / "state")
    resumed = Encoder(Model.load(tmp_path / "state"))
    assert (resumed.code_id, resumed.max_drift) == (encoder.code_id, 0.25)
    assert 0.2 < readout_drift(resumed, state.learnt) < 0.251
    np.testing.assert_array_equal(resumed.model().tunings[0].weights["readout"], trained)
    assert figures(resumed, speech(10), 5)[0] > 5


def test_an_untrained_network_is_free_until_it_matures():
    encoder = Encoder(Model.untrained())
    encoder.process(speech(60))
    assert readout_drift(encoder, Model.untrained().nearest(400)) > 1
    encoder = Encoder(replace(encoder.model(), age_frames=119_000))
    young = (encoder.code_id, encoder.max_drift)
    encoder.process(speech(10))
    mature = encoder.model()
    assert (young[1], encoder.max_drift) == (None, 0.25)
    assert young[0] != encoder.code_id == mature.code_id()
    encoder.process(sound("chirps", 60))
    assert 0.2 < readout_drift(encoder, mature.nearest(400)) < 0.251
