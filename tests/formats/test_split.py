"""A recording that is split into a folder, and read again as one."""

import shutil
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from harness import decoded, events, speech
from recorded import START_US, check_slice, frames_of, record, run

import streamcode
from streamcode import Encoder, FilterbankShape, Model, StreamcodeError, read_clock, read_spikes
from streamcode.formats import Timeline
from streamcode.spikes import join
from streamcode.spikes.packet import moved

HOUR_US = 3_600_000_000


def files(folder):
    return sorted(folder.iterdir())


@pytest.fixture
def night(tmp_path):
    return record(tmp_path / "night", run(), split_every=2, stream="mic")


@pytest.mark.parametrize(("frames", "every_s"), [(4, 2), (5000, 1.003), (400, 2)])
def test_a_split_loses_nothing(frames, every_s, tmp_path, caplog):
    packets = [piece for each in run() for piece in each.pieces(frames)]
    folder = record(tmp_path / "night.spikes", packets, split_every=every_s)
    np.testing.assert_array_equal(events(read_spikes(folder)), events(run()))
    np.testing.assert_array_equal(decoded(read_spikes(folder)), decoded(run()))
    alone = [read_spikes(path).whole() for path in files(folder)]
    np.testing.assert_array_equal(events(alone), events(run()))
    ends_s = [each.end_us / 1e6 for each in alone[:-1]]
    np.testing.assert_allclose(ends_s, np.arange(every_s, 12.3, every_s), atol=0.0026)
    assert not caplog.text


def test_each_file_has_its_own_readout_and_wall_clock(night):
    third = files(night)[2]
    assert third.name == "mic_2026-01-15T08-00-04Z_000003.spikes"
    assert read_clock(third).unix_us(4_500_000) == START_US + 4_500_000
    np.testing.assert_allclose(frames_of(third)[300:-2], decoded(run())[1100:1198], atol=1e-5)


def test_a_run_that_ends_on_the_period_makes_no_empty_file(tmp_path):
    encoder = Encoder(Model.untrained(neurons=20))
    with streamcode.record(tmp_path / "talk", encoder, split_every=1) as recorder:
        recorder.write(encoder.process(speech(2)))
        recorder.write(encoder.flush())
    assert [path.name[-14:] for path in files(tmp_path / "talk")] == [
        "_000001.spikes",
        "_000002.spikes",
    ]
    assert not Timeline(tmp_path / "talk").is_dated


def test_a_restart_follows_after_a_gap_and_overwrites_nothing(night, caplog):
    before = {path: path.read_bytes() for path in files(night)}
    record(night, run(30), START_US + 20_000_000, split_every=5, stream="mic")
    assert {path: path.read_bytes() for path in files(night)[:7]} == before
    packets = list(read_spikes(night))
    later = events(run(30))
    later["time_us"] += 20_000_000
    np.testing.assert_array_equal(events(packets), np.concatenate([events(run()), later]))
    np.testing.assert_array_equal(decoded(packets)[4000:], decoded(run(30)))
    assert {(each.neuron_count, each.run) for each in packets} == {(30, packets[0].run)}
    assert sum(each.frames for each in packets if each.gap) == 4000 - run()[-1].end_frame + 2 * 77
    assert read_clock(night).unix_us(21_000_000) == START_US + 21_000_000
    for start_s, duration_s in [(1.9, 0.2), (4, 2), (12, 9), (15, 1), (20, 1), (30, 9)]:
        check_slice(night, start_s, duration_s)
    assert not caplog.text


def test_runs_from_files_follow_one_another(tmp_path):
    for _ in range(2):
        record(tmp_path / "talks", run(), None, split_every=5)
    assert [path.name for path in files(tmp_path / "talks")][-1] == "stream_000006.spikes"
    assert read_spikes(tmp_path / "talks").whole().frames == 2 * run()[-1].end_frame


def test_a_clock_that_was_not_set_makes_no_gap_of_years(night):
    record(night, run(), 1_000_000, split_every=60, stream="mic")
    assert Timeline(night).end_us < 8 * 24 * HOUR_US
    first = next(read_spikes(night, start=datetime.fromtimestamp(START_US / 1e6 + 0.5, UTC)))
    assert read_clock(night).unix_us(first.start_us) == START_US + 500_000


def test_expired_missing_stray_and_copied_files(night, caplog):
    paths = files(night)
    for index in (0, 4):
        paths[index].unlink()
    shutil.copy(paths[2], night / "copy.spikes")
    (night / "notes.txt").write_text("rain")
    (night / "empty.spikes").touch()
    (night / "inner.spikes").mkdir()
    spikes, packets = events(run()), list(read_spikes(night))
    kept = ~np.isin(spikes["time_us"] // 2_000_000, (0, 4))
    np.testing.assert_array_equal(events(packets), spikes[kept])
    assert [(each.start_us, each.end_us) for each in packets if each.gap][-1] == (8e6, 10e6)
    for text in ("empty.spikes: not a .spikes file", "2.0 s are read as a gap", "repeats some of"):
        assert caplog.text.count(text) == 1
    for start_s in (1, 5, 8.5, 10):
        check_slice(night, start_s, 1.2)


def test_a_file_may_expire_while_the_folder_is_read(night, caplog):
    packets = read_spikes(night)
    for index in (0, 3, 6):
        sorted(packets._reader.timeline.files)[index].unlink()
    whole = packets.whole()
    assert (whole.start_us, whole.end_us, whole.last) == (2e6, 12e6, True)
    assert caplog.text.count("has gone since") == 3


def test_a_cut_or_damaged_file_costs_no_other(night):
    cut, damaged = files(night)[1], files(night)[4]
    cut.write_bytes(cut.read_bytes()[:-100])
    data = bytearray(damaged.read_bytes())
    data[400] ^= 3
    damaged.write_bytes(data)
    spikes = events(run())
    lost = [
        (spikes["time_us"] >= low) & (spikes["time_us"] < high)
        for low, high in [(3.5e6, 4e6), (8e6, 8.75e6)]
    ]
    np.testing.assert_array_equal(
        events(packets := read_spikes(night)), spikes[~np.any(lost, axis=0)]
    )
    assert packets.undecodable_frames == 0
    assert streamcode.snr_db(decoded(run())[1800:2000], frames_of(night, start=9, duration=1)) > 15
    check_slice(night, 9.5, 1)


def test_several_streams_share_a_folder(night):
    record(night, run(30), split_every=2, stream="../other mic")
    assert len(files(night)) == 14
    with pytest.raises(
        StreamcodeError, match=r"2 streams; choose with --stream: 'mic', '../other mic'"
    ):
        read_spikes(night)
    np.testing.assert_array_equal(events(read_spikes(night, stream="mic")), events(run()))


def test_another_filterbank_is_read_from_its_own_start(night):
    encoder = Encoder(Model.untrained(neurons=20, shape=FilterbankShape(band_count=10, frame_ms=2)))
    packets = [encoder.process(speech(1)), encoder.flush()]
    shape = {"filterbank": encoder.about["filterbank"]}
    record(night, packets, START_US + 20_000_000, split_every=2, stream="mic", **shape)
    taken = []
    with pytest.raises(StreamcodeError, match=r"holds 10 bands.* Read on with --start 20.0"):
        taken.extend(read_spikes(night))
    np.testing.assert_array_equal(events(taken), events(run()))
    np.testing.assert_array_equal(frames_of(night, start=20.0), decoded(packets))


@pytest.mark.parametrize("split_every", [None, 60])
def test_a_gap_of_hours_is_cheap_and_keeps_true_times(split_every, tmp_path, caplog):
    sound, frames = join(run()[:1]), 2 * 3600 * 200
    gap = replace(run()[1], gains=np.ones(frames - sound.frames, np.float32))
    later = moved(replace(sound, readouts=()), frames)
    path = record(tmp_path / "field", [sound, gap, later], split_every=split_every)
    parts = files(path) if split_every else [path]
    assert len(parts) == (2 if split_every else 1)
    assert sum(part.stat().st_size for part in parts) < 40_000
    assert Timeline(path).span_unix_us() == (START_US, START_US + 2 * HOUR_US + 6_000_000)
    moment = datetime.fromtimestamp((START_US + 2 * HOUR_US) / 1e6 - 30, UTC)
    np.testing.assert_array_equal(read_spikes(path, start=moment).whole().events, later.events)
    assert not caplog.text


def test_a_file_at_the_folders_name_is_kept(tmp_path):
    earlier = record(tmp_path / "night.spikes", run()).read_bytes()
    record(tmp_path / "night.spikes", run(), split_every=60)
    assert (tmp_path / "night.1.spikes").read_bytes() == earlier
    with pytest.raises(StreamcodeError, match="To fill it, give --split-every"):
        record(tmp_path / "night.spikes", run())
    (tmp_path / "none").mkdir()
    with pytest.raises(StreamcodeError, match=r"holds no \.spikes file"):
        read_spikes(tmp_path / "none")
