"""Every command, with a filterbank that is not the default one."""

import json
import re
import shutil

import h5py
import numpy as np
import pytest
import soundfile
from harness import ANY_PORT, CLIP, LOSSLESS, events, refusal, run, summary
from manual import follow

import streamcode
from streamcode import FilterbankShape, Model
from streamcode.datasets import SpikeDataset

OPTIONS = "--sample-rate=192000 --low-hz=15000 --band-count=40 --window-ms=2 --frame-ms=1".split()  # noqa: SIM905
SHAPE = FilterbankShape(sample_rate_hz=192_000, low_hz=15e3, band_count=40, window_ms=2, frame_ms=1)

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    """Two seconds of sweeps from 80 down to 30 kHz, recorded at 250 kHz."""
    times_s = np.arange(500_000) / 250_000 % 0.05
    sweeps = np.sin(2 * np.pi * (80e3 * times_s - 2.5e6 * times_s**2))
    envelope = np.sin(np.pi * np.minimum(times_s / 0.01, 1)) ** 2
    hiss = np.random.default_rng(0).normal(0, 1e-4, len(times_s))
    path = tmp_path_factory.mktemp("calls") / "calls.wav"
    soundfile.write(path, 0.3 * envelope * sweeps + hiss, 250_000)
    return path


@pytest.mark.posix
def test_the_manuals_examples_work_and_ultrasound_goes_through_every_command(
    calls, tmp_path, start
):
    printed = "".join(follow("docs/filterbanks.md", tmp_path))
    voice_db, music_db, bats_db = map(float, re.findall(r"SNR in all +([\d.]+)", printed))
    assert min(voice_db, music_db, bats_db) > 12
    model, spikes, wav = (tmp_path / name for name in ("bats.npz", "a.spikes", "a.wav"))
    assert Model.load(model).shape == SHAPE
    coding = ("--model", model, "--spike-rate=1600")
    coded = summary("encode", calls, "-o", spikes, *coding)
    outputs = ("--wav", wav, "--bands", tmp_path / "a.npy", "--reference", calls)
    for _ in range(2):  # The second replaces the outputs of the first.
        report = summary("decode", spikes, *outputs)
    assert (report["seconds"], report["spikes"]) == (coded["seconds"], coded["spikes"])
    assert report["seconds"] == 2
    assert report["snr_db"] > 6
    assert [np.load(path).shape for path in tmp_path.glob("*.npy")] == [(2000, 40)]
    sound, rate_hz = soundfile.read(wav)
    assert (len(sound), rate_hz) == (384_000, 192_000)
    power = np.abs(np.fft.rfft(sound)) ** 2
    assert power[2 * 35_000 : 2 * 75_000].sum() > 0.9 * power.sum()

    packets = list(streamcode.read_spikes(spikes))
    received = list(streamcode.subscribe(start("replay", spikes, *LOSSLESS).endpoint()))
    np.testing.assert_array_equal(events(received), events(packets))
    assert {packet.shape for packet in received} == {SHAPE}
    assert (events(packets)["time_us"] % 5000).any()

    run("plot", spikes, "--reference", calls)
    for name in ("a.npz", "a.h5", "a.nwb"):
        run("export", spikes, "-o", tmp_path / name)
    assert FilterbankShape(**json.loads(str(np.load(tmp_path / "a.npz")["filterbank"]))) == SHAPE
    assert SpikeDataset(tmp_path / "a.h5").shape == SHAPE
    with h5py.File(tmp_path / "a.nwb") as file:
        assert json.loads(file["general/notes"][()])["filterbank"]["frame_ms"] == 1

    (tmp_path / "clips/bat").mkdir(parents=True)
    shutil.copy(calls, tmp_path / "clips/bat")
    run("convert", tmp_path / "clips", "-o", tmp_path / "clips.h5", *coding)
    clip = SpikeDataset(tmp_path / "clips.h5").clip(0)
    direct = streamcode.encode_clip(calls, Model.load(model), spike_rate=1600)
    np.testing.assert_array_equal(clip.events, direct.events)
    np.testing.assert_allclose(*map(streamcode.decoded_bands, (clip, direct)), atol=1e-4)


def test_a_decoder_follows_without_an_option_and_a_state_keeps_its_shape(calls, tmp_path, start):
    state = ("--state", tmp_path / "state.npz")
    encoder = start("encode", calls, "--untrained", *OPTIONS, *state, *LOSSLESS)
    report = summary("decode", encoder.endpoint(), "--once")
    assert (report["spikes"], report["seconds"]) == (encoder.finish()["spikes"], 2)
    assert report["snr_db"] is not None
    run("encode", calls, *state, "-o", tmp_path / "a.spikes")
    assert streamcode.read_spikes(tmp_path / "a.spikes").shape == SHAPE
    other = ("--untrained", "--band-count=30", "-o", tmp_path / "b.spikes")
    assert "has 40 bands from 15000" in run("encode", calls, *state, *other, status=2).stderr


def test_files_are_completed_when_the_next_run_has_another_filterbank(tmp_path, start, ipc):
    decoder = start("decode", ipc, "--wav", tmp_path / "a.wav")
    publishing = ("--publish", ipc, "--fast", "--wait-for=1", "--duration=1")
    run("encode", CLIP, "--model=voice", *publishing)
    start("encode", CLIP, *publishing)
    assert decoder.finish(1)["seconds"] == 1
    assert "the new run has 25 bands" in decoder.log
    assert soundfile.info(tmp_path / "a.wav").duration == 1


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        (["--band-count=40"], "need --untrained"),
        (["--untrained", "--band-count=128", "--window-ms=10"], "or a higher --low-hz"),
        (["--untrained", "--sample-rate=44100"], "set --frame-ms to 10"),
        (["--untrained", "--high-hz=nan"], "--high-hz must be"),
    ],
)
def test_a_refusal_names_the_options(options, advice):
    assert advice in refusal("encode", CLIP, "--publish", ANY_PORT, *options, status=2)
