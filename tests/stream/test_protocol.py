"""Messages, sound and malformed, through the reader that every subscriber uses."""

from functools import cache

import msgpack
import numpy as np
import pytest
import zmq
from harness import ANY_PORT, CLIP, FROZEN, PATIENCE_S, decoded, events, message, speech
from hypothesis import given, settings, strategies as st
from malformed import VALUES, damaged, taken

from streamcode import Encoder, Model
from streamcode.base import limits
from streamcode.stream import protocol
from streamcode.stream.receive.assembler import Assembler
from streamcode.views.tracking import Tracker
from streamcode.views.view import View


@cache
def run():
    """The packets of a short run whose weights change, and its messages."""
    packets = Encoder(Model.untrained(neurons=20)).process(speech(2)).pieces(50)
    messages, revision = [], -1
    for packet in packets:
        for update in packet.readouts:
            revision += 1
            messages.append((b"readout", protocol.readout_fields(update, revision, packet.shape)))
        messages.append((b"bands", protocol.bands_fields(packet.start_us, packet.bands)))
        messages.append((b"spikes", protocol.spikes_fields(packet, revision)))
    return packets, [(topic, message(fields)) for topic, fields in messages]


def receive(messages):
    assembler = Assembler("test")
    return taken(assembler, *messages), assembler


def changed(parts, **fields):
    return parts[0], msgpack.packb(msgpack.unpackb(parts[1]) | fields)


def test_messages_carry_all_that_the_decoder_needs():
    sent, messages = run()
    np.testing.assert_array_equal(decoded(receive(messages)[0]), decoded(sent))


def test_unknown_keys_and_topics_are_ignored():
    sent, messages = run()
    packets, assembler = receive([(b"weather", b"?"), *(changed(m, new=[1]) for m in messages)])
    np.testing.assert_array_equal(events(packets), events(sent))
    assert assembler.malformed == 0


def test_lost_spikes_are_told():
    packets, _ = receive(run()[1][:3] + run()[1][5:])
    assert [packet.lost_frames for packet in packets[:3]] == [0, 50, 0]


def test_a_lost_readout_is_told():
    messages = run()[1]
    update = [index for index, (topic, _) in enumerate(messages) if topic == b"readout"][1]
    packets, _ = receive(messages[:update] + messages[update + 1 :])
    assert [packet.in_step for packet in packets] == [True] * 2 + [False] * 6


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"version": 3}, "needs a newer streamcode"),
        ({"version": 2}, "states no filterbank"),
        ({"neuron_count": limits.MAX_NEURONS + 1}, "4096"),
        ({"end_us": 10**12}, "the limit is 2000"),
        ({"times_us": [250_000] * (limits.MAX_SPIKES + 1)}, "at most 100000"),
        ({"padding": bytes(limits.MAX_MESSAGE_BYTES)}, "over the limit"),
        ({"stream": "\x1b[2J"}, "printable"),
        ({"gains": [float("nan")]}, "gains"),
        (
            {"start_us": 10**12, "end_us": 10**12}
            | {key: [] for key in ("times_us", "neurons", "gains", "gain_times_us")},
            "more than 120000 frames",
        ),
    ],
)
def test_a_message_past_a_limit_is_refused_and_the_stream_goes_on(fields, cause, caplog):
    sent, messages = run()
    packets, assembler = receive([*messages[:4], changed(messages[4], **fields), *messages[4:]])
    assert assembler.malformed == 1
    assert cause in caplog.text
    np.testing.assert_array_equal(events(packets), events(sent))


@settings(max_examples=400)
@given(st.data())
def test_no_message_breaks_a_subscriber(data):
    messages = list(run()[1])
    index = data.draw(st.integers(0, len(messages) - 5))
    topic, body = messages[index]
    key = data.draw(st.sampled_from(sorted(msgpack.unpackb(body))))
    messages[index] = data.draw(
        VALUES.map(lambda value: changed(messages[index], **{key: value}))
        | damaged(body).map(lambda bad: (topic, bad))
        | st.lists(st.binary(), max_size=3).map(lambda rest: (topic, *rest))
    )
    packets, tracker, view = receive(messages)[0], Tracker(), View(0.5, 10)
    for packet in packets:
        assert np.isfinite(tracker.process(packet).estimate).all()
        view.take(packet)
    np.testing.assert_array_equal(packets[-1].events, run()[0][-1].events)
    assert len(view.picture().estimate) <= 100


def test_frozen_messages_of_version_1_still_decode():
    packets, assembler = receive(msgpack.unpackb((FROZEN / "wire-v1.msgpack").read_bytes()))
    expected = np.load(FROZEN / "expected-v1.npz")
    assert assembler.malformed == 0
    np.testing.assert_array_equal(events(packets), expected["events"])
    np.testing.assert_allclose(decoded(packets), expected["estimate"], atol=1e-4)


def test_messages_keep_every_key_of_version_1(start):
    def keys(messages):
        return {
            (topic, key, type(v)) for topic, b in messages for key, v in msgpack.unpackb(b).items()
        }

    frozen = msgpack.unpackb((FROZEN / "wire-v1.msgpack").read_bytes())
    encoder = start("encode", CLIP, "--untrained", "--publish", ANY_PORT, "--fast", "--wait-for", 1)
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.set(zmq.RCVTIMEO, 1000 * PATIENCE_S)
        socket.subscribe("")
        socket.connect(encoder.endpoint())
        messages = [socket.recv_multipart()]
        while msgpack.unpackb(messages[-1][1]).get("state") != "ended":
            messages.append(socket.recv_multipart())
    assert keys(frozen) <= keys(messages)
