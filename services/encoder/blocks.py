"""What every source of sound gives to the encoder service."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from streamcode.base import Floats
from streamcode.spikes import FilterbankShape

Idle = Callable[[bool], None]
"""A source calls this often while it waits for sound, and says whether it has stalled."""


class Block(NamedTuple):
    """Samples and the time of their arrival, or a number of frames that went unheard."""

    samples: Floats
    unix_us: int
    gap_frames: int = 0

    @classmethod
    def gap(cls, frames: int) -> "Block":
        return cls(np.empty(0, np.float32), 0, frames)


def limited(blocks: Iterable[Block], seconds: float, shape: FilterbankShape) -> Iterator[Block]:
    """The first `seconds`, gaps included."""
    left, hop = round(min(seconds, 1e12) * shape.sample_rate_hz), shape.frame_samples
    for block in blocks:
        yield Block(block.samples[:left], block.unix_us, min(block.gap_frames, left // hop))
        left -= len(block.samples) + block.gap_frames * hop
        if left <= 0:
            return
