"""A real microphone and loudspeaker: PortAudio on a private PulseAudio server."""

import json
import os
import re
import signal
import subprocess
from contextlib import suppress

import numpy as np
import soundfile
from harness import ANY_PORT, CLIP, SPEECH, decoded, refusal, run, until

from streamcode import Filterbank, read_audio, read_spikes, snr_db


def likeness_db(path, estimate):
    """The median SNR of a file's half seconds, each at its best place: a busy server may skip."""
    bands = Filterbank().process(read_audio(path))
    windows = np.lib.stride_tricks.sliding_window_view(estimate, (100, 25))[:, 0]
    parts = np.split(bands[: len(bands) // 100 * 100], len(bands) // 100)
    return np.median(
        [snr_db(p, windows[np.square(windows - p).sum((1, 2)).argmin()]) for p in parts]
    )


def let_pass(encoder):
    """Until all that has been played so far is coded."""
    count = len(encoder.lines)
    until(lambda: len(encoder.lines) >= count + 2)


def test_a_recording_comes_back_through_microphone_encoder_and_decoder(room, start, tmp_path):
    encoder = start("encode", "--mic", "--publish", ANY_PORT, "--wait-for", 1, env=room.env)
    decoder = start("decode", encoder.endpoint(), "--once", "--bands", tmp_path / "bands.npy")
    decoder.expect("joined")
    room.play(SPEECH[0])
    let_pass(encoder)
    spikes, report = encoder.stop(signal.SIGINT)["spikes"], decoder.finish()
    assert (report["spikes"], report["lost_frames"]) == (spikes, 0)
    assert likeness_db(SPEECH[0], np.load(tmp_path / "bands.npy")) > 10
    assert likeness_db(SPEECH[3], np.load(tmp_path / "bands.npy")) < 6


def test_the_microphone_goes_away_and_comes_back(room, start, tmp_path):
    encoder = start("encode", "--mic", "-o", tmp_path / "out", env=room.env)
    encoder.expect("progress")
    room.close()
    encoder.expect("progress", lambda line: line["gap_frames"] > 200)
    room.open()
    until(lambda: "is back" in encoder.log)
    room.play(CLIP)
    let_pass(encoder)
    report, packets = encoder.stop(), list(read_spikes(tmp_path / "out"))
    assert "has gone" in encoder.log
    assert sum(packet.frames for packet in packets if packet.gap) == report["gap_frames"]
    after = max(packet.end_frame for packet in packets if packet.gap)
    assert likeness_db(CLIP, decoded(packets)[after:]) > 10


def test_overruns_are_counted_and_leave_a_gap(room, start, tmp_path):
    os.mkfifo(tmp_path / "out")
    reader = os.open(tmp_path / "out", os.O_RDONLY | os.O_NONBLOCK)
    blocker = os.open(tmp_path / "out", os.O_WRONLY | os.O_NONBLOCK)
    encoder = start("encode", "--mic", "-o", tmp_path / "out", env=room.env)
    encoder.expect("progress")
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


def test_one_channel_of_a_microphone(room, start, tmp_path):
    sounds = [read_audio(path)[:47_000] for path in (SPEECH[0], CLIP)]
    soundfile.write(tmp_path / "two.wav", np.column_stack(sounds), 16_000)
    encoder = start("encode", "--mic", "--channel", 2, "-o", tmp_path / "out", env=room.env)
    encoder.expect("progress")
    room.play(tmp_path / "two.wav")
    let_pass(encoder)
    encoder.stop()
    assert likeness_db(CLIP, decoded(read_spikes(tmp_path / "out"))) > 10


def test_each_channel_of_a_microphone(room, start, tmp_path):
    room.plug_in("array", "channel_map=rear-left,front-left,rear-right,front-right")
    room.pactl("set-default-source array.monitor")
    sounds = [np.zeros(47_000), read_audio(SPEECH[0])[:47_000], np.zeros(47_000), read_audio(CLIP)]
    soundfile.write(tmp_path / "four.wav", np.column_stack([s[:47_000] for s in sounds]), 16_000)
    encoder = start("encode", "--mic", "--each-channel", "-o", tmp_path / "out", env=room.env)
    encoder.expect("progress")
    room.play(tmp_path / "four.wav", "array", "--no-remap")
    let_pass(encoder)
    assert encoder.stop()["streams"] == 4
    heard = [read_spikes(tmp_path / f"out-{number}").whole() for number in (1, 2, 3, 4)]
    assert [packet.spike_count > 0 for packet in heard] == [False, True, False, True]
    assert likeness_db(CLIP, decoded(read_spikes(tmp_path / "out-4"))) > 10


def test_channels_that_the_server_would_mix_are_refused_and_can_be_piped(room, start, tmp_path):
    room.plug_in("array", "channel_map=aux0,aux1,aux2")
    room.pactl("set-default-source array.monitor")
    line = refusal("encode", "--mic", "--each-channel", "-o", tmp_path / "out", env=room.env)
    advice = re.search(r"would mix .* pipe it: (.*) \| streamcode (.*)", line)
    recorder = subprocess.Popen(advice[1].split(), env=room.env, stdout=subprocess.PIPE)
    encoder = start(
        *advice[2].split(), "--each-channel", "-o", tmp_path / "out", stdin=recorder.stdout
    )
    encoder.expect("progress")
    soundfile.write(tmp_path / "three.wav", np.outer(read_audio(CLIP), [0, 1, 0]), 16_000)
    room.play(tmp_path / "three.wav", "array", "--no-remap")
    let_pass(encoder)
    recorder.terminate()
    encoder.finish()
    heard = [read_spikes(tmp_path / f"out-{number}").whole() for number in (1, 2, 3)]
    assert [packet.spike_count > 0 for packet in heard] == [False, True, False]


def test_no_other_source_stands_in_for_one_that_has_gone(room, start, tmp_path):
    usb = room.plug_in("usb")
    room.pactl("set-default-source usb.monitor")
    encoder = start("encode", "--mic", "-o", tmp_path / "out", env=room.env)
    encoder.expect("progress")
    room.pactl(f"unload-module {usb}")
    until(lambda: "has gone" in encoder.log)
    room.play(SPEECH[0])
    room.pactl("set-default-source room.monitor")
    room.plug_in("other")
    assert room.plug_in("usb") != usb
    until(lambda: "is back: default (usb.monitor)" in encoder.log)
    assert encoder.lines[-1]["spikes"] == 0
    room.play(CLIP, "usb")
    let_pass(encoder)
    encoder.stop()
    assert likeness_db(CLIP, decoded(read_spikes(tmp_path / "out"))) > 10


def test_a_move_to_another_source_is_logged(room, start, tmp_path):
    room.plug_in("other")
    encoder = start("encode", "--mic", "-o", tmp_path / "out", env=room.env)
    encoder.expect("progress")
    listener = room.pactl("list short source-outputs").stdout.split()[0]
    room.pactl(f"move-source-output {listener} other.monitor")
    until(lambda: "moved us from room.monitor to other.monitor" in encoder.log)


def test_play_is_heard(room, start, tmp_path):
    """A busy machine may let the loudspeaker's short buffer run dry, so it has several tries."""

    def heard():
        listener = start("encode", "--mic", "-o", tmp_path / "heard", env=room.env)
        listener.expect("progress")
        run("decode", tmp_path / "clip", "--play", env=room.env)
        let_pass(listener)
        listener.stop()
        return decoded(read_spikes(tmp_path / "heard"))

    run("encode", CLIP, "-o", tmp_path / "clip")
    assert any(likeness_db(CLIP, heard()) > 6 for _ in range(5))


def test_devices_are_listed_and_a_missing_one_is_named(room, tmp_path):
    devices = list(map(json.loads, run("devices", "--json", env=room.env).stdout.splitlines()))
    assert [device["name"] for device in devices if device["default"]] == ["default"]
    arguments = ("encode", "--mic", "--device", "Theremin", "-o", tmp_path / "out")
    assert "no input device matches 'Theremin'" in refusal(*arguments, env=room.env)
