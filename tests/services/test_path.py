"""The whole path, through the commands."""

import json
import signal
import subprocess

import numpy as np
import pytest
import soundfile
import zmq
from harness import (
    ANY_PORT,
    CLIP,
    LOSSLESS,
    SPEECH,
    decoded,
    events,
    message,
    noise,
    run,
    speech,
    summary,
    until,
)

from streamcode import Encoder, Filterbank, Model, read_audio, read_spikes, snr_db
from streamcode.encoding.rules import RULES
from streamcode.stream import protocol


def test_the_demo_reports_and_leaves_a_wav(tmp_path):
    *lines, last = map(
        json.loads, run("demo", "--fast", "--json", cwd=tmp_path).stdout.splitlines()
    )
    assert sum(line["event"] == "progress" for line in lines) > 20
    assert last["snr_db"] > 16
    assert last["lost_frames"] == 0
    assert soundfile.info(tmp_path / "streamcode-demo.wav").duration == last["seconds"]


def test_an_empty_room_is_silent_with_a_steady_rate_of_0(tmp_path):
    (tmp_path / "clips/fan").mkdir(parents=True)
    soundfile.write(path := tmp_path / "clips/fan/on.wav", 0.03 * noise("pink", 6), 16_000)
    for command in (("encode", path), ("convert", tmp_path / "clips", "--workers=1")):
        output = ("-o", tmp_path / command[0])
        assert summary(*command, *output)["spikes"] > 300
        assert summary(*command, *output, "--steady-rate=0")["spikes"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
def test_the_estimate_is_identical_with_the_bands_withheld(rule, start, tmp_path):
    reports = {}
    for name, flags in (("with", []), ("without", ["--no-bands"])):
        encoder = start("encode", SPEECH[0], "--rule", rule, *LOSSLESS, *flags)
        reports[name] = summary("decode", encoder.endpoint(), "--once", "--bands", tmp_path / name)
        assert reports[name]["spikes"] == encoder.finish()["spikes"]
    estimate, bands = np.load(tmp_path / "with"), Filterbank().process(read_audio(SPEECH[0]))
    np.testing.assert_array_equal(np.load(tmp_path / "without"), estimate)
    assert reports["with"]["snr_db"] == pytest.approx(snr_db(bands, estimate), abs=0.01)
    assert reports["without"]["snr_db"] is None


def test_a_file_decodes_to_aligned_bands_and_sound(recording, tmp_path):
    outputs = ("--bands", tmp_path / "bands.npy", "--wav", tmp_path / "sound.wav")
    report = summary("decode", recording, *outputs, *(f"--reference={path}" for path in SPEECH))
    bands = Filterbank().process(speech(report["seconds"]))
    assert report["snr_db"] == pytest.approx(
        snr_db(bands, np.load(tmp_path / "bands.npy")), abs=0.01
    )
    heard = Filterbank().process(read_audio(tmp_path / "sound.wav"))
    by_shift = [snr_db(bands, np.roll(heard, shift, axis=0)) for shift in (-1, 0, 1)]
    assert max(by_shift) == by_shift[1] > 14


@pytest.mark.parametrize("form", ["raw", "wav"])
def test_standard_input_codes_as_the_library_does(form, tmp_path):
    soundfile.write(tmp_path / "in", speech(3), 16_000, "PCM_16", format=form)
    run("encode", "-", "-o", tmp_path / "out", input=(tmp_path / "in").read_bytes())
    expected = Encoder().process(speech(3)).events
    np.testing.assert_array_equal(events(read_spikes(tmp_path / "out")), expected)


@pytest.mark.slow
@pytest.mark.parametrize("samples", [1, 80, 200])
def test_very_short_files(samples, tmp_path):
    soundfile.write(tmp_path / "in.wav", speech(3)[16_000:][:samples], 16_000)
    run("encode", "in.wav", "-o", "out", cwd=tmp_path)
    report = summary(
        "decode", "out", "--bands=b.npy", "--wav=w.wav", "--reference=in.wav", cwd=tmp_path
    )
    assert report["seconds"] == samples // 80 / 200
    assert np.load(tmp_path / "b.npy").shape == (samples // 80, 25)
    assert soundfile.info(tmp_path / "w.wav").frames == samples // 80 * 80


@pytest.mark.posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_every_output_complete(number, start, tmp_path):
    outputs = ("-o", "out.spikes", "--state", "state", "--publish", ANY_PORT, "--wait-for", 1)
    encoder = start("encode", *SPEECH * 9, *outputs, cwd=tmp_path)
    decoder = start("decode", encoder.endpoint(), "--bands=b.npy", "--wav=w.wav", cwd=tmp_path)
    decoder.expect("progress")
    encoded = encoder.stop(number)
    decoder.expect("ended")
    assert decoder.stop(number)["spikes"] == encoded["spikes"]
    packets = list(read_spikes(tmp_path / "out.spikes"))
    np.testing.assert_array_equal(np.load(tmp_path / "b.npy"), decoded(packets))
    assert soundfile.info(tmp_path / "w.wav").duration == encoded["seconds"]
    state = Model.load(tmp_path / "state")
    assert not np.array_equal(
        state.learnt.weights["readout"], state.nearest(400).weights["readout"]
    )


@pytest.mark.posix
def test_ctrl_c_ends_a_wait_on_a_silent_pipe(start, tmp_path):
    encoder = start("encode", "-", "-o", tmp_path / "out", stdin=subprocess.PIPE)
    encoder.process.stdin.write((speech(1.5) * 32768).astype("<i2").tobytes())
    encoder.process.stdin.flush()
    encoder.expect("progress")
    assert encoder.stop(signal.SIGINT)["spikes"] == len(events(read_spikes(tmp_path / "out"))) > 0


@pytest.mark.slow
def test_encoder_and_decoder_restart_in_either_order(start, ipc):
    def encode():
        return start("encode", *SPEECH * 9, "--publish", ipc)

    decoder = start("decode", ipc)
    decoder.expect("ready")
    encoder = encode()
    first = decoder.expect("joined")
    encoder.kill()
    decoder.expect("absent")
    encode()
    second = decoder.expect("joined")
    assert second["run"] != first["run"]
    decoder.expect("progress", lambda line: (line["recent_snr_db"] or 0) > 14)
    decoder.kill()
    decoder = start("decode", ipc)
    assert decoder.expect("joined")["run"] == second["run"]
    decoder.expect("progress", lambda line: (line["recent_snr_db"] or 0) > 14)


def test_the_decoder_counts_malformed_messages_and_carries_on(start, ipc):
    packet = Encoder().process(read_audio(CLIP))
    packet.last = True
    sound = [
        (b"readout", protocol.readout_fields(packet.readouts[0], 0, packet.shape)),
        (b"spikes", protocol.spikes_fields(packet, 0)),
    ]
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.bind(ipc)
        decoder = start("decode", ipc, "--once")
        until(lambda: socket.poll(0) and socket.recv() == b"\1spikes")
        for topic, fields in sound:
            socket.send_multipart([topic, b"\xc1 not msgpack"])
            socket.send_multipart([topic, message(fields)])
        report = decoder.finish()
    assert (report["malformed"], report["spikes"]) == (2, packet.spike_count)


def test_one_channel_is_coded_and_scored_without_chatter(tmp_path):
    other = np.random.default_rng(0).normal(0, 0.1, 160_000)
    soundfile.write(tmp_path / "two.wav", np.c_[other, speech(10)], 22_050)
    run("encode", "two.wav", "--channel=2", "--duration=3", "-o", "out", cwd=tmp_path)
    done = run("decode", "out", "--reference=two.wav", "--channel=2", "--json", cwd=tmp_path)
    assert json.loads(done.stdout.splitlines()[-1])["snr_db"] > 14
    assert done.stderr == ""
