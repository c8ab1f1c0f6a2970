"""When a recorder began a file, by the file's metadata or by its name."""

import os
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from typing import BinaryIO

from .source import BLOCK_BYTES

_MOST_CHUNKS = 64
_BEXT_DATE = slice(320, 338)
"""Broadcast WAV's OriginationDate and OriginationTime."""

_YEAR, _ZONE = r"(?P<year>19\d\d|2[01]\d\d)", r"(?P<offset>[-+]\d\d?(?:: ?\d\d?|\d\d)?)"
_DATE = _YEAR + r"[-_:./ ]?(?P<month>\d\d)[-_:./ ]?(?P<day>\d\d)"
_TIME = r"(?P<hour>\d\d)[-_:.h ]?(?P<minute>\d\d)[-_:.m ]?(?P<second>\d\d)"
_GUANO = rf"(?m)^Timestamp *: *{_DATE}[T ]{_TIME}(?P<part>\.\d+)? ?(?:(?P<utc>Z)|{_ZONE})?"
_AUDIOMOTH = (
    rf"Recorded at {_TIME}(?P<part>\.\d+)? (?P<day>\d\d)/(?P<month>\d\d)/{_YEAR} "
    rf"(?:\(UTC{_ZONE}?\) )?(?P<utc>by|during)"
)
_NAMES = (
    # After a time, -0500 is taken for a take's number unless the name has the T of ISO 8601.
    rf"(?<!\d){_DATE}(?:(?P<iso>T)|[-_$ ]|){_TIME}(?!\d)"
    r"(?:(?P<utc>Z|[-_ (]*UTC)?(?P<offset>(?(utc)[-+]|(?(iso)[-+]|\+))\d\d:?\d\d(?!\d))?)",
    rf"^\d+\.(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d){_TIME}$",  # SoundTrap.
)
_HEXADECIMAL = r"5[89A-F][0-9A-F]{6}|[67][0-9A-F]{7}"
"""AudioMoth's early firmware names a file by its seconds since 1970. These start in late 2016."""


def stated_start(path: Path) -> datetime | None:
    """Return a file's start, with a time zone if it states one. Such a statement is preferred."""
    with path.open("rb") as file:
        head, chunks = file.read(BLOCK_BYTES), dict(_chunks(file))
    places = [
        (_GUANO, chunks.get(b"guan", b"").decode("latin-1")),
        (_AUDIOMOTH, (chunks.get(b"LIST", b"") + head).decode("latin-1")),  # A FLAC may keep it.
        *((pattern, path.stem) for pattern in _NAMES),
        (_DATE + _TIME, chunks.get(b"bext", b"")[_BEXT_DATE].decode("latin-1")),
    ]
    times = [time for pattern, text in places for time in _times(pattern, text)]
    if re.fullmatch(_HEXADECIMAL, path.stem):
        times.append(datetime.fromtimestamp(int(path.stem, 16), UTC))
    return min(times, key=lambda time: time.tzinfo is None, default=None)


def parse_offset(text: str) -> timezone:
    """Return the zone of an offset from UTC, such as +1, -3:30 or +0545, or raise `ValueError`."""
    if not (match := re.fullmatch(r"([-+])(\d\d?)(?:: ?([0-5]?\d)|([0-5]\d))?", text)):
        raise ValueError(f"not an offset from UTC: {text!r}")
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or match[4] or 0))
    return timezone(-offset if match[1] == "-" else offset)


def _times(pattern: str, text: str) -> Iterator[datetime]:
    for match in re.finditer(pattern, text, re.ASCII):
        found = match.groupdict()
        fields = {key: int(found[key]) for key in ("month", "day", "hour", "minute", "second")}
        year = int(found["year"]) + 2000 * (len(found["year"]) == 2)
        with suppress(ValueError):  # They were other digits than those of a date.
            zone = UTC if found.get("utc") else None
            zone = parse_offset(found["offset"]) if found.get("offset") else zone
            time = datetime(year, **fields, tzinfo=zone)
            yield time + timedelta(seconds=float(found.get("part") or 0))


def _chunks(file: BinaryIO) -> Iterator[tuple[bytes, bytes]]:
    """The name and the start of each chunk of a WAV. GUANO usually follows the samples."""
    file.seek(0)
    if file.read(12)[:4] not in (b"RIFF", b"RF64", b"BW64"):
        return
    long_size = 0
    for _ in range(_MOST_CHUNKS):
        if len(head := file.read(8)) < 8:
            return
        name, size = struct.unpack("<4sI", head)
        yield name, (body := file.read(min(size, BLOCK_BYTES)))
        if name == b"ds64":
            long_size = min(int.from_bytes(body[8:16], "little"), os.fstat(file.fileno()).st_size)
        size = long_size if size == 0xFFFFFFFF else size
        file.seek(size + size % 2 - len(body), os.SEEK_CUR)
