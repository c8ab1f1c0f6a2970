"""What there is to see of a stream: its last seconds, its curves and its readout."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Integers
from ..base.units import BANDS, FRAME_RATE_HZ
from ..packet import Packet
from .scoring import snr_db
from .tracking import Tracker

_SCORED_FRAMES = 5 * FRAME_RATE_HZ
_MOST_SPIKES_PER_FRAME = 50


class Point(NamedTuple):
    time_s: float
    spike_rate: float
    """In the last second."""
    snr_db: float
    """In the last five seconds; NaN without the true bands."""


class Picture(NamedTuple):
    """Neurons are ranked by their preferred frequency, the lowest first."""

    start_frame: int
    signal: Floats
    """(frames, 25), with NaN where it is not known."""
    estimate: Floats
    spike_frames: Integers
    """Counted from `start_frame`."""
    spike_ranks: Integers
    readout: Floats
    """(ranks, 25)."""


class _Block(NamedTuple):
    signal: Floats
    estimate: Floats
    spike_frames: Integers
    spike_neurons: Integers


class View:
    """Follows packets, and keeps `frames` frames and `points` points of the present run."""

    def __init__(self, frames: int, points: int | None) -> None:
        self.points: deque[Point] = deque(maxlen=points)
        self.runs = self.lost_frames = self.end_frame = 0
        self._frames, self._tracker = frames, Tracker()
        self._blocks: deque[_Block] = deque()
        self._held = self._heard = self._spikes = self._neuron_count = 0

    def take(self, packet: Packet) -> None:
        if self._tracker.starts_run(packet):
            self.runs += 1
            self.points.clear()
            self._blocks.clear()
            self._held = self._heard = self._spikes = 0
        else:
            self.lost_frames += packet.lost_frames
        self._neuron_count = packet.neuron_count
        self._keep(packet)
        self._heard += packet.frames
        self._spikes += packet.spike_count
        if self._heard and packet.end_frame // FRAME_RATE_HZ > packet.start_frame // FRAME_RATE_HZ:
            signal, estimate, *_ = self._latest(_SCORED_FRAMES)
            known = ~np.isnan(signal[:, 0])
            rate = self._spikes * FRAME_RATE_HZ / self._heard
            quality = snr_db(signal[known], estimate[known]) if known.any() else math.nan
            self.points.append(Point(packet.end_frame / FRAME_RATE_HZ, rate, quality))
            self._heard = self._spikes = 0

    def picture(self) -> Picture:
        signal, estimate, frames, neurons = self._latest(self._frames)
        start = self.end_frame - len(estimate)
        readout = self._tracker.decoder.readout
        if len(readout) != self._neuron_count:
            readout = np.zeros((self._neuron_count, BANDS), np.float32)
        order = by_preferred_band(readout)
        shown = (frames >= start) & (frames < self.end_frame) & (neurons < len(order))
        ranks = np.argsort(order)[neurons[shown]]
        return Picture(start, signal, estimate, frames[shown] - start, ranks, readout[order])

    def _keep(self, packet: Packet) -> None:
        decoded = self._tracker.process(packet)
        room = max(self._frames, _SCORED_FRAMES)
        estimate = decoded.estimate[-room:].copy()
        signal, known = np.full_like(estimate, np.nan), decoded.signal[-room:]
        signal[len(signal) - len(known) :] = known
        delay = 0 if packet.last else self._tracker.decoder.delay_frames
        self.end_frame = max(packet.end_frame - delay, 0)
        if not packet.frames and not len(estimate):
            return
        some = slice(_MOST_SPIKES_PER_FRAME * packet.frames)
        frames = packet.start_frame + packet.spike_frames[some]
        self._blocks.append(_Block(signal, estimate, frames, packet.spike_neurons[some]))
        self._held += len(estimate)
        while self._held - len(self._blocks[0].estimate) >= room + delay:
            self._held -= len(self._blocks.popleft().estimate)

    def _latest(self, frames: int) -> _Block:
        nothing, none = np.empty((0, BANDS), np.float32), np.empty(0, np.int64)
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
