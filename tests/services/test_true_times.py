"""`encode --true-times`, from a field recorder's folder to the spikes at a given time."""

import os
from datetime import UTC, datetime

import numpy as np
import pytest
import soundfile
from harness import refusal, run, speech, summary

from streamcode import read_clock, read_spikes

STARTS = {"b/20260301_233000": 0, "b/20260301_233002": 2, "a/20260303_043000": 29 * 3600}
"""Each file's name, and its seconds from the first."""
FIRST_US = int(datetime(2026, 3, 1, 22, 30, tzinfo=UTC).timestamp()) * 10**6

pytestmark = pytest.mark.slow


@pytest.fixture
def card(tmp_path):
    for name in STARTS:
        (path := tmp_path / f"card/{name}.WAV").parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, speech(2.0021 if name.endswith("02") else 2), 16_000)
    return tmp_path / "card"


@pytest.mark.parametrize(
    "split", [(), pytest.param(("--split-every", "1h"), marks=pytest.mark.slow)]
)
def test_files_keep_their_times(card, split):
    out = card.with_name("pond.spikes")
    report = summary("encode", card, "--true-times", "--time-zone=+1", "-o", out, *split)
    assert report["seconds"] == 29 * 3600 + 2
    assert report["gap_frames"] == 200 * (29 * 3600 - 4)
    times_us = 10**6 * np.array(list(STARTS.values()))
    np.testing.assert_array_equal(read_clock(out).unix_us(times_us), FIRST_US + times_us)
    first = read_spikes(out, duration=2).whole()
    last = read_spikes(out, start=datetime(2026, 3, 3, 3, 30, tzinfo=UTC)).whole()
    assert (last.start_us, last.frames) == (times_us[-1], 400)
    counts = (packet.dense(bin_us=50_000)[0].sum(axis=1) for packet in (first, last))
    assert np.corrcoef(*counts)[0, 1] > 0.7
    if split:
        assert [path.name[:26] for path in sorted(out.iterdir())] == [
            "audio_2026-03-01T22-30-00Z",
            "audio_2026-03-03T03-30-00Z",
        ]


@pytest.mark.posix
def test_times_without_a_zone_are_utc_and_a_file_without_a_time_is_refused(card):
    out, elsewhere = card.with_name("pond.spikes"), os.environ | {"TZ": "EST5"}
    done = run("encode", card / "a", "--true-times", "-o", out, env=elsewhere)
    assert "UTC is assumed" in done.stderr
    assert read_clock(out).unix_us(0) == FIRST_US + 30 * 3600 * 10**6
    soundfile.write(card / "memo.wav", speech(1), 16_000)
    assert "memo.wav: neither" in refusal("encode", card, "--true-times", "-o", out)
    assert "known zone" in refusal("encode", card, "--true-times", "--time-zone=../x", status=2)
    assert read_spikes(out).whole().frames == 400


def test_a_signal_keeps_the_start_that_its_file_states(tmp_path):
    table, out, times_s = tmp_path / "in.csv", tmp_path / "night", np.arange(500) / 50
    options = ("encode", table, "--signal", "--true-times", "-o", out, "--split-every", 6)
    rows = np.c_[times_s, np.sin(times_s)]
    np.savetxt(table, rows, "%.2f", ",", header="time,x", comments="")
    assert "states no date" in refusal(*options, status=2)
    np.savetxt(
        table, rows + np.array([FIRST_US / 1e6, 0]), "%.2f", ",", header="time,x", comments=""
    )
    run(*options)
    assert max(out.iterdir()).name == "signal_2026-03-01T22-30-06Z_000002.spikes"
    assert read_clock(out).unix_us(8_000_000) == FIRST_US + 8_000_000
