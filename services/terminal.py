"""Standard output and error: they stay text, and losing them costs no work."""

import faulthandler
import io
import logging
import os
import sys
from typing import Any


class _Printable(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(record.getMessage())


class _Witness(logging.Handler):
    """The library warns of every input that it could read only in part, and of nothing else."""

    has_warned = False

    def emit(self, record: logging.LogRecord) -> None:
        self.has_warned = True


class _Forgiving(io.RawIOBase):
    """Takes note of a failed write. It passes bytes to Python's own raw stream, which knows how to
    write to a console of Windows.
    """

    failure: OSError | None = None

    def __init__(self, stream: Any) -> None:
        self._stream, self._raw = stream, getattr(stream.buffer, "raw", stream.buffer)

    def write(self, data: Any) -> int:
        try:
            return self._raw.write(data) or 0
        except OSError as error:
            self.failure = error
            return len(data)

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._raw.fileno()

    def isatty(self) -> bool:
        return self._raw.isatty()


_witness = _Witness(logging.WARNING)
_streams: dict[str, _Forgiving] = {}


def set_up() -> None:
    for descriptor, name in ((1, "stdout"), (2, "stderr")):
        if (stream := getattr(sys, name)) is None:  # The next file opened would take its place.
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
            stream = open(descriptor, "w", closefd=False)  # noqa: SIM115
        _streams[name] = _Forgiving(stream)
        # A pipe or a file on Windows would get an old code page, which lacks most letters.
        is_legacy = os.name == "nt" and "PYTHONIOENCODING" not in os.environ
        encoding, buffer = (
            "utf-8" if is_legacy else stream.encoding,
            io.BufferedWriter(_streams[name]),
        )
        setattr(sys, name, io.TextIOWrapper(buffer, encoding, "backslashreplace", None, True))
    if os.name != "nt":  # There it also reports exceptions that libraries handle themselves.
        faulthandler.enable(2)
    handler = logging.StreamHandler()
    handler.setFormatter(_Printable())
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    for package in ("streamcode", __package__):
        logging.getLogger(package).setLevel(logging.INFO)
    logging.getLogger("streamcode").addHandler(_witness)


def reserve_stdout() -> None:
    """Send what would be printed to standard error, as standard output is to carry a recording."""
    sys.stdout = sys.stderr


def printable(text: str) -> str:
    """One line without escape codes, whatever a file's or a stream's name holds."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def inputs_are_intact() -> bool:
    return not _witness.has_warned


def stdout_failure() -> OSError | None:
    """Why standard output could not be written, if it could not."""
    return _streams["stdout"].failure if _streams else None
