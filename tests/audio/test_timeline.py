"""Sound keeps the time that its container states."""

import numpy as np
import pytest
from audio_samples import ffmpeg, join, match_db, speech

from streamcode import read_audio
from streamcode.audio.timeline import Frame, Timeline

COUNT = np.arange(100)


@pytest.mark.parametrize(
    ("stamps", "expected", "remark"),
    [
        (COUNT + np.resize([0, 0.4, -0.4], 100), COUNT, ""),
        (COUNT + 90 * (COUNT == 50), COUNT, ""),
        (COUNT + 5, [-1] * 5 + [*COUNT], ""),
        (
            COUNT + 30 * (COUNT >= 50),
            [*range(50), *[-1] * 30, *range(50, 100)],
            "1 hole(s), of 3.00",
        ),
        (COUNT - 3 * (COUNT >= 50), [*range(50), *range(53, 100)], "overlap in 1 place"),
        (COUNT % 50, COUNT, "start anew"),
        (COUNT + 1e9 * (COUNT >= 50), COUNT, "jump"),
    ],
    ids=["jitter", "one wrong", "late start", "hole", "overlap", "joined", "clock set"],
)
def test_frames_are_put_at_their_stamps(stamps, expected, remark):
    frames = [Frame(7 + s / 10, 1000, np.full((100, 1), k, "f4")) for k, s in enumerate(stamps, 1)]
    timeline = Timeline(7)
    samples = join(block[:, 0] for _, block in timeline.place(frames))
    np.testing.assert_array_equal(samples - 1, np.repeat(expected, 100))
    assert [remark in line for line in timeline.remarks()] == [True] * bool(remark)


@pytest.mark.parametrize("name", ["film.mkv", "film.mov"])
def test_a_film_whose_sound_starts_late_and_has_a_hole(name, tmp_path, caplog):
    picture = "-f lavfi -i color=s=32x32:d=6 -c:v mpeg4"
    stamps = "asetnsamples=4096,asetpts=PTS+(1+2*gte(N\\,16384))/TB"
    ffmpeg(f"{picture} -af {stamps} -c:a alac", tmp_path / name)
    parts = [np.zeros(16_000), speech()[:16_384], np.zeros(32_000), speech()[16_384:]]
    assert match_db(join(parts), read_audio(tmp_path / name)) > 90
    (warning,) = caplog.messages
    assert "1 hole(s), of 2.00 s in all" in warning


def test_a_second_track_is_reported(tmp_path, caplog):
    ffmpeg("-map 0:a -map 0:a -c:a flac", tmp_path / "two.mka")
    np.testing.assert_array_equal(read_audio(tmp_path / "two.mka"), speech())
    assert "2 sound tracks, and only track 1 is read" in caplog.text
