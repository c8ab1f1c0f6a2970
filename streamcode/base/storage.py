"""Writing files so that a crash or a full disk leaves the earlier file whole."""

import glob
import io
import itertools
import os
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from ..errors import StreamcodeError, WriteError

_SCANNER_S = 1.0


class ForgivingFile(io.FileIO):
    """Takes note of a failed write, for a writer that could not recover if it were told."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        left = memoryview(data)
        try:
            while left:
                left = left[super().write(left) or 0 :]
        except OSError as error:
            self.failure = error
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        return 0 if self.failure else super().truncate(size)


@contextmanager
def writing(path: object) -> Iterator[None]:
    """Report a failure of the operating system as a failure to write `path`."""
    try:
        yield
    except OSError as error:
        raise WriteError(f"{path}: cannot write: {error.strerror or error}") from error


@contextmanager
def replacing(path: Path, put_in_place: Callable[[Path], None] | None = None) -> Iterator[Path]:
    """Give a scratch path, with the same extension, that replaces `path` once it is written.

    `put_in_place` does that last step in our stead.
    """
    with writing(path):
        scratch = _make_scratch(path)
        try:
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            with suppress(FileNotFoundError):
                shutil.copymode(path, scratch)
            if put_in_place:
                put_in_place(scratch)
            else:
                move(scratch, Path(os.path.realpath(path)))
        finally:
            with suppress(OSError):
                scratch.unlink()


def move(path: Path, target: Path) -> Path:
    """Windows cannot move or replace an open file, and virus scanners briefly open new ones."""
    deadline = time.monotonic() + _SCANNER_S
    while True:
        try:
            return path.replace(target)
        except PermissionError as error:
            if os.name != "nt":
                raise
            if time.monotonic() > deadline:
                cause = "another program has it open, or it is read-only"
                raise PermissionError(error.errno, cause) from error
            time.sleep(0.05)


def try_lock(file: IO) -> bool:
    """Lock an open file until it is closed. False if another holds it; not every disk can tell."""
    import portalocker

    try:
        portalocker.lock(file, portalocker.LockFlags.EXCLUSIVE | portalocker.LockFlags.NON_BLOCKING)
    except portalocker.LockException as error:
        return not isinstance(error, portalocker.AlreadyLocked)
    return True


def free_name(path: Path) -> Path:
    """NAME.1.EXT, or the next number that is free."""
    names = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def check_writable(path: Path) -> None:
    """Raise now, rather than after long work, if `path` cannot be replaced."""
    with writing(path):
        _make_scratch(path).unlink()


def check_output(path: Path) -> None:
    """Like `check_writable`, for an output that may also be a pipe or a device."""
    if path.is_dir() or path.is_file() or not path.exists():
        check_writable(path)


def is_terminal(descriptor: int) -> bool:
    """Whether a person is at its other end. A serial port in raw mode carries any bytes."""
    if sys.platform == "win32" or not os.isatty(descriptor):
        return os.isatty(descriptor)
    import termios

    _, output_flags, _, local_flags, *_ = termios.tcgetattr(descriptor)
    return bool(output_flags & termios.OPOST or local_flags & termios.ICANON)


def remove_scratch(path: Path) -> None:
    """Remove what killed writers of `path` left behind. No one else may be writing it."""
    pattern = _scratch_for(path, "?" * 8, escape=glob.escape)
    for scratch in pattern.parent.glob(pattern.name):
        scratch.unlink(missing_ok=True)


def _scratch_for(path: Path, token: str, escape: Callable[[str], str] = str) -> Path:
    target = Path(os.path.realpath(path))
    return target.parent / f".{escape(target.stem[:60])}.{token}.part{escape(path.suffix)}"


def _make_scratch(path: Path) -> Path:
    if path.exists() and not path.is_file():
        raise StreamcodeError(f"{path}: cannot write: it is not a regular file")
    scratch = _scratch_for(path, secrets.token_hex(4))
    scratch.touch(exist_ok=False)
    return scratch


def refuse_overwrite(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Raise if an output is also an input, or another output, under any name."""
    taken = {_identity(path): "an input" for path in inputs if path is not None}
    for path in outputs:
        if path is None:
            continue
        if role := taken.get(_identity(path)):
            raise StreamcodeError(f"{path}: this is also {role}; choose another name to write to")
        taken[_identity(path)] = "another output"


def _identity(path: Path) -> tuple[int, int] | str:
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino
