"""The decoder service's start, loop and end."""

import gc
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import repeat, takewhile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from streamcode import Packet
from streamcode.base import Floats, refuse_overwrite
from streamcode.decoding import compile_readout
from streamcode.errors import StreamcodeError
from streamcode.formats import SIGNAL, WAV, Kind, Moment, Output, RecordingReader, bands_npy
from streamcode.spikes import DEFAULT_SHAPE
from streamcode.stream import Subscription
from streamcode.views import Decoded, Tracker

from .. import terminal
from ..notify import Notifier
from ..receiving import Receiving, live_packets, report_marks
from ..recordings import open_timeline
from ..reports import Reporter
from ..stopping import Stop
from .outputs import Files, Outputs
from .tally import Tally

if TYPE_CHECKING:
    from .reference import Reference

Source = Subscription | RecordingReader
Decoding = Iterator[tuple[Packet, Floats | None]]
"""A recording gives each packet with its estimate. Live packets are decoded as they come."""

_TOO_LATE_S = 0.15
"""Live sound that has fallen this far behind is not played, so that the delay cannot build up."""


@dataclass(frozen=True, kw_only=True)
class Settings(Receiving):
    """The options of `streamcode decode`."""

    source: str
    bands: Path | None
    wav: Path | None
    signal: Path | None
    play: bool
    force: bool
    start: Moment | None
    duration: float | None
    reference: tuple[Path, ...]
    channel: int | None
    as_json: bool
    report_every: float


def run(settings: Settings) -> None:
    """A source that fails part-way still leaves complete outputs, and a summary."""
    stop, notifier = Stop(), Notifier()
    reporter = Reporter(as_json=settings.as_json, every_s=settings.report_every)
    is_live = settings.is_endpoint(
        settings.source, start=settings.start, duration=settings.duration
    )
    reference, paths = _reference(settings), [settings.bands, settings.wav, settings.signal]
    inputs = [settings.key, settings.server_key, *(reference.files if reference else [])]
    refuse_overwrite(paths, inputs + [Path(settings.source)] * (not is_live))
    outputs = _outputs(settings, stop, is_live)
    loop = _Loop(settings, reporter, outputs, reference)
    recording = None if is_live else _open_recording(settings, stop)
    if recording:
        refuse_overwrite(paths, recording.timeline.files)
        outputs.check(recording.shape)
    with outputs.opened(), ExitStack() as stack:
        stack.callback(loop.close)
        compile_readout()
        gc.freeze()
        source: Subscription | RecordingReader
        if recording:
            source, decoding = recording, _recorded(recording, stop, notifier)
        else:
            source = stack.enter_context(
                settings.subscribe(settings.source, bands=not settings.reference)
            )
            reporter.event("ready", f"Listening on {settings.source}")
            decoding = zip(live_packets(source, stop, reporter, notifier), repeat(None))
        notifier.ready()
        failure = loop.run(source, decoding)
        if recording and recording.undecodable_frames and not failure:
            failure = StreamcodeError(
                f"{recording.timeline.name}: its first readout is damaged, so "
                f"{recording.undecodable_frames / recording.shape.frame_rate_hz:.1f} s cannot be "
                f"decoded. `export` still gives their spikes"
            )
        outputs.whole = not failure and (is_live or not stop)
        notifier.stopping()
        loop.end_run()
    reporter.summary(loop.tally.summary() | {"malformed": source.malformed})
    if failure:
        raise failure


def _reference(settings: Settings) -> "Reference | None":
    if not settings.reference:
        return None
    from .reference import Reference

    return Reference(settings.reference, settings.channel)


def _outputs(settings: Settings, stop: Stop, is_live: bool) -> Outputs:
    def output(path: Path | None, kind: Kind) -> Output | None:
        return Output(path, kind, settings.force, terminal.inputs_are_intact) if path else None

    bands = output(settings.bands, bands_npy(DEFAULT_SHAPE.band_count))
    files = Files(bands, output(settings.wav, WAV), output(settings.signal, SIGNAL))
    return Outputs(files, stop, play=settings.play, live=is_live)


def _open_recording(settings: Settings, stop: Stop) -> RecordingReader:
    timeline = open_timeline(Path(settings.source), settings.stream, stop)
    return RecordingReader(timeline, start=settings.start, duration=settings.duration)


def _recorded(recording: RecordingReader, stop: Stop, notifier: Notifier) -> Decoding:
    for pair in takewhile(lambda _: not stop, recording.decoded()):
        notifier.feed_watchdog()
        yield pair


class _Loop:
    def __init__(
        self,
        settings: Settings,
        reporter: Reporter,
        outputs: Outputs,
        reference: "Reference | None",
    ) -> None:
        self.tally, self.outputs = Tally(), outputs
        self._settings, self._reporter, self._tracker = settings, reporter, Tracker()
        self._reference = reference

    def run(self, source: Source, decoding: Decoding) -> StreamcodeError | None:
        """Take every packet. Return the error that ended the source, if some had come before."""
        is_endless = isinstance(source, Subscription) and not self._settings.once
        while True:
            try:
                packet, estimate = next(decoding, (None, None))
                if packet is None or (is_endless and terminal.stdout_failure()):
                    return None
                starts_run = self._tracker.starts_run(packet) if estimate is None else packet.joined
                if starts_run:
                    self._start_run(packet, source)
            except StreamcodeError as error:
                if not self.outputs.wanted:
                    raise
                return error
            self._take(packet, estimate, source, starts_run=starts_run)

    def close(self) -> None:
        if self._reference:
            self._reference.close()

    def end_run(self) -> None:
        self._put(self._tracker.flush(), audible=True)
        self.outputs.end_run()

    def _start_run(self, packet: Packet, source: Source) -> None:
        self.end_run()
        self.outputs.start_run(packet.shape)
        if isinstance(source, RecordingReader) and (frames := source.missed_frames(packet)):
            self.outputs.expect(source.empty(0, frames))
            self.outputs.write(np.zeros((frames, packet.shape.band_count), np.float32))

    def _take(
        self, packet: Packet, estimate: Floats | None, source: Source, *, starts_run: bool
    ) -> None:
        lag_s = source.lag_s if isinstance(source, Subscription) else None
        report_marks(self._reporter, packet, starts_run=starts_run, live=lag_s is not None)
        if self._reference and not packet.gap:
            packet.bands = self._reference.bands(packet)
        decoded = self._tracker.process(packet) if estimate is None else _lined_up(packet, estimate)
        self.tally.count(packet, starts_run=starts_run)
        self.outputs.expect(packet)
        self._put(
            decoded, audible=lag_s is None or (not packet.lost_frames and lag_s <= _TOO_LATE_S)
        )
        if packet.last:
            self.outputs.end_run()
        if self._reporter.is_due(packet.end_us - packet.start_us):
            lag = {} if lag_s is None else {"lag_s": round(lag_s, 3)}
            self._reporter.progress(self.tally.progress() | {"malformed": source.malformed} | lag)

    def _put(self, decoded: Decoded, *, audible: bool) -> None:
        self.tally.score(decoded)
        self.outputs.write(decoded.estimate, audible=audible)


def _lined_up(packet: Packet, estimate: Floats) -> Decoded:
    bands = estimate[:0] if packet.bands is None else packet.bands
    return Decoded(estimate, bands, len(bands) * packet.in_step, packet.shape)
