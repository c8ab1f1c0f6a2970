"""The time series of an NWB export: the gains, and the decoded bands or a signal's columns."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Doubles, Integers
from ..base.spool import Spool
from ..spikes.mel import band_centres_hz
from ..spikes.shape import Shape
from ..spikes.signal_shape import SignalShape
from .exported import Exported, Frames

Seconds = Callable[[Integers], Doubles]
"""Turns times of the stream into seconds from the file's start, on the wall clock."""


class _One(NamedTuple):
    name: str
    description: str
    unit: str
    spool: Spool
    column: int | None = None
    """The one column of the spool that it holds."""
    rows: int = 1
    """In each frame."""

    def part_of(self, block: np.ndarray) -> np.ndarray:
        return block if self.column is None else block[:, self.column]


class Series:
    """They are declared first, and filled in block by block once the file exists.

    Only a recording with anchors needs time stamps. Series of one rate share theirs.
    """

    def __init__(self, spikes: Exported, seconds: Seconds) -> None:
        self._shape, self._seconds, frames = spikes.shape, seconds, spikes.frames
        self._all = list(_described(frames, spikes.shape)) if frames and len(frames.gains) else []
        self._first_frame = frames.first_frame if frames else 0
        self._is_stamped = len(spikes.clock.anchors) > 0

    def declared(self, pynwb: Any) -> Iterator[Any]:
        stamped: dict[int, Any] = {}
        for one in self._all:
            empty, length = one.part_of(one.spool.empty()), len(one.spool)
            start_s = float(self._times_s(np.array(0), one.rows))
            timing = {"starting_time": start_s, "rate": self._shape.frame_rate_hz * one.rows}
            if self._is_stamped:
                timing = {"timestamps": stamped.get(one.rows, unfilled(pynwb, "f8", length))}
            data = unfilled(pynwb, empty.dtype, length, *empty.shape[1:])
            about = {"name": one.name, "description": one.description, "unit": one.unit}
            yield (series := pynwb.TimeSeries(data=data, **about, **timing))
            stamped.setdefault(one.rows, series)

    def fill(self, group: Any) -> None:
        for spool in dict.fromkeys(one.spool for one in self._all):
            own = [(one, group[one.name]["data"]) for one in self._all if one.spool is spool]
            first, start = own[0][0], 0
            for block in spool.blocks():
                rows, start = slice(start, start + len(block)), start + len(block)
                for one, data in own:
                    data[rows] = one.part_of(block)
                if self._is_stamped:
                    times_s = self._times_s(np.arange(rows.start, rows.stop), first.rows)
                    group[first.name]["timestamps"][rows] = times_s

    def _times_s(self, rows: Integers, per_frame: int) -> Doubles:
        frames, within = np.divmod(rows, per_frame)
        starts_s = self._seconds(self._shape.time_us(self._first_frame + frames))
        return starts_s + within / per_frame / self._shape.frame_rate_hz


def unfilled(pynwb: Any, dtype: Any, *sizes: int) -> Any:
    return pynwb.H5DataIO(shape=sizes, dtype=np.dtype(dtype))


def _described(frames: Frames, shape: Shape) -> Iterator[_One]:
    text = "The encoder's gain in each frame. A spike adds its readout, divided by this."
    yield _One("gains", text, "dimensionless", frames.gains)
    if not isinstance(shape, SignalShape):
        centres = ", ".join(f"{hz:.0f}" for hz in band_centres_hz(shape))
        text = (
            f"The mel bands that a decoder rebuilds from the spikes, each as its power to the "
            f"exponent 0.15. Their centres in Hz: {centres}"
        )
        yield _One("decoded_bands", text, "dimensionless", frames.values)
        return
    taken = set()
    for column, (name, unit) in enumerate(zip(shape.names, shape.units, strict=True)):
        own = "decoded_" + re.sub(r"[/\\:]", "_", name)  # NWB does not allow these in a name.
        while own in taken:
            own += f"_{column + 1}"
        taken.add(own)
        text = f"Column {column + 1}, {name}, as a decoder rebuilds it. It is NaN in gaps."
        yield _One(own, text, unit or "unknown", frames.values, column, shape.frame_samples)
