"""The power spectra of eight real frames at once, one in each lane.

SciPy's FFT cannot be called from a kernel, and takes over twice as long. Here the 512 samples
count as 256 complex ones, which go through radix-4 decimation in frequency.
"""

import numpy as np

from ..base.arrays import Floats
from ..base.compiled import part
from ..base.lanes import load, store
from ..base.units import FFT_SIZE

BINS = FFT_SIZE // 2 + 1
GAIN = 2
"""By which the amplitudes come out too large."""
_POINTS = FFT_SIZE // 2
_ANGLES = -2 * np.pi * np.arange(FFT_SIZE) / FFT_SIZE
_COS, _SIN = np.cos(_ANGLES).astype(np.float32), np.sin(_ANGLES).astype(np.float32)
_ROW_OF_BIN = np.resize(2 * np.arange(_POINTS).reshape(4, 4, 4, 4).T, _POINTS + 1)
"""The transform leaves its bins with their base-4 digits reversed."""


@part
def transform(work: Floats) -> None:
    """In place, on (512, lanes). Even rows are real parts, and odd rows imaginary ones."""
    for stage in range(4):
        span = FFT_SIZE >> 2 * stage + 2
        for first in range(span // 2):
            turn = first << 2 * stage + 1
            cos1, cos2, cos3 = _COS[turn], _COS[2 * turn], _COS[3 * turn]
            sin1, sin2, sin3 = _SIN[turn], _SIN[2 * turn], _SIN[3 * turn]
            for group in range(1 << 2 * stage):
                a = 2 * first + 4 * span * group
                b, c, d = a + span, a + 2 * span, a + 3 * span
                one, other = load(work, a, 0), load(work, c, 0)
                even_sum_re, even_difference_re = one + other, one - other
                one, other = load(work, a + 1, 0), load(work, c + 1, 0)
                even_sum_im, even_difference_im = one + other, one - other
                one, other = load(work, b, 0), load(work, d, 0)
                odd_sum_re, odd_difference_re = one + other, one - other
                one, other = load(work, b + 1, 0), load(work, d + 1, 0)
                odd_sum_im, odd_difference_im = one + other, one - other
                store(work, a, 0, even_sum_re + odd_sum_re)
                store(work, a + 1, 0, even_sum_im + odd_sum_im)
                re = even_difference_re + odd_difference_im
                im = even_difference_im - odd_difference_re
                store(work, b, 0, re * cos1 - im * sin1)
                store(work, b + 1, 0, re * sin1 + im * cos1)
                re, im = even_sum_re - odd_sum_re, even_sum_im - odd_sum_im
                store(work, c, 0, re * cos2 - im * sin2)
                store(work, c + 1, 0, re * sin2 + im * cos2)
                re = even_difference_re - odd_difference_im
                im = even_difference_im + odd_difference_re
                store(work, d, 0, re * cos3 - im * sin3)
                store(work, d + 1, 0, re * sin3 + im * cos3)


@part
def power_spectrum(work: Floats, power: Floats) -> None:
    """From `transform`'s result to (257, lanes). Each bin and its mirror hold two real ones."""
    for low in range(_POINTS // 2 + 1):
        here, mirror = _ROW_OF_BIN[low], _ROW_OF_BIN[_POINTS - low]
        one, other = load(work, here, 0), load(work, mirror, 0)
        even_re, odd_im = one + other, other - one
        one, other = load(work, here + 1, 0), load(work, mirror + 1, 0)
        even_im, odd_re = one - other, one + other
        turned_re = odd_re * _COS[low] - odd_im * _SIN[low]
        turned_im = odd_re * _SIN[low] + odd_im * _COS[low]
        re, im = even_re + turned_re, even_im + turned_im
        store(power, low, 0, re * re + im * im)
        re, im = even_re - turned_re, even_im - turned_im
        store(power, _POINTS - low, 0, re * re + im * im)
