"""What the receiving commands share: subscribing, taking packets, and reporting their events."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from streamcode import Packet, subscribe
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

    def subscribe(
        self, endpoint: str, *, several: bool = False, bands: bool = False
    ) -> Subscription:
        """Without `several`, an encoder that has several streams needs --stream."""
        return subscribe(
            endpoint,
            streams=self.stream if several else Choice.one(self.stream),
            follow=not self.once,
            bands=bands,
            compact=self.compact,
            key=self.key,
            server_key=self.server_key,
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
