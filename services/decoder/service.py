"""The decoder service's start, loop and end."""

import gc
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from streamcode import Packet, subscribe
from streamcode.base import refuse_overwrite
from streamcode.decoding import compile_readout
from streamcode.errors import SettingError, StreamcodeError
from streamcode.formats import WAV, Output, RecordingReader, bands_npy
from streamcode.spikes import DEFAULT_SHAPE
from streamcode.stream import Choice, Subscription
from streamcode.views import Decoded, Tracker

from .. import terminal
from ..notify import Notifier
from ..reports import Reporter
from ..stopping import Stop
from .outputs import Outputs
from .tally import Tally

_TOO_LATE_S = 0.15
"""Live sound that has fallen this far behind is not played, so that the delay cannot build up."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `streamcode decode`."""

    source: str
    bands: Path | None
    wav: Path | None
    play: bool
    force: bool
    reference: tuple[Path, ...]
    channel: int | None
    once: bool
    stream: str | None
    key: Path | None
    server_key: Path | None
    as_json: bool
    report_every: float


def run(settings: Settings) -> None:
    """A source that fails part-way still leaves complete outputs, and a summary."""
    stop, notifier = Stop(), Notifier()
    reporter = Reporter(as_json=settings.as_json, every_s=settings.report_every)
    loop = _Loop(settings, reporter)
    is_endpoint = "://" in settings.source
    if not is_endpoint and (settings.stream or settings.key or settings.server_key):
        raise SettingError("--stream, --key and --server-key are for an endpoint, not a file")
    inputs = [None if is_endpoint else Path(settings.source), settings.key, settings.server_key]
    refuse_overwrite([settings.bands, settings.wav], inputs + loop.reference_files)
    bands, wav = (
        Output(path, kind, settings.force, terminal.inputs_are_intact) if path else None
        for path, kind in (
            (settings.bands, bands_npy(DEFAULT_SHAPE.band_count)),
            (settings.wav, WAV),
        )
    )
    outputs = Outputs(bands, wav, stop, play=settings.play, live=is_endpoint)
    failure = None
    with outputs.opened(), ExitStack() as stack:
        stack.callback(loop.close)
        compile_readout()
        gc.freeze()
        source: Subscription | RecordingReader
        if is_endpoint:
            source = stack.enter_context(_subscribe(settings))
            reporter.event("ready", f"Listening on {settings.source}")
        else:
            source = RecordingReader(Path(settings.source))
        notifier.ready()
        packets = _packets(source, stop, reporter, notifier)
        while True:
            try:
                if packet := next(packets, None):
                    loop.prepare_for(packet, outputs)
            except StreamcodeError as error:
                if not outputs.wanted:
                    raise
                packet, failure = None, error
            if packet is None or (is_endpoint and not settings.once and terminal.stdout_failure()):
                break
            loop.take(packet, source, outputs)
        if isinstance(source, RecordingReader) and source.undecodable_frames and not failure:
            failure = StreamcodeError(
                f"{settings.source}: its first readout is damaged, so "
                f"{source.undecodable_frames / source.shape.frame_rate_hz:.1f} s cannot be "
                f"decoded. `export` still gives their spikes"
            )
        outputs.whole = not failure and (is_endpoint or not stop)
        notifier.stopping()
        loop.end_run(outputs)
    reporter.summary(loop.tally.summary() | {"malformed": source.malformed})
    if failure:
        raise failure


def _subscribe(settings: Settings) -> Subscription:
    return subscribe(
        settings.source,
        streams=Choice.one(settings.stream),
        follow=not settings.once,
        bands=not settings.reference,
        key=settings.key,
        server_key=settings.server_key,
    )


def _packets(
    source: Subscription | RecordingReader, stop: Stop, reporter: Reporter, notifier: Notifier
) -> Iterator[Packet]:
    if isinstance(source, RecordingReader):
        for recorded in takewhile(lambda _: not stop, source):
            notifier.feed_watchdog()
            yield recorded
        return
    running = False
    while not stop and not source.ended:
        notifier.feed_watchdog()
        if packet := source.poll(0.1):
            running = not packet.last
            yield packet
        elif running and not source.connected:
            running = False
            reporter.event("absent", "The encoder has gone; waiting for it")


class _Loop:
    def __init__(self, settings: Settings, reporter: Reporter) -> None:
        self.tally = Tally()
        self._reporter, self._tracker = reporter, Tracker()
        self._reference = None
        self.reference_files: list[Path] = []
        if settings.reference:
            from .reference import Reference

            self._reference = Reference(settings.reference, settings.channel)
            self.reference_files = self._reference.files

    def prepare_for(self, packet: Packet, outputs: Outputs) -> None:
        if self._tracker.starts_run(packet):
            self.end_run(outputs)
            outputs.start_run(packet.shape)

    def take(
        self, packet: Packet, source: Subscription | RecordingReader, outputs: Outputs
    ) -> None:
        starts_run = self._tracker.starts_run(packet)
        self._tell(packet, starts_run, live=isinstance(source, Subscription))
        if self._reference and not packet.gap:
            packet.bands = self._reference.bands(packet)
        decoded = self._tracker.process(packet)
        self.tally.count(packet, starts_run=starts_run)
        is_late = isinstance(source, Subscription) and (
            packet.lost_frames > 0 or source.lag_s > _TOO_LATE_S
        )
        self._put(decoded, outputs, audible=not is_late)
        if packet.last:
            outputs.end_run()
        if self._reporter.is_due(packet.end_us - packet.start_us):
            lag = {"lag_s": round(source.lag_s, 3)} if isinstance(source, Subscription) else {}
            self._reporter.progress(self.tally.progress() | {"malformed": source.malformed} | lag)

    def close(self) -> None:
        if self._reference:
            self._reference.close()

    def end_run(self, outputs: Outputs) -> None:
        self._put(self._tracker.flush(), outputs, audible=True)
        outputs.end_run()

    def _put(self, decoded: Decoded, outputs: Outputs, *, audible: bool) -> None:
        self.tally.score(decoded)
        outputs.write(decoded.estimate, audible=audible)

    def _tell(self, packet: Packet, starts_run: bool, *, live: bool) -> None:
        at_s = packet.start_us / 1e6
        about = {"stream": packet.stream, "run": packet.run, "at_s": at_s}
        if starts_run and live:
            late = f"late, at {at_s:.1f} s; the frames before that count as lost"
            when = late if packet.start_frame else "from its start"
            self._reporter.event("joined", f"Joined the stream {packet.stream!r} {when}", **about)
        elif packet.lost_frames:
            text = f"Lost {packet.lost_frames} frames before {at_s:.1f} s"
            self._reporter.event("lost", text, **about, frames=packet.lost_frames)
        if packet.last and live:
            self._reporter.event("ended", "The run has ended", **about)
