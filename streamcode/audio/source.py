"""A byte stream that can be looked into before it is read."""

from typing import Any

BLOCK_BYTES = 1 << 16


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

    def ready(self) -> bytes:
        """What has arrived, left unread."""
        return self._buffer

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
