"""A recording's times on the wall clock, whatever its sound card's clock does."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pynwb
import pytest
from harness import CLIP, FROZEN, run, speech

from streamcode import Encoder, StreamcodeError, read_clock, read_spikes
from streamcode.formats.exporting import export
from streamcode.formats.recorder import Recorder

START_US = 1_800_000_000_000_000


def record(path, wall_us, seconds, frames=20, **options):
    """Packets come up to 30 ms after `wall_us` of their end, and now and then a second after."""
    encoder, random = Encoder(), np.random.default_rng(0)
    first, packet = encoder.process(speech(0)), encoder.process(speech(2)).cut(100, 100 + frames)
    recorder = Recorder(path, neuron_count=100, rule="error", spike_rate=400, live=True, **options)
    recorder.write(first)
    heard_us = 0
    for start in range(0, 200 * seconds, frames):
        late_us = 30_000 * random.random() ** 3 + 1e6 * (random.random() < 0.001)
        due_us = wall_us((start + frames) * 5000)
        heard_us = round(max(due_us + late_us, heard_us if heard_us < due_us + 2e6 else 0))
        piece = replace(packet, start_frame=start, readouts=(), heard_unix_us=heard_us)
        recorder.write(replace(piece, last=start + frames == 200 * seconds))
    recorder.close()
    return path


@pytest.mark.parametrize("drift", [-2e-4, 2e-4])
def test_a_drifting_card_is_followed_to_some_milliseconds(drift, tmp_path):
    def wall_us(times_us):
        return START_US + times_us * (1 + drift)

    clock = read_clock(record(tmp_path / "in", wall_us, 1200))
    times_us = np.arange(0, 1200e6, 1e6)
    assert abs(times_us[-1] * drift) > 200_000
    assert np.abs(clock.unix_us(times_us) - wall_us(times_us)).max() < 3000


def test_a_split_recording_follows_the_card_too(tmp_path):
    def wall_us(times_us):
        return START_US + times_us * 1.002

    folder, times_us = record(tmp_path / "in", wall_us, 60, split_every=7), np.arange(0, 60e6, 1e6)
    assert np.abs(read_clock(folder).unix_us(times_us) - wall_us(times_us)).max() < 12_000
    last = max(folder.iterdir())
    assert last.name == "stream_2027-01-15T08-00-56Z_000009.spikes"
    assert abs(read_clock(last).unix_us(58e6) - wall_us(58e6)) < 12_000


@pytest.mark.parametrize("split_every", [None, 15])
def test_a_slice_knows_that_the_wall_clock_was_set_back_later(split_every, tmp_path):
    path = record(
        tmp_path / "in", lambda t: START_US + t + 3600e6 * (t < 20e6), 40, split_every=split_every
    )
    packets = read_spikes(path, start=datetime.fromtimestamp(START_US / 1e6 + 3), duration=1)
    assert next(packets).start_us == pytest.approx(3e6, abs=10_000)
    assert packets.clock().unix_us(3e6) == read_clock(path).unix_us(3e6)


def test_a_pause_of_a_pipe_stays_in_its_place(tmp_path):
    def wall_us(times_us):
        return START_US + times_us + 60e6 * (times_us > 20e6)

    times_us = np.array([1e6, 19.9e6, 20.1e6, 39e6])
    found_us = read_clock(record(tmp_path / "in", wall_us, 40)).unix_us(times_us)
    np.testing.assert_allclose(found_us, wall_us(times_us), rtol=0, atol=10_000)


def test_time_never_runs_back_when_the_wall_clock_is_set_back(tmp_path):
    path = record(tmp_path / "in", lambda t: START_US + t + 3600e6 * (t < 20e6), 40)
    times_us = np.arange(0, 40e6, 1e5)
    found_us = read_clock(path).unix_us(times_us)
    np.testing.assert_allclose(found_us, START_US + times_us, rtol=0, atol=10_000)


def test_nwb_is_on_the_wall_clock(tmp_path):
    path = record(tmp_path / "in", lambda t: START_US + t * 1.002, 100)
    export(path, tmp_path / "out.nwb")
    last = read_spikes(path).whole().events[-1]
    with pynwb.NWBHDF5IO(tmp_path / "out.nwb") as file:
        nwb = file.read()
        time_s = nwb.units.get_unit_spike_times(int(last["neuron"]))[-1]
        found_us = 1e6 * (nwb.session_start_time.timestamp() + time_s)
    assert abs(found_us - START_US - 1.002 * last["time_us"]) < 20_000


def test_without_anchors_the_clock_runs_from_the_start(tmp_path):
    run("encode", CLIP, "-o", tmp_path / "in")
    for path in (tmp_path / "in", FROZEN / "v1.spikes"):
        clock, start_us = read_clock(path), read_spikes(path).header["start_unix_us"]
        assert len(clock.anchors) == 0
        assert clock.unix_us([0, 10**9]).tolist() == [start_us, start_us + 10**9]
    with pytest.raises(StreamcodeError, match="must be numbers"):
        clock.unix_us("noon")
