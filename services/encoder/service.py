"""The encoder service's start: all that can be refused is checked before any output is touched."""

import gc
import logging
from contextlib import ExitStack, closing
from functools import partial

import numpy as np

from streamcode import FilterbankShape
from streamcode.audio import EACH, Intake
from streamcode.base import IS_COMPILING
from streamcode.encoding import Run
from streamcode.errors import SettingError
from streamcode.spikes import of_sound

from ..notify import Notifier
from ..reports import Reporter
from ..sound.microphone import Microphone
from ..stopping import Stop
from .blocks import Idle
from .channels import Channel, Channels
from .inputs import DatedInputs, Inputs
from .loop import Loop, Source
from .pipes import Stopped
from .settings import Settings
from .signal_inputs import SignalInputs

log = logging.getLogger(__name__)


def run(settings: Settings) -> None:
    stop, notifier = Stop(), Notifier()
    reporter = Reporter(as_json=settings.as_json, every_s=settings.report_every)
    channels = Channels(settings)
    source = _source(settings, channels)
    channels.inputs += [] if isinstance(source, Microphone) else source.files
    # A live signal tells its shape only as it comes, and its sender may wait until we are ready.
    is_late = isinstance(source, SignalInputs) and not source.repeatable
    if not is_late:
        _start_channels(channels, source, stop, lambda stalled: None)
    with ExitStack() as ending:
        if broadcast := settings.open(stop, several=settings.channel == EACH):
            ending.enter_context(broadcast)

        def announce() -> None:
            where = broadcast.endpoint if broadcast else None
            text = f"Publishing on {where}" if where else f"Writing {channels.outputs()}"
            about = next((channel.about() for channel in channels), {})
            reporter.event("ready", text, endpoint=where, **about)
            notifier.ready()

        def idle(stalled: bool) -> None:
            notifier.feed_watchdog()
            if broadcast:
                broadcast.serve()

        if is_late:
            announce()
            try:
                _start_channels(channels, source, stop, idle)
            except Stopped:
                return
        _compile(next(iter(channels)))
        loop = Loop(settings, source, channels, broadcast, reporter, notifier)
        if broadcast and settings.wait_for:
            if not is_late:
                announce()
            settings.wait(broadcast, stop, notifier.feed_watchdog)
        if isinstance(source, Microphone):
            ending.enter_context(closing(source)).open()
            log.info("Listening to %s", source.name)
        loop.run(stop, started=(lambda: None) if settings.wait_for or is_late else announce)
    reporter.summary(loop.totals())


def _source(settings: Settings, channels: Channels) -> Source:
    if settings.signal:
        shape = channels.given_model.shape if channels.given_model else None
        if isinstance(shape, FilterbankShape):
            raise SettingError(
                "the model or the state is for sound. For a signal, leave it out, or make one "
                "with `streamcode train --signal`"
            )
        return SignalInputs(settings, shape)
    intake = Intake(settings.channel, of_sound(channels.shape, "audio input"))
    if settings.mic:
        return Microphone(
            settings.device,
            intake=intake,
            channels=settings.device_channels,
            block_ms=settings.block_ms,
        )
    kind = partial(DatedInputs, zone=settings.time_zone) if settings.true_times else Inputs
    return kind(
        settings.inputs,
        paced=settings.publish is not None and not settings.fast,
        intake=intake,
        block_ms=settings.block_ms,
        raw=settings.raw,
    )


def _start_channels(channels: Channels, source: Source, stop: Stop, idle: Idle) -> None:
    if isinstance(source, SignalInputs):
        channels.suit_to(*source.open(stop, idle))
    channels.grow_to(source.streams)


def _compile(channel: Channel) -> None:
    """Run every kernel once, in a run of its own, so that no input has to wait for one."""
    if not IS_COMPILING:
        return
    run = Run([channel.first_model], channel.run.options, is_watched=False)
    if isinstance(shape := run.shape, FilterbankShape):
        times_s = np.arange(7 * shape.sample_rate_hz)[:, None] / shape.sample_rate_hz
        tone = np.sin(2 * np.pi * (0.9 * shape.low_hz + 0.1 * shape.high_hz) * times_s)
        run.process(0.1 * tone * (0.01 + (times_s % 0.25 < 0.125)))
    else:
        run.process(np.ones((shape.segment_frames, shape.band_count)), as_frames=True)
    gc.freeze()  # A full collection of numba's objects would stall the loop for 50 ms.
