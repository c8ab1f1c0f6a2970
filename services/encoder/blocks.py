"""What every source gives to the encoder service."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from streamcode.spikes import Shape

Idle = Callable[[bool], None]
"""A source calls this often while it waits for sound, and says whether it has stalled."""


class Block(NamedTuple):
    """Samples and the time of their arrival, or a number of frames that went unheard."""

    samples: np.ndarray
    unix_us: int
    gap_frames: int = 0

    @classmethod
    def gap(cls, frames: int) -> "Block":
        return cls(np.empty(0, np.float32), 0, frames)


def limited(blocks: Iterable[Block], seconds: float, shape: Shape) -> Iterator[Block]:
    """The first `seconds`, gaps included."""
    left, hop = round(min(seconds, 1e12) * shape.sample_rate_hz), shape.frame_samples
    for block in blocks:
        yield Block(block.samples[:left], block.unix_us, min(block.gap_frames, left // hop))
        left -= len(block.samples) + block.gap_frames * hop
        if left <= 0:
            return


def of_size(blocks: Iterator[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """Cut and join blocks to this many rows. One is shorter where the channels change."""
    for _, alike in groupby(blocks, lambda block: block.shape[1:]):
        held, count = [], 0
        for block in alike:
            held.append(block)
            if (count := count + len(block)) >= size:
                rows, count = np.concatenate(held), count % size
                yield from (rows[at : at + size] for at in range(0, len(rows) - count, size))
                held = [rows[len(rows) - count :]]
        if count:
            yield np.concatenate(held)
