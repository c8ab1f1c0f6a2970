"""The compact stream: the same packets as the ordinary one, from far fewer bytes."""

import time
from dataclasses import replace
from functools import cache
from itertools import islice
from types import SimpleNamespace

import msgpack
import numpy as np
import pytest
import zmq
from harness import ANY_PORT, decoded, events, message, speech, until
from hypothesis import given, settings, strategies as st
from malformed import VALUES, damaged, taken
from subscribing import assert_same, both_kinds, listen

from streamcode import (
    ArrayEncoder,
    Encoder,
    Model,
    StreamcodeError,
    publish,
    record,
    snr_db,
)
from streamcode.spikes.packet import join
from streamcode.stream import make_keys, topics
from streamcode.stream.compact import CompactWriter
from streamcode.stream.receive.assembler import Assembler
from streamcode.views.tracking import Tracker


@pytest.fixture
def raw(ipc):
    """Makes subscribers that know nothing but pyzmq."""
    sockets = []

    def subscriber(*prefixes):
        sockets.append(socket := context.socket(zmq.SUB))
        socket.set(zmq.RCVHWM, 0)
        for prefix in prefixes:
            socket.subscribe(prefix)
        socket.connect(ipc)
        return lambda: [socket.recv_multipart() for _ in iter(lambda: socket.poll(200), 0)]

    with zmq.Context() as context:
        yield subscriber
        for socket in sockets:
            socket.close(linger=0)


@pytest.mark.parametrize(
    "options",
    [
        {"model": Model.untrained()},
        {"model": Model.shipped("voice")},
        {"model": Model.shipped("dale"), "probe": [3, 1]},
    ],
    ids=["learning", "voice", "probes"],
)
def test_both_kinds_give_the_same_packets(options):
    encoder = Encoder(**options)
    sent = [*encoder.process(speech(2)).pieces(7), encoder.skip(20)]
    later = encoder.process(speech(3)).pieces(7)
    compact, ordinary = both_kinds(encoder, [*sent, *later[:5], *later[-9:]])
    assert_same(compact, ordinary)
    assert sum(each.gap for each in compact) == sum(each.lost_frames > 0 for each in compact) == 1
    assert all(each.bands is None for each in compact)


def test_several_channels_can_be_chosen_from():
    array = ArrayEncoder(3)
    blocks = np.split(np.resize(speech(), (3, 12_800)).T, 20)
    sent = [packet for block in blocks for packet in array.process(block)]
    assert_same(*both_kinds(array, sent))
    compact, ordinary = both_kinds(array, sent, streams=["audio-3", "audio-1"])
    assert_same(compact, ordinary)
    assert {packet.stream for packet in compact} == {"audio-1", "audio-3"}


def test_only_a_chosen_stream_crosses_the_link_and_a_wrong_name_is_told(ipc, raw):
    key = topics.stream_key("audio-2")
    array, drain = ArrayEncoder(3), raw(b"S", b"R" + key)
    with publish(ipc, array) as publisher, listen(ipc, streams="audio-4") as misled:
        publisher.wait_for(2)
        publisher.send(array.process(np.zeros((320, 3))))
        assert [parts[0][1:3] for parts in drain() if parts[0][:1] == b"R"] == [key]
        with pytest.raises(StreamcodeError, match="it has audio-1, audio-2, audio-3"):
            next(misled)


@pytest.mark.parametrize(("block_frames", "most_kbit_s"), [(4, 20), (20, 10)])
def test_speech_fits_the_budget_and_its_error_is_known(block_frames, most_kbit_s, ipc, raw):
    """benchmarks/speed/compact.py counts a real connection. ZeroMQ adds 2 bytes to a message."""
    encoder, drain = Encoder(), raw(*topics.COMPACT, topics.SAMPLE)
    sent = encoder.process(speech(30))
    with publish(ipc, encoder, fast=True) as publisher:
        publisher.wait_for(1)
        publisher.send(sent.pieces(block_frames))
    messages = drain()
    assert sum(len(frame) + 2 for (frame,) in messages) * 8 / 30_000 < most_kbit_s
    packets = taken(Assembler("test"), *messages)
    sample, estimate = join(packets, bands=True).bands, decoded(packets)
    assert 0.9 < np.isnan(sample).mean() < 1
    assert snr_db(sample, estimate) == pytest.approx(snr_db(sent.bands, estimate), abs=1)


def test_a_subscriber_to_everything_sees_nothing_of_it(ipc, raw):
    drain = raw("")
    with publish(ipc, encoder := Encoder()) as publisher, listen(ipc) as compact:
        publisher.wait_for(2)
        publisher.send(encoder.process(speech(0.1)))
        assert next(compact).frames == 20
    assert {topic for topic, _ in drain()} == {b"status", b"readout", b"bands", b"spikes"}


def test_a_late_subscriber_is_in_step_at_once_and_costs_the_others_no_snapshot(ipc, raw):
    encoder, drain = Encoder(Model.untrained()), raw(b"H", b"U", b"R", b"S")
    sent = encoder.process(speech(3)).pieces(10)
    with publish(ipc, encoder) as publisher:
        publisher.wait_for(1)
        publisher.send(sent[:25])
        with listen(ipc) as late:
            drain()
            publisher.wait_for(2)
            publisher.send([*sent[25:-1], replace(sent[-1], last=True)])
            packets = list(late)
    assert (packets[0].joined, packets[0].lost_frames) == (True, 250)
    assert all(packet.in_step for packet in packets)
    np.testing.assert_allclose(decoded(packets)[-100:], decoded(sent)[-100:], atol=1e-3)
    assert max(len(frame) for (frame,) in drain()) < 3000


def test_after_a_loss_one_snapshot_is_asked_for(ipc, short_path):
    """A relay passes subscriptions up, and all but a stretch of the messages down."""
    encoder, answers = Encoder(Model.untrained()), 0
    sent = encoder.process(speech(3)).pieces(10)
    with (
        publish(ipc, encoder) as publisher,
        zmq.Context() as context,
        context.socket(zmq.XSUB) as up,
        context.socket(zmq.XPUB) as down,
        listen(relayed := f"ipc://{short_path}/relayed") as subscription,
    ):
        up.connect(ipc)
        down.bind(relayed)
        packets = []

        def relay(*, loses=False):
            nonlocal answers
            while down.poll(5):
                up.send(down.recv())
            publisher.serve()
            while up.poll(5):
                answers += (frame := up.recv())[:1] == b"A"
                if not loses:
                    down.send(frame)
            packets.extend(iter(lambda: subscription.poll(0.005), None))

        until(lambda: relay() or publisher.subscribers)
        for at, packet in enumerate(sent[:30]):
            publisher.send(packet)
            relay(loses=15 <= at < 25)
        until(lambda: relay() or answers)
        publisher.send(sent[30:])
        until(lambda: relay() or packets[-1].end_frame == 600)
    assert (packets[15].lost_frames, packets[15].in_step, answers) == (100, False, 1)
    assert all(packet.in_step for packet in packets[20:])
    np.testing.assert_allclose(decoded(packets)[-100:], decoded(sent)[-100:], atol=1e-3)


def test_on_a_slow_link_a_subscriber_asks_ever_more_seldom(monkeypatch):
    clock, asks = SimpleNamespace(s=0, monotonic=lambda: clock.s), []
    monkeypatch.setattr(topics, "time", clock)
    interest = topics.CompactInterest(lambda *call: asks.append((clock.s, *call)), (), bands=False)
    for clock.s in range(60):
        interest.ask_for_snapshot()
    assert [at_s for at_s, *call in asks if call == [b"A", True]] == [0, 5, 14, 31]


def test_a_restart_with_another_model_is_followed(ipc):
    with listen(ipc, follow=True) as subscription:
        for name in ("error", "voice"):
            encoder = Encoder(Model.shipped(name))
            with publish(ipc, encoder) as publisher:
                publisher.wait_for(1)
                publisher.send(sent := encoder.process(speech(0.2)))
            packets = list(islice(subscription, 2))
            assert (packets[0].joined, packets[0].run) == (True, publisher.run)
            np.testing.assert_array_equal(decoded(packets)[:15], decoded([sent])[:15])


def test_it_can_be_encrypted_checked_for_its_code_and_recorded(tmp_path):
    make_keys(tmp_path / "lab"), make_keys(tmp_path / "robot")
    serving = {"key": tmp_path / "lab.key_secret", "allow": tmp_path / "robot.key"}
    taking = {"key": tmp_path / "robot.key_secret", "server_key": tmp_path / "lab.key"}
    with publish(ANY_PORT, encoder := Encoder(), **serving) as publisher:
        right = listen(publisher.endpoint, code_id=encoder.code_id, bands=True, **taking)
        wrong = listen(publisher.endpoint, code_id=Encoder(spike_rate=99).code_id, **taking)
        publisher.wait_for(2)
        publisher.send(sent := encoder.process(speech(1)))
    with record(tmp_path / "relayed.spikes", encoder) as recorder:
        list(map(recorder.write, packets := list(right)))
    np.testing.assert_array_equal(events(packets), sent.events)
    with wrong, pytest.raises(StreamcodeError, match="of the code"):
        next(wrong)


def test_an_encoder_without_it_is_named_but_an_idle_one_is_not(ipc, short_path, caplog):
    """As 0.3 does, the old one sends its status to whoever subscribes to that."""
    with (
        publish(ipc, Encoder()) as idle,
        zmq.Context() as context,
        context.socket(zmq.PUB) as old,
        listen([ipc, address := f"ipc://{short_path}/old"]) as subscription,
    ):
        old.bind(address)
        status = [b"status", message({"state": "waiting"})]
        until(lambda: old.send_multipart(status) or subscription.poll(0.1) or caplog.text)
        until(lambda: idle.serve() or subscription.poll(0.1) or "audio" in subscription.status)
        time.sleep(0.1)
        subscription.poll()
    (warning,) = caplog.messages
    assert warning.startswith(f"{address}: this encoder is too old")


@cache
def run():
    """The packets of a short run whose weights change, and its messages."""
    packets = Encoder(Model.untrained(neurons=20), probe=[1]).process(speech(2)).pieces(50)
    writer, snapshot, revision = CompactWriter("test", 7), None, -1
    fields = msgpack.unpackb(message({"neuron_count": 20, "stream_count": 1, "revision": 0}))
    frames = [writer.heading(b"H", fields, None), writer.status(fields, is_news=True)]
    for packet in packets:
        for update in packet.readouts:
            frames.append(writer.update(update, snapshot, revision := revision + 1))
            snapshot = update.after(snapshot)
        heard = replace(packet, heard_unix_us=10**15)
        frames.append(writer.record(heard, revision, with_sample=True))
    answer = writer.heading(b"A", fields | {"revision": revision}, snapshot)
    return packets, [*frames[:-1], answer, frames[-1]]


def test_messages_carry_all_that_the_decoder_needs_and_may_gain_items():
    sent, frames = run()
    longer = [
        frame[:5] + msgpack.packb([*msgpack.unpackb(frame[5:]), "new"])
        if frame[0] in b"R"
        else frame
        for frame in frames
    ]
    np.testing.assert_array_equal(decoded(taken(Assembler("test"), *zip(longer))), decoded(sent))


@st.composite
def with_a_wrong_value(draw, value):
    if not isinstance(value, list | dict) or not value or draw(st.integers(0, 5)) == 0:
        return draw(VALUES)
    key = draw(st.sampled_from(sorted(value) if isinstance(value, dict) else range(len(value))))
    changed = value.copy()
    changed[key] = draw(with_a_wrong_value(value[key]))
    return changed


@settings(max_examples=400)
@given(st.data())
def test_no_message_breaks_a_subscriber(data):
    frames = list(run()[1])
    index = data.draw(st.integers(0, len(frames) - 2))
    head, value = frames[index][:5], msgpack.unpackb(frames[index][5:])
    wrong = with_a_wrong_value(value).map(lambda each: head + msgpack.packb(each))
    frames[index] = data.draw(wrong | damaged(frames[index]))
    packets, trackers = taken(Assembler("test"), *zip(frames)), {}
    for packet in packets:
        tracked = trackers.setdefault((packet.stream, packet.run), Tracker()).process(packet)
        assert np.isfinite(tracked.estimate).all()
        assert np.isfinite(tracked.scored()).all()
