"""Recordings of a signal: decoded to rows, exported, and frozen."""

import csv
import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from harness import FROZEN, LOSSLESS, decoded, events, refusal, summary
from recorded import START_US, check_slice, frames_of

import streamcode
from streamcode import Encoder, Model, SignalShape, StreamcodeError, read_spikes, snr_db
from streamcode.datasets import SpikeDataset
from streamcode.formats import SIGNAL, Output, Recorder, RecordingReader, export
from streamcode_services.decoder.outputs import Files, Outputs
from streamcode_services.decoder.reference import Reference

SHAPE = SignalShape(
    names=("=1+1", "a/b;@c", "3"),
    units=("mV", "", "°C"),
    offsets=(0, -2, 1e9),
    scales=(1, 5, 0.01),
    sample_rate_hz=360,
    frame_samples=4,
    leak_hz=10,
)
HOLE = slice(1200, 1240)


@cache
def rows():
    """3,601 rows, which leave the last frame incomplete, with a hole."""
    times_s = np.arange(3601)[:, None] / 360
    samples = SHAPE.to_samples(np.sin(2 * np.pi * times_s * [1, 2, 3]))
    samples[HOLE] = np.nan
    return samples


@cache
def run():
    encoder = Encoder(Model.untrained(neurons=30, shape=SHAPE), spike_rate=300)
    return encoder.about, [*encoder.process_with_gaps(rows()), encoder.flush()]


def record(path, **options):
    with Recorder(path, **run()[0], **options) as recorder:
        for packet in run()[1]:
            recorder.write(replace(packet, heard_unix_us=START_US + packet.end_us))
    return path


def expected_rows():
    samples = SHAPE.to_samples(decoded(run()[1]))[:3601]
    samples[HOLE] = np.nan
    return samples


def saved(path, pairs, shape=SHAPE):
    outputs = Outputs(Files(None, None, Output(path, SIGNAL)), None, play=False, live=False)
    with outputs.opened():
        outputs.start_run(shape)
        for packet, estimate in pairs:
            outputs.expect(packet)
            outputs.write(estimate)
        outputs.whole = True
    return path


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return record(tmp_path_factory.mktemp("signal") / "in.spikes")


def test_decode_gives_each_row_in_its_units_and_scores_them(recording, tmp_path):
    np.save(tmp_path / "in.npy", rows())
    out = ("--signal", tmp_path / "out.npy", "--reference", tmp_path / "in.npy")
    report, found = summary("decode", recording, *out), np.load(tmp_path / "out.npy")
    np.testing.assert_array_equal(found, expected_rows())
    known = ~np.isnan(found[:, 0])
    assert report["snr_db"] == pytest.approx(snr_db(rows()[known], found[known]), abs=0.05)
    assert report["snr_db"] > 6


@pytest.mark.slow
def test_a_live_decoder_gives_the_same_rows(recording, start, tmp_path):
    replay = start("replay", recording, *LOSSLESS)
    summary("decode", replay.endpoint(), "--once", "--signal", tmp_path / "out.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected_rows())


def test_lost_rows_are_missing_and_an_empty_last_packet_can_state_the_padding(tmp_path):
    first, _, *rest, last = (piece for each in run()[1] for piece in each.pieces(100))
    rest[0] = replace(rest[0], lost_frames=100)
    ending = [replace(last, last=False, padding=0), last.cut(last.frames, last.frames)]
    decoder = streamcode.Decoder()
    pairs = ((packet, decoder.process(packet)) for packet in (first, *rest, *ending))
    found = np.load(saved(tmp_path / "out.npy", pairs))
    assert np.flatnonzero(np.isnan(found[:, 0])).tolist() == [*range(400, 800), *range(1200, 1240)]
    assert len(found) == 3601


def test_csv_keeps_its_digits_and_its_header_stays_text(recording, tmp_path):
    path = saved(tmp_path / "out.csv", RecordingReader(recording).decoded())
    with path.open() as file:
        assert next(csv.reader(file)) == ["'=1+1", "a/b;'@c", "column 3"]
    found = streamcode.read_signal(path, sample_rate_hz=360).samples
    np.testing.assert_allclose(
        (found - SHAPE.offsets) / SHAPE.scales,
        (expected_rows() - SHAPE.offsets) / SHAPE.scales,
        atol=2e-5,
    )


def test_only_our_own_array_is_replaced(tmp_path):
    np.save(tmp_path / "ecg.npy", rows())
    for _ in range(2):
        saved(tmp_path / "ecg.npy", [])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["ecg.1.npy", "ecg.npy"]
    np.testing.assert_array_equal(np.load(tmp_path / "ecg.1.npy"), rows())


def test_what_is_for_the_other_kind_is_refused(recording, tmp_path):
    line = refusal("decode", recording, "--play", status=2)
    assert "--play is for sound, but this is a signal" in line
    with pytest.raises(StreamcodeError, match="these spikes are of sound"):
        saved(tmp_path / "out.npy", [], streamcode.FilterbankShape())
    assert not list(tmp_path.iterdir())
    np.save(tmp_path / "in.npy", rows())
    with pytest.raises(StreamcodeError, match="is a signal, but the spikes are of sound"):
        Reference([tmp_path / "in.npy"], None).bands(next(read_spikes(FROZEN / "v1.spikes")))


@pytest.mark.parametrize("split_every", [None, 1.7])
def test_slices_and_folders_of_a_signal(split_every, tmp_path):
    path = record(tmp_path / "in", true_times=True, split_every=split_every)
    np.testing.assert_array_equal(frames_of(path), decoded(run()[1]))
    assert read_spikes(path, start=9).whole().padding == 3
    for start_s, duration_s in [(0.011112, 1), (3.3, 0.2), (7.77, 5)]:
        check_slice(path, start_s, duration_s)


def test_exports_state_the_signal(recording, tmp_path):
    spikes = events(run()[1])
    for name in ("out.npz", "out.csv", "out.h5", "out.npz"):
        assert export(recording, tmp_path / name, spread=name == "out.csv") == len(spikes)
    assert len(list(tmp_path.iterdir())) == 3
    with np.load(tmp_path / "out.npz") as archive:
        np.testing.assert_array_equal(archive["events"]["t"], spikes["time_us"])
        assert json.loads(str(archive["signal"]))["units"] == list(SHAPE.units)
    spread_us = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1, dtype=int)[:, 0]
    np.testing.assert_array_equal(SHAPE.frame_at(spread_us), SHAPE.frame_at(spikes["time_us"]))
    assert SpikeDataset(tmp_path / "out.h5").shape == SHAPE


@pytest.mark.heavy
@pytest.mark.parametrize("is_dated", [False, True])
def test_nwb_has_each_column_with_its_name_and_unit(is_dated, tmp_path):
    import nwbinspector
    import pynwb

    path, subject = tmp_path / "out.nwb", {"subject_id": "S1", "age": "P30Y"}
    source = record(tmp_path / "in", true_times=is_dated)
    export(source, path, subject=subject | {"species": "Homo sapiens"}, start=2 * is_dated)
    first = 720 * is_dated
    with pynwb.NWBHDF5IO(path) as file:
        nwb = file.read()
        names = ["decoded_=1+1", "decoded_a_b;@c", "decoded_3"]
        assert [nwb.stimulus[name].unit for name in names] == ["mV", "unknown", "°C"]
        found = np.column_stack([nwb.stimulus[name].data[:] for name in names])
        np.testing.assert_array_equal(found, expected_rows()[first:])
        times_s = nwb.stimulus["decoded_3"].get_timestamps()[:]
        np.testing.assert_allclose(times_s, np.arange(first, 3601) / 360, atol=2e-6)
        assert set(nwb.units["preferred_column"][:]) == set(SHAPE.names)
    options = {"importance_threshold": "CRITICAL", "config": nwbinspector.load_config("dandi")}
    assert not list(nwbinspector.inspect_nwbfile(path, **options))


def test_the_frozen_files_of_version_3_open_whole(tmp_path):
    expected, recording = np.load(FROZEN / "expected-v3.npz"), read_spikes(FROZEN / "v3.spikes")
    assert (recording.header["version"], recording.shape) == (3, SHAPE)
    np.testing.assert_array_equal(recording.whole().events, expected["events"])
    pairs = RecordingReader(FROZEN / "v3.spikes").decoded()
    found = np.load(saved(tmp_path / "out.npy", pairs))
    np.testing.assert_allclose(found[::10], expected["every_tenth_row"], rtol=0, atol=1e-4)
    dataset = SpikeDataset(FROZEN / "export-v3.h5")
    assert dataset.shape == SHAPE
    np.testing.assert_array_equal(dataset[0][0]["t"], expected["events"]["time_us"])


def test_a_restart_with_another_scale_is_named_as_the_cause(tmp_path):
    for scale in (1, 2):
        encoder = Encoder(Model.untrained(neurons=30, shape=replace(SHAPE, scales=(scale,) * 3)))
        with streamcode.record(tmp_path, encoder, split_every=60) as recorder:
            recorder.write(encoder.process(rows()[:400]))
    with pytest.raises(StreamcodeError, match=r"signal_000002.* scales .*--state.*--start"):
        list(read_spikes(tmp_path))


@pytest.mark.parametrize("length", [3600, 3601])
def test_a_split_signal_keeps_the_missing_rows_at_its_ends(tmp_path, length):
    samples = rows()[:length].copy()
    samples[:800] = samples[-800:] = np.nan
    encoder = Encoder(Model.untrained(neurons=30, shape=SHAPE))
    packets = [*encoder.process_with_gaps(samples), encoder.flush()]
    with streamcode.record(tmp_path, encoder, split_every=1) as recorder:
        for packet in packets:
            recorder.write(packet)
    expected = streamcode.decoded_signal(packets)
    assert len(expected) == length
    np.testing.assert_array_equal(streamcode.decoded_signal(read_spikes(tmp_path)), expected)
