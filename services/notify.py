"""Telling systemd how a service is doing. Outside systemd, nothing is sent."""

import os
import socket
import time
from contextlib import suppress


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        watchdog_us = os.environ.get("WATCHDOG_USEC", "")
        self._feed_every_s = min(int(watchdog_us) / 4e6, 1) if watchdog_us.isdecimal() else 1
        self._fed_at = -float("inf")

    def ready(self) -> None:
        self._send("READY=1")

    def feed_watchdog(self) -> None:
        """Call this often, for as long as a restart would not help."""
        if self._address and time.monotonic() - self._fed_at >= self._feed_every_s:
            self._fed_at = time.monotonic()
            self._send("WATCHDOG=1")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def _send(self, state: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(state.encode(), socket.MSG_DONTWAIT, self._address)
