"""The cells of a table of samples, as numbers and times."""

import math
import re
from contextlib import suppress
from datetime import datetime

from ..base.text import INVISIBLE
from ..base.times import TIME, to_seconds

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "nat", "-", "--", "?", "."}
_SPACES = re.compile("(?<=[0-9])[ \xa0\u202f'’](?=[0-9]{3})")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?")
_SWAP_MARKS = str.maketrans(",.", ".,")
_DATE = re.compile(r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})[ T]+(?=\d\d?:)")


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
    if date := _DATE.match(text):
        if len(date[1]) == 4:
            day = f"{date[1]}-{date[2]:0>2}-{date[3]:0>2}"
            clock = text[date.end() :].replace(" UTC", "Z")
            return datetime.fromisoformat(f"{day} {'0' * (clock[1] == ':')}{clock}").timestamp()
        text = text[date.end() :]  # Day and month could be either way round.
    if ":" in text and TIME.fullmatch(text):
        return to_seconds(text, 1.0)
    if is_missing(text):
        return math.nan
    raise ValueError(text)


def kind_of(cell: str) -> str:
    """Return "missing", "number", "time" or "text"."""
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
