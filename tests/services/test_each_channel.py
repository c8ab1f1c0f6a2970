"""`encode --each-channel`, and those who take its streams."""

import subprocess
import sys

import numpy as np
import pytest
import soundfile
import soxr
from harness import ANY_PORT, CLIP, LOSSLESS, PATIENCE_S, events, refusal, run, speech, summary

from streamcode import (
    ArrayEncoder,
    Encoder,
    Model,
    StreamcodeError,
    publish,
    read_audio,
    read_spikes,
    subscribe,
)

NAMES = ["audio-1", "audio-2", "audio-3"]

pytestmark = pytest.mark.slow


@pytest.fixture
def three(tmp_path):
    """At a rate that has to be resampled, and with an offset in one channel."""
    channels = [speech(9)[48_000 * index :][:48_000] * 0.3**index for index in range(3)]
    samples = soxr.resample(np.column_stack(channels), 16_000, 44_100) + np.array([0, 0.2, 0])
    soundfile.write(tmp_path / "three.wav", samples, 44_100)
    return tmp_path / "three.wav"


def alone(path, channel):
    return Encoder().process(read_audio(path, channel)).events


def by_stream(packets):
    streams = {}
    for packet in packets:
        assert packet.in_step
        assert not packet.lost_frames
        streams.setdefault(packet.stream, []).append(packet)
    assert all(each[-1].last for each in streams.values())
    return {name: events(each) for name, each in streams.items()}


@pytest.mark.parametrize("pace", [["--fast"], []])
def test_every_stream_is_that_of_its_channel_alone(pace, three, start, tmp_path):
    outputs = ("-o", "out.spikes", "--state", "state.npz", "--publish", ANY_PORT, "--wait-for", 1)
    encoder = start("encode", three, "--each-channel", *outputs, *pace, cwd=tmp_path)
    with subscribe(encoder.endpoint(), code_id=Encoder().code_id, timeout_s=PATIENCE_S) as packets:
        heard = by_stream(packets)
        assert list(heard) == list(packets.status) == NAMES
    assert encoder.finish()["spikes"] == sum(map(len, heard.values()))
    run("encode", three, "--channel", 2, "-o", "two", "--state", "two-state", cwd=tmp_path)
    np.testing.assert_array_equal(heard["audio-2"], events(read_spikes(tmp_path / "two")))
    states = [Model.load(tmp_path / name).learnt for name in ("state-2.npz", "two-state")]
    np.testing.assert_array_equal(*(state.weights["readout"] for state in states))
    for number, name in enumerate(NAMES, 1):
        recording = read_spikes(tmp_path / f"out-{number}.spikes")
        assert recording.header["stream"] == name
        np.testing.assert_array_equal(events(recording), heard[name])
        np.testing.assert_array_equal(alone(three, number), heard[name])


def test_a_pipe_tells_its_channels_only_with_its_sound(three, start, tmp_path):
    options = ("--each-channel", *LOSSLESS, "-o", tmp_path / "out", "--state", tmp_path / "state")
    encoder = start("encode", "-", *options, stdin=subprocess.PIPE)
    with subscribe(encoder.endpoint(), streams="audio-3", timeout_s=PATIENCE_S) as packets:
        cat = "import sys; sys.stdout.buffer.write(open(sys.argv[1], 'rb').read())"
        feeder = subprocess.Popen([sys.executable, "-c", cat, three], stdout=encoder.process.stdin)
        encoder.process.stdin.close()
        heard = by_stream(packets)
    assert (feeder.wait(), encoder.finish()["streams"], list(heard)) == (0, 3, ["audio-3"])
    np.testing.assert_array_equal(heard["audio-3"], alone(three, 3))
    np.testing.assert_array_equal(heard["audio-3"], events(read_spikes(tmp_path / "out-3")))
    log = run("encode", three, "--each-channel", "-o", "o", "--state", "state", cwd=tmp_path).stderr
    assert log.count("Resuming from") == 3


def test_decode_takes_a_stream_by_name(three, start):
    encoder = start("encode", three, "--each-channel", *LOSSLESS)
    report = summary("decode", encoder.endpoint(), "--stream", "audio-2", "--once")
    assert (report["spikes"], report["runs"]) == (len(alone(three, 2)), 1)
    assert report["snr_db"] > 12


@pytest.mark.parametrize("command", ["decode", "decode --once", "decode --stream audio-4"])
def test_who_needs_one_stream_is_given_their_names(command, three, start):
    encoder = start("encode", three, "--each-channel", *LOSSLESS)
    log = run(*command.split(), encoder.endpoint(), status=2).stderr
    assert log.splitlines()[-1].endswith(", ".join(NAMES))


def test_more_streams_than_runs_are_kept_of_one(ipc):
    array = ArrayEncoder(100)
    with publish(ipc, array) as publisher, subscribe(ipc, timeout_s=PATIENCE_S) as packets:
        publisher.wait_for(1)
        for block in np.split(np.tile(speech(1)[:, None], 100), 4):
            publisher.send(array.process(block))
        publisher.send(array.flush())
        heard = by_stream(packets)
    assert list(heard) == array.streams
    np.testing.assert_array_equal(heard["audio-100"], Encoder().process(speech(1)).events)


def test_streams_are_picked_from_several_encoders(three, start):
    encoders = [start("encode", three, "--each-channel", "--name", n, *LOSSLESS) for n in "abc"]
    endpoints = [encoder.endpoint() for encoder in encoders]
    packets = subscribe(endpoints, streams=["a-1", "c-2", "c-3"], timeout_s=PATIENCE_S)
    assert sorted(by_stream(packets)) == ["a-1", "c-2", "c-3"]
    with pytest.raises(StreamcodeError, match="one or more names"):
        subscribe(endpoints, streams=[])


@pytest.mark.posix
def test_what_does_not_fit_is_refused(three, tmp_path):
    def cause(*arguments, status):
        return refusal("encode", *arguments, "--each-channel", status=status, cwd=tmp_path)

    assert "same number throughout" in cause(three, CLIP, "-o", "out", status=1)
    assert "not both" in cause(three, "--channel", 1, "-o", "out", status=2)
    assert "a file's name" in cause(three, "-o", "/dev/null", status=2)
    three.rename(tmp_path / "in-2")
    assert "in-2: this is also an input" in cause("in-2", "-o", "in", status=1)
    assert [path.name for path in tmp_path.iterdir()] == ["in-2"]
