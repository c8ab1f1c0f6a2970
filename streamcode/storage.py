"""Writing files so that a crash or a full disk leaves the earlier file whole."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import StreamcodeError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report a failure of the operating system as a failure to write `path`."""
    try:
        yield
    except OSError as error:
        raise StreamcodeError(f"{path}: cannot write: {error.strerror or error}") from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path, with the same extension, that replaces `path` once it is written."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise StreamcodeError(f"{path}: cannot write: it is not a regular file")
    scratch = target.with_name(f".{target.stem[:60]}.{secrets.token_hex(4)}.part{path.suffix}")
    with writing(path):
        scratch.touch(exist_ok=False)
        try:
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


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
