"""Live streams from a real outlet of the Lab Streaming Layer, on loopback only."""

import os
import time
import uuid

import numpy as np
import pytest
from harness import until

from streamcode import StreamcodeError, read_spikes
from streamcode.signals import lsl, open_lsl

RATE_HZ = 200
LOOPBACK_ONLY = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
MachineAddresses = {127.0.0.1}
AddressesOverride = {127.0.0.1}
ListenAddress = 127.0.0.1
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
[log]
level = -2
"""

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", autouse=True)
def pylsl(tmp_path_factory):
    """liblsl reads its configuration once. Without it, discovery would use the network."""
    path = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    path.write_text(LOOPBACK_ONLY)
    os.environ["LSLAPICFG"] = str(path)
    import pylsl

    return pylsl


@pytest.fixture
def name():
    return f"Ann's {uuid.uuid4().hex}"


@pytest.fixture
def outlet_of(pylsl, name):
    def outlet_of(labels=("C3", "C4", "Trigger"), rate_hz=RATE_HZ, kind="float32"):
        info = pylsl.StreamInfo(name, "EEG", len(labels), rate_hz, kind, "amplifier")
        info.set_channel_labels(list(labels))
        info.set_channel_units("microvolts")
        return pylsl.StreamOutlet(info)

    return outlet_of


def push(outlet, rows, origin_s=1000.0):
    """Each row holds its own number."""
    for row in rows:
        outlet.push_sample([row, -row, 0], origin_s + row / RATE_HZ)


def take(blocks, rows, is_done):
    """Add the first column of further blocks to `rows`."""
    deadline = time.monotonic() + 30
    while not is_done():
        assert time.monotonic() < deadline
        rows += next(blocks)[:, 0].tolist()


def test_names_and_units_are_the_streams_and_dropped_samples_move_no_time(outlet_of, name):
    outlet, rows = outlet_of(), []
    source = open_lsl(name)
    assert (source.names, source.units) == (("C3", "C4"), ("microvolts", "microvolts"))
    assert source.sample_rate_hz == RATE_HZ
    sent = np.delete(np.arange(900), [100, 101, 102, 400])
    push(outlet, sent)
    take(source.blocks(), rows, lambda: 899 in rows)
    assert np.array_equal(np.flatnonzero(~np.isnan(rows)), sent)
    assert np.array_equal(np.array(rows)[sent], sent)


def test_a_lost_stream_is_a_gap_as_time_passes_and_is_picked_up_again(outlet_of, name, caplog):
    outlet, rows = outlet_of(), []
    blocks = open_lsl(name).blocks()
    push(outlet, range(100))
    take(blocks, rows, lambda: 99 in rows)
    lost_at = time.monotonic()
    del outlet
    take(blocks, rows, lambda: len(rows) > 150)
    other = outlet_of(labels=("x", "y"))
    take(blocks, rows, lambda: "other columns" in caplog.text)
    del other
    outlet = outlet_of()
    take(blocks, rows, outlet.have_consumers)
    push(outlet, range(5000, 5010), origin_s=-20)  # The amplifier's clock has started anew.
    take(blocks, rows, lambda: 5009 in rows)
    assert rows[:100] == list(range(100))
    assert rows[-10:] == list(range(5000, 5010))
    assert np.isnan(rows[100:-10]).all()
    assert "flows again" in caplog.text
    assert 50 < len(rows) - 110 < (time.monotonic() - lost_at + 0.5) * RATE_HZ


def test_samples_that_come_after_their_time_was_given_up_move_no_time():
    timeline, sent = lsl._Timeline(RATE_HZ, 1), np.arange(1000.0)

    def place(part, now):
        return timeline.place(sent[part, None], sent[part] / RATE_HZ, now, "one")

    blocks = [*place(slice(200), 1.0), *timeline.pass_time(3.0), *place(slice(200, None), 5.0)]
    rows = np.concatenate(blocks)[:, 0]
    assert np.array_equal(rows, np.where((sent < 200) | (sent >= 400), sent, np.nan), True)


def test_chunks_that_are_stamped_as_they_are_sent_make_no_holes():
    timeline, rng, rows = lsl._Timeline(RATE_HZ, 1), np.random.default_rng(0), []
    for first in range(0, 6000, 10):
        now = (first + 9) / RATE_HZ + rng.exponential(0.004)
        stamps = now - np.arange(10)[::-1] / RATE_HZ
        rows += timeline.place(np.arange(first, first + 10.0)[:, None], stamps, now, "one")
    rows = np.concatenate(rows)[:, 0]
    assert len(rows) > 5950
    assert np.array_equal(rows, np.arange(len(rows)))


@pytest.mark.parametrize(
    ("options", "cause"), [({"rate_hz": 0}, "irregular"), ({"kind": "string"}, "carries text")]
)
def test_streams_that_are_no_signal_are_refused(outlet_of, name, options, cause):
    _outlet = outlet_of(**options)
    with pytest.raises(StreamcodeError, match=cause):
        open_lsl(name)


def test_a_stream_that_is_not_there_is_refused(name, monkeypatch):
    monkeypatch.setattr(lsl, "_SEARCH_S", 0.2)
    with pytest.raises(StreamcodeError, match=f"{name}.*not found"):
        open_lsl(name)


def test_the_encoder_records_a_stream_through_its_loss(outlet_of, name, start, tmp_path):
    def send(outlet, seconds):
        until(outlet.have_consumers)
        wave = 50 * np.sin(np.arange(seconds * RATE_HZ)[:, None] / [20, 30, 1])
        for chunk in np.split(wave, 10 * seconds):
            outlet.push_chunk(chunk.tolist())
            time.sleep(0.1)

    outlet, path = outlet_of(), tmp_path / "live.spikes"
    encoder = start("encode", "--lsl", name, "--spike-rate", 50, "-o", path)
    send(outlet, 3)
    encoder.expect("progress")
    del outlet
    encoder.expect("progress", lambda line: line["gap_frames"] > 0)
    outlet = outlet_of()
    send(outlet, 2)
    spikes = next(line["spikes"] for line in encoder.lines if line.get("gap_frames"))
    encoder.expect("progress", lambda line: line["spikes"] > spikes)
    encoder.stop()
    packets = list(read_spikes(path))
    assert (packets[0].shape.names, packets[0].shape.sample_rate_hz) == (("C3", "C4"), RATE_HZ)
    gap = max((packet for packet in packets if packet.gap), key=lambda packet: packet.frames)
    assert sum(packet.spike_count for packet in packets if packet.start_frame > gap.start_frame)
    assert packets[-1].last
