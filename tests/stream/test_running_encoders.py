"""Recordings and publishers that start late, leave packets out, or get changed ones."""

import time
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from harness import ANY_PORT, PATIENCE_S, decoded, events, run, speech, summary

from streamcode import (
    Encoder,
    Model,
    StreamcodeError,
    publish,
    read_clock,
    read_spikes,
    record,
    subscribe,
)


@pytest.fixture(params=["recording", "publisher"])
def carrying(request, tmp_path):
    """Gives the function that takes packets, and a list that then holds what came out."""

    @contextmanager
    def carrying(encoder):
        arrived = []
        if request.param == "recording":
            with record(tmp_path / "out.spikes", encoder) as recorder:
                yield recorder.write, arrived
            arrived += (packets := read_spikes(tmp_path / "out.spikes"))
        else:
            with publish(ANY_PORT, encoder, fast=True) as publisher:
                packets = subscribe(publisher.endpoint, timeout_s=PATIENCE_S)
                publisher.wait_for(1)
                yield publisher.send, arrived
            arrived += packets
        assert packets.malformed == 0

    return carrying


def test_a_running_encoder_starts_anew_and_decodes(carrying):
    encoder = Encoder(Model.untrained())
    encoder.skip(200 * 3600)
    earlier, later = (encoder.process(speech(seconds)).pieces(7) for seconds in (3.2, 4))
    with carrying(encoder) as (put, arrived):
        list(map(put, later))
    np.testing.assert_array_equal(events(arrived), events(later))
    np.testing.assert_allclose(decoded(arrived)[-500:], decoded(earlier + later)[-500:], atol=1e-3)


def test_with_packets_left_out_every_spike_keeps_its_place(carrying):
    encoder = Encoder(Model.untrained())
    first = encoder.process(speech(4)).pieces(4)
    encoder.skip(200 * 1500)
    last = encoder.process(speech(3))
    kept = [*first[:30:2], *first[150:], last]
    with carrying(encoder) as (put, arrived):
        list(map(put, kept))
    np.testing.assert_array_equal(events(arrived), events(kept))
    assert sum(each.frames for each in arrived if not each.gap) == sum(p.frames for p in kept)
    np.testing.assert_allclose(decoded(arrived)[-300:], decoded([last])[-300:], atol=1e-3)


def test_what_a_sender_accepts_arrives(carrying):
    encoder = Encoder()
    packet = encoder.process(speech(1))
    changed = replace(
        packet,
        start_frame=np.int32(0),
        gains=packet.gains.tolist(),
        spike_frames=packet.spike_frames[::-1].astype(np.uint8),
        spike_neurons=packet.spike_neurons[::-1].tolist(),
        heard_unix_us=time.time() * 1e6,
        last=np.True_,
    )
    with carrying(encoder) as (put, arrived):
        for wrong in ({"heard_unix_us": -1}, {"neuron_count": 200}, {"bands": packet.bands[1:]}):
            with pytest.raises(StreamcodeError, match=next(iter(wrong))[:5]):
                put(replace(packet, **wrong))
        put(changed)
    np.testing.assert_array_equal(events(arrived), packet.events)


@pytest.mark.slow
def test_a_file_from_the_middle_of_a_run_works_with_every_command(tmp_path):
    encoder = Encoder()
    encoder.skip(200 * 86_400)
    before_us = time.time() * 1e6
    with record(tmp_path / "day.spikes", encoder) as recorder:
        recorder.write(packet := encoder.process(speech(2)))
    assert read_spikes(tmp_path / "day.spikes").whole().frames == 400
    start_us = read_clock(tmp_path / "day.spikes").unix_us(packet.start_us)
    assert before_us - 1e5 <= start_us <= time.time() * 1e6
    report = summary("decode", "day.spikes", "--bands=bands.npy", cwd=tmp_path)
    assert (report["spikes"], len(np.load(tmp_path / "bands.npy"))) == (packet.spike_count, 400)
    for command in ("plot day.spikes", "export day.spikes -o day.npz"):
        run(*command.split(), cwd=tmp_path)
    np.testing.assert_array_equal(
        np.load(tmp_path / "day.npz")["events"]["t"], packet.events["time_us"]
    )


@pytest.mark.parametrize("max_lag_s", [None, 1])
def test_a_subscriber_that_falls_behind_is_told_or_skips(max_lag_s, caplog):
    encoder = Encoder(Model.untrained())
    old, new = encoder.process(speech(3)).pieces(20), encoder.process(speech(2))
    with publish(ANY_PORT, encoder) as publisher:
        packets = subscribe(publisher.endpoint, max_lag_s=max_lag_s, timeout_s=PATIENCE_S)
        publisher.wait_for(1)
        publisher.send(old)
        time.sleep(2.1)  # This is the falling behind.
        # A time to come keeps the present packets fresh, however slowly this test runs.
        publisher.send(replace(new, heard_unix_us=int(1e6 * (time.time() + PATIENCE_S)), last=True))
        first = next(packets)
        if max_lag_s:
            assert (first.start_frame, first.lost_frames, first.joined) == (600, 600, True)
            estimate = decoded([first, *packets])
            np.testing.assert_allclose(estimate[-200:], decoded([*old, new])[-200:], atol=1e-3)
        else:
            assert (first.start_frame, packets.lag_s > 2) == (0, True)
    assert ("behind the live sound" in caplog.text) == (not max_lag_s)
