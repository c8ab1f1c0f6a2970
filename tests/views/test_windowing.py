"""Packets to windows."""

from dataclasses import replace
from functools import cache
from itertools import chain, pairwise

import numpy as np
import pytest
from harness import CLIP, LOSSLESS, PATIENCE_S, speech
from hypothesis import given, strategies as st

from streamcode import Encoder, StreamcodeError, read_spikes, subscribe, windows


@cache
def whole():
    """Two seconds."""
    return replace(Encoder().process(speech(2)), last=True)


def marked(cut, kind):
    return np.flatnonzero(np.concatenate([getattr(window, kind) for window in cut])).tolist()


@given(
    cuts=st.lists(st.integers(0, 399), max_size=20),
    frames=st.integers(1, 9),
    bins=st.integers(1, 30),
    step=st.integers(1, 40),
)
def test_windows_are_whole_whatever_the_packets(cuts, frames, bins, step):
    packets = [whole().cut(*span) for span in pairwise([0, *sorted(cuts), 400])]
    bin_us = 5000 * frames
    cut = list(windows(packets, window_us=bins * bin_us, bin_us=bin_us, step_us=step * bin_us))
    counts = np.pad(whole().dense(bin_us=bin_us)[0], ((0, bins), (0, 0)))
    for index, window in enumerate(cut):
        first = index * step
        assert (window.start_us, window.end_us) == (first * bin_us, (first + bins) * bin_us)
        np.testing.assert_array_equal(window.counts, counts[first : first + bins])
        assert window.gap.tolist() == [(first + k + 1) * frames > 400 for k in range(bins)]
        assert not window.lost.any()
    assert cut[-1].end_us >= 2_000_000 or cut[-1].start_us + step * bin_us >= 2_000_000
    assert len(cut) == 1 or cut[-2].end_us < 2_000_000


def test_a_window_comes_with_its_last_frame():
    packets = iter(whole().pieces(10))
    assert next(windows(packets, window_us=100_000)).end_us == 100_000
    assert next(packets).start_us == 100_000


def test_gaps_and_losses_are_marked_in_their_bins():
    gap = replace(Encoder().skip(41), start_frame=200)
    packets = [whole().cut(45, 101), whole().cut(110, 200), gap, whole().cut(241, 390)]
    cut = list(windows(packets, window_us=200_000, bin_us=20_000))
    assert [window.start_us for window in cut] == list(range(200_000, 2_000_000, 200_000))
    assert marked(cut, "lost") == [0, 1, 15, 16, 17, 87, 88, 89]
    assert marked(cut, "gap") == list(range(40, 51))
    assert sum(window.counts.sum() for window in cut) == sum(p.spike_count for p in packets)


def test_each_stream_and_run_has_its_own_windows():
    left = [replace(packet, stream="left") for packet in whole().pieces(30)]
    right = [replace(packet, stream="right", run="1") for packet in whole().pieces(30)]
    again = [replace(packet, run="2") for packet in right]
    packets = [*chain(*zip(left[:5], right, strict=False)), *left[5:], *again]
    totals = {}
    for window in windows(packets, window_us=500_000):
        key = window.stream, window.run
        totals[key] = totals.get(key, 0) + window.counts.sum()
    all_spikes, some = whole().spike_count, whole().cut(0, 150).spike_count
    assert totals == {("left", ""): all_spikes, ("right", "1"): some, ("right", "2"): all_spikes}


def test_a_subscription_and_its_recording_give_the_same_windows(start, tmp_path):
    encoder = start("encode", CLIP, *LOSSLESS, "-o", tmp_path / "out")
    sizes = {"window_us": 1_000_000, "bin_us": 20_000, "step_us": 140_000}
    live = list(windows(subscribe(encoder.endpoint(), timeout_s=PATIENCE_S), **sizes))
    encoder.finish()
    recorded = list(windows(read_spikes(tmp_path / "out"), **sizes))
    assert len(live) > 10
    np.testing.assert_array_equal([w.counts for w in live], [w.counts for w in recorded])


@pytest.mark.parametrize(
    "sizes", [{"bin_us": 1000}, {"window_us": 0}, {"window_us": 1.5}, {"step_us": 7000}]
)
def test_bad_sizes_are_refused_at_once(sizes):
    with pytest.raises(StreamcodeError, match=f"{next(iter(sizes))} must be a whole"):
        windows([], **{"window_us": 100_000} | sizes)
