"""The recorder service's start, loop and end."""

import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from streamcode import Packet
from streamcode.base import refuse_overwrite
from streamcode.errors import StreamcodeError
from streamcode.stream import Subscription

from .. import terminal
from ..notify import Notifier
from ..receiving import Receiving, live_packets, report_marks
from ..reports import Figures, Reporter, rate
from ..stopping import Stop
from .places import Places
from .recordings import Recordings

_BACKLOG_S, _NEXT_WITHIN_S = 1.0, 0.002


@dataclass(frozen=True, kw_only=True)
class Settings(Receiving):
    """The options of `streamcode record`."""

    endpoint: str
    output: Path
    split_every: float | None
    force: bool
    as_json: bool
    report_every: float


def run(settings: Settings) -> None:
    """Whatever ends it, each recording is completed, and there is a summary."""
    stop, notifier = Stop(), Notifier()
    reporter = Reporter(as_json=settings.as_json, every_s=settings.report_every)
    refuse_overwrite([settings.output], [settings.key, settings.server_key])
    places = Places(settings.output, settings.split_every, settings.force, settings.stream)
    subscription = settings.subscribe(settings.endpoint, several=True)
    recordings, tally = Recordings(subscription, places, reporter), _Tally()

    def totals() -> Figures:
        return tally.figures() | {"malformed": subscription.malformed + recordings.refused}

    reporter.event("ready", f"Listening on {settings.endpoint}")
    notifier.ready()
    packets = chain(live_packets(subscription, stop, reporter, notifier), _backlog(subscription))
    try:
        with closing(recordings), subscription:
            for packet in packets:
                report_marks(reporter, packet, starts_run=packet.joined, live=True)
                recordings.take(packet)
                streams = subscription.stream_count if settings.stream is None else 1
                if reporter.is_due(tally.count(packet, streams)):
                    reporter.progress(totals() | {"spike_rate": tally.recent_rate()})
                if not settings.once and terminal.stdout_failure():
                    break
            notifier.stopping()
    except StreamcodeError:
        if tally.runs:
            reporter.summary(totals())
        raise
    reporter.summary(totals())


def _backlog(subscription: Subscription) -> Iterator[Packet]:
    """Yield what had already arrived when the stop came."""
    deadline = time.monotonic() + _BACKLOG_S
    while time.monotonic() < deadline and (packet := subscription.poll(_NEXT_WITHIN_S)):
        yield packet


class _Tally:
    """With several streams, time and rates are their means, and counts are their sums."""

    def __init__(self) -> None:
        self.runs, self._run, self._streams = 0, "", 1
        self._spikes = self._heard_us = self._lost = self._gap = 0
        self._us, self._reported = 0.0, (0, 0)

    def count(self, packet: Packet, streams: int) -> int:
        """Return the microseconds by which the mean time has gone on."""
        if packet.joined and (packet.run != self._run or not self.runs):
            self.runs, self._run = self.runs + 1, packet.run
        length_us, before_us = packet.end_us - packet.start_us, round(self._us)
        self._us, self._streams = self._us + length_us / streams, streams
        self._heard_us += 0 if packet.gap else length_us
        self._spikes += packet.spike_count
        self._lost += packet.lost_frames
        self._gap += packet.frames * packet.gap
        return round(self._us) - before_us

    def recent_rate(self) -> float:
        (spikes, heard_us), self._reported = self._reported, (self._spikes, self._heard_us)
        return rate(self._spikes - spikes, (self._heard_us - heard_us) / 1e6)

    def figures(self) -> Figures:
        return {
            "seconds": round(self._us) / 1e6,
            "spikes": self._spikes,
            "spike_rate": rate(self._spikes, self._heard_us / 1e6),
            "lost_frames": self._lost,
            "gap_frames": self._gap,
            "runs": self.runs,
            "streams": self._streams,
        }
