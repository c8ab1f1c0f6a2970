"""The encoder service at work: blocks in; packets, files and reports out."""

import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import tee

from streamcode import Packet
from streamcode.base.units import FRAME_RATE_HZ
from streamcode.errors import StreamcodeError
from streamcode.stream.publisher import Publisher

from .. import terminal
from ..notify import Notifier
from ..reports import Figures, Reporter, rate
from ..sound.microphone import Microphone
from ..stopping import Stop
from .blocks import Block, limited
from .channels import Channel, Channels
from .inputs import Inputs
from .settings import Settings


class Loop:
    def __init__(
        self,
        settings: Settings,
        source: Inputs | Microphone,
        channels: Channels,
        publisher: Publisher | None,
        reporter: Reporter,
        notifier: Notifier,
    ) -> None:
        self._settings, self._source, self._channels = settings, source, channels
        self._publisher, self._reporter, self._notifier = publisher, reporter, notifier
        self._frames = self._spikes = self._gap_frames = 0
        self._reported, self._heard, self._stalled, self._whole = (0, 0), False, False, False
        self._run = publisher.run if publisher else secrets.token_hex(8)
        self._enrol(channels)

    def run(self, stop: Stop, started: Callable[[], None]) -> None:
        """Whatever ends the run, each output is then completed, even if another fails."""
        blocks: Iterable[Block] = self._source.blocks(stop, self._idle)
        if self._settings.duration:
            blocks = limited(blocks, self._settings.duration)
        try:
            if not stop:
                self._start_recording(self._channels)
            started()
            for block in blocks:
                if stop or (self._settings.mic and terminal.stdout_failure()):
                    break
                self._code(block)
            if not (stop or self._heard or self._settings.mic):
                names = ", ".join(
                    "standard input" if str(n) == "-" else str(n) for n in self._settings.inputs
                )
                raise StreamcodeError(f"{names}: empty input: there are no samples to code")
            self._whole = not stop and self._source.repeatable
        finally:
            self._finish()

    def totals(self) -> Figures:
        heard_frames = (self._frames - self._gap_frames) * len(self._channels)
        return {
            "seconds": self._frames / FRAME_RATE_HZ,
            "spikes": self._spikes,
            "spike_rate": rate(self._spikes, heard_frames),
            "gap_frames": self._gap_frames,
            "overruns": self._source.overruns,
            "streams": len(self._channels),
        }

    def _enrol(self, channels: Iterable[Channel]) -> None:
        for channel in channels:
            if self._publisher:
                self._publisher.add(channel.name, partial(self._about, channel))
            if channel.state:
                channel.state.save(channel.encoder)

    def _start_recording(self, channels: Iterable[Channel]) -> None:
        for channel in channels:
            channel.start_recording(self._run, live=not self._source.repeatable)

    def _about(self, channel: Channel) -> Figures:
        return channel.encoder.about | {
            "learning": not self._settings.freeze,
            "overruns": self._source.overruns,
            "stalled": self._stalled,
        }

    def _idle(self, stalled: bool) -> None:
        self._stalled = stalled
        if self._publisher:
            self._publisher.serve()

    def _code(self, block: Block) -> None:
        """Learning between segments, and the disk, wait until every channel's spikes have left."""
        self._fit_channels(block)
        packets, to_publish = tee(self._packets(block))
        if self._publisher:
            self._publisher.send(each for each in to_publish if each.frames or each.readouts)
        updates = {}
        for channel, packet in zip(self._channels, packets, strict=True):
            self._spikes += packet.spike_count
            if ahead := channel.encoder.settle():
                updates[channel.name] = ahead
            if channel.recorder and (packet.frames or packet.readouts):
                channel.recorder.write(packet)
            if channel.state:
                channel.state.keep_current(channel.encoder)
        if self._publisher and updates:
            self._publisher.send_ahead(updates)
        self._heard = self._heard or len(block.samples) > 0
        self._notifier.feed_watchdog()  # For a gap too: a restart might open another microphone.
        self._count(packet.frames, block.gap_frames)

    def _packets(self, block: Block) -> Iterator[Packet]:
        for channel, samples in zip(self._channels, self._columns(block), strict=True):
            if block.gap_frames:
                packet = channel.encoder.skip(block.gap_frames)
            else:
                packet = channel.encoder.process(samples)
                packet.heard_unix_us = block.unix_us
            packet.stream = channel.name
            if self._settings.no_bands:
                packet.bands = None
            yield packet

    def _fit_channels(self, block: Block) -> None:
        count = block.samples.shape[1] if block.samples.ndim == 2 else len(self._channels)
        if count != len(self._channels):
            if self._frames or self._heard or count < len(self._channels):
                raise StreamcodeError(
                    f"the input has gone from {len(self._channels)} channels to {count}; "
                    f"--each-channel needs the same number throughout"
                )
            self._enrol(fresh := self._channels.grow_to(count))
            self._start_recording(fresh)

    def _columns(self, block: Block) -> Iterable:
        return block.samples.T if block.samples.ndim == 2 else [block.samples] * len(self._channels)

    def _count(self, frames: int, gap_frames: int) -> None:
        self._frames += frames
        self._gap_frames += gap_frames
        if self._reporter.is_due(frames):
            spikes, frames = self._reported
            recent = rate(self._spikes - spikes, (self._frames - frames) * len(self._channels))
            self._reported = self._spikes, self._frames
            self._reporter.progress(self.totals() | {"spike_rate": recent})

    def _finish(self) -> None:
        """The steps run from the last to the first."""
        with ExitStack() as steps:
            for channel in self._channels:
                steps.callback(self._close_recording, channel)
            for channel in reversed(list(self._channels)):
                steps.callback(self._end_stream, channel)
            for channel in self._channels:
                if channel.state:
                    steps.callback(channel.state.save, channel.encoder)
            steps.callback(self._notifier.stopping)

    def _end_stream(self, channel: Channel) -> None:
        last = channel.encoder.flush()
        last.stream = channel.name
        if self._publisher:
            self._publisher.send(last)
        if channel.recorder:
            channel.recorder.write(last)

    def _close_recording(self, channel: Channel) -> None:
        if channel.recorder and (self._frames or self._heard):
            channel.recorder.close(whole=self._whole)
        elif channel.recorder:
            channel.recorder.abandon()
