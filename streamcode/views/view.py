"""What there is to see of a stream: its last seconds, its curves and its readout."""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Integers
from ..spikes.packet import WEIGHT_UNIT, Packet, latest_snapshot
from ..spikes.probes import Probes, probe_key
from ..spikes.shape import DEFAULT_SHAPE, Shape
from ..spikes.signal_shape import SignalShape
from .scoring import Score, snr_db
from .tracking import Decoded, Tracker

_SHOWN_S = 6
_SHOWN_ROWS = (180, 6000)
"""A slow signal is shown for longer, and a fast one for less, so that its shape can be seen."""
_SCORED_POINTS = 5
_SAMPLED_POINTS = 10
_MOST_SCORED_VALUES = 2_000_000
_LEAST_SHARE = 0.5
_MOST_SPIKES_PER_FRAME = 50


class Point(NamedTuple):
    """A figure is NaN if most of its time was not heard. Where time was lost, both are."""

    time_s: float
    spike_rate: float
    """Since the point before, which is a second ago unless the signal is slow."""
    snr_db: float
    """In the last `View.scored_s` seconds; NaN without the true bands."""


class Picture(NamedTuple):
    """Neurons are ranked by their preferred frequency or column, the lowest first."""

    shape: Shape
    start_frame: int
    signal: Floats
    """(frames, bands), with NaN where it is not known."""
    estimate: Floats
    spike_frames: Integers
    """Counted from `start_frame`."""
    spike_ranks: Integers
    readout: Floats
    """(ranks, bands)."""
    probes: Probes | None
    """For the same frames as the estimate, with NaN where there is no reading."""
    gaps: Integers
    """(gaps, 2): the first frame and the end of each stretch that was lost or not heard, counted
    from `start_frame`."""


class _Block(NamedTuple):
    signal: Floats
    estimate: Floats
    spike_frames: Integers
    spike_neurons: Integers
    start_frame: int = 0
    probes: Probes | None = None


class _Scored(NamedTuple):
    end_frame: int
    frames: int
    signal: Floats
    estimate: Floats


class _Tally:
    """Counts spikes, and the frames in which they could have come."""

    frames = spikes = 0

    def add(self, packet: Packet) -> None:
        self.frames += 0 if packet.gap else packet.frames
        self.spikes += packet.spike_count

    def rate(self, shape: Shape, least_s: float) -> float:
        heard_s = self.frames / shape.frame_rate_hz
        return self.spikes / heard_s if self.frames and heard_s >= least_s else math.nan


class View:
    """Follows packets, and keeps the last `seconds` and `points` points of the present run.

    Without `seconds`, it keeps as much as suits the run's shape. `sampled` says that only a few
    frames come with their true bands, as in the compact stream.
    """

    _recent: _Tally
    _whole: _Tally

    def __init__(self, seconds: float | None, points: int | None, *, sampled: bool = False) -> None:
        self.points: deque[Point] = deque(maxlen=points)
        self.runs = self.end_frame = self._neuron_count = self._end_us = 0
        self._seconds, self._is_sampled, self._tracker = seconds, sampled, Tracker()
        self._start(DEFAULT_SHAPE)

    def take(self, packet: Packet) -> None:
        if self._tracker.starts_run(packet):
            self.runs += 1
            self._start(packet.shape)
            self._note_gap(0, packet.start_frame)
        elif packet.lost_frames:
            self._note_loss(packet)
        self._neuron_count, self._end_us = packet.neuron_count, packet.end_us
        delay = 0 if packet.last else self._tracker.decoder.delay_frames
        self.end_frame = max(packet.end_frame - delay, 0)
        decoded = self._tracker.process(packet)
        self._keep(packet, decoded)
        if packet.gap:
            self._note_gap(packet.start_frame, packet.end_frame)
        self._keep_scored(decoded)
        self._recent.add(packet)
        self._whole.add(packet)
        if packet.end_us // self._point_us > packet.start_us // self._point_us:
            rate = self._recent.rate(self.shape, _LEAST_SHARE * self._point_us / 1e6)
            self.points.append(Point(packet.end_us / 1e6, rate, self._snr_db()))
            self._recent = _Tally()

    def whole_run(self) -> Point:
        """Return the figures of all that was heard of the run."""
        snr = self._score.snr_db
        snr = snr if snr is not None and self._is_enough(self._scored_frames) else math.nan
        return Point(self._end_us / 1e6, self._whole.rate(self.shape, 0), snr)

    def picture(self) -> Picture:
        signal, estimate, frames, neurons, *_ = self._latest()
        start = self.end_frame - len(estimate)
        readout = self._tracker.decoder.readout
        if readout.shape != (self._neuron_count, self.shape.band_count):
            readout = np.zeros((self._neuron_count, self.shape.band_count), np.float32)
        order = _order(readout, self.shape)
        shown = (frames >= start) & (frames < self.end_frame) & (neurons < len(order))
        ranks = np.argsort(order)[neurons[shown]]
        gaps = (np.array(self._gaps, np.int64).reshape(-1, 2) - start).clip(0, len(estimate))
        gaps = gaps[gaps[:, 0] < gaps[:, 1]]
        rest = frames[shown] - start, ranks, readout[order], self._probes(start), gaps
        return Picture(self.shape, start, signal, estimate, *rest)

    def _start(self, shape: Shape) -> None:
        self.shape, self.seconds = shape, self._seconds or shown_seconds(shape)
        self._point_us = 10**6 * max(round(shown_seconds(shape) / _SHOWN_S), 1)
        points = _SAMPLED_POINTS if self._is_sampled else _SCORED_POINTS
        most_s = _MOST_SCORED_VALUES / shape.band_count / shape.frame_rate_hz
        self.scored_s = min(points * self._point_us / 1e6, most_s)
        self.points.clear()
        self.lost_frames = self._held = self._scored_frames = 0
        self._blocks: deque[_Block] = deque()
        self._gaps: deque[tuple[int, int]] = deque()
        self._scored: deque[_Scored] = deque()
        self._recent, self._whole, self._score = _Tally(), _Tally(), Score()

    def _probes(self, start: int) -> Probes | None:
        latest = next((block.probes for block in reversed(self._blocks) if block.probes), None)
        if not latest:
            return None
        readings = np.full((self.end_frame - start, *latest.readings.shape[1:]), np.nan, "f4")
        for block in self._blocks:
            if block.probes and probe_key(block.probes) == probe_key(latest):
                first = block.start_frame - start
                rows = block.probes.readings[max(-first, 0) : max(len(readings) - first, 0)]
                readings[max(first, 0) :][: len(rows)] = rows
        return Probes(latest.neurons, readings)

    def _note_loss(self, packet: Packet) -> None:
        self.lost_frames += packet.lost_frames
        self._note_gap(packet.start_frame - packet.lost_frames, packet.start_frame)
        if self.points and not np.isnan(self.points[-1][1:]).all():
            self.points.append(Point(packet.start_us / 1e6, math.nan, math.nan))
        if packet.start_us // self._point_us > self._end_us // self._point_us:
            self._recent = _Tally()

    def _is_enough(self, scored_frames: int) -> bool:
        """A few frames would not do: the SNR of a pause is far below that of a word."""
        span = min(self.shape.frames_in(self.scored_s), self.end_frame)
        return scored_frames >= max(_LEAST_SHARE * span, 1)

    def _snr_db(self) -> float:
        if not self._is_enough(sum(each.frames for each in self._scored)):
            return math.nan
        _, _, signals, estimates = zip(*self._scored, strict=True)
        return snr_db(np.concatenate(signals), np.concatenate(estimates))

    def _keep(self, packet: Packet, decoded: Decoded) -> None:
        kept = self.shape.frames_in(self.seconds)
        estimate = decoded.estimate[-kept:].copy()
        signal = np.full_like(estimate, np.nan)
        if not self._is_sampled:
            known = decoded.bands[-kept:]
            signal[len(signal) - len(known) :] = known
        if not packet.frames and not len(estimate):
            return
        some = slice(_MOST_SPIKES_PER_FRAME * packet.frames)
        frames = packet.start_frame + packet.spike_frames[some]
        rest = frames, packet.spike_neurons[some], packet.start_frame, packet.probes
        self._blocks.append(_Block(signal, estimate, *rest))
        self._held += len(estimate)
        delay = self._tracker.decoder.delay_frames
        while self._held - len(self._blocks[0].estimate) >= kept + delay:
            self._held -= len(self._blocks.popleft().estimate)

    def _note_gap(self, start: int, stop: int) -> None:
        if start < stop:
            follows_on = self._gaps and self._gaps[-1][1] == start
            self._gaps.append((self._gaps.pop()[0] if follows_on else start, stop))
            while self._gaps[0][1] < start - self.shape.frames_in(self.seconds):
                self._gaps.popleft()

    def _keep_scored(self, decoded: Decoded) -> None:
        if decoded.scored_frames:
            pair = decoded.scored()
            self._score.add(*pair)
            self._scored_frames += decoded.scored_frames
            self._scored.append(_Scored(self.end_frame, decoded.scored_frames, *pair))
        oldest = self.end_frame - self.shape.frames_in(self.scored_s)
        while self._scored and self._scored[0].end_frame <= oldest:
            self._scored.popleft()

    def _latest(self) -> _Block:
        frames, none = self.shape.frames_in(self.seconds), np.empty(0, np.int64)
        nothing = np.empty((0, self.shape.band_count), np.float32)
        blocks = [_Block(nothing, nothing, none, none), *self._blocks]
        arrays = zip(*(block[:4] for block in blocks), strict=True)
        signal, estimate, spike_frames, neurons = map(np.concatenate, arrays)
        return _Block(signal[-frames:], estimate[-frames:], spike_frames, neurons)


def shown_seconds(shape: Shape) -> float:
    """Return the length of time in which the detail of a sound or a signal is best seen."""
    if not isinstance(shape, SignalShape):
        return _SHOWN_S
    return float(np.clip(_SHOWN_S, *np.divide(_SHOWN_ROWS, shape.sample_rate_hz)))


def picture_of(decoded: Iterable[tuple[Packet, Floats]]) -> Picture:
    """Return all of a recording's slice, from its packets and their lost and own frames."""
    estimates, spikes, gaps, start = [], [], [], None
    for packet, estimate in decoded:
        begin = packet.start_frame - packet.lost_frames
        start = begin if start is None else start
        some = slice(_MOST_SPIKES_PER_FRAME * packet.frames)
        frames = packet.spike_frames[some] + packet.start_frame - start
        spikes.append(np.stack([frames, packet.spike_neurons[some]]))
        estimates.append(estimate)
        gaps.append((begin, packet.end_frame if packet.gap else packet.start_frame))
    assert start is not None
    shape, estimate = packet.shape, np.concatenate(estimates)
    readout = np.zeros((packet.neuron_count, shape.band_count), np.float32)
    if snapshot := latest_snapshot((*packet.earlier_readouts, *packet.readouts)):
        readout = snapshot.weights * WEIGHT_UNIT
    order, (frames, neurons) = _order(readout, shape), np.concatenate(spikes, axis=1)
    spans = np.array([gap for gap in gaps if gap[0] < gap[1]], np.int64).reshape(-1, 2)
    rest = frames, np.argsort(order)[neurons], readout[order], None, spans - start
    return Picture(
        shape, start, np.broadcast_to(np.float32("nan"), estimate.shape), estimate, *rest
    )


def _order(readout: Floats, shape: Shape) -> Integers:
    """Return the neurons in the order of their preferred bands, or of a signal's columns."""
    if isinstance(shape, SignalShape):
        readout = np.abs(readout).reshape(-1, shape.frame_samples, len(shape.names)).mean(axis=1)
    return by_preferred_band(readout)


def by_preferred_band(weights: np.ndarray) -> Integers:
    """The order of the rows by their peak. It is a soft peak, so that learning seldom swaps two."""
    emphasis = np.maximum(weights, 0).astype(np.float64) ** 6
    peaks = emphasis @ np.arange(weights.shape[1]) / (emphasis.sum(axis=1) + 1e-300)
    return np.argsort(peaks, kind="stable")
