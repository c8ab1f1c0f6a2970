"""The encoder service's start: all that can be refused is checked before any output is touched."""

import copy
import gc
import logging
from contextlib import ExitStack, closing

import numpy as np

from streamcode import Encoder
from streamcode.audio.conditioner import EACH
from streamcode.base.units import SAMPLE_RATE_HZ

from ..notify import Notifier
from ..reports import Reporter
from ..sound.microphone import Microphone
from ..stopping import Stop
from .channels import Channels
from .inputs import Inputs
from .loop import Loop
from .settings import Settings

log = logging.getLogger(__name__)


def run(settings: Settings) -> None:
    stop, notifier = Stop(), Notifier()
    reporter = Reporter(as_json=settings.as_json, every_s=settings.report_every)
    source = _source(settings)
    channels = Channels(settings, source.files if isinstance(source, Inputs) else [])
    first = channels.grow_to(source.streams)[0].encoder
    with ExitStack() as ending:
        if publisher := settings.open(stop, several=settings.channel == EACH):
            ending.enter_context(publisher)
        _compile(first)
        loop = Loop(settings, source, channels, publisher, reporter, notifier)

        def announce() -> None:
            where = publisher.endpoint if publisher else None
            text = f"Publishing on {where}" if where else f"Writing {channels.outputs()}"
            reporter.event("ready", text, endpoint=where, **first.about)
            notifier.ready()

        if publisher and settings.wait_for:
            announce()
            settings.wait(publisher, stop, notifier.feed_watchdog)
        if isinstance(source, Microphone):
            ending.enter_context(closing(source)).open()
            log.info("Listening to %s", source.name)
        loop.run(stop, started=(lambda: None) if settings.wait_for else announce)
    reporter.summary(loop.totals())


def _source(settings: Settings) -> Inputs | Microphone:
    if settings.mic:
        return Microphone(
            settings.device,
            channel=settings.channel,
            channels=settings.device_channels,
            block_ms=settings.block_ms,
        )
    return Inputs(
        settings.inputs,
        paced=settings.publish is not None and not settings.fast,
        channel=settings.channel,
        block_ms=settings.block_ms,
        raw=settings.raw,
    )


def _compile(encoder: Encoder) -> None:
    """Run every kernel once, on a copy, so that no sound has to wait for one."""
    times = np.arange(7 * SAMPLE_RATE_HZ)
    bursts = 0.1 * np.sin(times * 0.3) * (0.01 + (times % 4000 < 2000))
    copy.deepcopy(encoder).process(bursts)
    gc.freeze()  # A full collection of numba's objects would stall the loop for 50 ms.
