"""Which source of a PulseAudio server this process hears.

When a source goes, the server moves its listeners to another, and PortAudio notices nothing.
"""

import logging
import os
import threading
from contextlib import suppress
from typing import Any

from streamcode.errors import StreamcodeError

log = logging.getLogger(__name__)

_LISTEN_S = 0.5


class SourceWatch:
    """Does nothing where there is no such server, or where the sound does not come through it."""

    def __init__(self) -> None:
        self.name: str | None = None
        self.given: list[str] = []
        self.taken: list[str] = []
        """The positions of the source's channels and of ours. The server mixes them to fit."""
        self.is_gone = False
        self._stopped = threading.Event()

    def insist(self) -> None:
        """Before opening the device again: raise unless our source is there, and ask for it."""
        if self.name is None:
            return
        names = []
        if server := _connect():
            with server, suppress(*_errors()):
                names = [source.name for source in server.source_list()]
        if self.name not in names:
            raise StreamcodeError(f"the source {self.name} is not there")
        os.environ["PULSE_SOURCE"] = self.name

    def start(self) -> None:
        """Once the device is open."""
        self.is_gone, self._stopped = False, threading.Event()
        if server := _connect():
            with suppress(*_errors()):
                server.event_mask_set("source", "source_output")
                if self._look(server, self._stopped):
                    threading.Thread(
                        target=self._watch, args=[server, self._stopped], daemon=True
                    ).start()
                    return
            server.close()

    def stop(self) -> None:
        self._stopped.set()

    def _watch(self, server: Any, stopped: threading.Event) -> None:
        import pulsectl

        changed = True

        def note(event: object) -> None:
            nonlocal changed
            changed = True
            raise pulsectl.PulseLoopStop

        server.event_callback_set(note)
        with server, suppress(*_errors()):  # If the server goes, so does the device.
            while not stopped.is_set() and not self.is_gone:
                if changed:
                    changed = False
                    self._look(server, stopped)
                else:
                    server.event_listen(timeout=_LISTEN_S)

    def _look(self, server: Any, stopped: threading.Event) -> bool:
        """Whether we listen through this server."""
        ours = [
            each
            for each in server.source_output_list()
            if each.proplist.get("application.process.id") == str(os.getpid())
        ]
        sources = server.source_list()
        names = {source.index: source.name for source in sources}
        if stopped.is_set():
            return False
        if self.name and self.name not in names.values():
            self.is_gone = True
        elif ours and (heard := names.get(ours[-1].source, self.name)) != self.name:
            if self.name:
                log.warning("The sound server has moved us from %s to %s", self.name, heard)
            self.name = heard
        if ours and (source := next((s for s in sources if s.index == ours[-1].source), None)):
            self.given, self.taken = source.channel_list, ours[-1].channel_list
        return bool(ours)


def _connect() -> Any:
    try:
        import pulsectl
    except (ImportError, OSError):  # Without libpulse, no sound comes through its server either.
        return None
    server = pulsectl.Pulse("streamcode", connect=False)
    try:
        server.connect(autospawn=False)  # With a timeout, pulsectl always waits it out.
    except _errors():
        server.close()
        return None
    return server


def _errors() -> tuple[type[Exception], ...]:
    import pulsectl

    return pulsectl.PulseError, pulsectl.PulseDisconnected, pulsectl._pulsectl.LibPulse.CallError
