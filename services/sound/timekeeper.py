"""Finding out, from when a microphone's blocks arrive, what sound is missing between them.

Devices seldom report a loss, and a late block does not show one: after a stall, old samples come
in a burst. So late blocks are held until the device has caught up, or has plainly stopped doing so.
"""

import sys
import time
from typing import NamedTuple

from streamcode.base import Floats

_LATE_S = 0.04
_STEADY_S = 0.25
"""So much sound at one and the same lag shows that no more is to be caught up."""
_LONGEST_DOUBT_S = 1.5  # For a device that is never steady, as it delivers in large pieces.
_SHORTEST_BURST_S = 0.15
_DRIFT = 3e-4
"""A lag that grows no faster than this is the sound card's slow clock, and no loss."""
_MOST_AHEAD_S = 0.03


def now() -> float:
    """Seconds on a clock that is never set, and that runs on while the machine sleeps."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":  # There, `time.monotonic` stops during sleep.
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.perf_counter()


class Arrival(NamedTuple):
    samples: Floats | None
    """None for blocks that came, but had to be dropped."""
    seconds: float
    at: float
    unix_us: int = 0
    after_overflow: bool = False


class Timekeeper:
    """Gives the arrivals back in order, with a number of frames wherever sound is missing."""

    def __init__(self, frame_rate_hz: float) -> None:
        self._frame_rate_hz = frame_rate_hz
        self._covered_until: float | None = None
        self._ahead_s = 0.0
        """By how much earlier gaps have proved too long. The next one makes up for it."""
        self._held: list[Arrival] = []
        self._lags_s: list[float] = []
        self._held_s = self._since_least_s = self._least_s = 0.0

    def take(self, arrival: Arrival) -> list[Arrival | int]:
        if self._covered_until is None:
            self._covered_until = arrival.at - arrival.seconds
        self._held_s += arrival.seconds
        lag_s = arrival.at - self._covered_until - self._held_s
        self._since_least_s += arrival.seconds
        if not self._held or lag_s < self._least_s - 0.005:
            self._least_s, self._since_least_s = lag_s, 0.0
        self._held.append(arrival)
        self._lags_s.append(lag_s)
        if lag_s <= _LATE_S:
            self._covered_until += min(lag_s, _DRIFT * self._held_s)
            self._ahead_s = min(self._ahead_s + max(-lag_s, 0), _MOST_AHEAD_S)
            return self._release(len(self._held))
        if not self._is_sure():
            return []
        place, lost_s = self._place_of_loss(), min(self._lags_s)
        later = self._held[place:]
        given = self._release(place) + self._gap(lost_s)
        return given + [item for each in later for item in self.take(each)]

    def nothing_until(self, moment: float) -> list[Arrival | int]:
        """The device is away, so nothing more will come for the time before this."""
        if self._covered_until is None:
            self._covered_until = moment
        return self._release(len(self._held)) + self._gap(moment - self._covered_until)

    def _is_sure(self) -> bool:
        recent = self._lags_s[-max(round(_STEADY_S / self._held[-1].seconds), 3) :]
        is_steady = self._since_least_s >= _STEADY_S and max(recent) - min(recent) < _LATE_S
        return is_steady or self._since_least_s >= _LONGEST_DOUBT_S

    def _place_of_loss(self) -> int:
        """A full buffer keeps its old samples, so the loss lies after any burst."""
        if flagged := [index for index, each in enumerate(self._held) if each.after_overflow]:
            return flagged[0]
        if self._lags_s[0] - self._least_s < _SHORTEST_BURST_S:
            return 0
        caught_up_s = self._least_s + self._held[-1].seconds / 2
        return 1 + next(index for index, lag_s in enumerate(self._lags_s) if lag_s <= caught_up_s)

    def _release(self, count: int) -> list[Arrival | int]:
        """Give the first so many of the held blocks, and forget the others."""
        assert self._covered_until is not None
        held, self._held, self._lags_s, self._held_s = self._held[:count], [], [], 0.0
        given: list[Arrival | int] = []
        for each in held:
            if each.samples is None:
                given += self._gap(each.seconds)
            else:
                given.append(each)
                self._covered_until += each.seconds
        return given

    def _gap(self, seconds: float) -> list[Arrival | int]:
        assert self._covered_until is not None
        if (frames := round((seconds - self._ahead_s) * self._frame_rate_hz)) <= 0:
            return []
        self._covered_until += frames / self._frame_rate_hz + self._ahead_s
        self._ahead_s = 0.0
        return [frames]
