"""A whole recording in a bounded number of columns, however long it is or grows."""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Doubles, Floats, Integers
from ..errors import SettingError
from ..spikes.packet import Packet
from ..spikes.shape import DEFAULT_SHAPE, Shape
from ..spikes.signal_shape import SignalShape
from .changes import Change, Detector
from .steps import BATCH_S, STEP_S, Stepper, Steps


class Outline(NamedTuple):
    """Arrays have a row for each column of time, with NaN where nothing was heard.

    Their values are sound's bands, or a signal's columns in their own units.
    """

    shape: Shape
    start_s: float
    end_s: float
    """The last column may reach past this."""
    column_s: float
    mean: Floats
    low: Floats
    """This and the next are the extremes: of a signal's samples, or of sound's steps of 0.1 s."""
    high: Floats
    spike_rate: Doubles
    heard: Doubles
    """The share of each column that is neither a gap nor lost."""
    changes: list[Change]


class _Columns(NamedTuple):
    sums: np.ndarray
    low: np.ndarray
    high: np.ndarray
    spikes: np.ndarray
    frames: np.ndarray

    @classmethod
    def empty(cls, count: int, values: int) -> "_Columns":
        tables = (np.full((count, values), start, np.float32) for start in (0, np.inf, -np.inf))
        return cls._make([*tables, *np.zeros((2, count), np.int64)])

    def add(self, places: Integers, rows: "_Columns") -> None:
        """Pool each row into the column at its place. Places must not fall."""
        starts = np.flatnonzero(np.diff(places, prepend=-1))
        places, ways = places[starts], (np.add, np.minimum, np.maximum, np.add, np.add)
        for way, ours, theirs in zip(ways, self, rows, strict=True):
            ours[places] = way(ours[places], way.reduceat(theirs, starts))

    def pooled(self, span: slice, factor: int, count: int) -> "_Columns":
        """Return `count` columns, which start with those of `span`, `factor` to each."""
        rows = _Columns._make(each[span] for each in self)
        pooled = _Columns.empty(count, self.sums.shape[1])
        pooled.add(np.arange(len(rows.frames)) // factor, rows)
        return pooled


class Overview:
    """Takes a recording's packets, and doubles the width of its columns whenever they are full.

    More packets may follow one that is marked as the last, as when a file grows.
    """

    _end: int
    _width: int
    _columns: _Columns
    _stepper: Stepper

    def __init__(self, columns: int = 1500, *, find_changes: bool = True) -> None:
        self._count, self._finds_changes = columns, find_changes
        self._begin(DEFAULT_SHAPE, 0)

    def take(self, packet: Packet) -> None:
        if self._end == self._start:
            self._begin(packet.shape, packet.start_frame)
        elif packet.shape != self._shape or packet.start_frame < self._end:
            raise SettingError("an overview takes the packets of one recording, in order")
        self._end = packet.end_frame
        while self._end - self._start > self._count * self._width:
            self._columns = self._columns.pooled(slice(None), 2, self._count)
            self._width *= 2
        for steps in self._stepper.take(packet):
            self._add(steps)

    def outline(
        self, start_s: float | None = None, end_s: float | None = None, columns: int | None = None
    ) -> Outline:
        """Return all that has been taken, or the columns that a stretch touches, pooled to fit."""
        for steps in self._stepper.flush():
            self._add(steps)
        shape, used = self._shape, math.ceil((self._end - self._start) / self._width)
        first = 0 if start_s is None else math.floor(np.clip(self._place(start_s), 0, used))
        stop = used if end_s is None else math.ceil(np.clip(self._place(end_s), first, used))
        factor = max(math.ceil((stop - first) / (columns or self._count)), 1)
        count, width = math.ceil((stop - first) / factor), factor * self._width
        pooled = self._columns.pooled(slice(first, first + count * factor), factor, count)
        edges = np.minimum(
            self._start + first * self._width + width * np.arange(count + 1), self._end
        )
        start_s, end_s = (shape.time_us(edges[[0, -1]]) / 1e6).tolist()
        frames = np.where(pooled.frames > 0, pooled.frames, np.nan)
        tables = np.stack([pooled.sums / frames[:, None], pooled.low, pooled.high])
        tables[:, pooled.frames == 0] = np.nan
        if isinstance(shape, SignalShape):
            tables = tables * shape.scales + shape.offsets
        mean, low, high = tables.astype(np.float32)
        return Outline(
            shape=shape,
            start_s=start_s,
            end_s=end_s,
            column_s=width / shape.frame_rate_hz,
            mean=mean,
            low=low,
            high=high,
            spike_rate=pooled.spikes / frames * shape.frame_rate_hz,
            heard=np.minimum(pooled.frames / np.diff(edges), 1),
            changes=[
                each for each in self._changes if each.end_s > start_s and each.start_s < end_s
            ],
        )

    def _begin(self, shape: Shape, frame: int) -> None:
        self._shape, self._start, self._end = shape, frame, frame
        self._width = shape.frames_in(STEP_S)
        values = len(shape.names) if isinstance(shape, SignalShape) else shape.band_count
        self._columns = _Columns.empty(self._count, values)
        self._stepper, self._detector = Stepper(shape, BATCH_S), Detector(shape)
        self._changes: list[Change] = []

    def _place(self, time_s: float) -> float:
        return round((time_s * self._shape.frame_rate_hz - self._start) / self._width, 6)

    def _add(self, steps: Steps) -> None:
        frames = np.full(len(steps.spikes), steps.step_frames)
        starts = steps.start_frame + steps.step_frames * np.arange(len(frames))
        rows = _Columns(steps.mean * steps.step_frames, steps.low, steps.high, steps.spikes, frames)
        self._columns.add((starts - self._start) // self._width, rows)
        if self._finds_changes:
            self._changes += self._detector.take(steps)
