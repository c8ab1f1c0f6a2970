"""State and recordings outlive kills, damage and a full disk."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from harness import ANY_PORT, CLIP, PATIENCE_S, SPEECH, decoded, refusal, run, small_disk

from streamcode import Model, read_spikes


def test_fifty_kills_at_random_moments(tmp_path):
    script = Path(__file__).with_name("kill_encoders.py")
    subprocess.run([sys.executable, script, tmp_path, "50"], check=True, timeout=4 * PATIENCE_S)
    ages = []
    for attempt in range(50):
        ages.append(Model.load(tmp_path / f"{attempt}.state").age_frames)
        packets = list(read_spikes(tmp_path / f"{attempt}.spikes"))
        coded_s = float((tmp_path / f"{attempt}.seconds").read_text())
        assert packets[-1].end_us / 1e6 > coded_s - 1
        assert not any(packet.lost_frames for packet in packets)
        assert np.isfinite(decoded(packets)).all()
    assert ages == sorted(ages)
    assert ages[0] < ages[-1]


def test_a_state_resumes_and_serves_as_a_model(tmp_path):
    ages = []
    for _ in range(2):
        run("encode", CLIP, "--untrained", "--neurons=9", "--state=s", "-o", "out", cwd=tmp_path)
        ages.append(Model.load(tmp_path / "s").age_frames)
    assert ages[1] == 2 * ages[0] > 0
    run("encode", CLIP, "--model", "s", "-o", "out", cwd=tmp_path)
    assert read_spikes(tmp_path / "out").header["neuron_count"] == 9


def test_two_encoders_cannot_share_a_state(start, tmp_path):
    arguments = ("encode", CLIP, "--state", tmp_path / "state", "--publish", ANY_PORT)
    start(*arguments, "--wait-for", 1).endpoint()
    assert "another encoder is using" in refusal(*arguments)


@pytest.mark.parametrize("kept", [0, 5000])
def test_a_damaged_state_is_reported_and_kept(kept, tmp_path):
    state = tmp_path / "state"
    Model.shipped().save(state)
    os.truncate(state, kept)
    before = state.read_bytes()
    assert "left as it is" in refusal("encode", CLIP, "--state", state, "-o", tmp_path / "out")
    assert state.read_bytes() == before


def test_a_full_disk_leaves_the_recording_so_far(tmp_path):
    output = tmp_path / "out.spikes"
    arguments = ("encode", *SPEECH, "--untrained", "--neurons=10", "-o", output)
    log = run(*arguments, status=1, preexec_fn=small_disk).stderr
    assert "out.spikes: cannot write" in log.splitlines()[-1]
    assert read_spikes(output).whole().end_us > 1_000_000


@pytest.mark.parametrize(
    "arguments",
    [
        "encode {clip} --publish tcp://127.0.0.1:* --state old",
        "encode {clip} -o /dev/full",
        "decode {recording} --bands old",
        "decode {recording} --wav old",
        "export {recording} -o old.npz",
        "export {recording} -o old.csv",
        "export {recording} -o old.h5",
        "export {recording} -o old.nwb",
    ],
)
def test_a_full_disk_leaves_the_earlier_file(arguments, recording, tmp_path):
    words = [word.format(clip=CLIP, recording=recording) for word in arguments.split()]
    old = tmp_path / Path(words[-1]).name
    Model.shipped().save(old)
    before = old.read_bytes()
    log = run(*words, status=1, cwd=tmp_path, preexec_fn=small_disk).stderr
    assert f"{words[-1]}: cannot write" in log.splitlines()[-1]
    assert old.read_bytes() == before
    assert not list(tmp_path.glob("*.part*"))
