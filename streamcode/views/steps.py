"""A stream decoded coarsely, in steps of a tenth of a second, so that a day of it is quick."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Integers
from ..decoding.integrator import Integrator
from ..spikes.packet import Packet
from ..spikes.shape import Shape
from ..spikes.signal_shape import SignalShape

STEP_S = 0.1
"""A step is the nearest whole number of frames, and at least one."""
BATCH_S = 90
"""For a recording, where nobody waits for the next step."""
_BATCH_VALUES = 500_000
"""A fast signal's batches are shorter, which bounds their memory."""


class Steps(NamedTuple):
    """Steps that follow one another. Values are sound's bands, or a signal's scaled columns."""

    start_frame: int
    step_frames: int
    mean: Floats
    """(steps, values)."""
    low: Floats
    """This and the next are a signal's extremes in each step. For sound, both are the mean."""
    high: Floats
    spikes: Integers
    """The number in each step."""
    is_final: bool
    """Whether a gap, a loss or the end of a run comes next."""


class Stepper:
    """Turns packets of one shape into steps. Gaps and lost frames give none.

    Frames are held until there are `batch_s` of them, which saves time and changes no step.
    """

    def __init__(self, shape: Shape, batch_s: float = STEP_S) -> None:
        self._shape, self._step_frames = shape, shape.frames_in(STEP_S)
        most = min(shape.frames_in(batch_s), _BATCH_VALUES // shape.band_count)
        self._batch_frames = max(most, self._step_frames)
        self._integrator, self._run = Integrator(shape.band_count), ""
        self._frames: list[Floats] = []
        self._spike_frames: list[Integers] = []
        self._start = self._end = 0

    def take(self, packet: Packet) -> Iterator[Steps]:
        starts_run = packet.joined or packet.run != self._run or packet.start_frame < self._end
        if starts_run or packet.gap or packet.start_frame != self._end:
            yield from self.flush(final=True)
        if starts_run:
            self._integrator, self._run = Integrator(self._shape.band_count), packet.run
        self._end = packet.end_frame
        if packet.gap and not packet.readouts:  # Between a field recorder's files, it may be days.
            return
        frames = self._integrator.process(packet)
        if not packet.gap and self._integrator.snapshot is not None:
            if not self._frames:
                self._start = packet.start_frame
            self._frames.append(frames)
            self._spike_frames.append(packet.spike_frames + packet.start_frame)
        if packet.last or self._end - self._start >= self._batch_frames:
            yield from self.flush(final=packet.last)

    def flush(self, *, final: bool = False) -> Iterator[Steps]:
        """Yield the whole steps that are held. If this is `final`, the rest is a shorter step."""
        if not self._frames:
            return
        frames, spikes = np.concatenate(self._frames), np.concatenate(self._spike_frames)
        count, rest = divmod(len(frames), self._step_frames)
        start, self._start = self._start, self._start + len(frames) - rest
        whole, left = frames[: len(frames) - rest], frames[len(frames) - rest :]
        self._frames = [] if final else [left]
        self._spike_frames = [] if final else [spikes[spikes.searchsorted(self._start) :]]
        yield self._steps(start, count, self._step_frames, whole, spikes, final and not rest)
        if final and rest:
            yield self._steps(self._start, 1, rest, left, spikes, True)

    def _steps(
        self, start: int, count: int, size: int, frames: Floats, spikes: Integers, final: bool
    ) -> Steps:
        if isinstance(shape := self._shape, SignalShape):
            rows = frames.reshape(count, size * shape.frame_samples, len(shape.names))
            mean, low, high = rows.mean(axis=1), rows.min(axis=1), rows.max(axis=1)
        else:
            rows = frames.reshape(count, size, shape.band_count)
            mean = low = high = np.maximum(np.full(size, 1 / size, np.float32) @ rows, 0)
        edges = spikes.searchsorted(start + size * np.arange(count + 1))
        return Steps(start, size, mean, low, high, edges[1:] - edges[:-1], final)
