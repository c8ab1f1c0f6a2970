"""What the receiving commands share: subscribing, taking packets, and reporting their events."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from streamcode import Packet, subscribe
from streamcode.errors import SettingError
from streamcode.stream import Choice, Subscription

from .notify import Notifier
from .reports import Reporter
from .stopping import Stop


@dataclass(frozen=True, kw_only=True)
class Receiving:
    """The options that say how to subscribe."""

    once: bool
    stream: str | None
    compact: bool
    key: Path | None
    server_key: Path | None

    def is_endpoint(self, source: str, **slicing: object) -> bool:
        """Tell an endpoint from a recording, and refuse the options that are for the other."""
        if "://" in source:
            if given := [name for name, value in slicing.items() if value is not None]:
                raise SettingError(f"--{given[0]} is for a recording, not an endpoint")
        elif self.compact or self.key or self.server_key:
            raise SettingError(
                "--compact, --key and --server-key are for an endpoint, not a recording"
            )
        return "://" in source

    def subscribe(self, endpoint: str, *, several: bool = False, **options: Any) -> Subscription:
        """Without `several`, an encoder that has several streams needs --stream."""
        return subscribe(
            endpoint,
            streams=self.stream if several else Choice.one(self.stream),
            follow=not self.once,
            compact=self.compact,
            key=self.key,
            server_key=self.server_key,
            **options,
        )


def live_packets(
    subscription: Subscription, stop: Stop, reporter: Reporter, notifier: Notifier
) -> Iterator[Packet]:
    """Yield packets until the subscription ends, or a stop is asked for."""
    running = False
    while not stop and not subscription.ended:
        notifier.feed_watchdog()
        if packet := subscription.poll(0.1):
            running = not packet.last
            yield packet
        elif running and not subscription.connected:
            running = False
            reporter.event("absent", "The encoder has gone; waiting for it")


def report_marks(reporter: Reporter, packet: Packet, *, starts_run: bool, live: bool) -> None:
    """Report a loss before this packet, and the start and the end of a live run."""
    at_s = packet.start_us / 1e6
    about = {"stream": packet.stream, "run": packet.run, "at_s": at_s}
    if starts_run and live:
        late = f"late, at {at_s:.1f} s; the frames before that count as lost"
        when = late if packet.start_frame else "from its start"
        reporter.event("joined", f"Joined the stream {packet.stream!r} {when}", **about)
    elif packet.lost_frames:
        text = f"Lost {packet.lost_frames} frames before {at_s:.1f} s"
        reporter.event("lost", text, **about, frames=packet.lost_frames)
    if packet.last and live:
        reporter.event("ended", "The run has ended", **about)
