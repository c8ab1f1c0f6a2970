"""A microphone that may overrun, drop out, go away and come back."""

import copy
import logging
import queue
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import Any

import numpy as np

from streamcode.audio.conditioner import EACH, ChannelChoice, conditioner_for
from streamcode.audio.muting import c_stderr_muted
from streamcode.audio.problems import reading
from streamcode.base.arrays import Floats
from streamcode.base.limits import MAX_FRAMES
from streamcode.base.units import FRAME_RATE_HZ
from streamcode.errors import SettingError, StreamcodeError

from ..encoder.blocks import Block, Idle
from ..stopping import Stop
from . import portaudio
from .pulse import SourceWatch
from .timekeeper import Arrival, Timekeeper, now

log = logging.getLogger(__name__)

_QUEUED_S = 5
_TICK_S = 0.1
_QUIET_TICKS = 20
"""An unplugged device often just stops calling. After this many ticks, it counts as gone."""
_RETRY_S = 1.0


class Microphone:
    """Gives sound as it arrives. What could not be heard becomes a gap of the same length."""

    repeatable = False

    def __init__(
        self, device: str | None, *, channel: ChannelChoice, channels: int | None, block_ms: int
    ) -> None:
        self.overruns, self._channel, self._block_s = 0, channel, block_ms / 1000
        self._stream: Any = None
        self._queue: queue.SimpleQueue[Arrival] = queue.SimpleQueue()
        self._queued_since = self._dropped_s = 0.0
        self._found = portaudio.find(device, "input")
        self._identity = portaudio.Identity.of(self._found, portaudio.inputs())
        self._source, self._timekeeper = SourceWatch(), Timekeeper()
        self._channels, self._order = channels or 0, list[int]()
        if not channels:
            self._choose_channels()
        if self._channels > self._found["max_input_channels"]:
            most = self._found["max_input_channels"]
            raise SettingError(f"{self.name} has {most} channel(s), not {self._channels}")
        self.streams = self._channels if channel == EACH else 1
        self._condition_for(self._found)

    @property
    def name(self) -> str:
        return self._found["name"] + (f" ({self._source.name})" if self._source.name else "")

    def open(self) -> None:
        sounddevice = portaudio.load()
        try:
            with c_stderr_muted():
                self._stream = sounddevice.InputStream(
                    device=self._found["index"],
                    samplerate=self._rate_hz,
                    channels=self._channels,
                    blocksize=round(self._block_s * self._rate_hz),
                    dtype="float32",
                    callback=self._on_block,
                )
                self._stream.start()
                self._source.start()
        except sounddevice.PortAudioError as error:
            self.close()
            raise StreamcodeError(f"cannot open the microphone {self.name!r}: {error}") from error

    def close(self) -> None:
        self._source.stop()
        if self._stream is not None:
            with c_stderr_muted():
                self._stream.close(ignore_errors=True)
            self._stream = None

    def blocks(self, stop: Stop, idle: Idle) -> Iterator[Block]:
        with c_stderr_muted():
            yield from self._listen(stop, idle, resumed=False)
            while not stop:
                log.warning("The microphone has gone; trying %s again every second", self.name)
                self.close()
                yield from self._await_return(stop)
                yield from self._listen(stop, idle, resumed=True)

    def _choose_channels(self) -> None:
        """A sound server's device claims 32 channels, so its source is asked how many it has."""
        most = self._found["max_input_channels"]
        self._channels = min(most, 2)
        if self._channel is None:
            return
        self._try_out()
        if not self._source.given:
            self._channels = most if self._channel == EACH else min(most, max(self._channel, 2))
            return
        self._channels = min(most, len(self._source.given))
        self._try_out()
        given, taken = self._source.given, self._source.taken
        if sorted(given) == sorted(taken):
            self._order = [taken.index(position) for position in given]
        elif len(given) > 1:
            raise StreamcodeError(
                f"the sound server would mix the channels of {self._source.name}. Give its card as "
                f"--device, or pipe it: parec -d {self._source.name} --no-remap --channels "
                f"{len(given)} --rate 16000 --latency-msec 20 | streamcode encode - "
                f"--raw-channels {len(given)}"
            )

    def _try_out(self) -> None:
        self._rate_hz = round(self._found["default_samplerate"])
        with closing(self):
            self.open()
        self._queue = queue.SimpleQueue()

    def _condition_for(self, device: dict[str, Any]) -> None:
        """Hardware may refuse 16 kHz or mono, so it runs at its own rate."""
        self._rate_hz = round(device["default_samplerate"])
        silence = np.zeros((self._rate_hz // 10, self._channels), np.float32)
        with reading(f"the microphone {self.name!r}"):
            fresh = conditioner_for(self._rate_hz, self._channels, self._channel, live=True)
        copy.deepcopy(fresh).process(silence)  # Compiles it.
        self._conditioner = fresh

    def _on_block(self, samples: Floats, count: int, times: object, status: Any) -> None:
        """This runs in PortAudio's thread, and only copies."""
        at, unix_us, seconds = now(), time.time_ns() // 1000, count / self._rate_hz
        if self._source.is_gone:
            return
        if self._queue.empty():
            self._queued_since = at
        if at - self._queued_since > _QUEUED_S:
            self._dropped_s += seconds
            return
        self.overruns += bool(self._dropped_s or status.input_overflow)
        if self._dropped_s:
            self._queue.put(Arrival(None, self._dropped_s, at - seconds))
            self._dropped_s = 0.0
        self._queue.put(Arrival(samples.copy(), seconds, at, unix_us, status.input_overflow))

    def _listen(self, stop: Stop, idle: Idle, *, resumed: bool) -> Iterator[Block]:
        quiet_ticks = 0
        while not stop and quiet_ticks < _QUIET_TICKS:
            try:
                arrival = self._queue.get(timeout=_TICK_S)
            except queue.Empty:
                quiet_ticks += 1 if self._is_active() else _QUIET_TICKS
                idle(False)
                continue
            quiet_ticks, self._queued_since = 0, arrival.at
            for item in self._timekeeper.take(arrival):
                if resumed and isinstance(item, Arrival):
                    log.warning("The microphone is back: %s", self.name)
                    resumed = False
                elif not resumed and isinstance(item, int):
                    log.warning("The microphone missed %.2f s", item / FRAME_RATE_HZ)
                yield from self._blocks_of(item)

    def _blocks_of(self, item: Arrival | int) -> Iterator[Block]:
        if isinstance(item, int):
            yield from (Block.gap(min(left, MAX_FRAMES)) for left in range(item, 0, -MAX_FRAMES))
        elif item.samples is not None:
            samples = item.samples[:, self._order] if self._order else item.samples
            yield Block(self._conditioner.process(samples), item.unix_us)

    def _is_active(self) -> bool:
        with suppress(portaudio.load().PortAudioError):
            return bool(self._stream.active) and not self._source.is_gone
        return False

    def _await_return(self, stop: Stop) -> Iterator[Block]:
        tried_at, self._dropped_s = now(), 0.0
        while not self._queue.empty():  # The device may have called once more as it was closed.
            self._queue.get()
        while not stop:
            for item in self._timekeeper.nothing_until(now()):
                yield from self._blocks_of(item)
            if now() - tried_at >= _RETRY_S:
                tried_at = now()
                with suppress(StreamcodeError, portaudio.load().PortAudioError):
                    self._reopen()
                    return
            time.sleep(_TICK_S / 2)

    def _reopen(self) -> None:
        self._source.insist()
        portaudio.rescan()
        devices = portaudio.inputs()
        self._found = self._identity.find(devices)
        self._condition_for(self._found)
        self.open()
        if not self._source.name and self._identity.may_be_another(devices):
            log.warning("The sound cards have changed, so %s may be another one now", self.name)
