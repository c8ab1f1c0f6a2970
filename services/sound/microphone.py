"""A microphone that may overrun, go away and come back."""

import copy
import logging
import queue
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from streamcode.arrays import Floats
from streamcode.audio.conditioner import Conditioner
from streamcode.audio.muting import c_stderr_muted
from streamcode.audio.problems import reading
from streamcode.errors import StreamcodeError
from streamcode.units import FRAME_RATE_HZ

from ..encoder.blocks import Block
from ..stopping import Stop
from . import portaudio

log = logging.getLogger(__name__)

_QUEUED_S = 5
_TICK_S = 0.1
_QUIET_TICKS = 20
"""An unplugged device often just stops calling. After this many ticks, it counts as gone."""
_RETRY_S = 1.0


class _Arrival(NamedTuple):
    samples: Floats
    unix_us: int
    at: float
    after_loss: bool


class Microphone:
    """Gives sound as it arrives. What could not be heard becomes a gap of the same length."""

    def __init__(self, device: str | None, *, channel: int | None, block_ms: int) -> None:
        self.overruns, self._channel = 0, channel
        self._device, self._block_s = device, block_ms / 1000
        self._stream: Any = None
        self._queue: queue.Queue[_Arrival] = queue.Queue(round(_QUEUED_S / self._block_s))
        self._dropping = False
        found = portaudio.find(device, "input")
        self.name = found["name"]
        # Numbers shift when devices come and go, so from now on it is sought by name.
        self._device = self.name if device and device.isdecimal() else device
        self._condition_for(found)

    def open(self) -> None:
        sounddevice = portaudio.load()
        try:
            with c_stderr_muted():
                found = portaudio.find(self._device, "input")
                self._condition_for(found)
                self._stream = sounddevice.InputStream(
                    device=found["index"],
                    samplerate=self._rate_hz,
                    channels=self._channels,
                    blocksize=round(self._block_s * self._rate_hz),
                    dtype="float32",
                    callback=self._on_block,
                )
                self._stream.start()
        except sounddevice.PortAudioError as error:
            self.close()
            raise StreamcodeError(f"cannot open the microphone {self.name!r}: {error}") from error

    def close(self) -> None:
        if self._stream is not None:
            with c_stderr_muted():
                self._stream.close(ignore_errors=True)
            self._stream = None

    def blocks(self, stop: Stop) -> Iterator[Block]:
        self._covered_until = time.monotonic()
        with c_stderr_muted():
            yield from self._listen(stop, resumed=False)
            while not stop:
                log.warning("The microphone has gone; trying again every second")
                self.close()
                yield from self._await_return(stop)
                yield from self._listen(stop, resumed=True)

    def _condition_for(self, device: dict[str, Any]) -> None:
        """Hardware may refuse 16 kHz or mono, so it runs at its own rate."""
        self._rate_hz = round(device["default_samplerate"])
        self._channels = min(device["max_input_channels"], max(self._channel or 0, 2))
        silence = np.zeros((self._rate_hz // 10, self._channels), np.float32)
        with reading(f"the microphone {self.name!r}"):
            fresh = Conditioner(self._rate_hz, self._channels, live=True, channel=self._channel)
        copy.deepcopy(fresh).process(silence)  # Compiles it.
        self._conditioner = fresh

    def _on_block(self, samples: Floats, count: int, times: object, status: Any) -> None:
        """This runs in PortAudio's thread, and only copies."""
        lost = self._dropping or status.input_overflow
        arrival = _Arrival(samples.copy(), time.time_ns() // 1000, time.monotonic(), lost)
        try:
            self._queue.put_nowait(arrival)
            self._dropping = False
        except queue.Full:
            self._dropping = True

    def _listen(self, stop: Stop, *, resumed: bool) -> Iterator[Block]:
        quiet_ticks = 0
        while not stop and quiet_ticks < _QUIET_TICKS:
            try:
                arrival = self._queue.get(timeout=_TICK_S)
            except queue.Empty:
                quiet_ticks += 1 if self._is_active() else _QUIET_TICKS
                continue
            if resumed:
                log.warning("The microphone is back")
            elif arrival.after_loss:
                self.overruns += 1
            if resumed or arrival.after_loss:
                yield from self._gap(arrival.at - self._block_s)
            quiet_ticks, resumed, self._covered_until = 0, False, arrival.at
            yield Block(self._conditioner.process(arrival.samples), arrival.unix_us)

    def _is_active(self) -> bool:
        with suppress(portaudio.load().PortAudioError):
            return bool(self._stream.active)
        return False

    def _await_return(self, stop: Stop) -> Iterator[Block]:
        tried_at = time.monotonic()
        while not stop:
            yield from self._gap(time.monotonic())
            time.sleep(_TICK_S)
            if time.monotonic() - tried_at >= _RETRY_S:
                tried_at = time.monotonic()
                with suppress(StreamcodeError, portaudio.load().PortAudioError):
                    portaudio.rescan()
                    self.open()
                    return

    def _gap(self, until: float) -> Iterator[Block]:
        frames = int((until - self._covered_until) * FRAME_RATE_HZ)
        if frames > 0:
            self._covered_until += frames / FRAME_RATE_HZ
            yield Block.gap(frames)
