"""Each export, proved with the reader of its field."""

import csv

import h5py
import numpy as np
import pynwb
import pytest
from harness import decoded, refusal, run, speech, tonic_dataset

from streamcode import Encoder, preferred_frequencies, read_spikes, record, spread_events
from streamcode.datasets import SpikeDataset
from streamcode.formats.exporting import export
from streamcode.formats.recorder import Recorder


@pytest.fixture
def spikes(recording):
    return read_spikes(recording).whole()


@pytest.mark.heavy
def test_npz_goes_through_tonics_transforms(recording, spikes, tmp_path):
    import tonic

    run("export", recording, "-o", tmp_path / "out.NPZ")
    stored = np.load(tmp_path / "out.NPZ")
    assert stored["events"].dtype == tonic.datasets.SHD.dtype
    to_frames = tonic.transforms.ToFrame(
        tuple(stored["sensor_size"]), time_window=5000, start_time=0
    )
    frames = to_frames(stored["events"])[:, 0]
    assert len(frames) > 4900
    np.testing.assert_array_equal(frames, spikes.dense()[0][: len(frames)])


def test_csv(recording, spikes, tmp_path):
    export(recording, tmp_path / "out.csv")
    with (tmp_path / "out.csv").open() as file:
        rows = [(int(row["time_us"]), int(row["neuron"])) for row in csv.DictReader(file)]
    assert rows == spikes.events.tolist()


@pytest.mark.heavy
def test_h5_is_exact_in_tonics_loader(recording, spikes, tmp_path):
    export(recording, tmp_path / "out.h5")
    ((events, label),) = tonic_dataset(tmp_path / "out.h5")
    assert events[["t", "x"]].tolist() == spikes.events.tolist()
    assert label == 0


@pytest.mark.parametrize("seconds", [0, 2])
def test_nwb_is_valid_and_marks_gaps(seconds, tmp_path):
    encoder = Encoder()
    recorder = Recorder(tmp_path / "in", neuron_count=100, rule="error", spike_rate=400)
    heard = encoder.process(speech(seconds))
    for packet in (heard, encoder.skip(400), encoder.flush()):
        recorder.write(packet)
    recorder.close()
    export(tmp_path / "in", tmp_path / "out.nwb")
    assert not pynwb.validate(path=tmp_path / "out.nwb")
    with pynwb.NWBHDF5IO(tmp_path / "out.nwb") as file:
        nwb = file.read()
        assert (nwb.units is None) == (seconds == 0)
        for neuron in range(100 if seconds else 0):
            times_us = heard.events["time_us"][heard.events["neuron"] == neuron]
            np.testing.assert_allclose(nwb.units.get_unit_spike_times(neuron), times_us / 1e6)
        assert nwb.invalid_times[:].to_numpy().tolist() == [[seconds, seconds + 2]]


def test_every_format_can_be_spread_and_those_with_room_hold_the_gains(recording, spikes, tmp_path):
    for extension in ("npz", "npz", "csv", "h5"):
        run("export", recording, "-o", tmp_path / f"out.{extension}", "--spread")
    assert len(list(tmp_path.iterdir())) == 3
    wanted, stored = spread_events(spikes).tolist(), np.load(tmp_path / "out.npz")
    assert stored["events"][["t", "x"]].tolist() == wanted
    assert np.loadtxt(tmp_path / "out.csv", "i8,i8", delimiter=",", skiprows=1).tolist() == wanted
    assert SpikeDataset(tmp_path / "out.h5")[0][0][["t", "x"]].tolist() == wanted
    places = stored["gain_times_us"].searchsorted(5000 * np.arange(spikes.frames), "right") - 1
    np.testing.assert_array_equal(stored["gains"][places], spikes.gains)
    with h5py.File(tmp_path / "out.h5") as file:
        np.testing.assert_array_equal(file["extra/gains"][0], stored["gains"])
        np.testing.assert_allclose(file["extra/gain_times"][0], stored["gain_times_us"] / 1e6)


@pytest.mark.parametrize(("unrecorded_frames", "is_live"), [(0, 0), (300, 1), (130_000, 0)])
def test_nwb_relates_the_spikes_to_the_sound(unrecorded_frames, is_live, tmp_path):
    encoder = Encoder()
    if unrecorded_frames:
        encoder.skip(unrecorded_frames)
    with record(tmp_path / "in", encoder) as recorder:
        for piece in (packet := encoder.process(speech(8))).pieces(4):
            piece.heard_unix_us = 1_700_000_000_000_000 + piece.end_us if is_live else None
            recorder.write(piece)
    export(tmp_path / "in", tmp_path / "out.nwb")
    assert not pynwb.validate(path=tmp_path / "out.nwb")
    with pynwb.NWBHDF5IO(tmp_path / "out.nwb") as file:
        nwb = file.read()
        gains, bands = nwb.stimulus["gains"], nwb.stimulus["decoded_bands"]
        np.testing.assert_array_equal(gains.data[:], packet.gains)
        np.testing.assert_array_equal(bands.data[:], decoded([packet])[-1600:])
        times_s = (unrecorded_frames + np.arange(1600)) / 200
        np.testing.assert_allclose(bands.get_timestamps(), times_s, atol=1e-6)
        assert (bands.rate is None) == is_live
        np.testing.assert_allclose(nwb.units["preferred_hz"][:], preferred_frequencies(packet))
        assert nwb.units["readout"][:].shape == (100, 25)


@pytest.mark.heavy
def test_nwb_with_a_subject_has_no_critical_finding(recording, tmp_path):
    import nwbinspector

    def critical(*options):
        log = run("export", recording, "-o", tmp_path / "out.nwb", *options).stderr
        return findings(), "--subject-species" in log

    def findings():
        options = {"importance_threshold": "CRITICAL", "config": nwbinspector.load_config("dandi")}
        found = nwbinspector.inspect_nwbfile(tmp_path / "out.nwb", **options)
        return [each.check_function_name for each in found]

    assert critical() == (["check_subject_exists"], True)
    assert critical("--subject-id=S1", "--subject-age=P18Y/") == (
        ["check_subject_species_exists"],
        True,
    )
    with record(tmp_path / "silence", encoder := Encoder()) as recorder:
        recorder.write(encoder.process(np.zeros(16_000)))
    subject = {"subject_id": "S1", "age": "P11M/P1YT1H", "species": "Homo sapiens"}
    for source in (recording, tmp_path / "silence"):
        export(source, tmp_path / "out.nwb", subject=subject)
        assert findings() == []


def test_each_nwb_file_of_a_run_has_its_own_identifier(recording, tmp_path):
    identifiers = set()
    for spread in (False, True):
        export(recording, tmp_path / "out.nwb", spread=spread)
        with h5py.File(tmp_path / "out.nwb") as file:
            identifiers.add(file["identifier"][()])
            assert file["general/session_id"].asstr()[()] == read_spikes(recording).header["run"]
    assert len(identifiers) == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-o a.nwb --subject-id S1", "--subject-age"),
        ("-o a.nwb --subject-id S1 --subject-age 30", "ISO 8601"),
        ("-o a.nwb --subject-id S1 --subject-age P3Y --subject-species dog", "Latin name"),
        ("-o a.nwb --subject-id S1 --subject-age P2Y/P18M", "lower to the higher"),
        ("-o a.nwb --subject-id S1 --subject-age P1.5Y/P3Y", "whole years"),
        ("-o a.csv --subject-id S1 --subject-age P3Y", "only a .nwb"),
    ],
)
def test_a_subject_that_archives_would_refuse(options, cause, recording, tmp_path):
    assert cause in refusal("export", recording, *options.split(), cwd=tmp_path, status=2)


@pytest.mark.heavy
def test_a_long_recording_is_whole_in_every_format(tmp_path):
    packet = Encoder(spike_rate=3000).process(speech(120))
    assert packet.spike_count > 260_000
    recorder = Recorder(tmp_path / "in", neuron_count=100, rule="error", spike_rate=3000)
    recorder.write(packet)
    recorder.close()
    for extension in ("npz", "csv", "h5", "nwb"):
        export(tmp_path / "in", tmp_path / f"out.{extension}")
    wanted = packet.events.tolist()
    assert np.load(tmp_path / "out.npz")["events"][["t", "x"]].tolist() == wanted
    assert np.loadtxt(tmp_path / "out.csv", "i8,i8", delimiter=",", skiprows=1).tolist() == wanted
    assert tonic_dataset(tmp_path / "out.h5")[0][0][["t", "x"]].tolist() == wanted
    assert SpikeDataset(tmp_path / "out.h5")[0][0][["t", "x"]].tolist() == wanted
    with h5py.File(tmp_path / "out.nwb") as file:
        by_neuron = np.sort(packet.events, order=["neuron", "time_us"])["time_us"]
        np.testing.assert_allclose(file["units/spike_times"], by_neuron / 1e6)
