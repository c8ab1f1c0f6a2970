"""The coding error."""

import numpy as np
import pytest

from streamcode.views.scoring import Score


def test_running_score_equals_the_whole_one():
    random = np.random.default_rng(0)
    signal = random.normal(size=(500, 25)) + np.linspace(0, 5, 500)[:, None]
    estimate, score = signal + random.normal(scale=0.3, size=signal.shape), Score()
    for part in np.split(np.arange(500), [1, 1, 90, 400]):
        score.add(signal[part], estimate[part])
    ratio = signal.var(axis=0).sum() / np.square(signal - estimate).mean(axis=0).sum()
    assert score.snr_db == pytest.approx(10 * np.log10(ratio))
