"""The decoder service's figures, recent and in all."""

import time
from collections import deque

import numpy as np

from streamcode import Packet
from streamcode.base import Floats
from streamcode.views import Decoded, Score

from ..reports import Figures, rate

_LATENCIES_KEPT = 10_000
_BATCH_FRAMES = 200


class Tally:
    def __init__(self) -> None:
        self._us = self._gap_us = self._spikes = self._lost = self._gap = self._runs = 0
        self._reported = (0, 0)
        self._total, self._recent = Score(), Score()
        self._unscored: list[tuple[Floats, Floats]] = []
        self._unscored_frames = 0
        self._latencies_us: deque[int] = deque(maxlen=_LATENCIES_KEPT)
        self._recent_latencies = 0

    def count(self, packet: Packet, *, starts_run: bool) -> None:
        if starts_run:  # It may have other bands than those that wait to be scored.
            self._runs += 1
            self._score_batch()
        self._us += packet.end_us - packet.start_us
        self._gap_us += (packet.end_us - packet.start_us) * packet.gap
        self._spikes += packet.spike_count
        self._lost += packet.lost_frames
        self._gap += packet.frames * packet.gap
        if packet.heard_unix_us is not None:
            self._latencies_us.append(time.time_ns() // 1000 - packet.heard_unix_us)
            self._recent_latencies += 1

    def score(self, decoded: Decoded) -> None:
        if decoded.scored_frames:
            self._unscored.append(decoded.scored())
            self._unscored_frames += decoded.scored_frames
        if self._unscored_frames >= _BATCH_FRAMES:
            self._score_batch()

    def progress(self) -> Figures:
        """The totals, but with the rate and latency since the last call, and that stretch's SNR."""
        figures = self._totals(list(self._latencies_us)[::-1][: self._recent_latencies])
        spikes, us = self._reported
        figures["spike_rate"] = rate(self._spikes - spikes, (self._us - us) / 1e6)
        figures["recent_snr_db"] = _rounded(self._recent.snr_db)
        self._reported, self._recent = (self._spikes, self._us), Score()
        self._recent_latencies = 0
        return figures

    def summary(self) -> Figures:
        return self._totals(list(self._latencies_us))

    def _totals(self, latencies_us: list[int]) -> Figures:
        self._score_batch()
        return {
            "seconds": self._us / 1e6,
            "spikes": self._spikes,
            "spike_rate": rate(self._spikes, (self._us - self._gap_us) / 1e6),
            "snr_db": _rounded(self._total.snr_db),
            "lost_frames": self._lost,
            "gap_frames": self._gap,
            "latency_ms": _rounded(float(np.median(latencies_us)) / 1000 if latencies_us else None),
            "runs": self._runs,
        }

    def _score_batch(self) -> None:
        if self._unscored:
            signal, estimate = map(np.concatenate, zip(*self._unscored, strict=True))
            self._total.add(signal, estimate)
            self._recent.add(signal, estimate)
            self._unscored, self._unscored_frames = [], 0


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 3)
