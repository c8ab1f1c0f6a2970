"""Rice codes: short codes for lists of small whole numbers.

The low bits of all values come first, then each value's high part in unary. Kept apart like this,
both halves are read and written by whole-array operations.
"""

import numpy as np

from ..base.arrays import Integers
from ..errors import FormatError

_MOST_LOW_BITS = 32

Code = list
"""[count, low bits, bytes]"""


def encode(values: Integers) -> Code:
    """Values of 0 or more."""
    guess = int(values.sum() // max(len(values), 1)).bit_length()
    choices = range(max(guess - 2, 0), guess + 1)
    low_bits = min(choices, key=lambda bits: bits * len(values) + (values >> bits).sum())
    lows = (values[:, None] >> np.arange(low_bits)) & 1
    ends = np.cumsum((values >> low_bits) + 1)
    highs = np.zeros(ends[-1] if len(ends) else 0, np.uint8)
    highs[ends - 1] = 1
    bits = np.concatenate([lows.ravel().astype(np.uint8), highs])
    return [len(values), low_bits, np.packbits(bits).tobytes()]


def decode(code: Code, most: int) -> Integers:
    """At most `most` values."""
    count, low_bits, data = code
    if not 0 <= count <= most:
        raise FormatError(f"a list holds {count} values; the limit is {most}")
    if not 0 <= low_bits <= _MOST_LOW_BITS:
        raise FormatError(f"a list has {low_bits} low bits; the limit is {_MOST_LOW_BITS}")
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    ends = np.flatnonzero(bits[count * low_bits :])
    if len(ends) != count:
        raise FormatError("a list is not as long as it says")
    lows = bits[: count * low_bits].reshape(count, low_bits) @ (1 << np.arange(low_bits))
    return (steps(ends + 1) - 1) << low_bits | lows


def steps(values: Integers) -> Integers:
    """Each value's difference from the one before, starting from 0. `np.diff` is far slower."""
    differences = values.copy()
    differences[1:] -= values[:-1]
    return differences


def encode_rising(values: Integers) -> Code:
    """Values that never fall, by their steps."""
    return encode(steps(values))


def decode_rising(code: Code, most: int, stop: int) -> Integers:
    """At most `most` values, all below `stop`."""
    rises = decode(code, most)
    if rises.max(initial=-1) >= stop or (len(rises) and rises.sum() >= stop):
        raise FormatError("a list runs past its range")
    return np.cumsum(rises)


def encode_signed(values: np.ndarray) -> Code:
    """0, −1, 1, −2 … become 0, 1, 2, 3 …"""
    values = values.astype(np.int64).ravel()
    return encode(values << 1 ^ values >> 63)


def decode_signed(code: Code, most: int) -> Integers:
    values = decode(code, most)
    return values >> 1 ^ -(values & 1)
