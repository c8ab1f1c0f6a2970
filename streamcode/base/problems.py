"""How trouble with an input is told: errors that name it, and warnings that can be collected."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..errors import FormatError, SettingError, StreamcodeError, WriteError, raise_interruption

log = logging.getLogger(__name__)

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Put the input's name in front of whatever goes wrong with it."""
    try:
        yield
    except OSError as error:
        raise StreamcodeError(f"{name}: cannot read: {error.strerror or error}") from error
    except SystemError as error:
        raise_interruption(error)
    except WriteError:
        raise
    except (FormatError, SettingError) as error:
        raise FormatError(f"{name}: {error}") from error
    except StreamcodeError as error:
        raise StreamcodeError(f"{name}: {error}") from error


def warn(message: str) -> None:
    """Log that an input is read or encoded only in part, unless warnings are being collected."""
    if (collected := _collected.get()) is None:
        log.warning("%s", message)
    else:
        collected.append(message)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings, for a worker whose own log no one would see."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
