"""Catching up with the readout, from a snapshot to the place where reading starts."""

from collections import defaultdict

import msgpack
import numpy as np

from ..base.arrays import Integers
from ..errors import FormatError
from . import rice

_MOST_BYTES = 1 << 18
_LARGEST_CHANGE = 1 << 16


class Backlog:
    """Adds up stored readout updates. Ten minutes hold 1,200, so they are decoded in batches."""

    def __init__(self, neuron_count: int, band_count: int) -> None:
        self._total = np.zeros((neuron_count, band_count), np.int64)
        self._neurons: list[rice.Code] = []
        self._changes: list[rice.Code] = []
        self._bytes = 0

    def add(self, updates: list) -> None:
        """Take a record's updates, of which none is a snapshot."""
        try:
            for _, neurons, changes in updates:
                self._neurons.append(neurons)
                self._changes.append(changes)
                self._bytes += len(neurons[2]) + len(changes[2])
        except (ValueError, TypeError, LookupError) as error:
            raise FormatError("a record is malformed") from error
        if self._bytes > _MOST_BYTES:
            self._add_up()

    def take(self, frame: int) -> bytes | None:
        """Return the body of an empty record with one update for all that were added, if any."""
        self._add_up()
        if not len(moved := np.flatnonzero(self._total.any(axis=1))):
            return None
        change = self._total[moved].clip(-_LARGEST_CHANGE, _LARGEST_CHANGE)
        update = [0, rice.encode_rising(moved), rice.encode_signed(change)]
        self._total[:] = 0
        return msgpack.packb([frame, 0, 0, rice.encode(moved[:0]), [], [], [update]])

    def _add_up(self) -> None:
        neurons, changes = self._neurons, self._changes
        self._neurons, self._changes, self._bytes = [], [], 0
        if not neurons:
            return
        try:
            counts = np.array([code[0] for code in neurons])
            steps = np.cumsum(np.append(0, _decode_all(neurons)))
            rows = steps[1:] - np.repeat(steps[np.cumsum(counts) - counts], counts)
            values, bands = _decode_all(changes), self._total.shape[1]
            places = (rows[:, None] * bands + np.arange(bands)).ravel()
            np.add.at(self._total.reshape(-1), places, values >> 1 ^ -(values & 1))
        except (ValueError, TypeError, LookupError, OverflowError) as error:
            raise FormatError("a record is malformed") from error


def _decode_all(codes: list[rice.Code]) -> Integers:
    """Return the values of many codes, in order. Those with as many low bits are read as one."""
    groups = defaultdict(list)
    for index, (_, low_bits, _) in enumerate(codes):
        groups[low_bits].append(index)
    values: dict[int, Integers] = {}
    for low_bits, indices in groups.items():
        lows, highs, ends = [], [], [0]
        for count, _, data in (codes[index] for index in indices):
            bits = np.unpackbits(np.frombuffer(data, np.uint8)).tobytes()
            lows.append(bits[: count * low_bits])
            highs.append(bits[count * low_bits :].rstrip(b"\0"))
            ends.append(ends[-1] + count)
        joined = np.packbits(np.frombuffer(b"".join(lows + highs), np.uint8)).tobytes()
        decoded = rice.decode([ends[-1], low_bits, joined], 8 * len(joined))
        values |= {index: decoded[ends[at] : ends[at + 1]] for at, index in enumerate(indices)}
    return np.concatenate([values[index] for index in range(len(codes))])
