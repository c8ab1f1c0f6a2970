"""Spread times, spike trains and preferred frequencies."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from harness import FROZEN, speech
from hypothesis import given, strategies as st

import streamcode
from streamcode import Encoder, FilterbankShape, Model, StreamcodeError, spike_trains, spread_events
from streamcode.datasets import SpikeDataset


@cache
def talk():
    return Encoder().process(speech(48))


@given(
    frame_ms=st.sampled_from([1, 1.25, 5, 20]),
    spikes=st.lists(
        st.tuples(st.integers(0, 3), st.integers(0, 2), st.integers(1, 9)),
        unique_by=lambda each: each[:2],
    ),
    size=st.integers(1, 4),
)
def test_each_spike_gets_a_step_of_its_own_within_its_frame(frame_ms, spikes, size):
    rows = sorted((frame, neuron) for frame, neuron, repeats in spikes for _ in range(repeats))
    frames, neurons = np.array(rows, np.int64).reshape(-1, 2).T
    shape = FilterbankShape(frame_ms=frame_ms)
    packet = replace(talk().cut(0, 4), spike_frames=frames, spike_neurons=neurons, shape=shape)
    events = spread_events(packet)
    assert sorted((t // shape.frame_us, n) for t, n in events.tolist()) == rows
    assert events.tolist() == sorted(set(events.tolist()))
    assert all(time_us >= 100 and time_us % 100 == 0 for time_us in events["time_us"])
    np.testing.assert_array_equal(spread_events(packet.pieces(size)), events)


def test_more_spikes_than_steps_are_kept_with_a_warning(caplog):
    crowded = {"spike_frames": np.ones(60, np.int64), "spike_neurons": np.zeros(60, np.int64)}
    assert len(spread_events(replace(talk().cut(0, 4), **crowded))) == 60
    assert "some share one" in caplog.text


def test_spreading_leaves_no_comb_in_a_cross_correlogram():
    def ripple(events):
        """The counts at whole frames of lag, over those halfway between."""
        even, odd = (events["time_us"][events["neuron"] % 2 == k] // 100 for k in (0, 1))
        even, odd = (np.bincount(each, minlength=481_000).astype(float) for each in (even, odd))
        counts = np.array([even[lag:] @ odd[:-lag] for lag in range(100, 1100, 25)])
        return counts[::2].sum() / max(counts[1::2].sum(), 1)

    assert ripple(talk().events) > 100
    assert ripple(spread_events(talk())) == pytest.approx(1, abs=0.03)


def test_two_streams_are_not_made_synchronous():
    one, other = (spread_events(Encoder().process(k * speech(8))) for k in (1, 0.6))
    same_frame = set(map(tuple, np.c_[one["time_us"] // 5000, one["neuron"]].tolist())) & set(
        map(tuple, np.c_[other["time_us"] // 5000, other["neuron"]].tolist())
    )
    assert len(set(one.tolist()) & set(other.tolist())) < 0.5 * len(same_frame)


@pytest.mark.parametrize("spread", [False, True])
def test_trains_hold_each_neurons_spikes(spread):
    packet = talk().cut(0, 30)
    events = spread_events(packet) if spread else packet.events
    trains = spike_trains(packet.pieces(7), spread=spread)
    assert [each.tolist() for each in trains] == [
        events["time_us"][events["neuron"] == neuron].tolist() for neuron in range(100)
    ]


def test_a_dataset_is_spread_as_its_clips_are():
    dataset = SpikeDataset(FROZEN / "dataset-v2.h5", spread=True)
    assert dataset[0][0][["t", "x"]].tolist() == spread_events(dataset.clip(0)).tolist()
    for source in (dataset, dataset.clip(0)):
        assert len(streamcode.frequency_order(source)) == 12


@pytest.mark.parametrize("tone_hz", [400, 1500, 4000])
def test_a_tone_first_fires_the_neurons_that_prefer_it(tone_hz):
    packet = Encoder().process(0.1 * np.sin(2 * np.pi * tone_hz * np.arange(8000) / 16_000))
    preferred_hz = streamcode.preferred_frequencies(packet)
    first = packet.spike_neurons[(packet.spike_frames >= 3) & (packet.spike_frames < 40)]
    assert np.abs(np.log2(preferred_hz[np.bincount(first).argmax()] / tone_hz)) < 0.4
    assert (
        np.median(np.abs(preferred_hz / streamcode.preferred_frequencies(Model.shipped()) - 1))
        < 0.01
    )
    assert (np.diff(preferred_hz[streamcode.frequency_order(packet)]) >= 0).all()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: spike_trains("talk.spikes"), "give a Packet"),
        (lambda: spike_trains([talk(), replace(talk(), stream="b")]), "several streams"),
        (lambda: streamcode.frequency_order(streamcode.read_spikes(FROZEN / "v1.spikes")), "whole"),
        (lambda: streamcode.frequency_order(Model.shipped(), spike_rate=0), "spike_rate"),
        (
            lambda: streamcode.frequency_order(replace(talk(), readouts=(), earlier_readouts=())),
            "in_step",
        ),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(StreamcodeError, match=cause):
        call()


@pytest.mark.parametrize("function", [spread_events, spike_trains])
def test_packets_of_two_runs_or_out_of_order_are_refused(function):
    encoder, other = Encoder(), Encoder(Model.shipped("small"))
    first, second = encoder.process(speech(1)).pieces(100)
    end = encoder.flush()
    encoder.reset()
    again, later = encoder.process(speech(2)).pieces(200)
    small = other.process(speech(1)).pieces(100)[1]
    for packets in ([first, again], [second, first], [first, small], [second, end, later]):
        with pytest.raises(StreamcodeError, match="of one"):
            function(packets)
    assert len(function([first, later]))
