"""Subscribers of real encoders: early, late, slow, several, and with keys."""

import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from harness import ANY_PORT, CLIP, PATIENCE_S, SPEECH, decoded, events, refusal, run, speech, until

from streamcode import Encoder, Model, StreamcodeError, publish, read_spikes, subscribe
from streamcode.spikes.packet import join
from streamcode.stream.send.replay import in_blocks

LOSSLESS = ("--fast", "--wait-for", 1)


def listen(endpoint, **options):
    return subscribe(endpoint, timeout_s=PATIENCE_S, **options)


@pytest.mark.slow
@pytest.mark.parametrize("transport", ["tcp", "ipc"])
def test_fast_loses_nothing_even_for_a_slow_subscriber(transport, start, ipc, tmp_path):
    where, output = ipc if transport == "ipc" else ANY_PORT, tmp_path / "all.spikes"
    encoder = start("encode", *SPEECH * 12, "--publish", where, *LOSSLESS, "-o", output)
    packets = []
    for packet in listen(encoder.endpoint(), bands=True):
        packets.append(packet)
        time.sleep(0.002)
    assert sum(packet.spike_count for packet in packets) == encoder.finish()["spikes"] > 100_000
    assert all(packet.in_step and not packet.lost_frames for packet in packets)
    np.testing.assert_array_equal(decoded(packets), decoded(read_spikes(output)))


@pytest.mark.parametrize("pace", [["--fast"], ["--block-ms=40"]])
def test_replay_publishes_what_was_recorded(pace, start, tmp_path):
    run("encode", CLIP, "--untrained", "-o", tmp_path / "clip.spikes")
    replay = start(
        "replay", tmp_path / "clip.spikes", "--publish", ANY_PORT, "--wait-for", 1, *pace
    )
    packets, recorded = list(listen(replay.endpoint())), list(read_spikes(tmp_path / "clip.spikes"))
    np.testing.assert_array_equal(events(packets), events(recorded))
    np.testing.assert_array_equal(decoded(packets), decoded(recorded))
    assert replay.finish()["spikes"] == len(events(recorded))
    assert {packet.frames for packet in packets[:-1]} == {8 if "--block-ms=40" in pace else 50}


@pytest.mark.parametrize("block_ms", [5, 12, 20, 100])
def test_a_replay_is_cut_as_the_live_run_was(block_ms):
    encoder, size = Encoder(Model.untrained()), 16 * block_ms
    live = [encoder.process(speech(3)[at : at + size]) for at in range(0, 48_000, size)]
    gap, _, late = encoder.skip(7), encoder.skip(2), encoder.process(speech(1))
    recorded = [*join(live).pieces(150), gap, replace(late, lost_frames=2)]
    blocks = list(in_blocks(recorded, 1000 * block_ms))
    assert [each.end_us for each in blocks[: len(live)]] == [each.end_us for each in live]
    assert sum(each.frames for each in blocks if each.gap) == 7
    assert sum(each.lost_frames for each in blocks) == 2
    np.testing.assert_array_equal(decoded(blocks), decoded(recorded))


def test_visitors_cannot_block_a_fast_publisher_that_is_not_sending():
    with publish(ANY_PORT, encoder := Encoder(), fast=True) as publisher:
        host, _, port = publisher.endpoint.removeprefix("tcp://").rpartition(":")
        for _ in range(1100):  # ZeroMQ's queues hold 2000 events by default, and each gives two.
            with socket.create_connection((host, int(port)), PATIENCE_S) as visitor:
                assert visitor.recv(1)
        with listen(publisher.endpoint) as packets:
            publisher.wait_for(1)
            publisher.send(encoder.process(speech(0.1)))
            assert next(packets).frames == 20


@pytest.mark.posix
def test_a_late_subscriber_is_told_and_in_step_within_a_second(start, tmp_path):
    output = tmp_path / "all.spikes"
    encoder = start("encode", *SPEECH * 9, "--untrained", "--publish", ANY_PORT, "-o", output)
    endpoint = encoder.endpoint()
    encoder.expect("progress")
    with listen(endpoint) as subscription:
        packets = list(islice(subscription, 125))
    encoder.stop()
    assert packets[0].joined
    assert packets[0].lost_frames == packets[0].start_frame >= 200
    assert all(packet.in_step for packet in packets[25:])
    settled = slice(packets[0].start_frame + 250, packets[-1].end_frame - 2)
    whole = decoded(read_spikes(output))
    np.testing.assert_allclose(decoded(packets)[settled], whole[settled], atol=0.01)


@pytest.mark.slow
@pytest.mark.posix
def test_a_stalled_subscriber_loses_messages_alone_and_recovers(ipc):
    packets = Encoder().process(speech(100)).pieces(2)
    with (
        publish(ipc, Encoder()) as publisher,
        listen(ipc) as quick,
        listen(ipc) as stalled,
    ):
        until(lambda: publisher.serve() or publisher.subscribers == 2)
        heard, late = [], []
        for packet in packets[:9000]:
            publisher.send(packet)
            heard.append(next(quick))
        late += iter(lambda: stalled.poll(0.5), None)
        backlog = len(late)
        for packet in packets[9000:9100]:
            publisher.send(packet)
            late.append(next(stalled))
            time.sleep(0.01)
    np.testing.assert_array_equal(events(heard), events(packets[:9000]))
    assert late[backlog].lost_frames == 2 * (9000 - backlog) > 0
    assert not late[backlog].in_step
    assert late[-1].in_step
    np.testing.assert_allclose(decoded(late)[-20:], decoded(packets[:9100])[-20:], atol=0.05)


@pytest.mark.slow
@pytest.mark.posix
def test_a_stopped_decoder_does_not_hold_up_a_live_encoder(start, ipc):
    """Far more is sent than the stopped one's queues hold, so waiting for it would hang."""
    encoder, stopped = Encoder(), start("decode", ipc, "--once")
    packets = encoder.process(speech(100)).pieces(1)
    with publish(ipc, encoder) as publisher, ThreadPoolExecutor(1) as pool:
        publisher.wait_for(1)
        publisher.send(packets[0])
        stopped.expect("joined")
        stopped.process.send_signal(signal.SIGSTOP)
        try:
            pool.submit(publisher.send, packets[1:]).result(PATIENCE_S)
        finally:
            stopped.process.send_signal(signal.SIGCONT)
        until(lambda: publisher.send(encoder.process(speech(0.1))) or "Lost" in stopped.log)


def test_a_fast_sender_stays_until_its_subscriber_has_read_everything():
    """Its connection would otherwise be reset after a minute, with what was still unread in it."""
    encoder = Encoder()
    sent = encoder.process(speech(5.5)).pieces(1)  # More than ZeroMQ queues, but less than TCP.
    publisher = publish(ANY_PORT, encoder, fast=True)
    with ThreadPoolExecutor(1) as pool, listen(publisher.endpoint) as packets:
        publisher.wait_for(1)
        publisher.send(sent)
        closing = pool.submit(publisher.close)
        with pytest.raises(TimeoutError):
            closing.result(1)
        np.testing.assert_array_equal(events(packets), events(sent))
        closing.result(PATIENCE_S)


def test_one_subscriber_follows_several_named_encoders(start):
    encoders = {
        name: start("encode", path, "--name", name, "--publish", ANY_PORT, *LOSSLESS)
        for name, path in (("hall", SPEECH[0]), ("küche", SPEECH[1]))
    }
    counts = dict.fromkeys(encoders, 0)
    for packet in listen([encoder.endpoint() for encoder in encoders.values()]):
        counts[packet.stream] += packet.spike_count
    assert counts == {name: encoder.finish()["spikes"] for name, encoder in encoders.items()}


def test_an_encoder_that_dies_ends_the_loop_with_an_error(start):
    encoder = start("encode", *SPEECH, "--publish", ANY_PORT)
    with listen(encoder.endpoint()) as subscription:
        next(subscription)
        encoder.kill()
        with pytest.raises(StreamcodeError, match="went away"):
            list(subscription)


def test_waiting_can_time_out(ipc):
    with subscribe(ipc, timeout_s=0.1) as subscription, pytest.raises(TimeoutError):
        next(subscription)


def test_only_allowed_keys_get_anything(start, tmp_path):
    run("keys", "lab", "robot", "stranger", cwd=tmp_path)
    assert (tmp_path / "lab.key_secret").stat().st_mode & 0o077 == 0 or os.name == "nt"
    curve = ("--key", "lab.key_secret", "--allow", "robot.key")
    endpoint = start("encode", *SPEECH * 9, "--publish", ANY_PORT, *curve, cwd=tmp_path).endpoint()

    def client(name, server="lab"):
        key, server_key = tmp_path / f"{name}.key_secret", tmp_path / f"{server}.key"
        return listen(endpoint, key=key, server_key=server_key)

    with listen(endpoint) as keyless, client("robot", "stranger") as misled:
        with client("robot") as robot:
            assert len(events(islice(robot, 75)))
        with client("stranger") as stranger, pytest.raises(StreamcodeError, match="not allow"):
            next(stranger)
        for outsider in (keyless, misled, stranger):
            assert outsider.poll(0.2) is None
            assert not outsider.status


@pytest.mark.slow
@pytest.mark.parametrize("endpoint", ["tcp://*:5556", "tcp://0.0.0.0:5556", "tcp://[::]:5556"])
def test_beyond_loopback_takes_keys_or_insecure(endpoint):
    assert "--insecure" in refusal("encode", CLIP, "--publish", endpoint, status=2)


@pytest.mark.posix
def test_an_endpoint_that_cannot_be_opened_or_reached_is_reported(short_path, caplog):
    (short_path / "notes").touch()
    for name, cause in (("notes", "that path is not a socket"), ("notes/feed", "Not a directory")):
        with pytest.raises(StreamcodeError, match=f"{name}: cannot connect: {cause}"):
            subscribe(f"ipc://{short_path}/{name}")
    with subscribe(f"ipc://{short_path}/feed") as subscription:
        until(lambda: subscription.poll(0.1) or "no encoder answers there yet" in caplog.text)
        (short_path / "feed").touch()
        with pytest.raises(StreamcodeError, match="not a socket"):
            subscription.poll(PATIENCE_S)


@pytest.mark.slow
@pytest.mark.posix
def test_a_name_with_only_an_ipv6_address_connects(start, tmp_path):
    if not (wrapper := next(Path("/usr").glob("lib/*/libnss_wrapper.so"), None)):
        pytest.skip("needs libnss-wrapper; docs/development.md lists the packages")
    (tmp_path / "hosts").write_text("::1 six.localhost\n")
    names = {"LD_PRELOAD": str(wrapper), "NSS_WRAPPER_HOSTS": str(tmp_path / "hosts")}
    encoder = start("encode", CLIP, "--publish", "tcp://[::1]:*", *LOSSLESS)
    endpoint = f"tcp://six.localhost:{encoder.endpoint().rpartition(':')[2]}"
    decoder = start("decode", endpoint, "--once", env=os.environ | names)
    assert decoder.finish()["spikes"] == encoder.finish()["spikes"]
