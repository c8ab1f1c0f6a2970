"""What there is to see of a stream: its last seconds, its curves and its readout."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Integers
from ..packet import Packet
from ..shape import DEFAULT_SHAPE, FilterbankShape
from .scoring import snr_db
from .tracking import Tracker

_SCORED_S = 5
_MOST_SPIKES_PER_FRAME = 50


class Point(NamedTuple):
    time_s: float
    spike_rate: float
    """In the last second."""
    snr_db: float
    """In the last five seconds; NaN without the true bands."""


class Picture(NamedTuple):
    """Neurons are ranked by their preferred frequency, the lowest first."""

    shape: FilterbankShape
    start_frame: int
    signal: Floats
    """(frames, bands), with NaN where it is not known."""
    estimate: Floats
    spike_frames: Integers
    """Counted from `start_frame`."""
    spike_ranks: Integers
    readout: Floats
    """(ranks, bands)."""


class _Block(NamedTuple):
    signal: Floats
    estimate: Floats
    spike_frames: Integers
    spike_neurons: Integers


class View:
    """Follows packets, and keeps `seconds` of sound and `points` points of the present run."""

    def __init__(self, seconds: float, points: int | None) -> None:
        self.points: deque[Point] = deque(maxlen=points)
        self.runs = self.lost_frames = self.end_frame = 0
        self._seconds, self._tracker, self.shape = seconds, Tracker(), DEFAULT_SHAPE
        self._blocks: deque[_Block] = deque()
        self._held = self._heard = self._spikes = self._neuron_count = 0

    def take(self, packet: Packet) -> None:
        if self._tracker.starts_run(packet):
            self.runs, self.shape = self.runs + 1, packet.shape
            self.points.clear()
            self._blocks.clear()
            self._held = self._heard = self._spikes = 0
        else:
            self.lost_frames += packet.lost_frames
        self._neuron_count = packet.neuron_count
        self._keep(packet)
        self._heard += packet.frames
        self._spikes += packet.spike_count
        if self._heard and packet.end_us // 10**6 > packet.start_us // 10**6:
            signal, estimate, *_ = self._latest(_SCORED_S)
            known = ~np.isnan(signal[:, 0])
            rate = self._spikes * self.shape.frame_rate_hz / self._heard
            quality = snr_db(signal[known], estimate[known]) if known.any() else math.nan
            self.points.append(Point(packet.end_us / 1e6, rate, quality))
            self._heard = self._spikes = 0

    def picture(self) -> Picture:
        signal, estimate, frames, neurons = self._latest(self._seconds)
        start = self.end_frame - len(estimate)
        readout = self._tracker.decoder.readout
        if readout.shape != (self._neuron_count, self.shape.band_count):
            readout = np.zeros((self._neuron_count, self.shape.band_count), np.float32)
        order = by_preferred_band(readout)
        shown = (frames >= start) & (frames < self.end_frame) & (neurons < len(order))
        ranks = np.argsort(order)[neurons[shown]]
        spikes = frames[shown] - start, ranks
        return Picture(self.shape, start, signal, estimate, *spikes, readout[order])

    def _keep(self, packet: Packet) -> None:
        decoded = self._tracker.process(packet)
        kept = self.shape.frames_in(max(self._seconds, _SCORED_S))
        estimate = decoded.estimate[-kept:].copy()
        signal, known = np.full_like(estimate, np.nan), decoded.signal[-kept:]
        signal[len(signal) - len(known) :] = known
        delay = 0 if packet.last else self._tracker.decoder.delay_frames
        self.end_frame = max(packet.end_frame - delay, 0)
        if not packet.frames and not len(estimate):
            return
        some = slice(_MOST_SPIKES_PER_FRAME * packet.frames)
        frames = packet.start_frame + packet.spike_frames[some]
        self._blocks.append(_Block(signal, estimate, frames, packet.spike_neurons[some]))
        self._held += len(estimate)
        while self._held - len(self._blocks[0].estimate) >= kept + delay:
            self._held -= len(self._blocks.popleft().estimate)

    def _latest(self, seconds: float) -> _Block:
        frames, none = self.shape.frames_in(seconds), np.empty(0, np.int64)
        nothing = np.empty((0, self.shape.band_count), np.float32)
        blocks, held = [_Block(nothing, nothing, none, none)], 0
        for block in reversed(self._blocks):
            blocks.append(block)
            held += len(block.estimate)
            if held > frames + self._tracker.decoder.delay_frames:
                break
        signal, estimate, *spikes = map(np.concatenate, zip(*reversed(blocks), strict=True))
        return _Block(signal[-frames:], estimate[-frames:], *spikes)


def by_preferred_band(weights: np.ndarray) -> Integers:
    """The order of the rows by their peak. It is a soft peak, so that learning seldom swaps two."""
    emphasis = np.maximum(weights, 0).astype(np.float64) ** 6
    peaks = emphasis @ np.arange(weights.shape[1]) / (emphasis.sum(axis=1) + 1e-300)
    return np.argsort(peaks, kind="stable")
