"""A byte stream that can be looked into before it is read."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import FormatError, SettingError, StreamcodeError

BLOCK_BYTES = 1 << 16


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Put the input's name in front of whatever goes wrong with it."""
    try:
        yield
    except OSError as error:
        raise StreamcodeError(f"{name}: cannot read: {error.strerror or error}") from error
    except (FormatError, SettingError) as error:
        raise FormatError(f"{name}: {error}") from error
    except StreamcodeError as error:
        raise StreamcodeError(f"{name}: {error}") from error


class Source:
    """Wraps anything with `read1` or `read`. The first empty read is the end."""

    def __init__(self, stream: Any) -> None:
        self._read = getattr(stream, "read1", None) or stream.read
        self._buffer = b""
        self._ended = False
        self.position = 0

    def peek(self, size: int) -> bytes:
        """The next `size` bytes, left unread; fewer only at the end."""
        while len(self._buffer) < size and not self._ended:
            fresh = self._read(BLOCK_BYTES)
            self._buffer += fresh
            self._ended = not fresh
        return self._buffer[:size]

    def take(self, size: int) -> bytes:
        """The next `size` bytes; fewer only at the end."""
        self.peek(size)
        return self.take_ready(size)

    def take_ready(self, most: int = BLOCK_BYTES) -> bytes:
        """What has arrived, waiting only if nothing has."""
        self.peek(min(most, 1))
        data, self._buffer = self._buffer[:most], self._buffer[most:]
        self.position += len(data)
        return data

    def skip(self, size: int) -> None:
        """Pass over `size` bytes without holding them."""
        while size > 0 and (data := self.take_ready(size)):
            size -= len(data)
