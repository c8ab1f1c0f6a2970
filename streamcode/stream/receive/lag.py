"""How far a subscriber is behind a live encoder, and skipping to the present."""

import logging
import math
import time

from ...spikes.bundle import Bundle
from ..protocol import Fields

log = logging.getLogger(__name__)

_FIRST_WARNING_S = 2.0
_IDLE_S = 0.004
"""An empty queue counts only if no packet follows within this time, as a backlog would."""
_CAUGHT_UP_S = 0.1
_USUAL_TRANSIT_S = 0.5
"""A healthy connection may stay this much slower than it once was, so that is no lag."""
_MOST_DRIFT = 5e-4
"""How much two machines' clocks may differ in rate."""


class Lag:
    """Judges each bundle of one encoder as it is taken from the queue.

    The two machines' clocks differ by an unknown time, so there are two measures of the lag, and
    the larger counts. Only the wait in our own queue can be cured by skipping packets.
    """

    def __init__(self, source: str, max_lag_s: float) -> None:
        self.seconds = self._queued_s = 0.0
        self._source, self._max_lag_s, self._warn_at_s = source, max_lag_s, _FIRST_WARNING_S
        self._queue, self._transit = _QueueWait(), _Transit(None)
        self.is_skipping = False

    def note_empty_queue(self) -> None:
        self._queue.note_empty()

    def note_status(self, status: Fields) -> None:
        """A status that comes before the spikes shows how quick the link is while it is idle."""
        if type(unix_us := status.get("unix_us")) is int:
            self._transit_of(status["run"]).note_idle(unix_us / 1e6)

    def admit(self, bundle: Bundle, *, is_live: bool) -> bool:
        """Return False if the bundle is to be skipped."""
        if not is_live:
            self.seconds = self._queued_s = 0.0
        elif bundle.heard_unix_us is not None:
            heard_s = bundle.heard_unix_us / 1e6
            self._queued_s = self._queue.measure(heard_s)
            self.seconds = max(
                self._queued_s, self._transit_of(bundle.run).measure(bundle, heard_s)
            )
        limit_s = min(self._max_lag_s, _CAUGHT_UP_S) if self.is_skipping else self._max_lag_s
        self.is_skipping = self._queued_s > limit_s
        if self.is_skipping and not bundle.last:
            return False
        self._warn()
        return True

    def _transit_of(self, run: str) -> "_Transit":
        if run != self._transit.run:
            self._transit = _Transit(run)
        return self._transit

    def _warn(self) -> None:
        """Again each time that the lag has doubled."""
        is_allowed = self.is_skipping or self.seconds <= self._max_lag_s < math.inf
        if self.seconds < _CAUGHT_UP_S:
            self._warn_at_s = _FIRST_WARNING_S
        elif self.seconds > self._warn_at_s and not is_allowed:
            self._warn_at_s = 2 * self.seconds
            advice = "Take packets faster, or subscribe with max_lag_s to skip to the present"
            if self._queued_s < self.seconds / 2:
                advice = "The connection is too slow for the stream, or was held up"
            text = "%s: this subscriber is %.1f s behind the live sound. %s"
            log.warning(text, self._source, self.seconds, advice)


class _QueueWait:
    """How long a packet has waited for the subscriber to take it.

    A packet's age is that wait, plus the difference between the clocks. The difference is kept
    within what is possible: no packet comes before it was sent, and none has been waiting since
    before our queue was last seen empty.
    """

    def __init__(self) -> None:
        self._offset_s = 0.0
        self._caught_up_at = self._empty_at = time.monotonic()
        self._empty_since: float | None = None

    def note_empty(self) -> None:
        self._empty_at = time.monotonic()
        self._empty_since = self._empty_since or self._empty_at

    def measure(self, heard_s: float) -> float:
        now, empty_since, self._empty_since = time.monotonic(), self._empty_since, None
        if empty_since and now - empty_since > _IDLE_S:
            self._caught_up_at = self._empty_at
        age_s, longest_wait_s = time.time() - heard_s, now - self._caught_up_at
        self._offset_s = min(max(self._offset_s, age_s - longest_wait_s), age_s)
        return age_s - self._offset_s


class _Transit:
    """How much longer a packet took to reach the subscriber than the quickest message of its run.

    It goes by the sender's wall clock. The stream's own time would take a pause for a lag.
    """

    def __init__(self, run: str | None) -> None:
        self.run = run
        self._least_age_s, self._aged_at, self._heard_s = math.inf, 0.0, -math.inf
        self._stream: str | None = None
        """The one stream whose times are watched for a step back of the sender's clock."""

    def note_idle(self, sent_s: float) -> None:
        if self._stream is None:
            self._heard_s = sent_s
            self._excess_s(sent_s)

    def measure(self, bundle: Bundle, heard_s: float) -> float:
        if self._stream in (None, bundle.streams[0]):
            if heard_s < self._heard_s:
                expected_s = self._heard_s + bundle.frames / bundle.shape.frame_rate_hz
                self._least_age_s += expected_s - heard_s
            self._stream, self._heard_s = bundle.streams[0], heard_s
        excess_s = self._excess_s(heard_s)
        return excess_s if excess_s > _USUAL_TRANSIT_S else 0.0

    def _excess_s(self, sent_s: float) -> float:
        now = time.monotonic()
        drift_s, self._aged_at = _MOST_DRIFT * (now - self._aged_at), now
        self._least_age_s = min(self._least_age_s + drift_s, age_s := now - sent_s)
        return age_s - self._least_age_s
