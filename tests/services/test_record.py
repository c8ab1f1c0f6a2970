"""`streamcode record`, beside the encoder's own file."""

import time
from dataclasses import replace

import numpy as np
import pytest
import zmq
from harness import CLIP, LOSSLESS, decoded, events, message, refusal, small_disk, speech, until

import streamcode
from streamcode import Encoder, Model, SignalShape, read_clock, read_spikes
from streamcode.stream import protocol
from streamcode.testing import replaying
from streamcode_services.recorder.places import Places

ODD_NAMES = ["../up", "/", "", ".", "a/b", "a_b", "A_B", "a_b.1", "é" * 200, "é" * 199, "C:\\x"]

pytestmark = pytest.mark.slow


def assert_same(ours, theirs):
    """Equal estimates also show that the readouts are equal."""
    ours, theirs = read_spikes(ours).whole(), read_spikes(theirs).whole()
    np.testing.assert_array_equal(ours.events, theirs.events)
    np.testing.assert_array_equal(ours.gains, theirs.gains)
    np.testing.assert_array_equal(decoded([ours]), decoded([theirs]))
    assert [each.frame for each in ours.readouts] == [each.frame for each in theirs.readouts]
    assert ours.padding == theirs.padding


def gaps(path):
    frames = [range(each.start_frame, each.end_frame) for each in read_spikes(path) if each.gap]
    return [frame for each in frames for frame in each]


@pytest.mark.parametrize("kind", [[], pytest.param(["--compact"], marks=pytest.mark.slow)])
def test_it_holds_what_the_encoders_own_file_does(kind, start, tmp_path):
    own, ours = tmp_path / "own.spikes", tmp_path / "ours.spikes"
    encoder = start("encode", CLIP, "--untrained", "--spike-rate=200", *LOSSLESS, "-o", own)
    summary = start("record", encoder.endpoint(), "-o", ours, "--once", *kind).finish()
    assert (summary["spikes"], summary["lost_frames"]) == (encoder.finish()["spikes"], 0)
    assert_same(ours, own)
    unstamped = {"start_unix_us": 0}
    assert read_spikes(ours).header | unstamped == read_spikes(own).header | unstamped


@pytest.mark.parametrize("kind", [[], ["--compact"]])
def test_it_has_the_encoders_wall_clock_also_with_keys(kind, start, ipc, tmp_path):
    for name in ("lab", "robot"):
        streamcode.stream.make_keys(tmp_path / name)
    own, ours, encoder = tmp_path / "own.spikes", tmp_path / "ours.spikes", Encoder()
    keys = ["--key", tmp_path / "robot.key_secret", "--server-key", tmp_path / "lab.key"]
    service = start("record", ipc, "-o", ours, "--once", *keys, *kind)
    keys = {"key": tmp_path / "lab.key_secret", "allow": tmp_path / "robot.key"}
    with (
        streamcode.publish(ipc, encoder, fast=True, **keys) as publisher,
        streamcode.record(own, encoder) as recorder,
    ):
        publisher.wait_for(1)
        for packet in encoder.process(speech(12)).pieces(4):
            packet.heard_unix_us = 1_500_000_000_000_000 + round(1.0002 * packet.end_us)
            publisher.send(packet)
            recorder.write(packet)
    service.finish()
    times_us = np.arange(13) * 1_000_000
    expected = read_clock(own).unix_us(times_us)
    np.testing.assert_allclose(read_clock(ours).unix_us(times_us) - expected, 0, atol=1000)


def test_loss_and_a_late_join_become_gaps(recording, start, tmp_path):
    with replaying(recording, join_at=1, lose=[(5, 6)], gap=[(8, 8.5)]) as endpoint:
        summary = start("record", endpoint, "-o", tmp_path / "out", "--once").finish()
    assert (summary["lost_frames"], summary["gap_frames"]) == (400, 100)
    missing = [*range(200), *range(1000, 1200), *range(1600, 1700)]
    assert gaps(tmp_path / "out") == missing
    whole = read_spikes(recording).whole()
    kept = whole.events[~np.isin(whole.spike_frames, missing)]
    np.testing.assert_array_equal(events(read_spikes(tmp_path / "out")), kept)
    estimate = decoded(read_spikes(tmp_path / "out"))
    np.testing.assert_allclose(estimate[2000:], decoded([whole])[2000:], atol=1e-4)


@pytest.mark.parametrize(("skipped", "kind"), [(400, []), (200_000, ["--compact"])])
def test_it_joins_a_running_encoder_and_a_kill_costs_under_a_second(
    skipped, kind, start, ipc, tmp_path
):
    encoder, sent = Encoder(), []
    with streamcode.publish(ipc, encoder) as publisher:
        publisher.send(encoder.skip(skipped))
        service = start("record", ipc, "-o", tmp_path / "out", "--report-every=0.02", *kind)
        for block in np.tile(speech(), 5).reshape(-1, 320):
            publisher.send(packet := encoder.process(block))
            sent.append(packet)
            time.sleep(0.02)
            if service.lines and service.lines[-1].get("seconds", 0) > 2:
                break
        service.kill()
    (joined_s,) = [line["at_s"] for line in service.lines if line["event"] == "joined"]
    heard_s = max(line.get("seconds", 0) for line in service.lines)
    packets = list(read_spikes(tmp_path / "out", code_id=encoder.code_id))
    assert packets[0].start_us == (0 if skipped == 400 else round(1e6 * joined_s))
    assert 0 <= round(joined_s + heard_s - packets[-1].end_us / 1e6, 3) + 0.02 < 1
    times_us = events(sent)["time_us"]
    stored = (times_us >= round(1e6 * joined_s)) & (times_us < packets[-1].end_us)
    np.testing.assert_array_equal(events(packets), events(sent)[stored])
    assert decoded(packets)[-50:].any()


@pytest.mark.posix
@pytest.mark.parametrize("option", ["--force", "--split-every=5"])
def test_it_follows_restarts_and_keeps_every_run(option, recording, start, tmp_path):
    if option == "--force":
        (tmp_path / "out").write_text("To be replaced")
    with replaying(recording, restart_at=4, crash_at=10) as endpoint:
        service = start("record", endpoint, "-o", tmp_path / "out", option)
        service.expect("ended")
        service.expect("ended")
        assert service.stop()["runs"] == 3
    names = ["out.1", "out.2", "out"] if option == "--force" else ["out"]
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(names)
    neurons = np.concatenate([events(read_spikes(tmp_path / name))["neuron"] for name in names])
    np.testing.assert_array_equal(neurons, read_spikes(recording).whole().spike_neurons)


def test_an_encoder_that_dies_leaves_a_whole_file_beside_the_earlier(recording, start, tmp_path):
    (tmp_path / "out.spikes").write_bytes(recording.read_bytes())
    with replaying(recording, crash_at=2) as endpoint:
        service = start("record", endpoint, "-o", tmp_path / "out.spikes", "--once")
        assert service.finish(status=1)["seconds"] == 2
    assert "went away" in service.log
    stored = read_spikes(tmp_path / "out.spikes")
    assert (stored.whole().frames, stored.is_sound) == (400, True)
    assert (tmp_path / "out.1.spikes").read_bytes() == recording.read_bytes()


@pytest.mark.parametrize("split", [[], ["--split-every=1"]])
def test_streams_of_any_name_stay_apart_and_in_their_folder(split, start, ipc, tmp_path):
    (folder := tmp_path / "in").mkdir()
    service, encoder = start("record", ipc, "-o", folder / "out", "--once", *split), Encoder()
    packet = encoder.process(speech(2))
    own = {name: (packet.spike_neurons + at) % 100 for at, name in enumerate(ODD_NAMES)}
    with streamcode.publish(ipc, encoder, name=ODD_NAMES[0], fast=True) as publisher:
        for name in ODD_NAMES[1:]:
            publisher.add(name, lambda: encoder.about)
        publisher.wait_for(1)
        publisher.send([replace(packet, stream=name, spike_neurons=own[name]) for name in own])
    assert (service.finish()["streams"], service.lines[-1]["seconds"]) == (len(own), 2)
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert {path.parent for path in files} == {folder / "out" if split else folder}
    assert split or len({path.name.lower() for path in files}) == len(own)
    paths = {line["stream"]: line["path"] for line in service.lines if "path" in line}
    for name, neurons in own.items():
        stored = read_spikes(paths[name], stream=name).whole().spike_neurons
        np.testing.assert_array_equal(np.bincount(stored), np.bincount(neurons))


def test_each_stream_keeps_its_place(tmp_path):
    def names(chosen, *streams):
        places = Places(tmp_path / "x.spikes", None, False, chosen)
        return [places.output(name, encoder_streams=count).path.name for name, count in streams]

    assert names(None, ("a", 1), ("b", 1), ("a", 1)) == ["x.spikes", "x-b.spikes", "x.spikes"]
    assert names(None, ("mic-1", 2), ("mic-2", 2)) == ["x-mic-1.spikes", "x-mic-2.spikes"]
    assert names("mic-2", ("mic-2", 2)) == ["x.spikes"]


@pytest.mark.parametrize("kind", [[], ["--compact"]])
def test_a_signal(kind, start, tmp_path):
    shape = SignalShape(
        names=("a", "b"),
        units=("mV", "g"),
        offsets=(0, 0),
        scales=(1, 1),
        sample_rate_hz=360,
        frame_samples=4,
    )
    encoder, own = Encoder(Model.untrained(shape=shape)), tmp_path / "own.spikes"
    with streamcode.record(own, encoder) as recorder:
        recorder.write(encoder.process(np.sin(np.arange(3602).reshape(-1, 2) / 20)))
        recorder.write(encoder.flush())
    with replaying(own) as endpoint:
        start("record", endpoint, "-o", tmp_path / "out", "--once", *kind).finish()
    assert read_spikes(tmp_path / "out").shape == shape
    assert_same(tmp_path / "out", own)


def test_a_publisher_that_states_nothing_and_goes_wrong(start, ipc, tmp_path):
    """It has no readout, a status that is nonsense, and a stray packet, and it changes its size."""
    packet = Encoder().process(speech(1))

    def spikes(piece, **fields):
        return [b"spikes", message(protocol.spikes_fields(piece, 0) | fields)]

    service = start("record", ipc, "-o", tmp_path / "out", "--once")
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.bind(ipc)
        until(lambda: socket.recv() == b"\1spikes")
        socket.send_multipart([b"status", message({"rule": "\n", "spike_rate": "many"})])
        socket.send_multipart(spikes(packet.cut(0, 50)))
        socket.send_multipart(spikes(packet.cut(0, 50), run="stray"))
        socket.send_multipart(spikes(packet.cut(50, 100), neuron_count=200))
        socket.send_multipart(spikes(packet.cut(100, 200), last=True))
        assert service.finish()["malformed"] == 1
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert gaps(tmp_path / "out") == list(range(50, 100))
    expected = events([packet.cut(0, 50), packet.cut(100, 200)])
    np.testing.assert_array_equal(events(read_spikes(tmp_path / "out")), expected)


@pytest.mark.posix
def test_a_full_disk_is_an_error_and_what_was_written_reads(recording, start, tmp_path):
    with replaying(recording) as endpoint:
        service = start("record", endpoint, "-o", tmp_path / "out", preexec_fn=small_disk)
        service.finish(status=1)
    assert "cannot write" in service.log
    stored = events(read_spikes(tmp_path / "out"))
    assert len(stored) > 100
    np.testing.assert_array_equal(stored, events(read_spikes(recording))[: len(stored)])


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["-o", "out.wav"], 2, "end its name in .spikes"),
        (["-o", "gone/out"], 1, "cannot write"),
        (["-o", "."], 1, "give --split-every"),
        (["talk.spikes", "-o", "out"], 2, "is no endpoint"),
    ],
)
def test_it_refuses_before_it_waits(arguments, status, cause, ipc, tmp_path):
    endpoint = [ipc] if arguments[0] == "-o" else []
    assert cause in refusal("record", *endpoint, *arguments, status=status, cwd=tmp_path)
