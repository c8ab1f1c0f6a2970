"""How far a subscriber is behind a live encoder, and skipping to the present."""

import logging
import math
import time
from dataclasses import replace

from ..packet import Packet, with_missed_readouts

log = logging.getLogger(__name__)

_FIRST_WARNING_S = 2.0
_IDLE_S = 0.004
"""An empty queue counts only if no packet follows within this time, as a backlog would."""
_CAUGHT_UP_S = 0.1


class Lag:
    """Judges each packet of one encoder as it is handed out.

    A packet's age is the lag, plus the unknown difference between the two machines' clocks. That
    difference is kept within what is possible: no packet comes before it was sent, and none has
    been waiting since before our queue was last seen empty.
    """

    def __init__(self, source: str, max_lag_s: float) -> None:
        self.seconds = 0.0
        self._source, self._max_lag_s = source, max_lag_s
        self._offset_s, self._warn_at_s = 0.0, _FIRST_WARNING_S
        self._caught_up_at = self._empty_at = time.monotonic()
        self._empty_since: float | None = None
        self._is_skipping = False
        self._skipped: dict[tuple[str, str], Packet] = {}
        """For each stream and run: the first packet of those that are being skipped."""

    def note_empty_queue(self) -> None:
        self._empty_at = time.monotonic()
        self._empty_since = self._empty_since or self._empty_at

    def admit(self, packet: Packet, *, is_live: bool) -> Packet | None:
        """Return the packet, with any time that was skipped marked as lost; or None to skip it."""
        if not is_live:
            self.seconds = 0.0
        elif packet.heard_unix_us is not None:
            self._measure(time.time() - packet.heard_unix_us / 1e6)
        limit_s = min(self._max_lag_s, _CAUGHT_UP_S) if self._is_skipping else self._max_lag_s
        self._is_skipping, key = self.seconds > limit_s, (packet.stream, packet.run)
        if self._is_skipping and not packet.last:
            self._skipped.setdefault(key, packet)
            return None
        self._warn()
        if (first := self._skipped.pop(key, None)) is None:
            return packet
        lost_frames = packet.start_frame - first.start_frame + first.lost_frames
        packet = with_missed_readouts(packet, None)
        return replace(packet, lost_frames=lost_frames, joined=first.joined)

    def _measure(self, age_s: float) -> None:
        now, empty_since, self._empty_since = time.monotonic(), self._empty_since, None
        if empty_since and now - empty_since > _IDLE_S:
            self._caught_up_at = self._empty_at
        longest_wait_s = now - self._caught_up_at
        self._offset_s = min(max(self._offset_s, age_s - longest_wait_s), age_s)
        self.seconds = age_s - self._offset_s

    def _warn(self) -> None:
        """Again each time that the lag has doubled."""
        if self.seconds < _CAUGHT_UP_S:
            self._warn_at_s = _FIRST_WARNING_S
        elif self.seconds > self._warn_at_s and self._max_lag_s == math.inf:
            self._warn_at_s = 2 * self.seconds
            log.warning(
                "%s: this subscriber is %.1f s behind the live sound. Take packets faster, or "
                "subscribe with max_lag_s to skip to the present",
                self._source,
                self.seconds,
            )
