"""What `encode` and `replay` share: opening the socket, waiting for subscribers, and the pace."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from streamcode.errors import SettingError
from streamcode.stream import Broadcast, PublishSocket, curve_of, wait_for_subscribers

from .stopping import Stop

log = logging.getLogger(__name__)

_FURTHEST_BEHIND_S = 1.0


@dataclass(frozen=True, kw_only=True)
class Publishing:
    """The options of `options.publishing`."""

    publish: str | None
    wait_for: int
    fast: bool
    key: Path | None
    allow: tuple[Path, ...]
    insecure: bool

    def open(self, stop: Stop, *, several: bool = False) -> Broadcast | None:
        if self.publish is None:
            if self.wait_for or self.key or self.allow:
                raise SettingError("--wait-for, --key and --allow need --publish")
            return None
        socket = PublishSocket(
            self.publish,
            lossless=self.fast,
            several=several,
            curve=curve_of(self.key, list(self.allow)),
            insecure=self.insecure,
            give_up=lambda: bool(stop),
        )
        return Broadcast(socket)

    def wait(
        self, broadcast: Broadcast, stop: Stop, meanwhile: Callable[[], None] = lambda: None
    ) -> None:
        def is_stopped() -> bool:
            meanwhile()
            return bool(stop)

        if self.wait_for:
            log.info("Waiting for %d subscriber(s) to the spikes", self.wait_for)
            wait_for_subscribers(broadcast.socket, broadcast.serve, self.wait_for, is_stopped)


class Pacer:
    """Holds a stream to the clock. It may run `lead_s` ahead, at `speed` times real time."""

    def __init__(self, *, lead_s: float = 0.0, speed: float = 1.0) -> None:
        self._lead_s, self._speed = lead_s, speed
        self._due: float | None = None

    def wait(self, seconds: float, stop: Stop) -> None:
        """Return when so much more sound would have been heard."""
        now = time.monotonic()
        start = now if self._due is None else max(self._due, now - _FURTHEST_BEHIND_S)
        self._due = start + seconds / self._speed
        while (left_s := self._due - self._lead_s - time.monotonic()) > 0 and not stop:
            time.sleep(min(left_s, 0.1))
