"""What an input holds, in any format, and which of its columns become the signal."""

import logging
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path

from ..base.arrays import Doubles
from ..base.limits import MAX_NAME_LENGTH
from ..base.problems import reading
from ..errors import FormatError, SettingError
from ..spikes.signal_shape import MAX_COLUMNS, SignalShape
from .source import OpenSignal, check_rate, finite

log = logging.getLogger(__name__)

Choice = Sequence[str | int] | None
"""Columns by name, or by number from 1."""

TIMES = "the time of each row"
"""Why a time column is unfit. It is used, so it does not count as left out."""
_EVENTS = re.compile(
    r"(?i)(status|(event[ _]?)?markers?|trig(gers?)?|sti(m|mulus)?|events?|annotations?|labels?"
    r"|class|target|activity|subject|user|participant|trial|session)([ _]?(id|channel))?[ _]?\d*"
)


@dataclass(frozen=True)
class Column:
    name: str
    """Empty if the input states none."""
    unit: str = ""
    rate_hz: float | None = None
    unfit: str = ""
    """Why it cannot be read as a signal, such as "text"."""
    aside: str = ""
    """Why it is read only if it is asked for."""


@dataclass(frozen=True)
class Contents:
    """What the reader of a format finds."""

    columns: Sequence[Column]
    read: Callable[[list[int]], Iterator[Doubles]]
    """Yields the rows of the columns with these indices, which share a rate."""
    files: tuple[Path, ...] = ()
    start_unix_us: int | None = None


@dataclass(frozen=True)
class Wanted:
    """What the user asks for. The fields are the arguments of `open_signal`."""

    columns: Choice = None
    sample_rate_hz: float | None = None
    expected: SignalShape | None = None

    def __post_init__(self) -> None:
        if self.sample_rate_hz is not None:
            check_rate(self.sample_rate_hz)

    @property
    def likely_rate_hz(self) -> float | None:
        return self.sample_rate_hz or (self.expected.sample_rate_hz if self.expected else None)


def select(name: str, contents: Contents, wanted: Wanted) -> OpenSignal:
    """Return the signal that is wanted of an input, and say which columns are left out."""
    columns = _tidied(contents.columns)
    is_named = any(column.name for column in contents.columns)
    if wanted.columns is not None:
        chosen = _asked_for(columns, wanted.columns)
    else:
        chosen = _of_model(columns, wanted) if is_named else []
        chosen = chosen or _by_default(columns, wanted.likely_rate_hz)
    names = tuple(columns[index].name for index in chosen)
    rate_hz = _shared_rate([columns[index] for index in chosen], wanted)
    if len(chosen) > MAX_COLUMNS:
        raise FormatError(
            f"it has {len(chosen)} columns, and a signal may have {MAX_COLUMNS}; choose some "
            "with --columns, or if each row is a channel, transpose it"
        )
    if wanted.columns is None:
        _tell_left_out(name, columns, chosen)
    if wanted.expected:
        _check_fit(name, names, wanted.expected)

    def blocks() -> Iterator[Doubles]:
        with reading(name):
            yield from map(finite, contents.read(chosen))

    units = tuple(columns[index].unit for index in chosen)
    return OpenSignal(name, names, units, rate_hz, contents.start_unix_us, contents.files, blocks)


def listed(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def _tidied(columns: Sequence[Column]) -> list[Column]:
    """Give each column a printable name of its own, and set aside those that hold events."""
    tidied: dict[str, Column] = {}
    for number, column in enumerate(columns, 1):
        name = _printable(column.name) or str(number)
        aside = column.aside or ("markers or labels" if _EVENTS.fullmatch(name) else "")
        while name in tidied:
            name = f"{name}-{number}"
        tidied[name] = replace(column, name=name, unit=_printable(column.unit), aside=aside)
    return list(tidied.values())


def _printable(text: str) -> str:
    words = "".join(letter if letter.isprintable() else " " for letter in text).split()
    return " ".join(words)[: MAX_NAME_LENGTH // 2]


def _asked_for(columns: list[Column], choice: Sequence[str | int]) -> list[int]:
    choice = [choice] if isinstance(choice, str | int) else list(choice)
    chosen = [_index(columns, each) for each in choice]
    if not chosen or len(set(chosen)) < len(chosen):
        raise SettingError("choose at least one column, and none twice")
    for index in chosen:
        if (column := columns[index]).unfit:
            raise SettingError(f"column {index + 1}, {column.name}, holds {column.unfit}")
    return chosen


def _index(columns: list[Column], asked: str | int) -> int:
    """Text is a name before it is a number, as some amplifiers name their channels by numbers."""
    if isinstance(asked, str):
        for fold in (str.strip, lambda text: text.strip().casefold()):
            for index, column in enumerate(columns):
                name, unit = column.name, column.unit
                spellings = name, f"{name} ({unit})", f"{name} [{unit}]"
                if fold(asked) in map(fold, spellings):
                    return index
    is_number = isinstance(asked, Integral) or re.fullmatch(r"\s*[0-9]{1,9}\s*", str(asked))
    if is_number and 1 <= int(asked) <= len(columns):
        return int(asked) - 1
    names = listed([column.name for column in columns], 40)
    raise SettingError(f"it has no column {asked!r}; its {len(columns)} columns are {names}")


def _of_model(columns: list[Column], wanted: Wanted) -> list[int]:
    """Return the model's columns, if all of them are there."""
    names = wanted.expected.names if wanted.expected else ()
    found = [k for k, column in enumerate(columns) if column.name in names and not column.unfit]
    return found if len(found) == len(names) else []


def _by_default(columns: list[Column], likely_hz: float | None) -> list[int]:
    """Of several rates, take the one that is asked for, or else the one that most columns have."""
    fit = [k for k, column in enumerate(columns) if not column.unfit and not column.aside]
    if not fit:
        held = listed([f"{each.name} ({each.unfit or each.aside})" for each in columns])
        raise FormatError(f"no column looks like a signal, of {held or 'none'}; see --columns")
    rates = Counter(columns[index].rate_hz for index in fit)
    best = max(rates, key=lambda rate: (_agree(rate, likely_hz), rates[rate], rate))
    return [index for index in fit if columns[index].rate_hz == best]


def _agree(rate_hz: float | None, other_hz: float | None) -> bool:
    return bool(rate_hz and other_hz and math.isclose(rate_hz, other_hz, rel_tol=1e-5))


def _shared_rate(columns: list[Column], wanted: Wanted) -> float:
    if len({column.rate_hz for column in columns}) > 1:
        rates = listed([f"{column.name} at {column.rate_hz:g} Hz" for column in columns])
        raise SettingError(f"the columns of a signal must share one rate, but these are {rates}")
    stated, likely = columns[0].rate_hz, wanted.likely_rate_hz
    if stated is None or _agree(stated, likely):
        if likely is None:
            raise SettingError(
                "it states no sample rate and has no time column; give --sample-rate"
            )
        return float(likely)
    if wanted.sample_rate_hz:
        raise SettingError(f"it states a rate of {stated:g} Hz, not {likely:g}; omit --sample-rate")
    check_rate(stated)
    return float(stated)


def _tell_left_out(name: str, columns: list[Column], chosen: list[int]) -> None:
    reasons: dict[str, list[str]] = {}
    for index, column in enumerate(columns):
        if index not in chosen:
            has_rate = column.rate_hz == columns[chosen[0]].rate_hz
            other = "not in the model" if has_rate else "at other rates"
            reasons.setdefault(column.unfit or column.aside or other, []).append(column.name)
    reasons.pop(TIMES, None)
    if reasons:
        told = "; ".join(f"{listed(names, 40)} ({reason})" for reason, names in reasons.items())
        log.info("%s: columns left out: %s", name, told)


def _check_fit(name: str, names: tuple[str, ...], expected: SignalShape) -> None:
    if len(names) != len(expected.names):
        raise FormatError(
            f"it has {len(names)} columns ({listed(names)}), but the model is for "
            f"{len(expected.names)} ({listed(expected.names)}); choose as many with --columns, "
            "or train a model on this signal"
        )
    if set(names) != set(expected.names):
        log.info("%s: taking %s as the model's %s", name, listed(names), listed(expected.names))
