"""`streamcode changes` and `streamcode plot`, on a dated folder, a live stream and signals."""

import copy
import json
import os
import subprocess
import time
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from harness import refusal, run
from odd_sounds import BEEPS_S, beeping, room, shaken

from streamcode import StreamcodeError, record
from streamcode.formats import Recorder
from streamcode.formats.anchors import Clock
from streamcode.testing import replaying
from streamcode.views.ticks import time_ticks
from streamcode_services.monitor import plot

NIGHT_US = 1_772_407_800_000_000
"""2026-03-01 23:30 UTC."""
UTC = os.environ | {"TZ": "UTC"}


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """Two minutes with beeps in four files, and one more second twenty minutes later."""
    (encoder, packet), folder = beeping(), tmp_path_factory.mktemp("night")
    later = copy.deepcopy(encoder)
    rest = [later.skip(239_800), later.process(room()[:16_000])]
    with Recorder(folder, true_times=True, split_every=30, **encoder.about) as recorder:
        for piece in [*packet.pieces(1000), *rest]:
            recorder.write(replace(piece, heard_unix_us=NIGHT_US + piece.end_us))
    return folder


@pytest.fixture
def drawn(monkeypatch, tmp_path):
    """Runs `plot` in this process, and gives each panel by the start of its title."""

    def drawn(recording, reference=(), start=None, duration=None):
        figures, save = [], plot.save
        with monkeypatch.context() as patch:
            patch.setattr(plot, "save", lambda *given: (figures.append(given[0]), save(*given)))
            rest = {"output": tmp_path / "out.png", "channel": None, "stream": None, "force": True}
            where = {"recording": recording, "start": start, "duration": duration}
            plot.run(plot.Settings(reference=reference, **where, **rest))
        return {axes.get_title()[:7]: axes for axes in figures[0].axes}

    return drawn


def lines_of(*arguments, **options):
    done = run("changes", *arguments, "--json", **options)
    return list(map(json.loads, done.stdout.splitlines()))


def test_a_folder_gives_its_changes_with_the_wall_clock_and_labels(night, tmp_path):
    (labels := tmp_path / "labels.txt").write_text("1.0\t2.0\ta note of mine\n")
    *changes, summary = lines_of(night, "--labels", labels)
    assert summary == {"event": "summary", "changes": 3, "seconds": 121}
    np.testing.assert_allclose([each["start_s"] for each in changes], BEEPS_S, atol=0.3)
    for each in changes:
        assert (each["event"], each["dated"], each["score"] > 1) == ("change", True, True)
        assert each["end_unix_us"] == NIGHT_US + round(1e6 * each["end_s"])
    spans = [[each["start_s"], each["end_s"]] for each in changes]
    assert np.loadtxt(labels, delimiter="\t", usecols=(0, 1)).tolist() == spans
    assert "mine" in (tmp_path / "labels.1.txt").read_text()


@pytest.mark.slow
@pytest.mark.posix
def test_a_slice_by_the_wall_clock_and_a_pipe(night, tmp_path):
    options = ("--start", "23:31:08", "--duration", 10, "--labels", tmp_path / "labels.txt")
    change, done = run("changes", night, *options, env=UTC).stdout.splitlines()
    assert change.startswith(("2026-03-01T23:31:09", "2026-03-01T23:31:10"))
    assert done == "Done: 1 change in 10.0 s"
    assert float((tmp_path / "labels.txt").read_text().split()[0]) == pytest.approx(2, abs=0.3)
    encoder, packet = beeping()
    with record(tmp_path / "whole.spikes", encoder) as recorder:
        recorder.write(packet)
    *changes, _ = lines_of("-", input=(tmp_path / "whole.spikes").read_bytes()[:-1000])
    assert [each["dated"] for each in changes] == [False] * 3
    assert "for a recording" in refusal("changes", "tcp://127.0.0.1:1", "--start", 1, status=2)


def test_a_pipe_is_searched_as_it_comes_and_can_be_stopped(start, tmp_path):
    encoder, packet = beeping()
    with record(tmp_path / "early.spikes", encoder) as recorder:
        recorder.write(packet.cut(0, round(200 * (BEEPS_S[0] + 6))))
    changes = start("changes", "-", stdin=subprocess.PIPE)
    with changes.process.stdin as pipe:
        pipe.write((tmp_path / "early.spikes").read_bytes()[:-200])
        pipe.flush()
        assert changes.expect("change")["start_s"] == pytest.approx(BEEPS_S[0], abs=0.3)
        assert changes.stop()["changes"] == 1


@pytest.mark.slow
@pytest.mark.parametrize("flags", [(), ("--compact",)])
def test_a_live_stream_with_a_loss_has_the_same_changes(tmp_path, flags):
    encoder, packet = beeping()
    with record(tmp_path / "whole.spikes", encoder) as recorder:
        recorder.write(packet)
    with replaying(tmp_path / "whole.spikes", lose=[(60, 62)], block_ms=100) as endpoint:
        lines = lines_of(endpoint, "--once", *flags)
    changes = [each for each in lines if each["event"] == "change"]
    np.testing.assert_allclose([each["start_s"] for each in changes], BEEPS_S, atol=0.3)
    assert abs(changes[0]["start_unix_us"] / 1e6 - time.time()) < 600
    assert "lost" in [each["event"] for each in lines]


@pytest.mark.slow
def test_a_long_stretch_is_an_overview_and_a_short_one_is_in_detail(night, drawn):
    panels = drawn(night, duration=86_400)
    np.testing.assert_allclose(panels["Changes"].lines[0].get_xdata(), BEEPS_S, atol=0.3)
    assert panels["Spike r"].get_xlim() == (0, 1320)
    assert np.ma.getmaskarray(panels["Rebuilt"].images[0].get_array()).mean() == pytest.approx(
        10 / 11, abs=0.01
    )
    early = datetime.fromisoformat("2026-03-01T23:29Z")
    assert drawn(night, start=early, duration=720)["Spike r"].get_xlim() == pytest.approx(
        (0, 660), abs=1
    )
    with pytest.raises(StreamcodeError, match="nothing to draw: it runs from"):
        drawn(night, start=early, duration=60)
    panels, (_, packet) = drawn(night, start=68, duration=4), beeping()
    times_s = panels["Spikes,"].lines[0].get_xdata()
    assert panels["Spikes,"].get_xlim() == (68, 72)
    assert np.sum((times_s >= 68) & (times_s < 72)) == packet.cut(13_600, 14_400).spike_count


@pytest.mark.slow
@pytest.mark.parametrize(("columns", "duration"), [(2, None), (32, 5), (6, 3600)])
def test_a_signal_is_drawn_as_traces_whose_names_stay_text(tmp_path, drawn, columns, duration):
    encoder, packets = shaken(columns, 50, 3500)
    with record(tmp_path / "signal.spikes", encoder) as recorder:
        for packet in packets:
            recorder.write(packet)
    traces = drawn(tmp_path / "signal.spikes", duration=duration)["Rebuilt"]
    assert tuple(label.get_text() for label in traces.get_yticklabels()) == packets[0].shape.names
    assert all(
        label.get_text().endswith(" $µV_$") for label in traces.child_axes[0].get_yticklabels()
    )
    assert len(traces.lines) == columns


@pytest.mark.posix
def test_ticks_are_round_local_times_when_summer_time_starts(monkeypatch):
    clock = Clock(np.array([[0, 1_774_728_000_000_000]]), 0)  # 2026-03-28 20:00 UTC.
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        places, labels = time_ticks(0, 30 * 3600, clock)
    time.tzset()
    assert labels[:4] == ["21:00\n2026-03-28", "00:00\n2026-03-29", "03:00", "06:00"]
    assert np.round(places[:4]).tolist() == [0, 3 * 3600, 5 * 3600, 8 * 3600]
    assert time_ticks(3590, 3900, None)[1][:2] == ["1:00:00", "1:00:30"]
