"""Files that are joined: their order, and the sound where they meet."""

import numpy as np
import pytest
import soundfile
from audio_samples import join, match_db, speech, tone

from streamcode import read_audio
from streamcode.audio.conditioner import Intake
from streamcode.audio.parts import find_parts
from streamcode.audio.reader import read_joined
from streamcode.spikes.shape import DEFAULT_SHAPE


def save(folder, sounds, rate_hz):
    paths = [folder / f"{number}.wav" for number in range(len(sounds))]
    for path, samples in zip(paths, sounds, strict=True):
        soundfile.write(path, samples, rate_hz, "FLOAT")
    return paths


def joined(paths):
    return join(read_joined(paths, Intake(None, DEFAULT_SHAPE)))


def test_a_folder_is_in_the_order_of_its_numbers(tmp_path, caplog):
    names = ["day2/take.wav", "day2/take (2).wav", "day2/Take (10).wav", "day10/take.wav"]
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        soundfile.write(tmp_path / name, [0.0], 8000)
    assert find_parts([tmp_path]) == [tmp_path / name for name in names]
    assert not caplog.records


def test_the_order_of_a_shell_is_kept_with_a_warning(tmp_path, caplog):
    paths = save(tmp_path, [[0.0]] * 11, 8000)
    assert find_parts(paths[::-1][1:]) == paths[::-1][1:]
    assert not caplog.records
    assert find_parts(sorted(paths)) == sorted(paths)
    assert "10.wav comes before" in caplog.text


@pytest.mark.parametrize("channels", [1, 2])
def test_the_parts_of_a_recording_give_the_samples_of_the_whole(channels, tmp_path):
    sound = np.tile(tone(313, 44_100)[:, None] + 0.1, channels)
    whole, *parts = save(tmp_path, [sound, *np.array_split(sound, 11)], 44_100)
    np.testing.assert_allclose(joined(parts), read_audio(whole), atol=1e-6)


@pytest.mark.parametrize(("offset", "sign"), [(0.2, 1), (0, -1)])
def test_a_file_with_another_offset_or_wiring_is_judged_by_itself(offset, sign, tmp_path):
    sounds = [speech()[:, None] * [1, 1], speech()[:, None] * [1, sign] + offset]
    paths = save(tmp_path, sounds, 16_000)
    assert match_db(join(map(read_audio, paths)), joined(paths)) > 60
