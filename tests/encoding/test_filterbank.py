"""The bands, against librosa's."""

import re

import librosa
import numpy as np
import pytest
from harness import ROOT, speech
from hypothesis import given, strategies as st

from streamcode import Filterbank


@pytest.mark.slow
def test_bands_are_librosas_with_causal_frames():
    samples = speech(3)
    power = librosa.feature.melspectrogram(
        y=np.pad(samples, (320 + 56, 56)),  # librosa centres the window within the FFT.
        sr=16_000,
        n_fft=512,
        win_length=400,
        hop_length=80,
        center=False,
        n_mels=25,
        fmin=50,
        fmax=7600,
        norm=None,
    )
    np.testing.assert_allclose(Filterbank().process(samples), power.T**0.15, rtol=2e-4)


@pytest.mark.parametrize("scale", [1e-6, 1, 3e4])
def test_bands_are_exact_at_any_level(scale):
    samples = (scale * np.random.default_rng(0).normal(size=4000) / 4).astype(np.float32)
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(samples, (320, 0)), 400)[::80]
    power = np.abs(np.fft.rfft(frames * np.hanning(401)[:-1], 512)) ** 2
    mel = librosa.filters.mel(sr=16_000, n_fft=512, n_mels=25, fmin=50, fmax=7600, norm=None)
    np.testing.assert_allclose(Filterbank().process(samples), (power @ mel.T) ** 0.15, rtol=2e-6)


@given(cuts=st.lists(st.integers(0, 4000), max_size=20))
def test_a_frame_is_the_same_in_every_lane(cuts):
    samples, filterbank = speech(2)[16_000:20_000], Filterbank()
    parts = [filterbank.process(part) for part in np.split(samples, sorted(cuts))]
    np.testing.assert_array_equal(np.concatenate(parts), Filterbank().process(samples))


def test_samples_that_are_no_numbers_are_silence():
    samples = np.resize(np.float32([np.nan, np.inf, -np.inf, 1e-30]), 800)
    assert not Filterbank().process(samples).any()


def test_the_protocol_page_gives_the_bands_frequencies():
    page = (ROOT / "docs/protocol.md").read_text("utf-8")
    row = re.search(r"\d+(,\s+\d+){24}", page)[0]  # Its only list of 25 numbers.
    assert list(map(int, row.split(","))) == Filterbank().centres_hz.round().tolist()
