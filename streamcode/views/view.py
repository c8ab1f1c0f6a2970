"""What there is to see of a stream: its last seconds, its curves and its readout."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats, Integers
from ..spikes.packet import Packet
from ..spikes.probes import Probes, probe_key
from ..spikes.shape import DEFAULT_SHAPE, Shape
from .scoring import as_scored, snr_db
from .tracking import Tracker

_SCORED_S = 5
_LEAST_SHARE = 0.5
_MOST_SPIKES_PER_FRAME = 50


class Point(NamedTuple):
    """A figure is NaN if most of its time was not heard. Where time was lost, both are."""

    time_s: float
    spike_rate: float
    """In the last second."""
    snr_db: float
    """In the last five seconds; NaN without the true bands."""


class Picture(NamedTuple):
    """Neurons are ranked by their preferred frequency, the lowest first."""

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


class _Block(NamedTuple):
    signal: Floats
    estimate: Floats
    is_scored: NDArray[np.bool_]
    spike_frames: Integers
    spike_neurons: Integers
    start_frame: int = 0
    probes: Probes | None = None


class View:
    """Follows packets, and keeps `seconds` of sound and `points` points of the present run."""

    def __init__(self, seconds: float, points: int | None) -> None:
        self.points: deque[Point] = deque(maxlen=points)
        self.runs = self.lost_frames = self.end_frame = 0
        self._seconds, self._tracker = seconds, Tracker()
        self.shape: Shape = DEFAULT_SHAPE
        self._blocks: deque[_Block] = deque()
        self._held = self._heard = self._spikes = self._neuron_count = self._end_us = 0

    def take(self, packet: Packet) -> None:
        if self._tracker.starts_run(packet):
            self.runs, self.shape = self.runs + 1, packet.shape
            self.points.clear()
            self._blocks.clear()
            self._held = self._heard = self._spikes = self.lost_frames = 0
        elif packet.lost_frames:
            self._note_loss(packet)
        self._neuron_count, self._end_us = packet.neuron_count, packet.end_us
        self._keep(packet)
        self._heard += 0 if packet.gap else packet.frames
        self._spikes += packet.spike_count
        if packet.end_us // 10**6 > packet.start_us // 10**6:
            self.points.append(Point(packet.end_us / 1e6, self._spike_rate(), self._snr_db()))
            self._heard = self._spikes = 0

    def picture(self) -> Picture:
        signal, estimate, _, frames, neurons, *_ = self._latest(self._seconds)
        start = self.end_frame - len(estimate)
        readout = self._tracker.decoder.readout
        if readout.shape != (self._neuron_count, self.shape.band_count):
            readout = np.zeros((self._neuron_count, self.shape.band_count), np.float32)
        order = by_preferred_band(readout)
        shown = (frames >= start) & (frames < self.end_frame) & (neurons < len(order))
        ranks = np.argsort(order)[neurons[shown]]
        spikes = frames[shown] - start, ranks
        probes = self._probes(start)
        return Picture(self.shape, start, signal, estimate, *spikes, readout[order], probes)

    def _probes(self, start: int) -> Probes | None:
        if not (latest := self._blocks[-1].probes if self._blocks else None):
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
        if self.points and not np.isnan(self.points[-1][1:]).all():
            self.points.append(Point(packet.start_us / 1e6, math.nan, math.nan))
        if packet.start_us // 10**6 > self._end_us // 10**6:
            self._heard = self._spikes = 0

    def _spike_rate(self) -> float:
        heard_s = self._heard / self.shape.frame_rate_hz
        return self._spikes / heard_s if heard_s >= _LEAST_SHARE else math.nan

    def _snr_db(self) -> float:
        """A few frames would not do: the SNR of a pause is far below that of a word."""
        signal, estimate, is_scored, *_ = self._latest(_SCORED_S)
        if is_scored.sum() < _LEAST_SHARE * min(self.shape.frames_in(_SCORED_S), self.end_frame):
            return math.nan
        return snr_db(*(as_scored(each[is_scored], self.shape) for each in (signal, estimate)))

    def _keep(self, packet: Packet) -> None:
        decoded = self._tracker.process(packet)
        kept = self.shape.frames_in(max(self._seconds, _SCORED_S))
        estimate = decoded.estimate[-kept:].copy()
        signal, known = np.full_like(estimate, np.nan), decoded.bands[-kept:]
        signal[len(signal) - len(known) :] = known
        is_scored = np.arange(len(estimate)) >= len(estimate) - decoded.scored_frames
        delay = 0 if packet.last else self._tracker.decoder.delay_frames
        self.end_frame = max(packet.end_frame - delay, 0)
        if not packet.frames and not len(estimate):
            return
        some = slice(_MOST_SPIKES_PER_FRAME * packet.frames)
        frames = packet.start_frame + packet.spike_frames[some]
        rest = frames, packet.spike_neurons[some], packet.start_frame, packet.probes
        self._blocks.append(_Block(signal, estimate, is_scored, *rest))
        self._held += len(estimate)
        while self._held - len(self._blocks[0].estimate) >= kept + delay:
            self._held -= len(self._blocks.popleft().estimate)

    def _latest(self, seconds: float) -> _Block:
        frames, none = self.shape.frames_in(seconds), np.empty(0, np.int64)
        nothing = np.empty((0, self.shape.band_count), np.float32)
        blocks, held = [_Block(nothing, nothing, np.empty(0, bool), none, none)], 0
        for block in reversed(self._blocks):
            blocks.append(block)
            held += len(block.estimate)
            if held > frames + self._tracker.decoder.delay_frames:
                break
        arrays = zip(*(block[:5] for block in reversed(blocks)), strict=True)
        signal, estimate, scored, spike_frames, neurons = map(np.concatenate, arrays)
        return _Block(signal[-frames:], estimate[-frames:], scored[-frames:], spike_frames, neurons)


def by_preferred_band(weights: np.ndarray) -> Integers:
    """The order of the rows by their peak. It is a soft peak, so that learning seldom swaps two."""
    emphasis = np.maximum(weights, 0).astype(np.float64) ** 6
    peaks = emphasis @ np.arange(weights.shape[1]) / (emphasis.sum(axis=1) + 1e-300)
    return np.argsort(peaks, kind="stable")
