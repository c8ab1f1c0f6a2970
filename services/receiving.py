"""What `decode` and `record` share: taking packets from an encoder, and reporting its events."""

from collections.abc import Iterator

from streamcode import Packet
from streamcode.stream import Subscription

from .notify import Notifier
from .reports import Reporter
from .stopping import Stop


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
