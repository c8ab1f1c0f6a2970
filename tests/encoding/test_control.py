"""The gain control, on any microphone and in any background."""

import numpy as np
import pytest
from harness import figures, noise, speech, spoken_words

from streamcode import Encoder, Model
from streamcode.encoding.rules import RULES

each_rule = pytest.mark.parametrize("rule", RULES)
each_noise = pytest.mark.parametrize("kind", ["white", "pink", "brown", "hum"])


def scaled(samples, level_db):
    return samples * np.float32(10 ** (level_db / 20))


@each_rule
@pytest.mark.parametrize("level_db", [-30, 12])
@pytest.mark.parametrize("lead_s", [0, 10])
def test_quiet_and_loud_speech_code_alike_after_five_seconds(rule, level_db, lead_s):
    usual, changed = (
        figures(Encoder(Model.shipped(rule)), np.r_[speech(lead_s), scaled(speech(15), db)], 10)
        for db in (0, level_db)
    )
    assert changed[0] == pytest.approx(usual[0], abs=1.5)
    assert changed[1] == pytest.approx(usual[1], rel=0.2)


@each_rule
def test_digital_silence_gives_no_spikes(rule):
    encoder, silence = Encoder(Model.shipped(rule)), np.zeros(160_000, np.float32)
    assert encoder.process(silence).spike_count == 0
    assert encoder.process(speech(3)).spike_count > 500
    assert encoder.process(silence).spike_frames.max(initial=0) < 100


@each_rule
@pytest.mark.parametrize("level_db", [-70, -50])
@pytest.mark.parametrize("kind", ["white", "hum"])
def test_a_quiet_room_is_not_brought_up_to_the_level_of_speech(rule, kind, level_db):
    encoder = Encoder(Model.shipped(rule))
    talk, room = encoder.process(speech(5)), encoder.process(scaled(noise(kind, 20), level_db))
    assert room.gains.max() < 1.5 * talk.gains.max()


@each_rule
@each_noise
@pytest.mark.parametrize("steady_rate", [0, 30, None])
def test_steady_sound_costs_at_most_the_steady_rate_at_any_level(rule, kind, steady_rate):
    for level_db in (-70, -40, -15):
        encoder = Encoder(Model.shipped(rule), steady_rate=steady_rate)
        encoder.process(speech(3))
        packet = encoder.process(scaled(noise(kind, 14), level_db)).cut(800, 2800)
        assert packet.spike_count / 10 <= 1.03 * (100 if steady_rate is None else steady_rate)


@pytest.mark.parametrize(("hz", "harmonics"), [(50.03, 19), (59.97, 19), (120.05, 4), (7000.2, 1)])
def test_a_hum_or_a_tone_with_no_noise_beneath_it_is_steady(hz, harmonics):
    phases = 2 * np.pi * hz * np.arange(12 * 16_000) / 16_000
    tone = sum(0.1 / k * np.sin(k * phases) for k in range(1, harmonics + 1))
    assert Encoder(steady_rate=0).process(tone).cut(1000, 2400).spike_count == 0


def test_the_full_steady_rate_codes_a_loud_steady_sound_like_any_other():
    packet = Encoder(steady_rate=400).process(scaled(noise("pink", 20), -25))
    assert 300 < packet.cut(2000, 4000).spike_count / 10 < 410


@each_noise
@pytest.mark.parametrize("steady_rate", [0, None])
def test_a_sound_is_noticed_within_20_ms_in_any_background(kind, steady_rate):
    samples = scaled(noise(kind, 4), -35)
    samples[48_000:] += 0.03 * np.sin(np.arange(16_000) * 2 * np.pi * 2000 / 16_000)
    gains = Encoder(steady_rate=steady_rate).process(samples).gains
    assert gains[604] > 1.5 * gains[599]
    assert gains[604] >= gains[640]


@pytest.mark.parametrize("kind", ["pink", "brown"])
@pytest.mark.parametrize("steady_rate", [0, None])
def test_every_word_gets_its_spikes_beside_a_loud_fan(kind, steady_rate):
    fan = scaled(noise(kind, 27), -5) * spoken_words(0).std()
    samples = np.r_[np.zeros(48_000), spoken_words(2)] + fan
    counts = Encoder(steady_rate=steady_rate).process(samples).dense(bin_us=10**6)[0].sum(axis=1)
    assert counts[3::3].min() > 180 > counts[2::3].mean()


def test_a_click_costs_far_less_than_a_word():
    samples = scaled(noise("pink", 4), -60)
    samples[32_000] = 0.9
    packet = Encoder(steady_rate=0).process(samples)
    assert 0 < packet.spike_count < 150
    assert packet.spike_frames.max() < 400 + 50
