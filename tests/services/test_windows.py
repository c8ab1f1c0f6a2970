"""What is different on Windows. scripts/check-windows runs these, with a microphone called USB."""

import json
import sys

import pytest
from harness import ANY_PORT, CLIP, SPEECH, decoded, refusal, run
from hearing import let_pass, likeness_db

from streamcode import Encoder, Model, StreamcodeError, read_spikes, record, subscribe

pytestmark = pytest.mark.windows


def test_a_microphone_is_picked_by_a_part_of_its_name_and_hears_what_is_played(start, tmp_path):
    devices = map(json.loads, run("devices", "--json").stdout.splitlines())
    if len({device["through"] for device in devices if "USB" in device["name"]}) < 2:
        pytest.skip("needs a microphone called USB, which hears the loudspeaker")
    run("encode", CLIP, "-o", tmp_path / "clip")
    encoder = start("encode", "--mic", "--device=USB", "--duration=100", "-o", tmp_path / "out")
    encoder.expect("progress")
    run("decode", tmp_path / "clip", "--play")
    let_pass(encoder)
    assert likeness_db(CLIP, decoded(read_spikes(tmp_path / "out"))) > 6


def test_ctrl_c_leaves_every_output_complete(start, tmp_path):
    """A test cannot press Ctrl-C for one process alone, so that raises the signal itself."""
    code = """if True:
        import os, signal, threading, time
        from streamcode_services.cli import main
        def press():
            while not os.path.exists("press"):
                time.sleep(0.02)
            signal.raise_signal(signal.SIGINT)
        threading.Thread(target=press, daemon=True).start()
        main()
    """
    arguments = [*SPEECH * 9, "--publish", ANY_PORT, "-o", "out", "--state", "state", "--json"]
    encoder = start(command=[sys.executable, "-c", code, "encode", *arguments], cwd=tmp_path)
    encoder.expect("progress")
    (tmp_path / "press").touch()
    spikes, recording = encoder.finish()["spikes"], read_spikes(tmp_path / "out")
    assert (recording.whole().spike_count, recording.malformed) == (spikes, 0)
    assert Model.load(tmp_path / "state").learnt


def test_ipc_is_refused_for_its_cause():
    assert "Windows has no ipc://" in refusal("encode", CLIP, "--publish=ipc://feed", status=2)
    with pytest.raises(StreamcodeError, match="Windows has no ipc://"):
        subscribe("ipc://feed")


def test_log_lines_keep_their_letters_and_end_once(tmp_path):
    log = run("encode", CLIP, "-o", "Küche 厨房.spikes", cwd=tmp_path).stderr
    assert "Writing Küche 厨房.spikes\r\n" in log


@pytest.mark.parametrize("command", ["decode {} --wav out.wav", "export {} -o out.csv"])
def test_an_output_that_another_program_has_open_costs_neither_file(command, recording, tmp_path):
    words = [word.format(recording) for word in command.split()]
    run(*words, cwd=tmp_path)
    with (earlier := tmp_path / words[-1]).open("rb"):
        log = run(*words, cwd=tmp_path, status=1).stderr
    assert "another program has it open" in log
    assert earlier.with_stem("out.1").read_bytes() == earlier.read_bytes()


def test_a_second_encoder_cannot_take_a_recording_that_is_under_way(tmp_path):
    with record(tmp_path / "out.spikes", Encoder()):
        line = refusal("encode", CLIP, "-o", tmp_path / "out.spikes")
    assert "another program has it open" in line
