"""The bands, against librosa's."""

import librosa
import numpy as np
from harness import speech

from streamcode.frontend.filterbank import Filterbank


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
