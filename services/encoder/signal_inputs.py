"""A signal other than sound, from files, standard input or the Lab Streaming Layer."""

import math
import sys
import time
from collections.abc import Iterator
from dataclasses import asdict
from itertools import chain, tee
from pathlib import Path
from typing import Any

import numpy as np

from streamcode.base import Doubles
from streamcode.encoding import Levels, first_levels
from streamcode.errors import SettingError
from streamcode.signals import SignalSource, find_signals, open_lsl, open_rows, open_signal
from streamcode.spikes import SignalShape

from ..publishing import Pacer
from ..stopping import Stop
from .blocks import Block, Idle, of_size
from .pipes import Pipe, Stopped
from .settings import Settings

_LIVE_START_S, _LEAST_START_ROWS = 2, 8
"""A live signal's offsets and scales are measured on its first seconds and rows, at least this
many. Encoding starts once they have come."""


class SignalInputs:
    """Files are checked at once. A live signal is not touched until `open`."""

    overruns, streams = 0, 1

    def __init__(self, settings: Settings, expected: SignalShape | None) -> None:
        assert settings.signal
        self._settings, self._idle = settings, lambda stalled: None
        self._options: dict[str, Any] = asdict(settings.signal) | {"expected": expected}
        is_piped = Path("-") in settings.inputs
        self.repeatable = not is_piped and not settings.lsl
        if is_piped and len(settings.inputs) > 1:
            raise SettingError("give a signal either in files or on standard input, not both")
        if is_piped and (sys.stdin is None or sys.stdin.isatty()):
            raise SettingError("- reads rows of CSV from a pipe, but there is none")
        paths = find_signals(settings.inputs) if self.repeatable else []
        self._signals = [open_signal(path, **self._options) for path in paths]
        self.files = [path for signal in self._signals for path in signal.files]
        for signal in self._signals[1:]:
            _check_same(signal, self._signals[0])
        self.start_unix_us = _true_start(self._signals) if settings.true_times else None

    def open(self, stop: Stop, idle: Idle) -> tuple[SignalSource, Levels]:
        """Return the signal, and each column's mean and variance over its first rows."""
        if self.repeatable:
            self._rows: Iterator[Doubles] = chain.from_iterable(s.blocks() for s in self._signals)
            return self._signals[0], first_levels(self._signals[0])
        self._idle = idle
        if name := self._settings.lsl:
            signal = open_lsl(name, wait=lambda: self._wait(stop, False), **self._options)
            blocks = self._awaited(signal.blocks(), stop)
        else:
            pipe = Pipe(None, stop, lambda stalled: self._idle(stalled))
            signal = open_rows(pipe, "standard input", **self._options)
            blocks = signal.blocks()
        self._signals, (start, self._rows) = [signal], tee(blocks)
        rows = max(math.ceil(_LIVE_START_S * signal.sample_rate_hz), _LEAST_START_ROWS)
        return signal, Levels.of(signal, start, rows)

    def blocks(self, stop: Stop, idle: Idle) -> Iterator[Block]:
        settings, rate_hz, self._idle = self._settings, self._signals[0].sample_rate_hz, idle
        is_paced, blocks = settings.publish is not None and not settings.fast, self._rows
        is_paced = is_paced and not settings.lsl  # Such a stream keeps its own time.
        if is_paced and self.repeatable:
            blocks = of_size(blocks, max(round(settings.block_ms * rate_hz / 1000), 1))
        pacer = Pacer() if self.repeatable else Pacer(lead_s=3, speed=1.001)
        try:
            for rows in blocks:
                if is_paced:
                    pacer.wait(len(rows) / rate_hz, stop)
                yield Block(rows, time.time_ns() // 1000)
        except Stopped:
            return

    def _awaited(self, blocks: Iterator[Doubles], stop: Stop) -> Iterator[Doubles]:
        """An empty block means that nothing has come, and gives the service a turn."""
        is_lost = False
        for rows in blocks:
            if len(rows):
                is_lost = bool(np.isnan(rows[-1]).all())
                yield rows
            else:
                self._wait(stop, is_lost)

    def _wait(self, stop: Stop, is_stalled: bool) -> None:
        if stop:
            raise Stopped
        self._idle(is_stalled)


def _true_start(signals: list[SignalSource]) -> int:
    if len(signals) > 1:
        raise SettingError("--true-times takes one signal at a time")
    if (unix_us := signals[0].start_unix_us) is None:
        raise SettingError(f"{signals[0].name} states no date, so --true-times cannot be kept")
    return unix_us


def _check_same(signal: SignalSource, first: SignalSource) -> None:
    for what in ("names", "units", "sample_rate_hz"):
        if (own := getattr(signal, what)) != (wanted := getattr(first, what)):
            raise SettingError(
                f"{signal.name} cannot follow {first.name} in one run, as it has {own} in place "
                f"of {wanted}. Encode each file by itself"
            )
