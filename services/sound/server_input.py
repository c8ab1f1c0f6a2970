"""A source of the sound server as a microphone.

When a source goes, the server moves its listeners to another, even to one that hears the
loudspeakers. Through ALSA and PortAudio that would go unnoticed, so we speak to the server itself.
"""

import logging
import threading
from contextlib import closing, suppress

import numpy as np

from .device import Deliver
from .server import Server, ServerError, Source, sources

log = logging.getLogger(__name__)


class ServerInput:
    """`unmixed`: the channels must stay as they are. `pinned`: no other source will do."""

    def __init__(self, source: Source, *, pinned: bool, unmixed: bool) -> None:
        self._pinned, self._unmixed = pinned, unmixed
        self._thread: threading.Thread | None = None
        self._closing = threading.Event()
        self._adopt(source)

    @property
    def is_active(self) -> bool:
        return bool(self._thread and self._thread.is_alive())

    @property
    def true_rate_hz(self) -> int:
        return min(self.rate_hz, self._source.rate_hz)

    def open(self, block_s: float, deliver: Deliver) -> None:
        block_bytes = 4 * self.channels * round(block_s * self.rate_hz)
        self._closing.clear()
        server, unmixed = Server(self._closing.is_set), self._unmixed or self.channels > 2
        try:
            server.record(self._source, block_bytes, pinned=self._pinned, unmixed=unmixed)
            is_exact = server.device_name == self._source.name  # PipeWire may give another.
            if not (is_exact if self._pinned else self._is_still_ours(server)):
                raise ServerError(f"the sound server offers {server.device_name} in its place")
        except BaseException:
            server.close()
            raise
        arguments = (server, block_bytes, deliver)
        self._thread = threading.Thread(target=self._listen, args=arguments, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread:
            self._thread.join()

    def find_again(self) -> None:
        found = [each for each in sources() or [] if each.name == self._source.name]
        if not found:
            raise ServerError(f"{self.name} is not there")
        self._adopt(found[0])
        self._pinned = True

    def _adopt(self, source: Source) -> None:
        self._source, self.name = source, source.description
        self.rate_hz, self.channels = source.rate_hz, len(source.positions)

    def _listen(self, server: Server, block_bytes: int, deliver: Deliver) -> None:
        held = b""
        with closing(server), suppress(ServerError):
            while not self._closing.is_set():
                server.turn()
                if not self._is_still_ours(server):
                    return
                held += server.read()
                whole = len(held) // block_bytes
                blocks = np.frombuffer(held, "<f4", whole * block_bytes // 4)
                for block in blocks.reshape(
                    whole, block_bytes // 4 // self.channels, self.channels
                ):
                    deliver(block, False)
                held = held[whole * block_bytes :]

    def _is_still_ours(self, server: Server) -> bool:
        """A move while our source is still there is the user's own, and is followed."""
        if self._source.number in server.removed:
            return False
        if (name := server.device_name) == self._source.name:
            return True
        present = {source.name: source for source in server.sources()}
        if self._source.name not in present or name not in present:
            return False
        log.warning(
            "The sound server has moved us from %s to %s", self.name, present[name].description
        )
        self._source, self.name = present[name], present[name].description
        return self._is_still_ours(server)
