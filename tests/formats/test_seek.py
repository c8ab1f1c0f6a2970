"""A slice of a recording equals that slice of the whole."""

import shutil
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from harness import FROZEN, events
from recorded import START_US, check_slice, frames_of, record, run

from streamcode import StreamcodeError, read_spikes
from streamcode.formats import RecordingReader, Timeline, entries, records
from streamcode.spikes.packet import latest_snapshot, moved

SLICES = [(0, 1), (0.0012, 0.0049), (0.75, 0.75), (5.9, 0.3), (6.1, 0.1), (7.3, 3), (11, 60)]
BEGAN = datetime.fromtimestamp(START_US / 1e6, UTC)


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    """With a snapshot every 3 s."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(records, "_SNAPSHOT_EVERY_S", 3)
        return record(tmp_path_factory.mktemp("seek") / "short.spikes", run())


@pytest.fixture(autouse=True)
def small_windows(monkeypatch):
    monkeypatch.setattr(entries, "_WINDOW_BYTES", 700)


def positions(path):
    with path.open("rb") as file:
        return [entry.position for entry in entries.forward(file, 20)]


@pytest.mark.parametrize(("start_s", "duration_s"), SLICES)
def test_a_slice_equals_that_of_the_whole(short, start_s, duration_s):
    check_slice(short, start_s, duration_s)


def test_a_slice_brings_the_readout_of_its_time(short):
    for start_s in (2.9, 8.2, 12):
        first = next(read_spikes(short, start=start_s))
        whole = read_spikes(short).whole().cut(first.start_frame, first.start_frame + 1)
        expected = latest_snapshot((*whole.earlier_readouts, *whole.readouts))
        found = latest_snapshot(first.cut(0, 1).readouts)
        np.testing.assert_array_equal(found.weights, expected.weights)


@pytest.mark.parametrize("name", ["v1.spikes", "v2.spikes"])
def test_files_of_earlier_releases_are_sliced_too(name):
    check_slice(FROZEN / name, 0.8 * Timeline(FROZEN / name).end_us / 1e6, 0.1)


@pytest.mark.parametrize("damage", ["flipped", "dropped", "cut"])
def test_damage_is_in_a_slice_as_it_is_in_the_whole(short, damage, tmp_path):
    data, place = bytearray(short.read_bytes()), positions(short)[11]
    if damage == "flipped":
        data[place + 20] ^= 3
    else:
        del data[place + 20 : place + 30 if damage == "dropped" else None]
    (path := tmp_path / "damaged.spikes").write_bytes(data)
    for start_s in (1, 7.5, 7.8) if damage == "cut" else (7.5, 7.9, 8.1, 9, 12):
        check_slice(path, start_s, 0.4)


def test_a_slice_reads_little_of_a_long_file(short, tmp_path, caplog):
    data = bytearray(short.read_bytes())
    low, high = positions(short)[1:3]
    data[low:high] = bytes(high - low)
    (path := tmp_path / "damaged.spikes").write_bytes(data)
    np.testing.assert_array_equal(frames_of(path, start=11), frames_of(short, start=11))
    assert not caplog.text


def test_a_recording_that_is_joined_on_is_never_taken_for_the_first(short, tmp_path):
    other = record(tmp_path / "other.spikes", run(30))
    (path := tmp_path / "both.spikes").write_bytes(short.read_bytes() + 3 * other.read_bytes())
    found, expected = (events(read_spikes(each, start=10, duration=1)) for each in (path, short))
    np.testing.assert_array_equal(found, expected)


def test_a_network_that_does_not_learn_still_gets_snapshots(tmp_path):
    first = replace(run()[0], readouts=run()[0].readouts[:1])
    later = [moved(replace(first, readouts=()), frames) for frames in (130_000, 260_000)]
    path = record(tmp_path / "frozen.spikes", [first, *later])
    assert [each.start_frame for each in read_spikes(path) if each.readouts] == [
        0,
        130_000,
        260_000,
    ]


def test_a_growing_file_is_sliced_as_far_as_it_goes(short, tmp_path):
    path = shutil.copy(short, tmp_path / "growing.spikes")
    with path.open("rb+") as file:
        file.truncate(positions(short)[4] + 5)
    assert Timeline(path).end_us == 3_000_000
    assert read_spikes(path, start=2).whole().end_us == 3_000_000
    for duration_s in (0.9, 1):
        packets = read_spikes(path, start=2, duration=duration_s)
        assert (packets.whole().last, packets.is_sound) == (True, duration_s < 1)
    shutil.copy(short, path)
    assert Timeline(path).span_unix_us() == (START_US, START_US + run()[-1].end_us)


def test_the_start_may_be_a_time_of_the_wall_clock(short):
    moment, east = BEGAN + timedelta(seconds=7.5), timezone(timedelta(hours=11))
    local = moment.astimezone().replace(tzinfo=None)
    for start in (moment, local, local.time(), moment.astimezone(east).timetz()):
        assert next(read_spikes(short, start=start)).start_us == 7_500_000
    early = read_spikes(short, start=BEGAN - timedelta(seconds=5), duration=6).whole()
    assert (early.start_us, early.end_us) == (0, 1_000_000)


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="needs tzset")
def test_a_time_of_day_is_local_and_may_be_after_midnight(tmp_path, monkeypatch):
    evening = datetime(2026, 3, 1, 23, 59, 55, tzinfo=timezone(timedelta(hours=-5)))
    path = record(tmp_path / "night.spikes", run(), round(1e6 * evening.timestamp()))
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EST5")
        time.tzset()
        first = next(read_spikes(path, start=datetime.min.time()))
    time.tzset()
    assert first.start_us == 5_000_000


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": 13}, r"nothing at 13 s: it runs from 0.0 to 12.4 s, which is from 2026-01-1"),
        ({"start": BEGAN - timedelta(seconds=5), "duration": 5}, "nothing at 2026-01-15"),
        ({"start": datetime.min}, "start is out of range"),
        ({"start": -1}, "start must be from 0"),
        ({"start": float("nan")}, "start must be from 0"),
        ({"start": "noon"}, "start must be seconds, a datetime or a time"),
        ({"duration": 0}, "duration must be from"),
        ({"stream": "other"}, "holds no stream 'other'"),
    ],
)
def test_a_slice_that_cannot_be_is_refused(short, options, cause):
    with pytest.raises(StreamcodeError, match=cause):
        RecordingReader(short, **options)
