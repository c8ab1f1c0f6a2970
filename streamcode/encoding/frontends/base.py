"""What the coder asks of a front end: it takes samples, and gives frames."""

from typing import Any, NamedTuple, Protocol, Self

from ...base.arrays import Floats
from ...base.compiled import generic_helper


@generic_helper
def make_frames(front: Any, block: Floats, frames: Floats, first: int) -> tuple[int, int, bool]:
    """Turn a block into frames, as far as there is room. Each front end registers its own.

    Args:
        front: The front end.
        block: Rows of input, each for all channels, as one flat array. It may be overwritten.
        frames: Receives the frames, (channels, frames, bands), from frame `first` on.

    Returns:
        The number of rows taken, the number of frames made, and whether to call `front.warn`.
    """
    raise NotImplementedError


class FrontEnd(Protocol):
    """A named tuple of arrays, for some channels, that `make_frames` works on."""

    @property
    def rows_per_frame(self) -> int: ...

    def only(self, channel: int) -> Self:
        """Return an independent copy that holds one of the channels."""

    def forget(self) -> None:
        """Drop the input so far, as a gap follows."""

    def warn(self) -> None:
        """Warn of what was wrong with the input, unless that has been done."""


class GivenFrames(NamedTuple):
    """The front end for input that is frames already. A row is (channels, bands)."""

    rows_per_frame: int = 1

    def only(self, channel: int) -> "GivenFrames":
        return self

    def forget(self) -> None:
        pass

    def warn(self) -> None:
        pass


@make_frames.register(GivenFrames)
def _copy_frames(
    front: GivenFrames, block: Floats, frames: Floats, first: int
) -> tuple[int, int, bool]:
    channels, length, bands = frames.shape
    rows = block.reshape((-1, channels, bands))
    count = min(len(rows), length - first)
    for channel in range(channels):
        for frame in range(count):
            for band in range(bands):
                frames[channel, first + frame, band] = rows[frame, channel, band]
    return count, count, False
