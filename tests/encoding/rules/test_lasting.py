"""Learning that adapts, and that lasts."""

import numpy as np
import pytest
from harness import figures, sound, speech

from streamcode import Encoder, Model
from streamcode.encoding.guard import Guard
from streamcode.encoding.rules import RULES


@pytest.mark.parametrize("name", ["melody", "chirps"])
def test_a_new_sound_is_learnt_within_a_minute(name):
    learning, frozen = (figures(Encoder(learn=on), sound(name, 72), 12) for on in (True, False))
    assert learning[0] > frozen[0] + 1
    assert learning[1] < frozen[1] * 1.05


def speech_after(model):
    """The SNR from the tenth second on."""
    return figures(Encoder(model), speech(20), 10)[0]


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("name", ["hum", "rain", "chirps"])
def test_speech_comes_back_after_other_sound(rule, name):
    encoder = Encoder(Model.shipped(rule))
    encoder.process(sound(name, 300))
    assert speech_after(encoder.model()) > speech_after(Model.shipped(rule)) - 1


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"max_drift": None}, {"model": Model.shipped("paper")}])
def test_weights_that_no_tether_holds_need_the_guard(options, monkeypatch):
    def loss():
        encoder = Encoder(**options)
        encoder.process(sound("chirps", 300))
        resumed = Encoder(**options | {"model": encoder.model()})
        return figures(Encoder(**options), speech(20), 10)[0] - figures(resumed, speech(20), 10)[0]

    assert loss() < 1
    monkeypatch.setattr(Guard, "prefers_trained", lambda *_: False)
    assert loss() > 1.5


def spoilt(kind):
    samples = speech(20).copy()
    if kind in ("nan", "inf", "1e30"):
        samples[::1001] = float(kind)
    return {"clipped": np.clip(1000 * samples, -1, 1), "offset": samples + 0.9}.get(kind, samples)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("kind", ["nan", "inf", "1e30", "clipped", "offset"])
def test_bad_input_does_not_poison_the_weights(rule, kind):
    encoder = Encoder(Model.shipped(rule))
    encoder.process(spoilt(kind))
    assert all(np.isfinite(each).all() for each in encoder.model().learnt.weights.values())
    assert speech_after(encoder.model()) > speech_after(Model.shipped(rule)) - 1
