"""The power spectra of eight real frames at once, one in each vector lane.

SciPy's FFT cannot be called from a kernel, and takes over twice as long. Here n samples count as
n / 2 complex ones, which go through radix-4 decimation in frequency. Even rows of `work` hold real
parts, and odd rows imaginary ones.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.compiled import helper
from ...base.numba_internals import load, store

AMPLITUDE_FACTOR = 2
"""By which the amplitudes come out too large."""


class Tables(NamedTuple):
    cos: Floats
    sin: Floats
    row_of_bin: Integers
    """The transform leaves its bins with their digits reversed."""

    @classmethod
    def of(cls, size: int) -> "Tables":
        angles, points = -2 * np.pi * np.arange(size) / size, size // 2
        fours, twos = divmod(points.bit_length() - 1, 2)
        rows = 2 * np.arange(points).reshape([4] * fours + [2] * twos).T
        cos, sin = np.cos(angles).astype(np.float32), np.sin(angles).astype(np.float32)
        return cls(cos, sin, np.resize(rows, points + 1))


@helper
def power_spectrum(tables: Tables, work: Floats, power: Floats) -> None:
    """From samples, (n, lanes), which are overwritten, to their power, (n / 2 + 1, lanes)."""
    rows = len(work)
    while rows >= 8:
        _radix_4(tables, work, rows)
        rows //= 4
    if rows == 4:
        _radix_2(work)
    _separate(tables, work, power)


@helper
def _radix_4(tables: Tables, work: Floats, rows: int) -> None:
    """Split each transform of so many rows into four."""
    span, turns, groups = rows // 4, 2 * len(work) // rows, len(work) // rows
    for first in range(span // 2):
        turn = first * turns
        cos1, cos2, cos3 = tables.cos[turn], tables.cos[2 * turn], tables.cos[3 * turn]
        sin1, sin2, sin3 = tables.sin[turn], tables.sin[2 * turn], tables.sin[3 * turn]
        for group in range(groups):
            a = 2 * first + rows * group
            b, c, d = a + span, a + 2 * span, a + 3 * span
            one, other = load(work, a, 0), load(work, c, 0)
            even_sum_re, even_diff_re = one + other, one - other
            one, other = load(work, a + 1, 0), load(work, c + 1, 0)
            even_sum_im, even_diff_im = one + other, one - other
            one, other = load(work, b, 0), load(work, d, 0)
            odd_sum_re, odd_diff_re = one + other, one - other
            one, other = load(work, b + 1, 0), load(work, d + 1, 0)
            odd_sum_im, odd_diff_im = one + other, one - other
            store(work, a, 0, even_sum_re + odd_sum_re)
            store(work, a + 1, 0, even_sum_im + odd_sum_im)
            re, im = even_diff_re + odd_diff_im, even_diff_im - odd_diff_re
            _store_turned(work, b, re, im, turn, cos1, sin1)
            re, im = even_sum_re - odd_sum_re, even_sum_im - odd_sum_im
            _store_turned(work, c, re, im, turn, cos2, sin2)
            re, im = even_diff_re - odd_diff_im, even_diff_im + odd_diff_re
            _store_turned(work, d, re, im, turn, cos3, sin3)


@helper
def _store_turned(
    work: Floats, row: int, re: Floats, im: Floats, turn: int, cos: np.float32, sin: np.float32
) -> None:
    """Store a complex value times cos + i sin, which is 1 where `turn` is 0."""
    store(work, row, 0, re * cos - im * sin if turn else re)
    store(work, row + 1, 0, re * sin + im * cos if turn else im)


@helper
def _radix_2(work: Floats) -> None:
    """Finish transforms of two points."""
    for first in range(0, len(work), 4):
        for row in range(first, first + 2):
            one, other = load(work, row, 0), load(work, row + 2, 0)
            store(work, row, 0, one + other)
            store(work, row + 2, 0, one - other)


@helper
def _separate(tables: Tables, work: Floats, power: Floats) -> None:
    """Each bin of the complex transform and its mirror together hold two bins of the real one."""
    points = len(work) // 2
    for low in range(points // 2 + 1):
        here, mirror = tables.row_of_bin[low], tables.row_of_bin[points - low]
        one, other = load(work, here, 0), load(work, mirror, 0)
        even_re, odd_im = one + other, other - one
        one, other = load(work, here + 1, 0), load(work, mirror + 1, 0)
        even_im, odd_re = one - other, one + other
        turned_re = odd_re * tables.cos[low] - odd_im * tables.sin[low]
        turned_im = odd_re * tables.sin[low] + odd_im * tables.cos[low]
        re, im = even_re + turned_re, even_im + turned_im
        store(power, low, 0, re * re + im * im)
        re, im = even_re - turned_re, even_im - turned_im
        store(power, points - low, 0, re * re + im * im)
