"""The encoder service's start: all that can be refused is checked before any output is touched."""

import gc
import logging
from contextlib import ExitStack, closing

import numpy as np

from streamcode import FilterbankShape
from streamcode.audio import EACH, Intake
from streamcode.base import IS_COMPILING
from streamcode.encoding import Run

from ..notify import Notifier
from ..reports import Reporter
from ..sound.microphone import Microphone
from ..stopping import Stop
from .channels import Channel, Channels
from .inputs import Inputs
from .loop import Loop
from .settings import Settings

log = logging.getLogger(__name__)


def run(settings: Settings) -> None:
    stop, notifier = Stop(), Notifier()
    reporter = Reporter(as_json=settings.as_json, every_s=settings.report_every)
    channels = Channels(settings)
    source = _source(settings, channels.shape)
    channels.inputs += source.files if isinstance(source, Inputs) else []
    first = channels.grow_to(source.streams)[0]
    with ExitStack() as ending:
        if broadcast := settings.open(stop, several=settings.channel == EACH):
            ending.enter_context(broadcast)
        _compile(first)
        loop = Loop(settings, source, channels, broadcast, reporter, notifier)

        def announce() -> None:
            where = broadcast.endpoint if broadcast else None
            text = f"Publishing on {where}" if where else f"Writing {channels.outputs()}"
            reporter.event("ready", text, endpoint=where, **first.about())
            notifier.ready()

        if broadcast and settings.wait_for:
            announce()
            settings.wait(broadcast, stop, notifier.feed_watchdog)
        if isinstance(source, Microphone):
            ending.enter_context(closing(source)).open()
            log.info("Listening to %s", source.name)
        loop.run(stop, started=(lambda: None) if settings.wait_for else announce)
    reporter.summary(loop.totals())


def _source(settings: Settings, shape: FilterbankShape) -> Inputs | Microphone:
    intake = Intake(settings.channel, shape)
    if settings.mic:
        return Microphone(
            settings.device,
            intake=intake,
            channels=settings.device_channels,
            block_ms=settings.block_ms,
        )
    return Inputs(
        settings.inputs,
        paced=settings.publish is not None and not settings.fast,
        intake=intake,
        block_ms=settings.block_ms,
        raw=settings.raw,
    )


def _compile(channel: Channel) -> None:
    """Run every kernel once, in a run of its own, so that no sound has to wait for one."""
    if not IS_COMPILING:
        return
    shape = channel.run.shape
    times_s = np.arange(7 * shape.sample_rate_hz)[:, None] / shape.sample_rate_hz
    tone = np.sin(2 * np.pi * (0.9 * shape.low_hz + 0.1 * shape.high_hz) * times_s)
    bursts = 0.1 * tone * (0.01 + (times_s % 0.25 < 0.125))
    Run([channel.first_model], channel.run.options).process(bursts)
    gc.freeze()  # A full collection of numba's objects would stall the loop for 50 ms.
