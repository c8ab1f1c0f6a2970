"""Standard output and error: they stay text, and losing them costs no work."""

import io
import logging
import os
import sys

from streamcode.base.storage import ForgivingFile


class _Printable(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(record.getMessage())


class _Witness(logging.Handler):
    """The library warns of every input that it could read only in part, and of nothing else."""

    has_warned = False

    def emit(self, record: logging.LogRecord) -> None:
        self.has_warned = True


_witness = _Witness(logging.WARNING)
_streams: dict[str, ForgivingFile] = {}


def set_up() -> None:
    for descriptor, name in ((1, "stdout"), (2, "stderr")):
        if (stream := getattr(sys, name)) is None:  # The next file opened would take its place.
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        _streams[name] = ForgivingFile(descriptor, "w", closefd=False)
        encoding = stream.encoding if stream else None
        buffer = io.BufferedWriter(_streams[name])
        setattr(sys, name, io.TextIOWrapper(buffer, encoding, "backslashreplace", None, True))
    handler = logging.StreamHandler()
    handler.setFormatter(_Printable())
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    for package in ("streamcode", __package__):
        logging.getLogger(package).setLevel(logging.INFO)
    logging.getLogger("streamcode").addHandler(_witness)


def printable(text: str) -> str:
    """One line without escape codes, whatever a file's or a stream's name holds."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def inputs_are_sound() -> bool:
    return not _witness.has_warned


def stdout_failure() -> OSError | None:
    """Why standard output could not be written, if it could not."""
    return _streams["stdout"].failure if _streams else None
