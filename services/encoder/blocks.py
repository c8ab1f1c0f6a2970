"""What every source gives to the encoder service."""

from collections.abc import Callable, Iterable, Iterator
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
    held: np.ndarray = np.empty(0, np.float32)
    for block in blocks:
        if len(held) and held.shape[1:] == block.shape[1:]:
            block = np.concatenate([held, block])
        elif len(held):
            yield held
        whole = len(block) - len(block) % size
        yield from (block[start : start + size] for start in range(0, whole, size))
        held = block[whole:]
    if len(held):
        yield held
