import itertools

import numpy as np
import pytest
import soxr
from audio_samples import join, match_db, noise, speech, tone
from hypothesis import given, settings, strategies as st

from streamcode import Filterbank
from streamcode.audio.conditioner import Conditioner
from streamcode.errors import SettingError


def condition(samples, rate_hz, *, sizes=(1 << 20,), live=False):
    conditioner = Conditioner(rate_hz, samples.shape[1], live=live)
    blocks, start = [], 0
    for size in itertools.cycle(sizes):
        if start >= len(samples):
            return join([*blocks, conditioner.flush()])
        blocks.append(conditioner.process(samples[start : start + size]))
        start += size


@pytest.mark.parametrize("rate_hz", [1234, 8000, 11_025, 16_000, 44_100, 96_000])
@pytest.mark.parametrize("channels", [1, 2, 6])
def test_result_is_the_resampled_mean(rate_hz, channels):
    samples = noise(10_001, channels)
    expected = soxr.resample(samples.astype(float).mean(axis=1), rate_hz, 16_000, "HQ")
    result = condition(samples, rate_hz)
    assert result.dtype == np.float32
    assert len(result) == np.ceil(10_001 * 16_000 / rate_hz)
    np.testing.assert_allclose(result[: len(expected)], expected, atol=2e-6)


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(
    sizes=st.lists(st.integers(0, 900), min_size=1, max_size=6).map(lambda sizes: [*sizes, 97]),
    rate_hz=st.sampled_from([8000, 16_000, 44_100, 48_000]),
    live=st.booleans(),
)
def test_block_size_does_not_matter(sizes, rate_hz, live):
    samples = noise(6000, 2)
    samples[:1000] *= 0.01
    samples[1000:, 1] = -samples[1000:, 0]
    samples[:500] += 0.3
    np.testing.assert_array_equal(
        condition(samples, rate_hz, sizes=sizes, live=live), condition(samples, rate_hz, live=live)
    )


@pytest.mark.parametrize(
    ("gains", "expected"), [((1, -1), 1), ((1, 0), 0.5), ((0, 1), 0.5), ((0, 1, -1, 0), 0.5)]
)
def test_inverted_and_dead_channels_leave_the_speech(gains, expected):
    result = condition(speech()[:, None] * np.float32(gains), 16_000)
    np.testing.assert_allclose(result, expected * speech(), atol=1e-7)


def test_inversion_is_found_through_hiss_and_offsets():
    clean = speech()
    stereo = clean[:, None] * np.float32([1, -1]) + 0.002 * noise(len(clean), 2) + 0.2
    bands = [Filterbank().process(each)[100:] for each in (clean, condition(stereo, 16_000))]
    assert match_db(*bands) > 20


def test_polarity_follows_a_mended_cable():
    sound = noise(32_000, 1)
    stereo = np.hstack([sound, sound])
    stereo[:8000, 1] *= -1
    np.testing.assert_array_equal(condition(stereo, 16_000)[16_000:], sound[16_000:, 0])


@pytest.mark.parametrize("deviation", [0.003, 0.001])
@pytest.mark.parametrize(
    "offset",
    [
        lambda times_s: 0.1,
        lambda times_s: -0.5,
        lambda times_s: 0.005,
        lambda times_s: 0.05 * times_s,
        lambda times_s: 0.1 * np.sin(times_s),
        lambda times_s: 0.3 * np.exp(-times_s),
    ],
)
def test_an_offset_leaves_the_bands_of_quiet_speech(offset, deviation):
    quiet = speech() * (deviation / speech().std())
    shifted = condition((quiet + offset(np.arange(len(quiet)) / 16_000))[:, None], 16_000)
    clean, tried = (Filterbank().process(samples)[100:] for samples in (quiet, shifted))
    assert match_db(clean, tried) > 14


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 3e38])
def test_a_bad_sample_counts_as_zero(bad, live):
    spoilt, zeroed = noise(4410, 2), noise(4410, 2)
    spoilt[2000, 1], zeroed[2000, 1] = bad, 0
    np.testing.assert_array_equal(
        condition(spoilt, 44_100, live=live), condition(zeroed, 44_100, live=live)
    )


@pytest.mark.parametrize("rate_hz", [8000, 22_050, 44_100, 48_000])
def test_after_its_start_live_output_is_at_most_3_ms_behind(rate_hz):
    conditioner, block, given = Conditioner(rate_hz, 2, live=True), noise(rate_hz // 100, 2), 0
    for count in range(1, 50):
        given += len(conditioner.process(block))
        assert count < 3 or count * len(block) / rate_hz - given / 16_000 < 0.0031


@pytest.mark.parametrize(
    ("rate_hz", "frequency_hz"), [(48_000, 100), (48_000, 7500), (44_100, 7500), (8000, 3000)]
)
def test_live_resampling_keeps_tones_in_place(rate_hz, frequency_hz):
    result = condition(tone(frequency_hz, rate_hz)[:, None], rate_hz, live=True)
    assert len(result) == 16_000
    assert match_db(tone(frequency_hz)[100:-100], result[100:-100]) > 60


def test_live_resampling_keeps_aliases_out_of_the_bands():
    result = condition(tone(8500, 48_000)[:, None], 48_000, live=True)
    assert np.abs(result[100:-100]).max() < 0.3e-3


@pytest.mark.parametrize(("rate_hz", "channels"), [(0, 1), (np.nan, 1), (10**9, 1), (8000, 0)])
def test_absurd_shapes_are_refused(rate_hz, channels):
    with pytest.raises(SettingError, match="must be from"):
        Conditioner(rate_hz, channels)


@pytest.mark.parametrize("block", [noise(10), noise(10, 3), np.zeros((10, 2), np.int16)])
def test_a_block_of_the_wrong_kind_is_refused(block):
    with pytest.raises(SettingError, match=r"floats of shape \(n, 2\)"):
        Conditioner(48_000, 2).process(block)
