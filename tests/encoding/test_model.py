"""Model and state files, and training."""

import json
from dataclasses import replace

import numpy as np
import pytest
from harness import FROZEN, SPEECH, figures, run, speech
from hypothesis import given, strategies as st
from malformed import damaged

from streamcode import Encoder, Model, StreamcodeError
from streamcode.encoding.rules import RULES


@pytest.mark.parametrize("rule", RULES)
def test_a_saved_state_codes_as_the_one_in_memory(rule, tmp_path):
    encoder = Encoder(Model.shipped(rule))
    encoder.process(speech(5))
    encoder.model().save(tmp_path / "state")
    kept, loaded = Encoder(encoder.model()), Encoder(Model.load(tmp_path / "state"))
    np.testing.assert_array_equal(loaded.process(speech(3)).events, kept.process(speech(3)).events)


@pytest.mark.parametrize("rule", RULES)
def test_frozen_states_of_version_1_open_whole(rule):
    path = FROZEN / f"state-{rule}-v1.npz"
    model, stored = Model.load(path), np.load(path)
    tunings = [*model.tunings, model.learnt]
    for name in stored.keys() - {"about"}:
        index, kind, *key = name.split("/")
        tuning = tunings[int(index)]
        loaded = tuning.weights[key[0]] if kind == "weights" else tuning.smoothing
        np.testing.assert_array_equal(loaded, stored[name])
    assert (model.rule, model.neuron_count) == (rule, 12)
    assert figures(Encoder(model, learn=False), speech(10), 5)[0] > 5


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"0/weights/readout": np.full((12, 25), np.nan, "f4")}, "finite"),
        ({"0/weights/readout": np.zeros((12, 25), "f4")}, "cannot encode: every neuron"),
        ({"1/weights/readout": np.full((12, 25), 1e30, "f4")}, "cannot encode: every neuron"),
        (
            {"0/weights/readout": np.eye(12, 25, dtype="f4") - np.eye(12, 25, 24, "f4") * 1e9},
            "over",
        ),
        ({"0/smoothing": np.zeros((5, 25, 25), "f4")}, "smoothing does not let"),
        ({"0/weights/readout": np.zeros((5000, 25), "f4")}, "the limit is 4096"),
        ({"0/weights/readout": np.array([print], object)}, "not a streamcode model"),
        ({"about": json.dumps({"format": "streamcode model", "version": 2})}, "needs a newer"),
    ],
)
def test_a_bad_model_is_refused(change, cause, tmp_path):
    np.savez(tmp_path / "bad.npz", **dict(np.load(FROZEN / "state-error-v1.npz")) | change)
    with pytest.raises(StreamcodeError, match=cause):
        Model.load(tmp_path / "bad.npz")


@given(st.data())
def test_a_damaged_model_is_refused_or_unharmed(tmp_path, data):
    path = FROZEN / "state-error-v1.npz"
    (tmp_path / "bad").write_bytes(data.draw(damaged(path.read_bytes())))
    try:
        readout = Model.load(tmp_path / "bad").learnt.weights["readout"]
    except StreamcodeError:
        return
    np.testing.assert_array_equal(readout, Model.load(path).learnt.weights["readout"])


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "least_db"), [("error", 14), ("paper", 11)])
def test_train_makes_a_model_that_codes_other_speech(rule, least_db, tmp_path):
    options = ("--rule", rule, "--neurons", 50, "--spike-rate", 400)
    assert "100%" in run("train", *SPEECH[2:], *options, "-o", tmp_path / "model.npz").stderr
    encoder = Encoder(Model.load(tmp_path / "model.npz"), learn=False)
    assert figures(encoder, speech(10), 9)[0] > least_db


def test_the_tethered_weights_keep_their_earlier_name(tmp_path):
    model = Model.shipped()
    tuning = model.tunings[0]
    Model(model.rule, model.tunings, model.age_frames, tuning, anchor=tuning).save(tmp_path / "s")
    state = Model.load(tmp_path / "s")
    assert state.anchor.code_id(400) == state.tethered_to.code_id(400) == tuning.code_id(400)
    assert (
        replace(state, anchor=None).tethered_to is replace(state, tethered_to=None).anchor is None
    )
