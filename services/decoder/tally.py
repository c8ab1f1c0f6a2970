"""The decoder service's figures, recent and in all."""

import time
from collections import deque

import numpy as np

from streamcode import Packet
from streamcode.base.units import FRAME_RATE_HZ
from streamcode.views.scoring import Score
from streamcode.views.tracking import Decoded

from ..reports import Figures, rate

_LATENCIES_KEPT = 10_000
_BATCH_FRAMES = 200


class Tally:
    def __init__(self) -> None:
        self._frames = self._spikes = self._lost = self._gap = self._runs = 0
        self._reported = (0, 0)
        self._total, self._recent = Score(), Score()
        self._unscored: list[Decoded] = []
        self._unscored_frames = 0
        self._latencies_us: deque[int] = deque(maxlen=_LATENCIES_KEPT)
        self._recent_latencies = 0

    def count(self, packet: Packet, *, starts_run: bool) -> None:
        self._runs += starts_run
        self._frames += packet.frames
        self._spikes += packet.spike_count
        self._lost += packet.lost_frames
        self._gap += packet.frames * packet.gap
        if packet.heard_unix_us is not None:
            self._latencies_us.append(time.time_ns() // 1000 - packet.heard_unix_us)
            self._recent_latencies += 1

    def score(self, decoded: Decoded) -> None:
        if len(decoded.signal):
            self._unscored.append(decoded)
            self._unscored_frames += len(decoded.signal)
        if self._unscored_frames >= _BATCH_FRAMES:
            self._score_batch()

    def progress(self) -> Figures:
        """The totals, but with the rate and latency since the last call, and that stretch's SNR."""
        figures = self._totals(list(self._latencies_us)[::-1][: self._recent_latencies])
        spikes, frames = self._reported
        figures["spike_rate"] = rate(self._spikes - spikes, self._frames - frames)
        figures["recent_snr_db"] = _rounded(self._recent.snr_db)
        self._reported, self._recent = (self._spikes, self._frames), Score()
        self._recent_latencies = 0
        return figures

    def summary(self) -> Figures:
        return self._totals(list(self._latencies_us))

    def _totals(self, latencies_us: list[int]) -> Figures:
        self._score_batch()
        return {
            "seconds": self._frames / FRAME_RATE_HZ,
            "spikes": self._spikes,
            "spike_rate": rate(self._spikes, self._frames - self._gap),
            "snr_db": _rounded(self._total.snr_db),
            "lost_frames": self._lost,
            "gap_frames": self._gap,
            "latency_ms": _rounded(float(np.median(latencies_us)) / 1000 if latencies_us else None),
            "runs": self._runs,
        }

    def _score_batch(self) -> None:
        if self._unscored:
            signal = np.concatenate([each.signal for each in self._unscored])
            estimate = np.concatenate([each.scored for each in self._unscored])
            self._total.add(signal, estimate)
            self._recent.add(signal, estimate)
            self._unscored, self._unscored_frames = [], 0


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 3)
