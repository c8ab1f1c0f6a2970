"""`streamcode changes` at work: on a recording, or for as long as an encoder runs."""

import json
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from typing import Any

from streamcode import Packet
from streamcode.base import check_writable, refuse_overwrite
from streamcode.errors import StreamcodeError
from streamcode.formats import Moment, Output, Timeline
from streamcode.views import (
    LABELS,
    Change,
    ChangeFinder,
    local_time,
    with_lead_in,
    write_labels,
)

from . import terminal
from .notify import Notifier
from .receiving import Receiving, live_packets, report_marks
from .recordings import open_timeline
from .reports import Reporter
from .stopping import Stop


@dataclass(frozen=True, kw_only=True)
class Settings(Receiving):
    """The options of `streamcode changes`."""

    source: str
    sensitivity: float
    labels: Path | None
    force: bool
    start: Moment | None
    duration: float | None
    as_json: bool


def run(settings: Settings) -> None:
    """A source that fails part-way still leaves the labels so far, and a summary."""
    source, stop = settings.source, Stop()
    is_endpoint = settings.is_endpoint(source, start=settings.start, duration=settings.duration)
    timeline = None if is_endpoint else open_timeline(Path(source), settings.stream, stop)
    inputs = [*(timeline.files if timeline else []), settings.key, settings.server_key]
    refuse_overwrite([settings.labels], inputs)
    listing = _Listing(settings)
    try:
        if timeline:
            _search(timeline, settings, listing, stop)
        else:
            _follow(settings, listing, stop)
    except StreamcodeError:
        if listing.seconds:
            listing.finish(whole=False)
        raise
    listing.finish(whole=is_endpoint or not stop)


class _Listing:
    """Prints each change at once, and writes the labels at the end."""

    def __init__(self, settings: Settings) -> None:
        self.seconds = 0.0
        """How much has been searched, without gaps."""
        self.label_zero_s = 0.0
        """The time of the stream at which the decoded sound would start."""
        self._as_json, self._count, self._labels = settings.as_json, 0, list[Change]()
        self._output = Output(settings.labels, LABELS, settings.force) if settings.labels else None
        if settings.labels:
            check_writable(settings.labels)

    def counted(self, packets: Iterable[Packet], since_us: int = 0) -> Iterator[Packet]:
        for packet in packets:
            if not packet.gap:
                self.seconds += max(packet.end_us - max(packet.start_us, since_us), 0) / 1e6
            yield packet
            if terminal.stdout_failure() and not self._output:
                return

    def add(self, change: Change, unix_us: Callable[[int], Any], *, dated: bool) -> None:
        start_us, end_us = (int(unix_us(round(1e6 * s))) for s in (change.start_s, change.end_s))
        if self._as_json:
            figures = {
                "start_s": change.start_s,
                "end_s": change.end_s,
                "score": round(change.score, 2),
                "wall_clock": local_time(start_us).isoformat(timespec="milliseconds"),
                "start_unix_us": start_us,
                "end_unix_us": end_us,
                "dated": dated,
            }
            print(json.dumps({"event": "change", **figures}), flush=True)
        else:
            when = f"{local_time(start_us):%Y-%m-%dT%H:%M:%S}  " if dated else ""
            span = f"at {change.start_s:8.1f} s  for {change.end_s - change.start_s:4.1f} s"
            print(f"{when}{span}  score {change.score:5.1f}", flush=True)
        self._count += 1
        if self._output:
            start_s, end_s = change.start_s - self.label_zero_s, change.end_s - self.label_zero_s
            self._labels.append(Change(start_s, end_s, change.score))

    def finish(self, *, whole: bool) -> None:
        if self._output:
            whole = whole and terminal.inputs_are_intact()
            write_labels(self._labels, replace(self._output, inputs_are_intact=lambda: whole))
        if self._as_json:
            figures = {"changes": self._count, "seconds": round(self.seconds, 3)}
            print(json.dumps({"event": "summary", **figures}))
        else:
            print(f"Done: {self._count} change{'s' * (self._count != 1)} in {self.seconds:.1f} s")


def _search(timeline: Timeline, settings: Settings, listing: _Listing, stop: Stop) -> None:
    reader, start_us = with_lead_in(timeline, settings.start, settings.duration)
    listing.label_zero_s = start_s = start_us / 1e6
    finder = ChangeFinder(settings.sensitivity, is_live=timeline.is_pipe)
    for change in finder.follow(listing.counted(takewhile(lambda _: not stop, reader), start_us)):
        if change.start_s >= start_s:
            clock = timeline.clock(round(1e6 * change.start_s), round(1e6 * change.end_s))
            listing.add(change, clock.unix_us, dated=timeline.is_dated)


def _follow(settings: Settings, listing: _Listing, stop: Stop) -> None:
    reporter, notifier = Reporter(as_json=settings.as_json, every_s=1), Notifier()
    finder, offset_us, end_us = ChangeFinder(settings.sensitivity), 0, 0

    def add(changes: Iterable[Change]) -> None:
        for change in changes:
            listing.add(change, lambda time_us: time_us + offset_us, dated=True)

    with settings.subscribe(settings.source) as subscription:
        reporter.event("ready", f"Listening on {settings.source}")
        notifier.ready()
        for packet in listing.counted(live_packets(subscription, stop, reporter, notifier)):
            if packet.joined:
                add(finder.finish())
                listing.label_zero_s -= end_us / 1e6
            if packet.heard_unix_us or packet.joined:
                offset_us = (packet.heard_unix_us or time.time_ns() // 1000) - packet.end_us
            end_us = packet.end_us
            add(finder.take(packet))
            report_marks(reporter, packet, starts_run=packet.joined, live=True)
        add(finder.finish())
        notifier.stopping()
