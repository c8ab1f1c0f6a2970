"""The commands on slices, folders and pipes."""

import os
import subprocess

import numpy as np
import pytest
import soundfile
from harness import CLIP, COMMAND, decoded, events, refusal, run, speech, summary, until

from streamcode import read_spikes

pytestmark = pytest.mark.slow


def test_decode_and_export_take_a_slice_of_a_split_recording(tmp_path):
    folder, bands = tmp_path / "night.spikes", tmp_path / "bands.npy"
    run("encode", CLIP, "-o", folder, "--split-every", 0.7)
    assert len(list(folder.iterdir())) == 5
    whole, chosen = list(read_spikes(folder)), ("--start", 1.2, "--duration", 1)
    report = summary("decode", folder, *chosen, "--bands", bands, "--reference", CLIP)
    np.testing.assert_array_equal(np.load(bands), decoded(whole)[240:440])
    assert (report["seconds"], report["lost_frames"]) == (1, 0)
    assert report["snr_db"] > 10
    run("export", folder, *chosen, "-o", tmp_path / "out.npz")
    times_us = events(whole)["time_us"]
    with np.load(tmp_path / "out.npz") as archive:
        expected_us = times_us[(times_us >= 1.2e6) & (times_us < 2.2e6)]
        np.testing.assert_array_equal(archive["events"]["t"], expected_us)
        assert (archive["start_us"], archive["duration_us"]) == (1.2e6, 2.2e6)


def test_channels_and_restarts_share_a_folder(tmp_path):
    soundfile.write(tmp_path / "in.wav", speech(4).reshape(2, -1).T, 16_000)
    for _ in range(2):
        run("encode", "in.wav", "--each-channel", "-o", "night/", "--split-every", 1, cwd=tmp_path)
    names = sorted(path.name for path in (tmp_path / "night").iterdir())
    assert names == [f"audio-{c}_00000{n}.spikes" for c in (1, 2) for n in (1, 2, 3, 4)]
    assert "choose with --stream" in refusal("decode", tmp_path / "night", status=2)
    last = tmp_path / "night" / names[-1]
    report = summary("decode", last, "--stream", "audio-2", "--bands", tmp_path / "out.npy")
    assert (report["seconds"], len(np.load(tmp_path / "out.npy"))) == (1, 200)


def test_a_recording_passes_through_a_pipe_while_reports_stay_out_of_it(tmp_path):
    done = subprocess.run([*COMMAND, "encode", CLIP, "-o", "-", "--json"], capture_output=True)
    assert b'"summary"' in done.stderr
    (tmp_path / "in.spikes").write_bytes(done.stdout)
    log = run("decode", "-", "--bands", tmp_path / "out.npy", input=done.stdout).stderr
    assert "standard input" not in log
    expected = decoded(read_spikes(tmp_path / "in.spikes"))
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected)


def test_decode_follows_a_pipe_as_it_comes_and_can_be_stopped(recording, start, tmp_path):
    data = recording.read_bytes()
    (tmp_path / "half.spikes").write_bytes(data[: len(data) - 100])
    expected = decoded(read_spikes(tmp_path / "half.spikes"))
    decoder = start("decode", "-", "--bands", tmp_path / "out.npy", stdin=subprocess.PIPE)
    with decoder.process.stdin as pipe:
        pipe.write(data[: len(data) - 100])
        pipe.flush()
        growing = tmp_path / "out.unfinished.npy"
        until(lambda: growing.exists() and len(np.load(growing)) == len(expected) - 2)
        decoder.stop()
    found = np.load(tmp_path / "out.npy")
    np.testing.assert_array_equal(found, expected[: len(found)])
    assert len(found) >= len(expected) - 2


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_terminal_is_refused_at_either_end():
    outer, inner = os.openpty()
    with open(outer), open(inner) as terminal:
        assert "but there is none" in refusal("decode", "-", stdin=terminal)
        command = [*COMMAND, "encode", CLIP, "-o", "-"]
        done = subprocess.run(command, stdout=terminal, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, "send it to a pipe or a file" in done.stderr) == (2, True)


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_decode_reads_a_serial_line_and_ends_with_the_run(recording, start):
    import tty

    outer, inner = os.openpty()
    tty.setraw(inner)
    with open(outer, "wb") as line, open(inner) as port:
        decoder = start("decode", "-", stdin=port)
        line.write(recording.read_bytes())
        line.flush()
        assert decoder.finish()["spikes"] == read_spikes(recording).whole().spike_count
