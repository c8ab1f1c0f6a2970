"""The `channels` topic, and the messages for each stream that earlier subscribers need."""

from collections import Counter
from dataclasses import replace
from functools import cache

import msgpack
import numpy as np
import pytest
import zmq
from harness import FROZEN, PATIENCE_S, decoded, events, message, speech, until
from hypothesis import given, settings, strategies as st
from malformed import VALUES, damaged, taken

import streamcode
from streamcode import ArrayEncoder
from streamcode.base.limits import MAX_MESSAGE_BYTES
from streamcode.spikes.bundle import Bundle
from streamcode.stream import protocol
from streamcode.stream.receive.assembler import Assembler
from streamcode.views.tracking import Tracker

SAMPLES = np.resize(speech(), (3, 19_200)).T


@pytest.fixture
def plain(ipc):
    """Makes subscribers that know nothing but pyzmq."""
    sockets = []

    def subscriber(*topics):
        sockets.append(socket := context.socket(zmq.SUB))
        socket.set(zmq.RCVTIMEO, 1000 * PATIENCE_S)
        socket.connect(ipc)
        for topic in topics:
            socket.subscribe(topic)
        return socket

    with zmq.Context() as context:
        yield subscriber
        for socket in sockets:
            socket.close(linger=0)


def until_last(socket, streams=1):
    messages = []
    while sum(fields.get("last", False) for _, fields in messages) < streams:
        topic, body = socket.recv_multipart()
        assert len(body) <= MAX_MESSAGE_BYTES
        messages.append((topic, msgpack.unpackb(body)))
    return messages


def publish_all(ipc, subscribers):
    """Return the packets of each channel."""
    array = ArrayEncoder(3)
    with streamcode.publish(ipc, array) as publisher:
        publisher.wait_for(subscribers)
        assert publisher.subscribers == subscribers
        blocks = [array.process(block) for block in np.split(SAMPLES, 60)]
        for packets in blocks:
            publisher.send(packets)
    return list(zip(*blocks, strict=True))


def test_old_and_new_subscribers_each_get_every_spike_once(ipc, plain):
    earlier, bundled = plain("spikes"), plain("channels")
    with streamcode.subscribe(ipc, bands=True, timeout_s=PATIENCE_S) as subscription:
        sent, ours = publish_all(ipc, 3), list(subscription)
    each_stream, bundles = until_last(earlier, 3), until_last(bundled)
    assert (len(each_stream), len(bundles), subscription.malformed) == (3 * 61, 61, 0)
    for channel, packets in enumerate(sent):
        name, expected = f"audio-{channel + 1}", events(packets)
        received = [packet for packet in ours if packet.stream == name]
        np.testing.assert_array_equal(events(received), expected)
        np.testing.assert_array_equal(decoded(received), decoded(packets))
        np.testing.assert_array_equal(received[7].bands, packets[7].bands)
        assert all(packet.in_step for packet in received)
        own = [fields for _, fields in each_stream if fields["stream"] == name]
        assert [time for each in own for time in each["times_us"]] == expected["time_us"].tolist()
        found = []
        for _, fields in bundles:  # As docs/protocol.md has it.
            ends = np.cumsum(np.frombuffer(fields["spike_counts"], "<u4"))
            frames, neurons = (
                np.split(np.frombuffer(fields[key], "<u2").astype(int), ends)[channel]
                for key in ("frames", "neurons")
            )
            found += zip(fields["start_us"] + 5000 * frames, neurons, strict=True)
        assert found == expected.tolist()


@pytest.mark.parametrize(
    ("topics", "streams", "expected"),
    [
        (["channels"], 1, {b"channels": 61}),
        ([""], 3, {b"spikes": 183}),
    ],
)
def test_only_the_form_that_is_needed_is_made(ipc, plain, topics, streams, expected):
    socket = plain(*topics)
    publish_all(ipc, 1)
    counts = Counter(topic for topic, _ in until_last(socket, streams))
    assert {
        topic: n for topic, n in counts.items() if topic in (b"spikes", b"channels")
    } == expected


def test_our_subscriber_drops_the_messages_for_each_stream_and_takes_them_again(ipc):
    def has_come(notice):
        return subscription.poll() is None and encoder.poll(0) and encoder.recv() == notice

    with zmq.Context() as context, context.socket(zmq.XPUB) as encoder:
        encoder.bind(ipc)
        with streamcode.subscribe(ipc, follow=True) as subscription:
            until(lambda: has_come(b"\1spikes"))
            encoder.send_multipart([b"channels", bodies()[0]])
            until(lambda: has_come(b"\0spikes"))
            until(lambda: has_come(b"\1spikes"))  # As no more `channels` has followed.


def test_a_block_that_is_too_large_for_one_message_goes_in_several(ipc, plain):
    array, socket = ArrayEncoder(16), plain("channels")
    frames = np.repeat(np.arange(50), 600)
    crowded = {"spike_frames": frames, "spike_neurons": np.zeros_like(frames), "last": True}
    with streamcode.publish(ipc, array) as publisher:
        publisher.wait_for(1)
        publisher.send(replace(each, **crowded) for each in array.process(np.zeros((4000, 16))))
    halves = [fields["streams"] for _, fields in until_last(socket, 2)]
    assert halves == [array.streams[:8], array.streams[8:]]


@cache
def bodies():
    array = ArrayEncoder(3)
    bundles = [Bundle.of(array.process(block)) for block in np.split(SAMPLES, 6)]
    return [message(protocol.channels_fields(each, [0, 0, 0], 3)) for each in bundles]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"streams": ["a", "a", "b"]}, "names that differ"),
        ({"streams": ["a", "b", "\x1b[2J"]}, "printable"),
        ({"streams": ["a", "b"]}, "spike_counts must be"),
        ({"neuron_count": 5}, "out of range"),
        ({"spike_counts": bytes([255] * 12)}, "frames must be"),
        ({"gains": bytes(3 * 40 * 4)}, "gains"),
    ],
)
def test_a_malformed_message_is_refused(fields, cause, caplog):
    assembler = Assembler("test")
    assert not assembler.take([b"channels", msgpack.packb(msgpack.unpackb(bodies()[1]) | fields)])
    assert cause in caplog.text


@settings(max_examples=200)
@given(st.data())
def test_no_message_breaks_a_subscriber(data):
    first, second, *later = bodies()
    fields = msgpack.unpackb(second)
    key = data.draw(st.sampled_from(sorted(fields)))
    bad = data.draw(damaged(second) | VALUES.map(lambda each: msgpack.packb(fields | {key: each})))
    assembler, trackers = Assembler("test"), {}
    for body in (first, bad, *later):
        for packet in (packets := taken(assembler, [b"channels", body])):
            estimate = trackers.setdefault(packet.stream, Tracker()).process(packet).estimate
            assert np.isfinite(estimate).all()
    assert [packet.end_us for packet in packets] == [1_200_000] * 3


@pytest.mark.parametrize("topic", [b"spikes", b"channels"])
def test_frozen_messages_of_version_2_still_decode(topic):
    assembler, expected = Assembler("test"), np.load(FROZEN / "expected-v2.npz")
    frozen = msgpack.unpackb((FROZEN / "wire-v2.msgpack").read_bytes())
    packets = taken(assembler, *frozen[topic.decode()])
    assert topic in [parts[0] for parts in frozen[topic.decode()]]
    np.testing.assert_array_equal(events(packets), expected["events"])
    np.testing.assert_allclose(decoded(packets), expected["estimate"], atol=1e-4)
