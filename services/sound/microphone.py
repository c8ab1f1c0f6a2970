"""A microphone that may overrun, drop out, go away and come back."""

import copy
import logging
import queue
import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from streamcode.audio import EACH, Conditioner, Intake
from streamcode.base import MAX_FRAMES, Floats, reading
from streamcode.errors import SettingError, StreamcodeError

from ..encoder.blocks import Block, Idle
from ..stopping import Stop
from .choosing import choose
from .timekeeper import Arrival, Timekeeper, now

log = logging.getLogger(__name__)

_QUEUED_S = 5
_TICK_S = 0.1
_QUIET_TICKS = 20
"""An unplugged device often just stops calling. After this many ticks, it counts as gone."""
_RETRY_S = 1.0
_ZEROS_S = 3.0


class Microphone:
    """Gives sound as it arrives. What could not be heard becomes a gap of the same length."""

    repeatable = False

    def __init__(
        self, device: str | None, *, intake: Intake, channels: int | None, block_ms: int
    ) -> None:
        channel, self._shape = intake
        self.overruns, self._channel, self._block_s = 0, channel, block_ms / 1000
        self._queue: queue.SimpleQueue[Arrival] = queue.SimpleQueue()
        self._queued_since = self._dropped_s = self._zeros_s = 0.0
        self._device = choose(device, intake, channels)
        self._timekeeper = Timekeeper(self._shape.frame_rate_hz)
        self._fixed_channels = channels or (self._device.channels if channel == EACH else None)
        self.streams = (self._fixed_channels or 1) if channel == EACH else 1
        self._prepare()
        self._true_rate_hz = 0

    @property
    def name(self) -> str:
        return self._device.name

    def open(self) -> None:
        try:
            self._device.open(self._block_s, self._on_block)
        except StreamcodeError as error:
            raise StreamcodeError(f"cannot open the microphone {self.name!r}: {error}") from error

    def close(self) -> None:
        self._device.close()

    def blocks(self, stop: Stop, idle: Idle) -> Iterator[Block]:
        yield from self._listen(stop, idle, resumed=False)
        while not stop:
            log.warning("The microphone has gone; trying %s again every second", self.name)
            self.close()
            yield from self._await_return(stop)
            yield from self._listen(stop, idle, resumed=True)

    def _prepare(self) -> None:
        """Get ready for the device's rate and channels, which may differ each time it returns."""
        rate_hz, most = self._device.rate_hz, self._device.channels
        self._channels = self._fixed_channels or most
        if self._channels > most:
            raise SettingError(f"{self.name} has {most} channel(s), not {self._channels}")
        with reading(f"the microphone {self.name!r}"):
            fresh = Conditioner(
                rate_hz, self._channels, live=True, channel=self._channel, shape=self._shape
            )
        copy.deepcopy(fresh).process(np.zeros((rate_hz // 10, self._channels), "f4"))  # Compiles.
        self._conditioner = fresh

    def _on_block(self, samples: Floats, overflowed: bool) -> None:
        """This runs in the device's thread, and only copies."""
        at, unix_us, seconds = now(), time.time_ns() // 1000, len(samples) / self._device.rate_hz
        if self._queue.empty():
            self._queued_since = at
        if at - self._queued_since > _QUEUED_S:
            self._dropped_s += seconds
            return
        self.overruns += bool(self._dropped_s or overflowed)
        if self._dropped_s:
            self._queue.put(Arrival(None, self._dropped_s, at - seconds))
            self._dropped_s = 0.0
        self._queue.put(
            Arrival(samples[:, : self._channels].copy(), seconds, at, unix_us, overflowed)
        )

    def _listen(self, stop: Stop, idle: Idle, *, resumed: bool) -> Iterator[Block]:
        quiet_ticks = 0
        while not stop and quiet_ticks < _QUIET_TICKS:
            try:
                arrival = self._queue.get(timeout=_TICK_S)
            except queue.Empty:
                quiet_ticks += 1 if self._device.is_active else _QUIET_TICKS
                idle(False)
                continue
            quiet_ticks, self._queued_since = 0, arrival.at
            for item in self._timekeeper.take(arrival):
                if resumed and isinstance(item, Arrival):
                    log.warning("The microphone is back: %s", self.name)
                    resumed = False
                elif not resumed and isinstance(item, int):
                    log.warning("The microphone missed %.2f s", item / self._shape.frame_rate_hz)
                yield from self._blocks_of(item)

    def _blocks_of(self, item: Arrival | int) -> Iterator[Block]:
        if isinstance(item, int):
            yield from (Block.gap(min(left, MAX_FRAMES)) for left in range(item, 0, -MAX_FRAMES))
        elif item.samples is not None:
            self._watch_rate()
            self._watch_for_zeros(item.samples, item.seconds)
            yield Block(self._conditioner.process(item.samples), item.unix_us)

    def _watch_rate(self) -> None:
        """It may change when the device returns, or when the user moves us to another."""
        before, self._true_rate_hz = self._true_rate_hz, self._device.true_rate_hz
        if self._true_rate_hz != before and self._true_rate_hz / 2 < self._shape.high_hz:
            log.warning(
                "%s gives sound at %d Hz, so the bands from %g to %g Hz will be empty",
                self.name,
                self._true_rate_hz,
                max(self._true_rate_hz / 2, self._shape.low_hz),
                self._shape.high_hz,
            )

    def _watch_for_zeros(self, samples: Floats, seconds: float) -> None:
        """A working microphone always hisses a little."""
        chosen = samples[:, self._channel - 1] if isinstance(self._channel, int) else samples
        was_reported = self._zeros_s >= _ZEROS_S
        self._zeros_s = 0.0 if chosen.any() else self._zeros_s + seconds
        if was_reported and not self._zeros_s:
            log.info("The microphone gives sound now")
        elif not was_reported and self._zeros_s >= _ZEROS_S:
            log.warning(
                "%s has given only zeros for %g s. It may be muted, or be the wrong device (see "
                "`streamcode devices`), or the privacy settings may bar this program from it",
                self.name,
                _ZEROS_S,
            )

    def _await_return(self, stop: Stop) -> Iterator[Block]:
        tried_at, self._dropped_s = now(), 0.0
        while not self._queue.empty():  # The device may have called once more as it was closed.
            self._queue.get()
        while not stop:
            for item in self._timekeeper.nothing_until(now()):
                yield from self._blocks_of(item)
            if now() - tried_at >= _RETRY_S:
                with suppress(StreamcodeError):
                    self._device.find_again()
                    self._prepare()
                    self.open()
                    return
                tried_at = now()
            time.sleep(_TICK_S / 2)
