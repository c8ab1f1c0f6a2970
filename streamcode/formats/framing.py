"""Finding the records of a `.spikes` file, whatever has happened to it."""

import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from ..base.limits import MAX_MESSAGE_BYTES
from .records import HEAD, MARK

_READ_BYTES = 1 << 14
_MOST_FALSE_MARKS = 1000  # In a row. Each costs a checksum, so that a search stays quick.
_MOST_FAILED_REPAIRS = 20  # Each may take a second.
_CRC_POLYNOMIAL = 0xEDB88320


class Found(NamedTuple):
    position: int
    body: bytes | None
    """None for a failure to find a record."""
    repaired: bool = False


def bits_apart(one: bytes, other: bytes) -> int:
    return (int.from_bytes(one) ^ int.from_bytes(other)).bit_count()


class Records:
    """The records from a file's present position on. One flipped bit in each is put right.

    `held` has been read from there already. Without `may_wait`, a repair does not read ahead, as a
    pipe would hold it up.
    """

    def __init__(
        self, file: BinaryIO, position: int, held: bytes = b"", *, may_wait: bool = True
    ) -> None:
        self._file, self._position, self._buffer = file, position, bytearray(held)
        self._may_wait = may_wait

    def __iter__(self) -> Iterator[Found]:
        false_marks = failed_repairs = 0
        in_step = True
        while self._holds(HEAD.size) and false_marks < _MOST_FALSE_MARKS:
            mark, length, checksum = HEAD.unpack_from(self._buffer)
            body = self._body(length) if mark == MARK else None
            sound = body is not None and zlib.crc32(body) == checksum
            if not sound:
                worth_trying = in_step and failed_repairs < _MOST_FAILED_REPAIRS
                body = self._repair(mark, length, checksum) if worth_trying else None
                failed_repairs += worth_trying and body is None
            yield Found(self._position, body, repaired=body is not None and not sound)
            if in_step := body is not None:
                false_marks, used = 0, HEAD.size + len(body or b"")
            else:
                false_marks += mark == MARK
                used = found if (found := self._buffer.find(MARK, 1)) > 0 else len(self._buffer) - 1
            del self._buffer[:used]
            self._position += used
        if self._buffer:
            yield Found(self._position, None)

    def _holds(self, size: int) -> bool:
        while len(self._buffer) < size and (fresh := self._file.read(_READ_BYTES)):
            self._buffer.extend(fresh)
        return len(self._buffer) >= size

    def _body(self, length: int) -> bytes | None:
        if 0 < length <= MAX_MESSAGE_BYTES and self._holds(HEAD.size + length):
            return bytes(self._buffer[HEAD.size : HEAD.size + length])
        return None

    def _repair(self, mark: bytes, length: int, checksum: int) -> bytes | None:
        """The bit may be in the mark, the length, the checksum or the body."""
        if bits_apart(mark, MARK) > 1:
            return None
        for each in (length, *(length ^ 1 << bit for bit in range(32))):
            if not self._may_wait and HEAD.size + each > len(self._buffer):
                continue
            if (body := self._body(each)) is not None and zlib.crc32(body) == checksum:
                return body
        body = self._body(length)
        return None if body is None else _unflipped(body, zlib.crc32(body) ^ checksum)


def _unflipped(body: bytes, difference: int) -> bytes | None:
    """A CRC is linear, so each bit of the body changes it in a way of its own."""
    if difference.bit_count() == 1:
        return body
    change = 1
    for bit in reversed(range(8 * len(body))):
        change = change >> 1 ^ _CRC_POLYNOMIAL * (change & 1)
        if change == difference:
            mended = bytearray(body)
            mended[bit // 8] ^= 1 << bit % 8
            return bytes(mended)
    return None
