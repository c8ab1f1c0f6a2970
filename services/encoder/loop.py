"""The encoder service at work: blocks in; packets, files and reports out."""

import secrets
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial

from streamcode.base import Floats
from streamcode.encoding import Run
from streamcode.errors import StreamcodeError
from streamcode.spikes import Bundle
from streamcode.stream import Broadcast

from .. import terminal
from ..notify import Notifier
from ..reports import Figures, Reporter, rate
from ..sound.microphone import Microphone
from ..stopping import Stop
from .blocks import Block, limited
from .channels import Channel, Channels
from .inputs import DatedInputs, Inputs
from .settings import Settings
from .signal_inputs import SignalInputs

Source = Inputs | SignalInputs | Microphone


class Loop:
    def __init__(
        self,
        settings: Settings,
        source: Source,
        channels: Channels,
        broadcast: Broadcast | None,
        reporter: Reporter,
        notifier: Notifier,
    ) -> None:
        self._settings, self._source, self._channels = settings, source, channels
        self._broadcast, self._reporter, self._notifier = broadcast, reporter, notifier
        self._frames = self._spikes = self._gap_frames = 0
        self._reported, self._heard, self._stalled, self._whole = (0, 0), False, False, False
        self._run_id = broadcast.run if broadcast else secrets.token_hex(8)
        self._zero_unix_us = None
        if isinstance(source, DatedInputs | SignalInputs):
            self._zero_unix_us = source.start_unix_us
        self._enrol(channels)

    def run(self, stop: Stop, started: Callable[[], None]) -> None:
        """Whatever ends the run, each output is then completed, even if another fails."""
        blocks: Iterable[Block] = self._source.blocks(stop, self._idle)
        if self._settings.duration:
            blocks = limited(blocks, self._settings.duration, self._channels.shape)
        with ExitStack() as ending:  # Its steps run from the last to the first.
            ending.push(self._save_states)
            ending.callback(self._finish)
            if not stop:
                self._start_recording(self._channels)
            started()
            for block in blocks:
                if stop or (self._settings.mic and terminal.stdout_failure()):
                    break
                self._encode(block)
            if not (stop or self._heard or self._settings.mic):
                names = ", ".join(
                    "standard input" if str(n) == "-" else str(n) for n in self._settings.inputs
                )
                raise StreamcodeError(f"{names}: empty input: there are no samples to encode")
            self._whole = not stop and self._source.repeatable

    def totals(self) -> Figures:
        heard_s = self._seconds(self._frames - self._gap_frames) * len(self._channels)
        return {
            "seconds": self._seconds(self._frames),
            "spikes": self._spikes,
            "spike_rate": rate(self._spikes, heard_s),
            "gap_frames": self._gap_frames,
            "overruns": self._source.overruns,
            "streams": len(self._channels),
        }

    def _enrol(self, channels: Iterable[Channel]) -> None:
        for channel in channels:
            if self._broadcast:
                self._broadcast.add(channel.name, partial(self._about, channel))

    def _start_recording(self, channels: Iterable[Channel]) -> None:
        for channel in channels:
            channel.start_recording(
                self._run_id,
                live=not self._source.repeatable,
                true_times=self._settings.true_times,
                start_unix_us=self._zero_unix_us,
                split_every=self._settings.split_every,
            )

    def _about(self, channel: Channel) -> Figures:
        return channel.about() | {
            "learning": not self._settings.freeze,
            "overruns": self._source.overruns,
            "stalled": self._stalled,
        }

    def _idle(self, stalled: bool) -> None:
        self._stalled = stalled
        if self._broadcast:
            self._broadcast.serve()

    def _encode(self, block: Block) -> None:
        if not self._settings.signal:
            self._fit_channels(block)
        self._heard = self._heard or len(block.samples) > 0
        samples = block.samples if block.samples.ndim == 2 else block.samples[:, None]
        runs = self._channels.runs
        width = samples.shape[1] // len(runs)
        for at, run in enumerate(runs):
            if frames := block.gap_frames:
                self._deliver(run.skip(frames))
            else:
                own = samples[:, at * width : (at + 1) * width]
                frames = self._encode_samples(run, own, block.unix_us)
        if self._settings.state and self._heard:
            for channel in self._channels:
                if channel.state:
                    channel.state.keep_current(channel.model)
        self._notifier.feed_watchdog()  # For a gap too: a restart might open another microphone.
        self._count(frames, block.gap_frames)

    def _encode_samples(self, run: Run, samples: Floats, unix_us: int) -> int:
        """Encode, then send, then learn, so that no spike waits. Return the number of frames."""
        frames = 0
        for bundle in run.bundles(samples):
            bundle.heard_unix_us, frames = unix_us, frames + bundle.frames
            self._gap_frames += bundle.frames * bundle.gap
            self._deliver(bundle)
        if run.readouts.queued:
            self._deliver(run.without_spikes())
        return frames

    def _deliver(self, bundle: Bundle) -> None:
        """Send a bundle, and then record it."""
        self._spikes += len(bundle.spike_frames)
        if self._zero_unix_us is not None:
            end_us = bundle.shape.time_us(bundle.start_frame + bundle.frames)
            bundle.heard_unix_us = self._zero_unix_us + end_us
        if self._settings.no_bands:
            bundle.bands = None
        if self._broadcast and (bundle.frames or bundle.last):
            self._broadcast.send(bundle)
        elif self._broadcast:
            self._broadcast.send_updates(bundle)
        if self._settings.output:
            for packet in bundle.packets():
                recorder = self._channels[packet.stream].recorder
                if recorder and (packet.frames or packet.readouts or packet.last):
                    recorder.write(packet)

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

    def _seconds(self, frames: int) -> float:
        return frames / self._channels.shape.frame_rate_hz

    def _count(self, frames: int, gap_frames: int) -> None:
        self._frames += frames
        self._gap_frames += gap_frames
        if self._reporter.is_due(self._channels.shape.time_us(frames)):
            spikes, frames = self._reported
            heard_s = self._seconds(self._frames - frames) * len(self._channels)
            recent = rate(self._spikes - spikes, heard_s)
            self._reported = self._spikes, self._frames
            self._reporter.progress(self.totals() | {"spike_rate": recent})

    def _finish(self) -> None:
        """The steps run from the last to the first."""
        with ExitStack() as steps:
            for channel in self._channels:
                steps.callback(self._close_recording, channel)
            for run in reversed(self._channels.runs):
                steps.callback(self._end_streams, run)
            steps.callback(self._notifier.stopping)

    def _save_states(self, failure: object, *_: object) -> None:
        """Keep what was learnt, unless the run failed and can simply be made again."""
        if self._heard and not (failure and self._source.repeatable):
            with ExitStack() as steps:
                for channel in self._channels:
                    if channel.state:
                        steps.callback(channel.state.save, channel.model)

    def _end_streams(self, run: Run) -> None:
        self._deliver(bundle := run.ending())
        self._frames += bundle.frames

    def _close_recording(self, channel: Channel) -> None:
        if channel.recorder and (self._frames or self._heard):
            channel.recorder.close(whole=self._whole)
        elif channel.recorder:
            channel.recorder.abandon()
