"""Packets of any sizes to windows of one size, as a network takes them."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats, Integers
from ..base.limits import MAX_GAP_FRAMES, whole_number
from ..errors import SettingError
from ..spikes.frames import FrameShape
from ..spikes.packet import Packet
from ..spikes.shape import DEFAULT_SHAPE, Shape
from ..spikes.validation import check_type

_GAP, _LOST = 0, 1
_LEAD_S = 1.0
"""Spikes from longer before a window have leaked out of its decoded bands."""
_LEAD_LEAKS = 8
"""A signal may leak more slowly than sound. Its lead is at least so many time constants."""
_MICROSECONDS = FrameShape()
"""Stands in for a shape that is not known yet."""
_MICROSECONDS.frame_ms = 0.001


@dataclass(frozen=True, eq=False, kw_only=True)
class Window:
    """What `windows` yields: spike counts over a fixed time."""

    counts: Integers
    """The number of spikes, (bins, neurons)."""
    gap: NDArray[np.bool_]
    """For each bin, whether the encoder heard nothing in some of it, or its run had ended."""
    lost: NDArray[np.bool_]
    """For each bin, whether some of it was lost, or came before the subscriber joined."""
    start_us: int
    """The window's start, in microseconds from the start of the run."""
    end_us: int
    """The window's end."""
    stream: str
    """The name of the stream."""
    run: str
    """The id of the run."""
    shape: Shape = DEFAULT_SHAPE
    """The filterbank or the signal that is encoded."""
    _packets: tuple[Packet, ...] = field(default=(), repr=False)
    """Those that cover the window and its lead."""

    @cached_property
    def gains(self) -> Floats:
        """The gain in each bin, (bins,). A bin's spikes add their readout, divided by this.

        Where the gain changes within a bin, this is the harmonic mean over its spikes. A bin
        without spikes has the gain of its last frame, and one that was not heard has 1.
        """
        start = self.shape.frame_at(self.start_us)
        frames = self.shape.frame_at(self.end_us) - start
        gains, spikes = np.ones(frames), np.zeros(frames)
        for packet in self._packets:
            places = np.arange(packet.start_frame, packet.end_frame) - start
            inside = (places >= 0) & (places < frames)
            gains[places[inside]] = packet.gains[inside]
            spikes[places[inside]] = np.bincount(packet.spike_frames, None, packet.frames)[inside]
        weights = spikes.reshape(len(self.counts), -1)
        weights[:, -1] += weights.sum(axis=1) == 0
        steps = np.average(1 / gains.reshape(weights.shape), axis=1, weights=weights)
        return (1 / steps).astype(np.float32)


def windows(
    packets: Iterable[Packet],
    *,
    window_us: int,
    bin_us: int | None = None,
    step_us: int | None = None,
) -> Iterator[Window]:
    """Cut packets into windows of one size, and yield each as soon as its last frame has come.

    Windows start at multiples of `step_us` from the start of the run, whatever the packets' sizes.
    By default they follow one another. Each stream and run has windows of its own. A run's last
    window is filled up with empty bins.

    Args:
        packets: A subscription, a recording, or any list of packets.
        window_us: The length of a window: a multiple of `bin_us`.
        bin_us: A multiple of the frame, which is 5000 µs by default. By default, one frame.
        step_us: A multiple of `bin_us`. By default, `window_us`.
    """
    if isinstance(packets, Sequence):
        shape = getattr(packets[0], "shape", None) if packets else DEFAULT_SHAPE
    else:
        shape = getattr(packets, "shape", None)  # A subscription's is not known before it comes.
    _in_frames(shape or _MICROSECONDS, window_us, bin_us, step_us)
    return _windows(packets, window_us, bin_us, step_us)


def _in_frames(shape: FrameShape, window_us: Any, bin_us: Any, step_us: Any) -> list[int]:
    bin = 1 if bin_us is None else _multiple("bin_us", bin_us, 1, shape)
    window = _multiple("window_us", window_us, bin, shape)
    return [window, bin, window if step_us is None else _multiple("step_us", step_us, bin, shape)]


def _multiple(name: str, value_us: int, unit: int, shape: FrameShape) -> int:
    """Return a time in frames, which must be a multiple of `unit`. It may have been rounded."""
    exact_us = 1e6 * unit / shape.frame_rate_hz
    count = round((value_us := whole_number(name, value_us)) / exact_us)
    if count < 1 or abs(count * exact_us - value_us) > 0.999:
        raise SettingError(f"{name} must be a whole multiple of {exact_us:.10g}, not {value_us}")
    return count * unit


def _windows(packets: Iterable[Packet], *sizes_us: int | None) -> Iterator[Window]:
    cutters: dict[str, _Cutter] = {}
    for packet in packets:
        check_type(packet)
        if packet.stream in cutters and not cutters[packet.stream].goes_on_with(packet):
            yield from cutters.pop(packet.stream).finish(_LOST)
        if packet.stream not in cutters:
            cutters[packet.stream] = _Cutter(packet, *_in_frames(packet.shape, *sizes_us))
        yield from cutters[packet.stream].take(packet)
        if packet.last:
            yield from cutters.pop(packet.stream).finish(_GAP)
    for cutter in cutters.values():
        yield from cutter.finish(_LOST)


class _Cutter:
    """Fills one run's windows. Sizes are in frames."""

    def __init__(self, first: Packet, window: int, bin: int, step: int) -> None:
        self._window, self._bin, self._step = window, bin, step
        self._about = (first.stream, first.run, first.neuron_count, first.shape)
        lead_s = max(_LEAD_S, _LEAD_LEAKS / max(getattr(first.shape, "leak_hz", math.inf), 0.01))
        self._shape, self._lead = first.shape, first.shape.frames_in(lead_s)
        self._start = self._frame = first.start_frame // step * step
        self._given_until = self._start
        self._counts = np.zeros((window // bin, first.neuron_count), np.int64)
        self._marks = np.zeros((2, window // bin), bool)
        self._packets: deque[Packet] = deque()

    def goes_on_with(self, packet: Packet) -> bool:
        same = (packet.stream, packet.run, packet.neuron_count, packet.shape) == self._about
        return same and 0 <= packet.start_frame - self._frame <= MAX_GAP_FRAMES

    def take(self, packet: Packet) -> Iterator[Window]:
        yield from self._advance(packet.start_frame, _LOST)
        for piece in packet.pieces(self._lead):
            self._keep(piece)
            yield from self._advance(piece.end_frame, _GAP if piece.gap else None, piece)

    def finish(self, mark: int) -> Iterator[Window]:
        """One more window, if there are frames that none has held yet."""
        if self._frame > max(self._given_until, self._start):
            yield from self._advance(self._start + self._window, mark)

    def _keep(self, packet: Packet) -> None:
        """Hold on to a packet, and drop those that no window will need."""
        while self._packets and self._packets[0].end_frame <= self._start - self._lead:
            self._packets.popleft()
        self._packets.append(packet)

    def _advance(
        self, until: int, mark: int | None, packet: Packet | None = None
    ) -> Iterator[Window]:
        while self._frame < until:
            start, stop = max(self._frame, self._start), min(until, self._start + self._window)
            if start < stop and mark is not None:
                first, last = (
                    (start - self._start) // self._bin,
                    (stop - 1 - self._start) // self._bin,
                )
                self._marks[mark, first : last + 1] = True
            if start < stop and packet is not None:
                offset = packet.start_frame
                spikes = slice(*packet.spike_frames.searchsorted((start - offset, stop - offset)))
                bins = (packet.spike_frames[spikes] + (offset - self._start)) // self._bin
                np.add.at(self._counts, (bins, packet.spike_neurons[spikes]), 1)
            self._frame = stop
            if stop == self._start + self._window:
                yield self._next_window()

    def _next_window(self) -> Window:
        window = Window(
            counts=self._counts,
            gap=self._marks[_GAP],
            lost=self._marks[_LOST],
            start_us=self._shape.time_us(self._start),
            end_us=self._shape.time_us(self._frame),
            stream=self._about[0],
            run=self._about[1],
            shape=self._shape,
            _packets=tuple(self._packets),
        )
        shift = self._step // self._bin
        kept = max(len(self._counts) - shift, 0)
        counts, marks = np.zeros_like(self._counts), np.zeros_like(self._marks)
        counts[:kept], marks[:, :kept] = self._counts[shift:], self._marks[:, shift:]
        self._counts, self._marks = counts, marks
        self._start, self._given_until = self._start + self._step, self._frame
        return window
