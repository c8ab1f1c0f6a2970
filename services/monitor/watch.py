"""An encoder's streams, as the live page is told of them."""

import math
import shlex
import time

from streamcode import Packet
from streamcode.spikes import DEFAULT_SHAPE, band_ticks
from streamcode.stream import Subscription
from streamcode.views import View

from ..options import DEFAULT_ENDPOINT
from .panels import Fields, describe_picture, describe_probes, describe_readout, figure

_POINTS = 180
_NOTICE_S = 5.0
"""A loss or a restart stays in the headline for this long."""
_STALLED_S = 2.0
_MOST_FOLLOWED = 8
"""Only so many streams are decoded: the first ones, and then those that pages last asked for."""
_TURN_S = 0.02


class _Followed:
    """One stream's view, and when things last happened to it."""

    def __init__(self, is_compact: bool) -> None:
        self.view = View(None, _POINTS, sampled=is_compact)
        self.latest: Packet | None = None
        self.has_input = False
        self.asked_at = self.heard_at = self.lost_at = self.restarted_at = -math.inf

    def take(self, packet: Packet) -> None:
        runs = self.view.runs
        self.view.take(packet)
        self.latest, self.heard_at = packet, time.monotonic()
        if self.view.runs > runs > 0:
            self.restarted_at, self.lost_at, self.has_input = self.heard_at, -math.inf, False
        elif runs and packet.lost_frames:
            self.lost_at = self.heard_at
        self.has_input = self.has_input or packet.bands is not None


class Watch:
    """Follows the streams of one endpoint. A page keeps nothing here, so it can come and go."""

    def __init__(self, subscription: Subscription, endpoint: str, *, is_compact: bool) -> None:
        self._subscription, self._endpoint, self._is_compact = subscription, endpoint, is_compact
        self._followed: dict[str, _Followed] = {}
        self._run = self._default = ""
        band_ticks(DEFAULT_SHAPE)  # The first call may be slow.

    async def follow(self) -> None:
        """Take packets for ever. They are taken in turns, between which pages are served."""
        async for first in self._subscription:
            self._take(first)
            until = time.monotonic() + _TURN_S
            while time.monotonic() < until and (packet := self._subscription.poll()):
                self._take(packet)

    def describe(self, stream: str, columns: slice) -> Fields:
        """Return all that the page draws, for this stream if there is one, or else the first."""
        statuses = self._subscription.status
        stream = stream if stream in statuses else self._default
        followed = self._followed.get(stream) or self._begin_to_follow(stream)
        followed.asked_at, view = time.monotonic(), followed.view
        picture = view.picture()
        fields = describe_picture(picture, columns)
        fields |= describe_readout(picture) | describe_probes(picture.probes)
        rule = statuses.get(stream, {}).get("rule")
        end_s = fields["filled_s"][1] or view.seconds
        publish = f" --publish {shlex.quote(self._endpoint)}" * (self._endpoint != DEFAULT_ENDPOINT)
        return fields | {
            "state": self._state(followed, statuses, stream),
            "endpoint": self._endpoint,
            "command": f"streamcode encode --mic{publish}",
            "stream": stream,
            "streams": sorted(statuses, key=lambda name: (len(name), name)),
            "rule": rule if isinstance(rule, str) else "",
            "restarts": max(view.runs - 1, 0),
            "lost_frames": view.lost_frames,
            "malformed": self._subscription.malformed,
            "has_input": followed.has_input,
            "is_compact": self._is_compact,
            "span_s": [end_s - view.seconds, end_s],
            "window_frames": view.shape.frames_in(view.seconds),
            "scored_s": view.scored_s,
            "points": [list(map(figure, point)) for point in view.points],
            "whole_run": list(map(figure, view.whole_run()[1:])),
        }

    def _take(self, packet: Packet) -> None:
        if packet.run != self._run:
            self._begin_run(packet)
        if packet.stream not in self._followed and len(self._followed) < _MOST_FOLLOWED:
            self._begin_to_follow(packet.stream)
        if followed := self._followed.get(packet.stream):
            followed.take(packet)

    def _begin_run(self, packet: Packet) -> None:
        """Under a new name, the stream that was shown by default still counts as restarted."""
        if packet.stream not in self._followed and self._default in self._followed:
            self._followed = {packet.stream: self._followed[self._default]}
        self._run, self._default = packet.run, packet.stream

    def _begin_to_follow(self, stream: str) -> _Followed:
        if len(self._followed) >= _MOST_FOLLOWED:
            del self._followed[min(self._followed, key=lambda name: self._followed[name].asked_at)]
        self._followed[stream] = _Followed(self._is_compact)
        return self._followed[stream]

    def _state(self, followed: _Followed, statuses: dict[str, Fields], stream: str) -> str:
        now, latest, status = time.monotonic(), followed.latest, statuses.get(stream, {})
        # An encoder that has no sound yet sends no packets, but it does send its status.
        has_next_encoder = any(each["run"] != self._run for each in statuses.values())
        if not has_next_encoder and (latest.last if latest else status.get("state") == "ended"):
            return "ended"
        if not self._subscription.connected:
            return "absent"
        if latest is None or latest.last:
            return "stalled"
        if now - followed.heard_at > _STALLED_S + latest.shape.frame_ms / 1000:
            return "stalled"
        if latest.gap:
            return "gap"
        if now - followed.lost_at < _NOTICE_S:
            return "lossy"
        return "restarted" if now - followed.restarted_at < _NOTICE_S else "live"
