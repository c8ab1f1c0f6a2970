"""Level control, on any microphone."""

import numpy as np
import pytest
from harness import figures, sound, speech

from streamcode import Encoder, Model
from streamcode.rules import RULES

pytestmark = pytest.mark.parametrize("rule", RULES)


def scaled(samples, level_db):
    return samples * np.float32(10 ** (level_db / 20))


@pytest.mark.parametrize("level_db", [-30, 12])
@pytest.mark.parametrize("lead_s", [0, 10])
def test_quiet_and_loud_speech_code_alike_after_five_seconds(rule, level_db, lead_s):
    usual, changed = (
        figures(Encoder(Model.shipped(rule)), np.r_[speech(lead_s), scaled(speech(15), db)], 10)
        for db in (0, level_db)
    )
    assert changed[0] == pytest.approx(usual[0], abs=1.5)
    assert changed[1] == pytest.approx(usual[1], rel=0.2)


def test_digital_silence_gives_no_spikes(rule):
    encoder, silence = Encoder(Model.shipped(rule)), np.zeros(160_000, np.float32)
    assert encoder.process(silence).spike_count == 0
    assert encoder.process(speech(3)).spike_count > 500
    assert encoder.process(silence).spike_frames.max(initial=0) < 100


@pytest.mark.parametrize("level_db", [-70, -50])
@pytest.mark.parametrize("kind", ["white", "hum"])
@pytest.mark.parametrize("lead_s", [0, 5])
def test_a_quiet_room_is_not_amplified(rule, kind, level_db, lead_s):
    noise = np.random.default_rng(0).normal(size=320_000) if kind == "white" else sound("hum", 20)
    encoder = Encoder(Model.shipped(rule))
    for_speech = np.median(Encoder(Model.shipped(rule)).process(speech(10)).gains)
    encoder.process(speech(lead_s))
    packet = encoder.process(scaled(noise / noise.std(), level_db))
    assert packet.spike_count / 20 < 100
    assert packet.gains[600:].max() < 1.2 * for_speech
