"""What all frames have, whatever they stand for: a dimension, and a clock."""

import math
from functools import cached_property
from typing import Any

from ..base.constants import SEGMENT_S

_LEAST_SEGMENT_FRAMES = 25
"""Only a slow signal has fewer in half a second."""


class FrameShape:
    """All that the coder and the decoder know of frames.

    A frame need not last a whole number of microseconds. So each time is worked out from its
    frame's number, and rounding never adds up.
    """

    band_count: int
    frame_ms: float

    @cached_property
    def _period_us(self) -> tuple[int, int]:
        """The length of a frame, as a numerator and a denominator."""
        return round(1000 * self.frame_ms), 1

    @cached_property
    def frame_rate_hz(self) -> float:
        """Frames per second."""
        return 1e6 * self._period_us[1] / self._period_us[0]

    @cached_property
    def segment_frames(self) -> int:
        return max(self.frames_in(SEGMENT_S), _LEAST_SEGMENT_FRAMES)

    def frames_in(self, seconds: float) -> int:
        """Return the whole number of frames that is nearest to a time, but at least 1."""
        return max(round(seconds * self.frame_rate_hz), 1)

    def time_us(self, frame: Any) -> Any:
        """Return the start of a frame, or of an array of frames, rounded up to a microsecond."""
        length, parts = self._period_us
        if parts == 1:
            return frame * length
        return frame // parts * length - frame % parts * -length // parts

    def frame_at(self, time_us: Any) -> Any:
        """Return the frame that a time lies in, or the frames of an array of times."""
        length, parts = self._period_us
        return time_us // length * parts + time_us % length * parts // length


def retention(leak_hz: float, shape: FrameShape) -> float:
    """Return the share of an estimate that is left after one frame of leak."""
    return math.exp(-leak_hz / shape.frame_rate_hz)
