"""A clip is coded as the live encoder would code it."""

import numpy as np
import pytest
import soundfile
from harness import decoded, faint_noise, sound, speech, spoken_words

from streamcode import Encoder, Model, StreamcodeError, encode_clip, snr_db, windows


@pytest.mark.parametrize("level_db", [-40, -20, 0, 12])
def test_a_one_second_clip_codes_well_from_its_first_frame(level_db):
    clip = speech(3)[16_000:32_000] * np.float32(10 ** (level_db / 20))
    packet = encode_clip(clip, Model.shipped())
    estimate = decoded([packet])
    assert snr_db(packet.bands, estimate) > 15
    assert snr_db(packet.bands[:20], estimate[:20]) > 10
    assert 300 < packet.spike_count < 600


def spikes_a_word(encoder, pause_s):
    """Over the last of five rounds of the bundled words."""
    samples = np.tile(spoken_words(pause_s), 5)
    packet = encoder.process(samples + faint_noise(len(samples) / 16_000))
    cut = windows([packet], window_us=1_000_000, step_us=(1 + pause_s) * 1_000_000)
    return np.mean([window.counts.sum() for window in cut][-8:])


@pytest.mark.parametrize("spike_rate", [100, 400])
@pytest.mark.parametrize("pause_s", [0, 1, 4])
def test_a_word_takes_as_many_spikes_live_whatever_the_pauses(pause_s, spike_rate):
    clips = spoken_words(0).reshape(8, -1)
    alone = np.mean([encode_clip(clip, spike_rate=spike_rate).spike_count for clip in clips])
    assert spikes_a_word(Encoder(spike_rate=spike_rate), pause_s) == pytest.approx(alone, rel=0.1)


def test_a_dense_sound_leaves_no_mark_on_a_word_after_a_pause():
    def spikes(before):
        encoder = Encoder(learn=False)
        encoder.process(np.r_[before, np.zeros(160_000)])
        return encoder.process(spoken_words(2)).cut(600, 4800).spike_count

    assert spikes(sound("chirps", 60)) == pytest.approx(spikes([]), rel=0.05)


def test_a_file_and_its_samples_give_the_same_spikes(tmp_path):
    stereo = np.c_[speech(2), speech(2) / 2]
    soundfile.write(tmp_path / "clip.wav", stereo, 22_050, "FLOAT")
    packet = encode_clip(tmp_path / "clip.wav")
    assert (packet.frames, packet.last) == (290, True)
    assert packet.spike_count > 300
    np.testing.assert_array_equal(encode_clip(stereo, sample_rate_hz=22_050).events, packet.events)


@pytest.mark.parametrize("length", [0, 10, 16_000])
def test_an_empty_or_silent_clip_has_no_spikes(length):
    packet = encode_clip(np.zeros(length))
    assert (packet.frames, packet.spike_count) == (length // 80, 0)


@pytest.mark.parametrize(
    ("clip", "cause"),
    [
        ("gone.wav", "gone.wav: cannot read"),
        (np.zeros(100, np.int16), "floats"),
        (np.zeros((2, 800)), r"\(samples, channels\)"),
    ],
)
def test_a_bad_clip_is_refused(clip, cause):
    with pytest.raises(StreamcodeError, match=cause):
        encode_clip(clip)
