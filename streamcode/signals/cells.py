"""The cells of a table of samples, as numbers and times."""

import math
import re
from contextlib import suppress
from datetime import datetime

from ..base.text import INVISIBLE
from ..base.times import TIME, to_seconds

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "nat", "-", "--", "?", "."}
_PLAIN = re.compile(r"[+-]?[0-9]+([.,][0-9]*)?([eE][+-]?[0-9]+)?")
_SPACES = re.compile("(?<=[0-9])[ \xa0\u202f'’](?=[0-9]{3})")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?")
_SWAP_MARKS = str.maketrans(",.", ".,")
_ISO_DATE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[ T]+(\d\d?)(:[^AaPp]*)")
_CLOCK = re.compile(r"(?i)(?:.*\d,?\s+)?([\d:]+:[\d.,]+)\s*([AP]M)?(?: \d\d/\d\d/\d{4})?")


def bare(cell: str) -> str:
    return cell.strip(INVISIBLE + "'").strip()


def is_missing(cell: str) -> bool:
    return bare(cell).lower() in _MISSING


def to_number(cell: str, has_decimal_comma: bool) -> float:
    """Return NaN for a missing sample, and raise `ValueError` for text."""
    if is_missing(cell):
        return math.nan
    text = _SPACES.sub("", bare(cell)).replace("−", "-").replace("_", "?")
    text = text.translate(_SWAP_MARKS) if has_decimal_comma else text
    return float(text.replace(",", "") if _GROUPED.fullmatch(text) else text)


def to_time(cell: str) -> float:
    """Return the seconds of a time of day, or since 1970 if it comes with a date in ISO's order."""
    text = bare(cell).strip("[]")
    if date := _ISO_DATE.fullmatch(text):
        year, month, day, hour, rest = date.groups()
        rest = rest.replace(" UTC", "Z")
        return datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2} {hour:0>2}{rest}").timestamp()
    # Any other date is left out, as its day and month could be either way round.
    if (clock := _CLOCK.fullmatch(text)) and TIME.fullmatch(clock[1]):
        seconds = to_seconds(clock[1], 1.0)
        return seconds % 43_200 + 43_200 * (clock[2].upper() == "PM") if clock[2] else seconds
    if is_missing(text):
        return math.nan
    raise ValueError(text)


def kind_of(cell: str) -> str:
    """Return "missing", "number", "time" or "text"."""
    if _PLAIN.fullmatch(cell):
        return "number"
    if is_missing(cell):
        return "missing"
    for has_decimal_comma in (False, True):
        with suppress(ValueError):
            to_number(cell, has_decimal_comma)
            return "number"
    with suppress(ValueError, OverflowError, OSError):
        to_time(cell)
        return "time"
    return "text"
