"""Microphones, loudspeakers and sound servers that go away, stall or give nothing."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from itertools import pairwise

import pytest
from harness import CLIP, PATIENCE_S, SPEECH, decoded, run, until
from hearing import let_pass, likeness_db

from streamcode import read_spikes


def listening(room, start, tmp_path, *options):
    encoder = start("encode", "--mic", "-o", tmp_path / "out", *options, env=room.env)
    encoder.expect("progress")
    return encoder


@pytest.mark.slow
def test_the_server_stops_and_starts_again(room, start, tmp_path):
    encoder = listening(room, start, tmp_path)
    room.close()
    encoder.expect("progress", lambda line: line["gap_frames"] > 200)
    room.open()
    until(lambda: "is back" in encoder.log)
    room.play(CLIP)
    let_pass(encoder)
    report, packets = encoder.stop(), list(read_spikes(tmp_path / "out"))
    assert "has gone" in encoder.log
    assert sum(packet.frames for packet in packets if packet.gap) == report["gap_frames"]
    back = next(after for gap, after in pairwise(packets) if gap.gap and not after.gap)
    assert likeness_db(CLIP, decoded(packets)[back.start_frame :]) > 10


@pytest.mark.slow
def test_a_sound_card_goes_away_and_comes_back(card_room, start, tmp_path):
    encoder = start("encode", "--mic", "-o", tmp_path / "out", env=card_room.card_env)
    encoder.expect("progress")
    card_room.close()
    encoder.expect("progress", lambda line: line["gap_frames"] > 200)
    card_room.open()
    until(lambda: "is back: default" in encoder.log)


@pytest.mark.slow
@pytest.mark.parametrize("options", [(), ("--device", "Headset")])
def test_no_other_source_stands_in_for_one_that_has_gone(options, room, start, tmp_path):
    room.plug_in("desk")
    headset = room.plug_in_microphone("usb", "Headset", "desk.monitor")
    room.plug_in_microphone("inner", "Laptop", "room.monitor")
    room.set_default("usb")
    encoder = listening(room, start, tmp_path, *options)
    loud = ["pacat", "-d", "room", "/dev/urandom"]
    with subprocess.Popen(loud, env=room.env) as noise:
        try:
            let_pass(encoder)
            room.pactl(f"unload-module {headset}")
            encoder.expect("progress", lambda line: line["gap_frames"] > 400)
            room.set_default("inner")
            room.plug_in_microphone("usb", "Headset", "desk.monitor")
            until(lambda: "is back: Headset" in encoder.log)
            let_pass(encoder)
            assert encoder.lines[-1]["spikes"] == 0
        finally:
            noise.kill()
    room.play(CLIP, "desk")
    let_pass(encoder)
    encoder.stop()
    assert likeness_db(CLIP, decoded(read_spikes(tmp_path / "out"))) > 10


@pytest.mark.slow
def test_a_move_that_the_user_makes_is_followed_logged_and_kept(room, start, tmp_path):
    room.plug_in("desk")
    room.plug_in_microphone("usb", "Headset", "desk.monitor")
    encoder = listening(room, start, tmp_path)
    room.move_listener("usb")
    until(lambda: " to Headset" in encoder.log)
    room.play(CLIP, "desk")
    assert encoder.stop()["spikes"] > 500
    again = run("encode", "--mic", "--duration=0.1", "-o", tmp_path / "again", env=room.env)
    assert "Listening to Headset" in again.stderr


@pytest.mark.slow
def test_zeros_and_a_loudspeakers_monitor_are_reported(room, start, tmp_path):
    encoder = listening(room, start, tmp_path)
    until(lambda: "only zeros for 3 s. It may be muted" in encoder.log)
    assert "hears what the loudspeakers play" in encoder.log
    room.play(CLIP)
    until(lambda: "gives sound now" in encoder.log)


@pytest.mark.slow
def test_overruns_are_counted_and_leave_a_gap(room, start, tmp_path):
    os.mkfifo(tmp_path / "out")
    reader = os.open(tmp_path / "out", os.O_RDONLY | os.O_NONBLOCK)
    blocker = os.open(tmp_path / "out", os.O_WRONLY | os.O_NONBLOCK)
    encoder = listening(room, start, tmp_path)
    with suppress(BlockingIOError):
        while True:
            os.write(blocker, b"\0")
    # The output is stuck for longer than the microphone's queue of 5 s.
    run("encode", "--mic", "--duration", 8, "-o", tmp_path / "clock", env=room.env)
    os.read(reader, 1 << 20)
    # An overrun is counted at once, but its gap only after the sound that was queued before it.
    encoder.expect("progress", lambda line: line["overruns"])
    assert encoder.expect("progress", lambda line: line["gap_frames"])["overruns"] > 0
    os.close(blocker)
    os.close(reader)


@pytest.mark.slow
def test_playing_goes_on_when_the_server_is_back(room, recording, start, tmp_path):
    player = start("decode", recording, "--play", "--bands", tmp_path / "bands.npy", env=room.env)
    player.expect("progress")
    room.close()
    until(lambda: "loudspeaker has gone" in player.log)
    room.open()
    until(lambda: "loudspeaker is back" in player.log)
    assert listening(room, start, tmp_path).expect("progress", lambda line: line["spikes"] > 100)
    assert player.stop(signal.SIGINT)["event"] == "summary"


@pytest.mark.slow
def test_playing_answers_ctrl_c_while_the_server_is_frozen(room, start, tmp_path):
    run("encode", *SPEECH * 20, "-o", tmp_path / "long")
    player = start("decode", tmp_path / "long", "--play", env=room.env)
    player.expect("progress")
    room.server.send_signal(signal.SIGSTOP)
    try:
        until(lambda: "loudspeaker has gone" in player.log)
        assert player.stop(signal.SIGINT)["seconds"] < 400
    finally:
        room.server.send_signal(signal.SIGCONT)


def test_a_fatal_message_of_a_c_library_reaches_the_log(card_room):
    code = """if True:
        import ctypes
        from streamcode import FilterbankShape
        from streamcode.audio.conditioner import Intake
        from streamcode_services.sound.microphone import Microphone
        intake = Intake(None, FilterbankShape())
        microphone = Microphone(None, intake=intake, channels=None, block_ms=20)
        microphone.open()
        for block in microphone.blocks(False, bool):
            ctypes.CDLL(None)["__assert_fail"](b"the roof holds", b"house.c", 1, b"main")
    """
    options = {"env": card_room.card_env, "capture_output": True, "timeout": PATIENCE_S}
    assert b"the roof holds" in subprocess.run([sys.executable, "-c", code], **options).stderr
