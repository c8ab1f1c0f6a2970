"""Messages of version 3, in the ordinary stream and in the compact one."""

import msgpack
import numpy as np
import pytest
from harness import FROZEN, decoded, events
from malformed import taken
from subscribing import assert_same, both_kinds

from streamcode import Encoder, Model, SignalShape
from streamcode.spikes.packet import join
from streamcode.stream import PublishSocket
from streamcode.stream.receive.assembler import Assembler


def shape_of(columns, rate_hz, frame_samples=1):
    return SignalShape(
        names=[f"{column} {'électrode ' * 19}" for column in range(columns)],
        units=["µV"] * columns,
        offsets=[-40.0] * columns,
        scales=[7.0] * columns,
        sample_rate_hz=rate_hz,
        frame_samples=frame_samples,
    )


def encoded(shape, frames, spike_rate):
    """An encoder, and its packets for waves that end within a frame, if that holds several rows."""
    encoder = Encoder(Model.untrained(shape=shape, neurons=100), spike_rate=spike_rate)
    phases = np.arange(frames * shape.frame_samples + 1)[:, None] / (9 * shape.frame_samples)
    rows = 7 * np.sin(phases + np.arange(len(shape.names))) - 40
    return encoder, [*encoder.process(rows).pieces(frames // 10), encoder.flush()]


@pytest.mark.parametrize(
    ("shape", "frames", "spike_rate"),
    [
        (shape_of(256, 250), 250, 400),
        (shape_of(1, 1), 60, 0.5),
        (shape_of(2, 30_000), 3000, 5000),
        (shape_of(2, 360, 4), 400, 60),
    ],
    ids=["wide", "slow", "fast", "padded"],
)
def test_a_signal_arrives_in_both_kinds(shape, frames, spike_rate):
    encoder, sent = encoded(shape, frames, spike_rate)
    compact, ordinary = both_kinds(encoder, sent, bands=True)
    assert_same(compact, ordinary)
    assert (compact[-1].shape, compact[-1].padding) == (shape, shape.frame_samples - 1)
    assert len(events(sent)) > 0
    np.testing.assert_array_equal(events(compact), events(sent))
    np.testing.assert_array_equal(decoded(compact), decoded(sent))
    sample, true = (join([it for it in each if it.frames], bands=True) for each in (compact, sent))
    known = ~np.isnan(sample.bands)
    assert known.any()
    np.testing.assert_allclose(sample.bands[known], true.bands[known], atol=1e-3)


def test_a_compact_stream_states_its_signal_once(monkeypatch):
    sizes = []

    def send(socket, first, body=None, send=PublishSocket.send):
        sizes.extend([(first[:1], len(first))] if body is None else [])
        send(socket, first, body)

    monkeypatch.setattr(PublishSocket, "send", send)
    both_kinds(*encoded(shape_of(256, 250), 500, 100))
    assert [topic for topic, size in sizes if size > 2000 and topic != b"U"] == [b"H"]


@pytest.mark.parametrize(
    ("name", "topic"),
    [
        ("wire-v3", b"spikes"),
        ("wire-compact-v1", b"R"),
        ("wire-compact-v3", b"R"),
        ("wire-shared-v1", b"all-updates"),
    ],
)
def test_frozen_messages_still_decode(name, topic):
    frozen = msgpack.unpackb((FROZEN / f"{name}.msgpack").read_bytes())
    assembler = Assembler("test")
    packets = taken(assembler, *frozen["messages"])
    packets = [packet for packet in packets if packet.stream == frozen["stream"]]
    assert any(parts[0].startswith(topic) for parts in frozen["messages"])
    assert (assembler.malformed, packets[-1].padding) == (0, frozen["padding"])
    assert assembler.status[frozen["stream"]]["state"] == "ended"
    assert all(packet.in_step for packet in packets)
    assert [list(each) for each in events(packets).tolist()] == frozen["events"]
    assert [packet.heard_unix_us for packet in packets[:3]] == frozen["heard_unix_us"]
    estimate = decoded(packets)
    np.testing.assert_allclose(estimate[::10], frozen["estimate"], atol=1e-4)
    if frozen["first_bands"]:
        np.testing.assert_allclose(packets[0].bands[0], frozen["first_bands"], atol=0.02)
