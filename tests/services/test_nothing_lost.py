"""State and recordings outlive kills, damage and a full disk."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from harness import ANY_PORT, CLIP, PATIENCE_S, ROOT, SPEECH, refusal, run, small_disk

from streamcode import Model, read_spikes
from streamcode_recordings import FOLDER


@pytest.mark.slow
@pytest.mark.posix
def test_kills_at_random_moments():
    """The script itself opens every file that is left. Lost work, being a time, is not judged."""
    command = [sys.executable, "-m", "benchmarks.robustness.kills", FOLDER, "--kills"]
    lines = subprocess.check_output([*command, "40", "20", "3"], cwd=ROOT, timeout=4 * PATIENCE_S)
    encoders, decoders, conversions = map(json.loads, lines.splitlines())
    assert max(encoders["lost_s"], decoders["lost_s"]) < 1
    assert conversions["kills"] == 3


def test_a_state_resumes_and_serves_as_a_model(tmp_path):
    ages = []
    for _ in range(2):
        run("encode", CLIP, "--untrained", "--neurons=9", "--state=s", "-o", "out", cwd=tmp_path)
        ages.append(Model.load(tmp_path / "s").age_frames)
    assert ages[1] == 2 * ages[0] > 0
    run("encode", CLIP, "--model", "s", "-o", "out", cwd=tmp_path)
    assert read_spikes(tmp_path / "out").header["neuron_count"] == 9


def test_a_failed_run_neither_leaves_nor_changes_a_state(tmp_path):
    run("encode", "-", "-o", "out", "--state", "new", cwd=tmp_path, input=b"", status=1)
    assert not (tmp_path / "new").exists()
    Model.shipped().save(tmp_path / "old")
    before = (tmp_path / "old").read_bytes()
    (tmp_path / "rule.py").write_text(
        "import itertools, streamcode\n"
        "frames = itertools.count()\n"
        "class Failing(streamcode.LearningRule):\n"
        "    def fire(self, frame, gain):\n"
        "        return [1 // (2500 - next(frames)) * 0]\n"
    )
    options = "-o", "out", "--state", "old", "--rule", "rule.py:Failing"
    done = run("encode", *[CLIP] * 9, *options, cwd=tmp_path, status=1)
    assert "Writing out" in done.stderr
    assert (tmp_path / "old").read_bytes() == before


@pytest.mark.posix
def test_many_channels_get_more_open_files_than_the_usual_limit(tmp_path):
    def few_files():
        import resource

        resource.setrlimit(resource.RLIMIT_NOFILE, (40, 1000))

    arguments = ("-", "--raw-channels=30", "--each-channel", "-o", "out", "--state", "state")
    run("encode", *arguments, cwd=tmp_path, input=bytes(48_000), preexec_fn=few_files)
    assert read_spikes(tmp_path / "out-30").whole().frames == 10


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


@pytest.mark.posix
def test_a_full_disk_leaves_the_recording_so_far(tmp_path):
    output = tmp_path / "out.spikes"
    arguments = ("encode", *SPEECH, "--untrained", "--neurons=10", "-o", output)
    log = run(*arguments, status=1, preexec_fn=small_disk).stderr
    assert "out.spikes: cannot write" in log.splitlines()[-1]
    assert read_spikes(output).whole().end_us > 1_000_000


@pytest.mark.slow
@pytest.mark.posix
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
