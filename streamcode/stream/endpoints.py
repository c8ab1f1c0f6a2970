"""ZeroMQ endpoints, checked before use. ZeroMQ itself accepts port 99999, and waits for ever."""

import ipaddress
import os
import re
import socket
import stat
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import zmq

from ..errors import SettingError, StreamcodeError

_TCP = re.compile(r"tcp://(\[[0-9A-Fa-f:.]+\]|[\w.-]+|\*):(\d{1,5}|\*)", re.ASCII)


@dataclass(frozen=True)
class Endpoint:
    """A TCP host and port, or the path of a Unix socket."""

    address: str
    host: str = ""
    path: str = ""

    @classmethod
    def parse(cls, text: str, *, binding: bool) -> "Endpoint":
        if isinstance(text, str) and text.isprintable():
            if text.startswith("ipc://") and (path := text.removeprefix("ipc://")):
                if os.name == "nt":
                    raise SettingError(f"{text}: Windows has no ipc://; give tcp://127.0.0.1:5556")
                if len(path.encode()) > zmq.IPC_PATH_MAX_LEN:
                    raise SettingError(f"{text}: the path is over {zmq.IPC_PATH_MAX_LEN} bytes")
                return cls(text, path=path)
            if match := _TCP.fullmatch(text):
                host, port = match.groups()
                if port != "*" and int(port) > 65535:
                    raise SettingError(f"{text}: the port must be from 1 to 65535")
                if not binding and (host == "*" or port == "*" or int(port) == 0):
                    raise SettingError(f"{text}: a subscriber needs the encoder's host and port")
                host = "127.0.0.1" if host == "localhost" else host
                return cls(f"tcp://{host}:{port}", host=host.strip("[]"))
        raise SettingError(f"{text!r} is no endpoint; give tcp://127.0.0.1:5556 or ipc://PATH")

    @cached_property
    def is_ipv6(self) -> bool:
        """Whether the host has no other address. ZeroMQ must be told, and then prefers IPv6."""
        with suppress(OSError, UnicodeError):
            if self.host not in ("", "*") and ":" not in self.host:
                found = socket.getaddrinfo(self.host, None, type=socket.SOCK_STREAM)
                return all(each[0] == socket.AF_INET6 for each in found)
        return ":" in self.host

    @property
    def is_local(self) -> bool:
        """Whether only this machine can reach it."""
        try:
            return bool(self.path) or ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "lo"

    def check_host(self) -> None:
        """Raise if the host has no address."""
        try:
            if self.host:
                socket.getaddrinfo(self.host, None)
        except (OSError, UnicodeError) as error:
            raise StreamcodeError(f"{self.address}: cannot find the host {self.host}") from error

    def check_open(self) -> None:
        """Raise if something stands at a socket's path that no waiting would let us connect to."""
        if not self.path or self.path.startswith("@"):
            return
        try:
            if not stat.S_ISSOCK(os.stat(self.path).st_mode):
                raise StreamcodeError(f"{self.address}: cannot connect: that path is not a socket")
            if not os.access(self.path, os.W_OK):
                raise StreamcodeError(f"{self.address}: cannot connect: Permission denied")
        except FileNotFoundError:
            pass
        except OSError as error:
            raise StreamcodeError(f"{self.address}: cannot connect: {error.strerror}") from error

    def check_free(self) -> None:
        """ZeroMQ would delete whatever is at a socket's path, another's live socket included."""
        if not self.path or not Path(self.path).exists():
            return
        if not Path(self.path).is_socket():
            raise StreamcodeError(f"{self.address}: cannot publish: that path is not a socket")
        with socket.socket(socket.AF_UNIX) as probe:
            probe.settimeout(1)
            try:
                probe.connect(self.path)
            except ConnectionRefusedError:
                return
        raise StreamcodeError(f"{self.address}: cannot publish: Address already in use")
