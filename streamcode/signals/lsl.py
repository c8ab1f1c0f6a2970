"""A live stream of the Lab Streaming Layer, through pylsl."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..base.arrays import Doubles
from ..base.problems import reading
from ..errors import FormatError, StreamcodeError, require
from ..spikes.signal_shape import SignalShape
from .columns import Choice, Column, Contents, Wanted, listed, select
from .source import SignalSource, missing
from .stamps import HoleFinder, with_holes

log = logging.getLogger(__name__)

_TICK_S = 0.05
_SEARCH_S = 10.0
_CONNECT_S = 1.0
_PATIENCE_S = 1.0
"""Samples that are so much overdue count as missing."""
_LONGEST_JUMP_S = 60.0
"""Stamps that run further ahead of our own clock come from a clock that was set anew."""
_EVENT_TYPES = {"markers", "marker", "stim", "trigger", "trg", "status"}


def open_lsl(
    name: str,
    *,
    columns: Choice = None,
    sample_rate_hz: float | None = None,
    expected: SignalShape | None = None,
    wait: Callable[[], object] = lambda: None,
) -> SignalSource:
    """Like `open_signal`, for the stream with this name or source id. Its blocks never end.

    While no samples come, an empty block is yielded every 50 ms. `wait` is called as often while
    the stream is being looked for at the start, and may raise to end the search.
    """
    wanted, title = Wanted(columns, sample_rate_hz, expected), f"LSL stream {name!r}"
    with reading(title):
        link = _Link(name, title)
        link.find(wait)
        return select(title, Contents(link.columns, link.read), wanted)


class _Link:
    """The connection to an outlet, or to the one that takes its place."""

    def __init__(self, name: str, title: str) -> None:
        try:
            self._lsl = require("pylsl", extra="signals", purpose="the Lab Streaming Layer")
        except RuntimeError as error:
            raise StreamcodeError("pylsl cannot load its library; install liblsl") from error
        self._name, self._title = name, title
        self._resolver = self._lsl.ContinuousResolver(forget_after=3.0)
        self._inlet: Any = None
        self._uid = ""
        self._unfit: set[str] = set()
        self._next_try_at = 0.0
        self.columns: list[Column] = []

    def find(self, wait: Callable[[], object]) -> None:
        deadline = time.monotonic() + _SEARCH_S
        while not self.columns:
            if len(outlets := self._outlets()) > 1:
                ids = listed([repr(outlet.source_id()) for outlet in outlets])
                raise StreamcodeError(f"several have this name; give one's source id: {ids}")
            if outlets and (opened := self._open(outlets[0])):
                self._inlet, self.columns, self._uid = *opened, outlets[0].uid()
            elif time.monotonic() > deadline:
                seen = listed([repr(outlet.name()) for outlet in self._resolver.results()])
                cause = "it does not answer" if outlets else "it was not found"
                raise StreamcodeError(f"{cause} in {_SEARCH_S:g} s; streams seen: {seen or 'none'}")
            else:
                wait()
                time.sleep(_TICK_S)

    def read(self, chosen: list[int]) -> Iterator[Doubles]:
        timeline = _Timeline(self.columns[0].rate_hz or 1, len(chosen))
        was_silent = False
        while True:
            rows, stamps = self._pull()
            now = time.monotonic()
            if len(rows):
                if was_silent:
                    log.warning("%s flows again, after %.1f s", self._title, timeline.quiet_s(now))
                was_silent = False
                yield from timeline.place(rows[:, chosen], stamps, now, self._uid)
            elif timeline.is_overdue(now):
                if not was_silent:
                    log.warning("%s is lost or silent; waiting for it", self._title)
                was_silent = True
                yield from timeline.pass_time(now)
            if not len(rows):
                if was_silent or not self._inlet:
                    self._replace(now)
                yield np.empty((0, len(chosen)))

    def _pull(self) -> tuple[Doubles, Doubles]:
        """Return what has arrived, after waiting a moment for the first sample."""
        rows, stamps = [], []
        try:
            if not self._inlet:
                time.sleep(_TICK_S)
            else:
                rows, stamps = self._inlet.pull_chunk(_TICK_S, 4096, min_samples=1, as_numpy=True)
        except self._lsl.util.LostError:
            self._inlet = None
        return np.asarray(rows, np.float64), np.asarray(stamps, np.float64)

    def _replace(self, now: float) -> None:
        """Connect anew, if there is an outlet of the name that has the same columns and rate."""
        if now < self._next_try_at:
            return
        self._next_try_at = now + 0.25
        for outlet in self._outlets():
            if (uid := outlet.uid()) in self._unfit or (self._inlet and uid == self._uid):
                continue
            try:
                if opened := self._open(outlet):
                    if opened[1] != self.columns:
                        raise FormatError("it has other columns, units or rate than before")
                    self._inlet, self._uid = opened[0], uid
                    return
            except FormatError as error:
                self._unfit.add(uid)
                log.warning("%s is back, but is not taken: %s", self._title, error)

    def _outlets(self) -> list[Any]:
        return [each for each in self._resolver.results() if self._name in _names(each)]

    def _open(self, outlet: Any) -> tuple[Any, list[Column]] | None:
        if outlet.channel_format() == self._lsl.cf_string:
            raise FormatError("it carries text, such as markers, and no signal")
        if not outlet.nominal_srate() > 0:
            raise FormatError("its samples come at irregular times; a signal needs a fixed rate")
        try:
            inlet = self._lsl.StreamInlet(outlet, max_buflen=60, recover=False)
            columns = _described(inlet.info(_CONNECT_S))
            inlet.open_stream(_CONNECT_S)
        except (self._lsl.util.LostError, self._lsl.util.TimeoutError):
            return None
        return inlet, columns


def _names(outlet: Any) -> tuple[str, str]:
    try:
        return outlet.name(), outlet.source_id()
    except UnicodeError:  # Another program's stream must not stop ours.
        return "", ""


def _described(info: Any) -> list[Column]:
    columns, channel = [], info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        label, unit, kind = (channel.child_value(key) for key in ("label", "unit", "type"))
        aside = "markers or labels" if kind.lower() in _EVENT_TYPES else ""
        columns.append(Column(label, unit, info.nominal_srate(), aside=aside))
        channel = channel.next_sibling("channel")
    return columns


class _Timeline:
    """Places samples by their stamps, and lets time pass by our own clock while none come."""

    def __init__(self, rate_hz: float, columns: int) -> None:
        self._rate_hz, self._columns = rate_hz, columns
        self._finder = HoleFinder(1 / rate_hz, 0.5, rate_hz, is_hasty=True)
        self._waiting = np.empty((0, columns))
        self._sender = ""
        self._stamp: float | None = None  # The last one, by the sender's clock.
        self._time_s = 0.0  # Its place, on a clock that goes on when the sender's is set anew.
        self._came_at = time.monotonic()
        self._passed = 0  # Rows since the last sample that have been given as missing.
        self._ahead = 0  # Of all such rows, those that the stamps have not yet reached.

    def quiet_s(self, now: float) -> float:
        return now - self._came_at

    def is_overdue(self, now: float) -> bool:
        return self.quiet_s(now) > _PATIENCE_S + 2 / self._rate_hz

    def place(self, rows: Doubles, stamps: Doubles, now: float, sender: str) -> Iterator[Doubles]:
        steps = self._steps(stamps, self.quiet_s(now), is_new=sender != self._sender)
        times_s, self._sender = self._time_s + np.cumsum(steps), sender
        self._stamp, self._time_s, self._came_at, self._passed = stamps[-1], times_s[-1], now, 0
        self._waiting = np.concatenate([self._waiting, rows])
        yield from self._release(times_s, is_last=False)

    def pass_time(self, now: float) -> Iterator[Doubles]:
        """The missing rows stay behind the present, to leave room for samples on their way."""
        if self._stamp is not None:
            yield from self._release(np.empty(0), is_last=True)
            due = math.floor((self.quiet_s(now) - _PATIENCE_S) * self._rate_hz) - self._passed
            self._passed, self._ahead = self._passed + due, self._ahead + due
            yield from missing(due, self._columns)

    def _release(self, stamps: Doubles, *, is_last: bool) -> Iterator[Doubles]:
        holes = self._finder.holes(stamps, is_last=is_last)
        ready, self._waiting = np.split(self._waiting, [len(holes)])
        for block in with_holes(ready, holes):
            given = min(self._ahead, len(block))
            self._ahead -= given
            yield block[given:]

    def _steps(self, stamps: Doubles, quiet_s: float, *, is_new: bool) -> Doubles:
        """Return the time from each stamp to the next. Where that cannot be true, ours counts."""
        period_s = 1 / self._rate_hz
        steps = np.diff(stamps, prepend=np.nan if self._stamp is None else self._stamp)
        is_false = ~((steps > -_PATIENCE_S) & (steps < quiet_s + _LONGEST_JUMP_S))
        steps[is_false] = period_s
        ours_s = max(period_s, quiet_s - (len(stamps) - 1) * period_s)
        if is_false[0] or (is_new and abs(steps[0] - ours_s) > _PATIENCE_S):
            steps[0] = ours_s
        return steps
