"""The decoder against a plain NumPy statement of its equations."""

import numpy as np
from harness import decoded, speech

from streamcode import Encoder


def test_decoder_is_a_leaky_sum_and_a_filter():
    packet = Encoder(learn=False).process(speech(2))
    (snapshot,) = packet.readouts
    counts, _ = packet.dense()
    jumps = counts @ (snapshot.weights / 512) / packet.gains[:, None]
    sums = np.zeros((len(jumps) + 2, 25))
    for frame, jump in enumerate(jumps):
        sums[frame + 2] = snapshot.retention * sums[frame + 1] + jump
    taps = snapshot.smoothing / 512
    expected = sum(sums[tap : tap + len(jumps) - 2] @ taps[tap] for tap in range(5)).clip(0)
    np.testing.assert_allclose(decoded([packet])[:-2], expected, atol=1e-4)
