"""The `channels` topic, and the messages for each stream that earlier subscribers need."""

import time
from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import islice

import msgpack
import numpy as np
import pytest
import zmq
from harness import FROZEN, PATIENCE_S, decoded, events, message, speech, until
from hypothesis import given, settings, strategies as st
from malformed import VALUES, damaged, taken

import streamcode
from streamcode import ArrayEncoder, Encoder, Model
from streamcode.base.limits import MAX_MESSAGE_BYTES
from streamcode.spikes.bundle import Bundle
from streamcode.spikes.packet import ReadoutUpdate, latest_snapshot
from streamcode.spikes.shape import DEFAULT_SHAPE
from streamcode.stream import PublishSocket, protocol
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
    assert not any(topic.startswith(b"all-") for topic in counts)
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


def test_shared_updates_and_statuses_hold_what_each_streams_own_do(ipc, plain):
    own, shared = plain("readout", "status", "spikes"), plain("all-", "channels")
    publish_all(ipc, 2)
    own, shared = until_last(own, 3), until_last(shared)
    expected = [
        (each["stream"], each["start_us"], each["revision"], each["neurons"], each["weights"])
        for topic, each in own
        if topic == b"readout" and not each["snapshot"]
    ]
    found = []
    for fields in (fields for topic, fields in shared if topic == b"all-updates"):
        ends = np.cumsum(np.frombuffer(fields["neuron_counts"], "<u2"))[:-1]
        found += zip(
            fields["streams"],
            np.frombuffer(fields["starts_us"], "<u8").tolist(),
            np.frombuffer(fields["revisions"], "<u4").tolist(),
            map(list, np.split(np.frombuffer(fields["neurons"], "<u2"), ends)),
            map(bytes, np.split(np.frombuffer(fields["weights"], "<i2").reshape(-1, 25), ends)),
            strict=True,
        )
    assert found == expected != []
    names = ["audio-1", "audio-2", "audio-3"]
    assert [each["stream"] for topic, each in shared if topic == b"all-snapshot"][:3] == names
    status, first = (
        next(each for topic, each in messages if topic.endswith(b"status"))
        for messages in (shared, own)
    )
    assert (status["streams"], status.keys() - {"streams"}) == (names, first.keys())


def test_after_a_loss_a_subscriber_of_shared_topics_gets_back_in_step(ipc, monkeypatch):
    array, send = ArrayEncoder(3), PublishSocket.send
    blocks = iter(np.split(np.resize(speech(), (3, 960_000)).T, 1500))

    def lossy(socket, topic, body):
        if topic != b"all-updates":
            send(socket, topic, body)

    def is_in_step():
        publisher.send(array.process(next(blocks)))
        return all(packet.in_step for packet in list(islice(subscription, 3)))

    with (
        streamcode.publish(ipc, array) as publisher,
        streamcode.subscribe(ipc, timeout_s=PATIENCE_S) as subscription,
    ):
        publisher.wait_for(1)
        assert is_in_step()
        with monkeypatch.context() as patch:
            patch.setattr(PublishSocket, "send", lossy)
            until(lambda: not is_in_step())
        until(is_in_step)
        assert [each["stream"] for each in subscription.status.values()] == array.streams


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize("chosen", [[0, 1, 2], [0, 2]])
def test_blocks_hold_the_packets_of_all_chosen_channels(compact, chosen, ipc):
    array = ArrayEncoder(3)
    names = [array.streams[channel] for channel in chosen]
    sent = [array.process(block) for block in np.split(SAMPLES, 20)]
    del sent[5]
    with streamcode.publish(ipc, array) as publisher:
        options = {"compact": compact, "streams": None if len(names) == 3 else names}
        subscription = streamcode.subscribe(ipc, timeout_s=PATIENCE_S, **options)
        publisher.wait_for(1)
        list(map(publisher.send, sent))
    *blocks, ending = subscription.blocks()
    assert (ending.last, ending.counts().shape, subscription.ended) == (
        True,
        (len(names), 100),
        True,
    )
    assert [at for at, block in enumerate(blocks) if block.lost_frames.all()] == [5]
    for block, packets in zip(blocks, sent, strict=True):
        assert (list(block.streams), block.end_us) == (names, packets[0].end_us)
        for channel, packet in enumerate(packets[each] for each in chosen):
            own = block.spike_channels == channel
            np.testing.assert_array_equal(block.spike_frames[own], packet.spike_frames)
            np.testing.assert_array_equal(block.spike_neurons[own], packet.spike_neurons)
            np.testing.assert_array_equal(block.gains[channel], packet.gains)
            np.testing.assert_array_equal(block.counts()[channel], packet.dense()[0].sum(axis=0))


def test_packets_after_blocks_come_back_into_step(ipc):
    array, packets = ArrayEncoder(2, model=Model.untrained()), []
    sound = iter(np.split(np.c_[speech(60), speech(60)], 240))
    with streamcode.publish(ipc, array) as publisher, streamcode.subscribe(ipc) as subscription:
        publisher.wait_for(1)
        blocks = subscription.blocks()
        for _ in range(8):
            publisher.send(array.process(next(sound)))
            assert next(blocks).counts().any()
        while not (packets and packets[-1].in_step):
            publisher.send(sent := array.process(next(sound)))
            packets += [next(subscription), next(subscription)]
            time.sleep(0.05)
    assert not packets[0].in_step
    got, true = (
        latest_snapshot([*it.earlier_readouts, *it.readouts]) for it in (packets[-1], sent[1])
    )
    np.testing.assert_array_equal(got.weights, true.weights)


def test_waiting_for_a_block_can_time_out(ipc):
    with streamcode.subscribe(ipc, timeout_s=0.1) as subscription, pytest.raises(TimeoutError):
        next(subscription.blocks())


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


def test_spikes_out_of_order_are_refused(caplog):
    fields = msgpack.unpackb(bodies()[1])
    fields["frames"] = np.frombuffer(fields["frames"], "<u2")[::-1].tobytes()
    assert not Assembler("test").take([b"channels", msgpack.packb(fields)])
    assert "must be in order" in caplog.text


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


@cache
def first_snapshot():
    return Encoder().process(speech(0.1)).readouts[0]


@settings(max_examples=150)
@given(st.data())
def test_no_shared_update_or_status_breaks_a_subscriber(data):
    snapshot = first_snapshot()
    update = ReadoutUpdate(40, np.array([3, 99]), snapshot.weights[:2])
    shared = {
        b"all-updates": protocol.updates_fields([("audio-1", update, 1)], DEFAULT_SHAPE),
        b"all-status": {"streams": ["audio-1"], "paced": True, "unix_us": 1},
    }
    topic = data.draw(st.sampled_from(sorted(shared)))
    key = data.draw(st.sampled_from(sorted(shared[topic])))
    bad = damaged(message(shared[topic])) | VALUES.map(
        lambda it: message(shared[topic] | {key: it})
    )
    first = message(protocol.readout_fields(snapshot, 0, DEFAULT_SHAPE) | {"stream": "audio-1"})
    messages = [(b"all-snapshot", first), (b"channels", bodies()[0]), (topic, data.draw(bad))]
    packets = taken(Assembler("test"), *messages, (b"channels", bodies()[1]))
    assert np.isfinite(decoded(packets[::3])).all()
    assert len(packets) == 6


@pytest.mark.parametrize("topic", [b"spikes", b"channels"])
def test_frozen_messages_of_version_2_still_decode(topic):
    assembler, expected = Assembler("test"), np.load(FROZEN / "expected-v2.npz")
    frozen = msgpack.unpackb((FROZEN / "wire-v2.msgpack").read_bytes())
    packets = taken(assembler, *frozen[topic.decode()])
    assert topic in [parts[0] for parts in frozen[topic.decode()]]
    np.testing.assert_array_equal(events(packets), expected["events"])
    np.testing.assert_allclose(decoded(packets), expected["estimate"], atol=1e-4)
