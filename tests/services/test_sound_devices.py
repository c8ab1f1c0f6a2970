"""Real microphones and a real loudspeaker, on a private sound server."""

import json
import signal

import numpy as np
import pytest
import soundfile
from harness import ANY_PORT, CLIP, SPEECH, decoded, refusal, run
from hearing import let_pass, likeness_db

from streamcode import Filterbank, read_audio, read_spikes
from streamcode_services.sound.portaudio import matching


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


@pytest.mark.slow
def test_a_sound_card_plays_and_hears_through_portaudio(card_room, start, tmp_path):
    run("encode", CLIP, "-o", tmp_path / "clip")
    encoder = start("encode", "--mic", "-o", tmp_path / "out", env=card_room.card_env)
    encoder.expect("progress")
    run("decode", tmp_path / "clip", "--play", env=card_room.card_env)
    let_pass(encoder)
    encoder.stop()
    assert "Listening to default" in encoder.log
    assert likeness_db(CLIP, decoded(read_spikes(tmp_path / "out"))) > 6


@pytest.mark.slow
@pytest.mark.parametrize(
    "positions", ["rear-left,front-left,rear-right,front-right", "aux0,aux1,aux2,aux3"]
)
def test_an_arrays_channels_come_unmixed_and_in_its_own_order(positions, room, start, tmp_path):
    room.plug_in("array", f"channels=4 channel_map={positions}")
    room.set_default("array.monitor")
    sounds = [np.zeros(47_000), read_audio(SPEECH[0])[:47_000], np.zeros(47_000), read_audio(CLIP)]
    soundfile.write(tmp_path / "four.wav", np.column_stack([s[:47_000] for s in sounds]), 16_000)
    encoders = [
        start("encode", "--mic", option, "-o", tmp_path / name, env=room.env)
        for option, name in (("--each-channel", "out"), ("--channel=4", "one"))
    ]
    for encoder in encoders:
        encoder.expect("progress")
    room.play(tmp_path / "four.wav", "array", f"--channel-map={positions}", "--no-remix")
    for encoder in encoders:
        let_pass(encoder)
    assert [encoder.stop()["streams"] for encoder in encoders] == [4, 1]
    heard = [read_spikes(tmp_path / f"out-{number}").whole() for number in (1, 2, 3, 4)]
    assert [packet.spike_count > 0 for packet in heard] == [False, True, False, True]
    for name in ("out-4", "one"):
        assert likeness_db(CLIP, decoded(read_spikes(tmp_path / name))) > 10


def test_play_is_heard(room, start, tmp_path):
    run("encode", CLIP, "-o", tmp_path / "clip")
    listener = start("encode", "--mic", "-o", tmp_path / "heard", env=room.env)
    listener.expect("progress")
    run("decode", tmp_path / "clip", "--play", env=room.env)
    let_pass(listener)
    listener.stop()
    assert likeness_db(CLIP, decoded(read_spikes(tmp_path / "heard"))) > 6


@pytest.mark.slow
def test_sources_are_listed_and_chosen_by_the_names_that_the_desktop_shows(room, tmp_path):
    room.plug_in_microphone("alsa_input.1", "Yeti_USB", "room.monitor")
    room.plug_in_microphone("alsa_input.2", "Webcam_USB", "room.monitor")
    room.set_default("alsa_input.2")
    devices = list(map(json.loads, run("devices", "--json", env=room.env).stdout.splitlines()))
    assert [device["name"] for device in devices if device["default"]] == ["Webcam_USB"]
    (number,) = (device["number"] for device in devices if device["name"] == "Yeti_USB")
    arguments = ("encode", "--mic", "--duration=0.1", "-o", tmp_path / "out", "--device")
    for device, name in [("yeti", "Yeti"), (number, "Yeti"), ("default", "Webcam")]:
        assert f"Listening to {name}_USB" in run(*arguments, device, env=room.env).stderr
    assert "several input devices match 'USB'" in refusal(*arguments, "USB", env=room.env)
    assert "no input device matches 'Theremin'" in refusal(*arguments, "Theremin", env=room.env)


@pytest.mark.parametrize(
    ("name", "expected"), [("USB", [1]), ("usb wasapi", [3]), ("Device)", [3]), ("Mic", [0, 1])]
)
def test_a_microphone_that_each_host_api_lists_counts_once(name, expected):
    names = ["Microphone (Realtek Audio)", "Microphone (USB PnP Sound Devic"]
    names += ["Microphone (Realtek Audio)", "Microphone (USB PnP Sound Device)"]
    devices = [{"index": k, "name": each, "hostapi": k // 2} for k, each in enumerate(names)]
    found = matching(devices, ["MME", "Windows WASAPI"], 0, name)
    assert [device["index"] for device in found] == expected


@pytest.mark.slow
def test_another_filterbank_is_played_and_heard_at_its_own_rate(room, start, tmp_path):
    shape = ("--sample-rate=48000", "--high-hz=7600", "--band-count=40", "--frame-ms=10")
    run("train", CLIP, "-o", tmp_path / "model.npz", "--spike-rate=800", *shape)
    model = ("--model", tmp_path / "model.npz", "--spike-rate=800")
    run("encode", CLIP, "-o", tmp_path / "clip", *model)
    encoder = start("encode", "--mic", "-o", tmp_path / "out", *model, env=room.env)
    encoder.expect("progress")
    run("decode", tmp_path / "clip", "--play", env=room.env)
    let_pass(encoder)
    encoder.stop()
    run("decode", tmp_path / "out", "--wav", tmp_path / "out.wav")
    assert soundfile.info(tmp_path / "out.wav").samplerate == 48_000
    assert likeness_db(CLIP, Filterbank().process(read_audio(tmp_path / "out.wav"))) > 6
