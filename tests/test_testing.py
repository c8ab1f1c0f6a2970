"""The test kit, as a user's test would call it."""

import asyncio
import math
import multiprocessing
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import chain, groupby

import numpy as np
import pytest
import soundfile
import zmq
from harness import CLIP, PATIENCE_S, SPEECH, decoded, events, speech, until

import streamcode
from streamcode import Encoder, Model, SignalShape, StreamcodeError, read_audio, read_spikes
from streamcode.spikes.packet import latest_snapshot
from streamcode.stream import PublishSocket
from streamcode.testing import replaying

listen = partial(streamcode.subscribe, timeout_s=PATIENCE_S)
both_kinds = pytest.mark.parametrize("compact", [False, True])


@pytest.fixture(scope="module")
def talk(tmp_path_factory):
    """Five seconds, from a network that learns fast, so that its readout keeps changing."""
    path, encoder = tmp_path_factory.mktemp("kit") / "talk.spikes", Encoder(Model.untrained())
    with streamcode.record(path, encoder, name="talk") as recorder:
        recorder.write(encoder.process(speech(5)))
    return path


@pytest.fixture(autouse=True)
def nothing_is_left_running():
    yield
    assert "replay" not in [thread.name for thread in threading.enumerate()]


def heard(source, compact=False, **options):
    with replaying(source, **options) as endpoint:
        return list(listen(endpoint, compact=compact))


def outside(spikes, *stretches):
    seconds = spikes["time_us"] / 1e6
    return spikes[~np.any([(start <= seconds) & (seconds < end) for start, end in stretches], 0)]


@both_kinds
def test_it_gives_the_recording_in_live_packets(talk, compact):
    packets = heard(str(talk), compact)
    assert [packet.frames for packet in packets] == [4] * 250
    assert {packet.stream for packet in packets} == {"talk"}
    np.testing.assert_array_equal(events(packets), events(read_spikes(talk)))
    np.testing.assert_array_equal(decoded(packets), decoded(read_spikes(talk)))


def test_a_folder_or_a_part_of_it(tmp_path):
    with streamcode.record(tmp_path / "night", encoder := Encoder(), split_every=1) as recorder:
        recorder.write(whole := encoder.process(speech(5)))
    np.testing.assert_array_equal(decoded(heard(tmp_path / "night")), decoded([whole]))
    part = heard(read_spikes(tmp_path / "night", start=1.5, duration=2), lose=[(3, 9)])
    np.testing.assert_array_equal(events(part), whole.cut(300, 600).events)


def test_a_signal_has_the_packets_of_its_live_run(tmp_path):
    shape = SignalShape(names=["a"], units=["g"], offsets=[0], scales=[1], sample_rate_hz=360)
    encoder = Encoder(Model.untrained(shape=shape))
    with streamcode.record(tmp_path / "out", encoder) as recorder:
        recorder.write(whole := encoder.process(np.sin(np.arange(1800)[:, None] / 20)))
    packets = heard(tmp_path / "out", lose=[(2, 3)])
    assert {packet.frames for packet in packets} == {7, 8}
    assert sum(packet.lost_frames for packet in packets) == 360
    np.testing.assert_array_equal(events(packets), outside(whole.events, (2, 3)))


def test_an_audio_file_is_encoded_as_it_would_be_live():
    expected = Encoder(Model.shipped("small")).process(read_audio(CLIP))
    encoder = Encoder(Model.shipped("small"))
    with replaying(CLIP, encoder=encoder, block_ms=100, name="mine") as endpoint:
        packets = list(listen(endpoint, bands=True, code_id=encoder.code_id, streams="mine"))
    assert {packet.frames for packet in packets[:-1]} == {20}
    np.testing.assert_array_equal(events(packets), expected.events)
    np.testing.assert_array_equal(np.concatenate([each.bands for each in packets]), expected.bands)


@both_kinds
@pytest.mark.parametrize(
    ("lose", "frames"),
    [
        ([(2.0, 2.5)], 100),
        ([(3.005, 3.01), (1, 2), (1.5, 2.25)], 251),
        ([(0, 1)], 200),
        ([(4.5, math.inf)], 100),
        ([(0, 5)], 1000),
    ],
)
def test_what_is_lost_never_arrives(talk, lose, frames, compact):
    packets = heard(talk, compact, lose=lose)
    assert sum(packet.lost_frames for packet in packets) == frames
    assert (packets[-1].last, packets[-1].end_frame) == (True, 1000)
    assert all(packet.in_step for packet in packets)
    np.testing.assert_array_equal(events(packets), outside(events(read_spikes(talk)), *lose))
    ours, theirs = (
        latest_snapshot(update for packet in each for update in packet.readouts).weights
        for each in (packets, read_spikes(talk))
    )
    np.testing.assert_array_equal(ours, theirs)


@both_kinds
def test_a_gap_and_a_late_join(talk, compact):
    packets = heard(talk, compact, gap=[(2, 2.5)], join_at=1.25)
    assert (packets[0].joined, packets[0].lost_frames) == (True, 250)
    assert [each.start_frame for each in packets if each.gap] == list(range(400, 500, 4))
    expected = outside(events(read_spikes(talk)), (0, 1.25), (2, 2.5))
    np.testing.assert_array_equal(events(packets), expected)
    np.testing.assert_allclose(decoded(packets)[800:], decoded(read_spikes(talk))[800:], atol=1e-4)


def three_runs(endpoint, compact=False):
    packets = []
    with listen(endpoint, follow=True, compact=compact) as subscription:
        while sum(packet.last for packet in packets) < 2:
            packets.append(next(subscription))
    return [list(run) for _, run in groupby(packets, lambda packet: packet.run)]


@both_kinds
def test_a_restart_and_a_crash_start_new_runs(talk, compact):
    with replaying(talk, restart_at=1, crash_at=[3]) as endpoint:
        runs = three_runs(endpoint, compact)
    assert [(run[0].start_frame, run[0].joined) for run in runs] == [(0, True)] * 3
    ends = [(run[-1].end_frame, run[-1].last) for run in runs]
    assert ends == [(200, True), (400, False), (400, True)]
    whole = read_spikes(talk).whole()
    np.testing.assert_array_equal(events(chain(*runs))["neuron"], whole.spike_neurons)
    np.testing.assert_allclose(decoded(runs[2])[200:], decoded([whole])[800:], atol=1e-4)


def test_without_follow_a_restart_ends_the_loop_and_a_crash_raises(talk):
    assert heard(talk, restart_at=2)[-1].end_frame == 400
    with pytest.raises(StreamcodeError, match="went away"):
        heard(talk, crash_at=2)


@pytest.mark.posix
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_subscriber_follows_restarts(talk):
    """The child holds copies of our sockets, so a port that had been let go could not be bound."""
    with (
        replaying(talk, restart_at=1, crash_at=3) as endpoint,
        multiprocessing.get_context("fork").Pool(1) as pool,
    ):
        assert len(pool.apply_async(three_runs, [endpoint]).get(PATIENCE_S)) == 3


def test_with_asyncio_and_several_replays_at_once(talk):
    async def count(endpoint):
        return sum([packet.spike_count async for packet in listen(endpoint)])

    async def main():
        with replaying(talk, wait_for=2) as first, replaying(talk, lose=[(0, 5)]) as second:
            return await asyncio.gather(count(first), count(first), count(second))

    assert asyncio.run(main()) == [read_spikes(talk).whole().spike_count] * 2 + [0]


def test_it_ends_and_frees_its_port_if_nobody_subscribes(talk):
    with pytest.raises(KeyError), replaying(talk) as endpoint:
        raise KeyError
    socket.create_server(("127.0.0.1", int(endpoint.rpartition(":")[2]))).close()


@pytest.mark.parametrize("restart_at", [(), 4])
def test_it_ends_though_a_subscriber_has_stopped_reading(restart_at, monkeypatch):
    """Large messages fill the buffers, so that the replay waits in a send, or at a run's end."""
    sent = []

    def send(socket, topic, body, send=PublishSocket.send):
        sent.append(topic)
        send(socket, topic, body + bytes(20_000))

    def stall():
        with replaying(SPEECH[0], block_ms=5, restart_at=restart_at) as endpoint:
            stalled.connect(endpoint)
            until(lambda: len(sent) >= 800)
            time.sleep(0.2)

    monkeypatch.setattr(PublishSocket, "send", send)
    with ThreadPoolExecutor() as pool, zmq.Context() as context, context.socket(zmq.SUB) as stalled:
        stalled.rcvhwm = 1
        stalled.subscribe("spikes")
        pool.submit(stall).result(PATIENCE_S)
        assert stalled.poll(0)


def test_a_fault_late_in_a_file_ends_the_run_and_is_raised(tmp_path):
    with streamcode.record(path := tmp_path / "twice.spikes", encoder := Encoder()) as recorder:
        recorder.write(encoder.process(speech(70)))
    path.write_bytes(2 * path.read_bytes())
    with ExitStack() as block:
        packets = list(listen(block.enter_context(replaying(path, block_ms=250))))
        with pytest.raises(StreamcodeError, match="another recording is joined on"):
            block.close()
    assert (packets[-1].end_frame, packets[-1].last) == (14_000, True)


def test_a_bad_source_is_refused_before_the_block(talk, tmp_path):
    (tmp_path / "twice.spikes").write_bytes(2 * talk.read_bytes())
    (tmp_path / "text.spikes").write_text("Not a recording")
    soundfile.write(tmp_path / "empty.wav", np.zeros(0), 16_000)
    for name, cause in {
        "twice.spikes": "another recording is joined on",
        "text.spikes": "not a .spikes file",
        "gone.flac": "No such file",
        "empty.wav": "no samples",
    }.items():
        with pytest.raises(StreamcodeError, match=cause), replaying(tmp_path / name):
            pytest.fail("the block has started")


@pytest.mark.parametrize(
    "options",
    [
        {"lose": (2.0, 2.5)},
        {"lose": [(3, 2)]},
        {"gap": [(-1, 2)]},
        {"gap": "12"},
        {"join_at": math.nan},
        {"restart_at": "2"},
        {"wait_for": 0},
        {"block_ms": 2.5},
        {"encoder": "voice"},
    ],
)
def test_a_bad_argument_is_named(options, talk):
    with pytest.raises(StreamcodeError, match=next(iter(options))), replaying(talk, **options):
        pytest.fail("the block has started")


def test_a_fault_outside_the_recording_is_warned_of(talk):
    with pytest.warns(UserWarning, match="2000 s lies outside") as caught:
        assert len(heard(talk, lose=[(2000, 2500)])) == 250
    assert caught[0].filename == __file__
