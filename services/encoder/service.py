"""The encoder service's start, loop and end."""

import copy
import gc
import logging
from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from streamcode import Encoder, Model, Packet
from streamcode.base.storage import check_output, refuse_overwrite
from streamcode.base.units import DEFAULT_NEURONS, FRAME_RATE_HZ, SAMPLE_RATE_HZ
from streamcode.errors import SettingError, StreamcodeError
from streamcode.formats.kinds import RECORDING, STATE
from streamcode.formats.outputs import Output
from streamcode.formats.recorder import Recorder
from streamcode.model import find_model
from streamcode.stream.publisher import Publisher

from .. import terminal
from ..notify import Notifier
from ..publishing import Publishing
from ..reports import Figures, Reporter, rate
from ..sound.microphone import Microphone
from ..stopping import Stop
from .blocks import Block, limited
from .inputs import Inputs
from .state import StateFile

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Settings(Publishing):
    """The options of `streamcode encode`."""

    inputs: tuple[Path, ...]
    mic: bool
    device: str | None
    channel: int | None
    block_ms: int
    raw: dict[str, Any]
    output: Path | None
    force: bool
    name: str
    no_bands: bool
    duration: float | None
    spike_rate: float
    rule: str | None
    model: Path | None
    untrained: bool
    neurons: int | None
    freeze: bool
    max_drift: float
    state: Path | None
    save_every: float
    seed: int
    as_json: bool
    report_every: float


def run(settings: Settings) -> None:
    """All that can be refused is checked before any output is touched."""
    stop, notifier = Stop(), Notifier()
    reporter = Reporter(as_json=settings.as_json, every_s=settings.report_every)
    source = _source(settings)
    files = source.files if isinstance(source, Inputs) else []
    secrets = [settings.key, *settings.allow]
    refuse_overwrite([settings.output, settings.state], [*files, settings.model, *secrets])
    output = None
    if settings.output:
        output = Output(settings.output, RECORDING, settings.force, terminal.inputs_are_sound)
        check_output(settings.output)
    if settings.state and not settings.state.exists():
        STATE.check_name(settings.state)
    state = StateFile(settings.state, every_s=settings.save_every) if settings.state else None
    model = _choose_model(settings, state)
    encoder = Encoder(
        model,
        spike_rate=settings.spike_rate,
        learn=not settings.freeze,
        max_drift=settings.max_drift,
        seed=settings.seed,
    )
    if encoder.model().anchor not in (None, model.anchor):
        log.warning(
            "The state has drifted past the bound, so its weights are now a code of their own, %s. "
            "For the code that it was trained as, start without it",
            encoder.code_id,
        )
    about: Figures = {
        "rule": model.rule,
        "neuron_count": model.neuron_count,
        "spike_rate": settings.spike_rate,
        **_code_of(encoder),
    }
    with ExitStack() as ending:
        publisher = settings.open(settings.name, stop)
        if publisher:
            ending.enter_context(closing(publisher))
            publisher.status |= about | {"learning": not settings.freeze, "overruns": 0}
            publisher.status["stalled"] = False
        _compile(encoder)
        if state:
            state.save(encoder)
        loop = _Loop(settings, encoder, source, publisher, state, reporter, notifier)

        def announce() -> None:
            where = publisher.endpoint if publisher else None
            text = f"Publishing on {where}" if where else f"Writing {settings.output}"
            reporter.event("ready", text, endpoint=where, **about)
            notifier.ready()

        if publisher and settings.wait_for:
            announce()
            settings.wait(publisher, stop, notifier.feed_watchdog)
        if isinstance(source, Microphone):
            ending.enter_context(closing(source)).open()
            log.info("Listening to %s", source.name)
        if output and not stop:
            run_id = publisher.run if publisher else ""
            loop.recorder = Recorder(
                output, stream=settings.name, run=run_id, live=not source.repeatable, **about
            )
        if not settings.wait_for:
            announce()
        loop.run(stop)
    reporter.summary(loop.totals())


def _source(settings: Settings) -> Inputs | Microphone:
    if settings.mic:
        return Microphone(settings.device, channel=settings.channel, block_ms=settings.block_ms)
    paced = settings.publish is not None and not settings.fast
    return Inputs(
        settings.inputs,
        paced=paced,
        channel=settings.channel,
        block_ms=settings.block_ms,
        raw=settings.raw,
    )


def _choose_model(settings: Settings, state: StateFile | None) -> Model:
    model, origin = state.load() if state else None, settings.state
    if model:
        log.info("Resuming from %s", origin)
    elif settings.model:
        model, origin = find_model(settings.model), settings.model
    elif settings.untrained:
        neurons = settings.neurons or DEFAULT_NEURONS
        return Model.untrained(rule=settings.rule or "error", neurons=neurons, seed=settings.seed)
    else:
        return Model.shipped(settings.rule or "error")
    if settings.rule not in (None, model.rule):
        raise SettingError(f"{origin} is of the {model.rule} rule, not --rule {settings.rule}")
    if settings.neurons not in (None, model.neuron_count):
        raise SettingError(f"{origin} has {model.neuron_count} neurons, not {settings.neurons}")
    return model


def _code_of(encoder: Encoder) -> Figures:
    return {"code_id": encoder.code_id, "max_drift": encoder.max_drift}


def _compile(encoder: Encoder) -> None:
    """Run every kernel once, on a copy, so that no sound has to wait for one."""
    times = np.arange(3 * SAMPLE_RATE_HZ)
    bursts = 0.1 * np.sin(times * 0.3) * (0.01 + (times % 4000 < 2000))
    copy.deepcopy(encoder).process(bursts.astype(np.float32))
    gc.freeze()  # A full collection of numba's objects would stall the loop for 50 ms.


class _Loop:
    def __init__(
        self,
        settings: Settings,
        encoder: Encoder,
        source: Inputs | Microphone,
        publisher: Publisher | None,
        state: StateFile | None,
        reporter: Reporter,
        notifier: Notifier,
    ) -> None:
        self.recorder: Recorder | None = None
        self._settings, self._encoder, self._source = settings, encoder, source
        self._publisher, self._state = publisher, state
        self._reporter, self._notifier = reporter, notifier
        self._frames = self._spikes = self._gap_frames = 0
        self._reported, self._heard = (0, 0), False

    def run(self, stop: Stop) -> None:
        """Whatever ends the run, each output is then completed, even if another fails."""
        blocks: Iterable[Block] = self._source.blocks(stop, self._idle)
        if self._settings.duration:
            blocks = limited(blocks, self._settings.duration)
        whole = False
        with ExitStack() as ending:
            if recorder := self.recorder:
                ending.callback(
                    lambda: (
                        recorder.close(whole=whole)
                        if self._frames or self._heard
                        else recorder.abandon()
                    )
                )
            ending.callback(lambda: self._send(self._encoder.flush()))
            if self._state:
                ending.callback(self._state.save, self._encoder)
            ending.callback(self._notifier.stopping)
            for block in blocks:
                if stop or (self._settings.mic and terminal.stdout_failure()):
                    break
                self._code(block)
            if not (stop or self._heard or self._settings.mic):
                names = ", ".join(
                    "standard input" if str(n) == "-" else str(n) for n in self._settings.inputs
                )
                raise StreamcodeError(f"{names}: empty input: there are no samples to code")
            whole = not stop and self._source.repeatable

    def totals(self) -> Figures:
        return {
            "seconds": self._frames / FRAME_RATE_HZ,
            "spikes": self._spikes,
            "spike_rate": rate(self._spikes, self._frames - self._gap_frames),
            "gap_frames": self._gap_frames,
            "overruns": self._source.overruns,
        }

    def _idle(self, stalled: bool) -> None:
        if self._publisher:
            self._publisher.status["stalled"] = stalled
            self._publisher.serve()

    def _code(self, block: Block) -> None:
        if block.gap_frames:
            packet = self._encoder.skip(block.gap_frames)
            self._gap_frames += packet.frames
        else:
            packet = self._encoder.process(block.samples)
            packet.heard_unix_us = block.unix_us
        if packet.frames or packet.readouts:
            self._send(packet)
        if len(block.samples):
            self._heard = True
            self._notifier.feed_watchdog()
        self._frames += packet.frames
        self._spikes += packet.spike_count
        if self._state:
            self._state.keep_current(self._encoder)
        if self._reporter.is_due(packet.frames):
            spikes, frames = self._reported
            recent = rate(self._spikes - spikes, self._frames - frames)
            self._reported = self._spikes, self._frames
            self._reporter.progress(self.totals() | {"spike_rate": recent})

    def _send(self, packet: Packet) -> None:
        if self._publisher:
            if self._settings.no_bands:
                packet.bands = None
            self._publisher.status.update(_code_of(self._encoder), overruns=self._source.overruns)
            self._publisher.publish(packet)
        if self.recorder:
            self.recorder.write(packet)
