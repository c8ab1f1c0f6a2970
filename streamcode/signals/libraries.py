"""Calls into the libraries of the `signals` extra, which each fail in ways of their own."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from ..errors import FormatError, StreamcodeError


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn whatever a library raises into an error for the user."""
    try:
        yield
    except FileNotFoundError as error:
        needed = Path(error.filename).name if error.filename else error
        raise FormatError(f"a file that belongs to it is missing: {needed}") from error
    except (StreamcodeError, OSError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        raise FormatError(f"it is not {kind}, or is damaged ({cause!r})") from error


def unix_us(start: datetime | None) -> int | None:
    """Return a recording's start. Files give local time, and 1985 or before if anonymised."""
    with suppress(OverflowError, OSError, ValueError):
        if start and start.year > 1985:
            return round(start.timestamp() * 1e6)
    return None
