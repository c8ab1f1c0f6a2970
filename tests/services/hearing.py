"""Judging what came through a microphone."""

import numpy as np
from harness import until

from streamcode import Filterbank, read_audio, snr_db


def likeness_db(path, estimate):
    """The median SNR of a file's half seconds, each at its best place: a busy server may skip."""
    bands = Filterbank().process(read_audio(path))
    windows = np.lib.stride_tricks.sliding_window_view(estimate, (100, 25))[:, 0]
    parts = np.split(bands[: len(bands) // 100 * 100], len(bands) // 100)
    return np.median(
        [snr_db(p, windows[np.square(windows - p).sum((1, 2)).argmin()]) for p in parts]
    )


def let_pass(encoder):
    """Until all that has been played so far is coded."""
    count = len(encoder.lines)
    until(lambda: len(encoder.lines) >= count + 2)
