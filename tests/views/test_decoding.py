"""The gains and the decoded bands of windows and clips."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from harness import decoded, speech
from hypothesis import given, settings, strategies as st

from streamcode import Encoder, Model, StreamcodeError, decoded_bands, encode_clip, windows


@cache
def whole():
    """Four seconds, in which the readout changes much."""
    return replace(Encoder(Model.untrained()).process(speech(4)), last=True)


@settings(max_examples=15)
@given(
    cuts=st.lists(st.integers(1, 799), max_size=20),
    frames=st.sampled_from([1, 4, 10]),
    step=st.sampled_from([10, 35]),
)
def test_a_window_decodes_as_the_whole_stream_does(cuts, frames, step):
    packets = [whole().cut(*span) for span in pairwise([0, *sorted(cuts), 800])]
    bin_us, expected = 5000 * frames, decoded([whole()])
    for window in windows(packets, window_us=20 * bin_us, bin_us=bin_us, step_us=step * bin_us):
        if not window.gap.any():
            bins = expected[window.start_us // 5000 : window.end_us // 5000].reshape(20, -1, 25)
            # The last two frames are smoothed without those that follow them.
            np.testing.assert_allclose(decoded_bands(window)[:-2], bins.mean(1)[:-2], atol=1e-3)


def test_counts_over_gains_add_up_to_what_the_spikes_stand_for():
    cut = list(windows(whole().pieces(7), window_us=500_000, bin_us=50_000))
    steps = np.bincount(whole().spike_frames // 10, 1 / whole().gains[whole().spike_frames], 80)
    found = np.concatenate([window.counts.sum(axis=1) / window.gains for window in cut])
    np.testing.assert_allclose(found, steps, rtol=1e-5)
    (window,) = windows([whole()], window_us=4_000_000)
    np.testing.assert_allclose(window.gains, whole().gains, rtol=1e-6)


def test_time_that_was_not_heard_decodes_to_zero():
    encoder = Encoder()
    packets = [encoder.process(speech(1)), encoder.skip(200), encoder.process(speech(1))]
    (window,) = windows(packets, window_us=3_000_000, bin_us=100_000)
    heard = decoded_bands(window).any(axis=1)
    assert np.flatnonzero(~heard).tolist() == list(range(11, 19))
    assert (window.gains[window.gap] == 1).all()


def test_a_clip_decodes_frame_by_frame():
    clip = encode_clip(speech(1))
    np.testing.assert_array_equal(decoded_bands(clip), decoded([clip]))


def test_windows_may_start_in_the_middle_of_a_run():
    (window,) = windows([whole().cut(400, 800)], window_us=2_000_000)
    np.testing.assert_allclose(decoded_bands(window)[200:], decoded([whole()])[600:], atol=1e-3)


def test_anything_else_is_refused():
    with pytest.raises(StreamcodeError, match="a Window or a Packet"):
        decoded_bands(np.zeros((50, 100)))
