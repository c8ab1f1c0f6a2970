"""Cutting clips from a file while it is read, so that only one clip is held at a time."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from ..errors import StreamcodeError, WriteError
from .clip import WHOLE, Span

Cut = np.ndarray | str
"""A clip's samples, or a line that says why there are none."""
_ROUNDING_S = 0.05  # A table may put an end this far past that of its file.


def cut_clips(
    blocks: Iterator[np.ndarray], spans: list[Span], rate_hz: float, name: str
) -> Iterator[Cut]:
    """Yield a cut for each span. The spans must be in the order of their starts.

    The file is read to its end before the last cut, so that its warnings are known by then.
    """
    held: deque[np.ndarray] = deque()
    first = length = 0  # The places in the file at which `held` starts and ends.
    for index, span in enumerate(spans):
        start, end = (np.rint(time_s * rate_hz) for time_s in span)
        try:
            while True:
                while held and first + len(held[0]) <= start:
                    first += len(held.popleft())
                if length > end or (block := next(blocks, None)) is None:
                    break
                held.append(block)
                length += len(block)
            if index == len(spans) - 1:
                deque(blocks, maxlen=0)
        except WriteError:
            raise
        except StreamcodeError as error:
            yield from [str(error)] * (len(spans) - index)
            return
        yield _outside(name, span, length / rate_hz) or _slice(held, start - first, end - first)


def _outside(name: str, span: Span, length_s: float) -> str:
    start_s, end_s = span
    if span != WHOLE and (start_s >= length_s or length_s + _ROUNDING_S < end_s < WHOLE[1]):
        return (
            f"{name}: its row's start and end, {start_s:g} to {end_s:g} s, lie outside its "
            f"{length_s:g} s. If they do not cut it, give --column start=none --column end=none"
        )
    return ""


def _slice(blocks: Iterable[np.ndarray], start: float, end: float) -> np.ndarray:
    parts = []
    for block in blocks:
        parts.append(block[int(max(start, 0)) : int(min(max(end, 0), len(block)))])
        start, end = start - len(block), end - len(block)
    return np.concatenate(parts or [np.empty(0, np.float32)])
