"""Which of a table's rows is its header, and what each column is for."""

import logging
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, product

from ..errors import FormatError, SettingError
from .file_column import ClipsNamed, file_column
from .tables import Row
from .times import SAMPLES, TIME, UNITS, UNREADABLE, stated_unit, to_seconds

log = logging.getLogger(__name__)


def _times(stems: str) -> str:
    """Seconds and milliseconds come first, as Raven has both Begin Time (s) and Begin Hour."""
    usual = ["", *(name for name, unit in UNITS.items() if unit in (1, 0.001))]
    others = [*UNITS, *(f"in{name}" for name in UNITS), "mmss", "hhmmss", "hmmss", "hhmm"]
    names = (product(stems.split(), ("", "time"), units) for units in (usual, others))
    return " ".join(dict.fromkeys(map("".join, chain(*names))))


_NAMES = {
    "file": "file filename path filepath fname clip slicefilename audio audiofile audiopath "
    "audiofilepath wav wavfile wavfilename recording beginpath beginfile",
    "label": "label class category",
    "speaker": "speaker speakerid clientid speakername spk spkid talker subject subjectid "
    "participant participantid reader voice",
    "split": "split subset set partition fold",
    "start": _times("start onset begin tmin xmin"),
    "end": _times("end offset stop finish tmax xmax"),
    "duration": _times("duration length dur len"),
}
"""In order of preference, in lower case and without what is no letter or digit."""
_RANKS = {role: {n: k for k, n in enumerate(names.split())} for role, names in _NAMES.items()}
_LIKELY_LABELS = (
    "labels classes classname labelname word keyword command sentence transcript transcription "
    "text target tag event eventlabel intent emotion species digit annotation"
)
"""One of these is the label if no column has a plainer name, and it is the only one."""
_KNOWN = frozenset(" ".join([*_NAMES.values(), _LIKELY_LABELS]).split())
_TIME_WORDS = re.compile(
    r"(?i)(^|[\W_])(t_?[012]|from|to|until|(start|begin|onset|end|stop|offset)\w*)(\W|_|$)"
)
"""A column of numbers with such a name may cut the clip, in a unit that we do not know."""
_HEADER_ROWS = 50
_TIME_ROLES = ("start", "end", "duration", "offset")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")


def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def is_column_name(cell: str) -> bool:
    return len(cell) < 40 and plain(cell) in _KNOWN


@dataclass(frozen=True)
class Columns:
    header: list[str]
    """Empty if there is none."""
    rows: list[Row]
    places: dict[str, int]
    """For each role that a column has."""
    chosen: Mapping[str, str]
    own_clip: str = ""
    """The clip that all rows are about, if no column names one."""

    def name(self, role: str) -> str:
        return self._title(self.places[role])

    def cell(self, row: Row, role: str) -> str:
        return row.cell(self.places.get(role))

    def describe(self) -> str:
        used = [f"{role} from {self.name(role)}" for role in self.places]
        used += ["file from the table's name"] * bool(self.own_clip)
        unused = ", ".join(map(self._title, self._unused))
        return ", ".join(used) + f". Not used: {unused}" * bool(unused)

    def check_own_clip(self) -> None:
        """Raise unless the rows are plainly stretches of the clip that the table is named after."""
        if "start" not in self.places or (self._unused and "file" not in self.chosen):
            raise FormatError(
                f"no row gives a label to a clip: no column holds their names. If all rows are "
                f"stretches of {self.own_clip}, give --column file=none"
            )

    def check_times(self) -> None:
        """Raise if a column that is not used seems to say where the clips start or end."""
        has_start, has_end = "start" in self.places, bool({"end", "duration"} & set(self.places))
        titled = [place for place in self._unused if place < len(self.header)]
        if not (has_start and has_end):
            self._refuse_times([p for p in titled if _TIME_WORDS.search(self.header[p])], "")
        lacking = {"end", "duration"} if has_start else {"start"}
        if has_start != has_end and self._numeric and not lacking & set(self.chosen):
            log.warning(
                "Each clip reaches to the %s of its file. If %s cuts it, give %s",
                "end" if has_start else "start",
                " or ".join(map(self._title, sorted(self._numeric))),
                " or ".join(f"--column {role}=NAME" for role in sorted(lacking)),
            )
        bounds = [role for role in ("start", "end", "duration") if role in self.places]
        if half := [r for r in self.rows if len({not self.cell(r, role) for role in bounds}) > 1]:
            log.warning(
                "Line %d lacks one of its times, so its file's start or end is taken", half[0].line
            )
        for role in {"start", "end"} & set(self.places) - set(self.chosen):
            for place in self._numeric.intersection(titled):
                if plain(self.header[place]) in _RANKS[role] and self._unit(place) == 60:
                    self._check_is_whole(role, place)

    def _check_is_whole(self, role: str, minutes: int) -> None:
        """Raise if a time is spread over two columns, as 1 under start_min and 20 under start_s."""
        for row in self.rows:
            if (
                to_seconds(row.cell(minutes) or "0", 60)
                > (self.seconds(row, role, lambda: 1) or 0) + 30
            ):
                raise FormatError(
                    f"line {row.line}: {self._title(minutes)} and {self.name(role)} differ; "
                    f"put the whole time in one column, and give --column {role}=NAME"
                )

    def check_repeat(self, first: Row, again: Row) -> None:
        """Raise if two rows for one clip differ in numbers that may tell two stretches apart."""
        if first is not again and "start" not in self.places:
            differing = [place for place in self._unused if first.cell(place) != again.cell(place)]
            self._refuse_times(
                differing, f"lines {first.line} and {again.line} repeat a clip, and "
            )

    def _refuse_times(self, places: list[int], cause: str) -> None:
        times = [place for place in places if place in self._numeric]
        if times and not {"start", "end"} & set(self.chosen):
            raise FormatError(
                f"{cause}{', '.join(map(self._title, times))} may hold times. If they cut the "
                f"clips, give --column start=NAME --column end=NAME; if not, --column start=none"
            )

    @cached_property
    def _unused(self) -> list[int]:
        filled = {place for row in self.rows for place, cell in enumerate(row.cells) if cell}
        return sorted(filled - set(self.places.values()))

    @cached_property
    def _numeric(self) -> set[int]:
        """Of the unused columns, but for pandas' unnamed one."""
        named = (place for place in self._unused if not self.header or self.header[place])
        return {p for p in named if all(TIME.fullmatch(row.cell(p) or "0") for row in self.rows)}

    def _title(self, place: int) -> str:
        is_named = place < len(self.header) and self.header[place]
        return repr(self.header[place][:40]) if is_named else f"column {place + 1}"

    def seconds(self, row: Row, role: str, rate_hz: Callable[[], int]) -> float | None:
        """A cell's time, if it has one. `rate_hz` gives the sample rate of the row's file."""
        if not (text := self.cell(row, role)):
            return None
        if not TIME.fullmatch(text):
            raise FormatError(
                f"line {row.line}: {text[:40]!r} under {self.name(role)} is not a time, such as "
                f"1200.5 or 20:00.5, with no unit or thousands separator. If it does not cut the "
                f"clip, give --column {role}=none"
            )
        return to_seconds(text, self._units[role] or 1 / rate_hz())

    @cached_property
    def _units(self) -> dict[str, float]:
        """For each role that is a time. A row of units below the header has been joined to it."""
        roles = [role for role in _TIME_ROLES if role in self.places]
        stated = {role: self._unit(self.places[role]) for role in roles}
        units = {role: 1.0 if unit is None else unit for role, unit in stated.items()}
        for role, unit in units.items():
            self._check_unit(role, unit)
            if stated[role] is None and set(units.values()) != {1}:
                log.warning("%s names no unit, so it is read as seconds", self.name(role))
        return units

    def _unit(self, place: int) -> float | None:
        return stated_unit(self.header[place], self.header) if self.header else None

    def _check_unit(self, role: str, unit: float) -> None:
        if UNREADABLE.search(self.name(role)) and unit == 1:
            raise FormatError(
                f"the unit of {self.name(role)} cannot be turned into seconds; give times in h, "
                f"min, s, ms or samples"
            )
        cells = {self.cell(row, role) for row in self.rows} - {""}
        marked = [row for row in self.rows if re.search("[.,]", self.cell(row, role))]
        found = [_THOUSANDS.fullmatch(self.cell(row, role)) for row in marked]
        is_padded = any(m and m[0].endswith("0") for m in found)  # As 1.500 is, beside 250.
        may_be_decimal = unit != SAMPLES and not (is_padded and any(map(str.isdecimal, cells)))
        if unit < 1 and found and all(m and (m[1] == "," or not may_be_decimal) for m in found):
            raise FormatError(
                f"line {marked[0].line}: {self.cell(marked[0], role)!r} under {self.name(role)} "
                f"may have a decimal mark or a thousands separator; write it without the separator"
            )


def find_columns(
    rows: list[Row],
    clips_named: ClipsNamed,
    chosen: Mapping[str, str],
    own_clip: str,
    *,
    labelled: bool,
) -> Columns:
    """Work out what each column is for, or raise if that would be a guess.

    Args:
        chosen: Gives a role a column's name or number, or "none".
        own_clip: The clip that the table is named after, if any.
        labelled: A column must give the label.
    """
    if not chosen and (marks := _audacity_marks(rows, own_clip)):
        return Columns([], marks, {"start": 0, "end": 1, "label": 2}, chosen, own_clip)
    header, rows = _find_header(rows, clips_named, chosen)
    if not rows:
        return Columns(header, rows, {}, chosen)
    width = len(header) or max(len(row.cells) for row in rows)
    for row in rows:
        if len(row.cells) > width:
            raise FormatError(
                f"line {row.line} has more cells than the header; quote those with commas"
            )
    heads = list(map(plain, header))
    if "slicefilename" in heads:  # UrbanSound8K's times lie in a recording that it was cut from.
        chosen = {"start": "none", "end": "none", **chosen}
    places = _named_places(header, width, chosen)
    is_raven = "selection" in heads and "begintimes" in heads
    if "file" not in places and "file" not in chosen and not is_raven:
        free = [place for place in range(width) if place not in places.values()]
        if (place := file_column(header, rows, free, clips_named)) is not None:
            places["file"] = place
    if "file" not in places and not own_clip:
        raise FormatError(
            "no row gives a label to a clip: no column holds their names, and the table is not "
            "named after one"
        )
    if is_raven and "start" not in chosen:
        _place_raven_offset(heads, rows, places)
    if not labelled:
        places.pop("label", None)
    elif "label" not in places:
        places["label"] = _label_column(header, rows, width, set(places.values()))
    columns = Columns(header, rows, places, chosen, "" if "file" in places else own_clip)
    if columns.own_clip and not is_raven:
        columns.check_own_clip()
    columns.check_times()
    return columns


def _audacity_marks(rows: list[Row], own_clip: str) -> list[Row]:
    """The rows, if each is a start, an end and a label. A backslash starts a frequency range."""
    marks = [row for row in rows if row.cells[0] != "\\"]
    odd = [r for r in marks if r.cells[3:] or not all(TIME.fullmatch(r.cell(k)) for k in (0, 1))]
    has_header = any(sum(map(is_column_name, row.cells)) > 1 for row in odd)
    if has_header or 2 * len(odd) > len(marks):
        return []
    if all(row.cell(0).isdecimal() and row.cell(1).isdecimal() for row in marks if row not in odd):
        is_named = own_clip and not own_clip.rpartition("/")[2][0].isdecimal()
        return marks if is_named and not odd else []  # Whole numbers may be the names of clips.
    if odd:
        raise FormatError(f"line {odd[0].line} is not a start, an end and a label, as others are")
    if not own_clip:
        raise FormatError("Audacity's labels must be named after one clip, as a.txt for a.wav")
    return marks


def _named_places(header: list[str], width: int, chosen: Mapping[str, str]) -> dict[str, int]:
    heads = list(map(plain, header))
    places = {role: _place(name, header, width) for role, name in chosen.items() if name != "none"}
    for role, names in _RANKS.items():
        found = sorted(names.keys() & heads, key=names.__getitem__)
        found = [name for name in found if heads.index(name) not in places.values()]
        if found and role not in chosen:
            places[role] = _place(found[0], header, width)
    if "start" not in places or "end" in places:
        places.pop("duration", None)
    only_an_end = "end" in places and "start" not in places and "end" not in chosen
    if only_an_end and heads[places["end"]].startswith("offset"):
        raise FormatError("offset may be a start or an end; say which, as --column start=offset")
    return places


def _place_raven_offset(heads: list[str], rows: list[Row], places: dict[str, int]) -> None:
    if "fileoffsets" in heads:
        places["offset"] = heads.index("fileoffsets")
    elif len({row.cell(places.get("file")) for row in rows}) > 1:
        raise FormatError(
            "Raven's Begin Time runs on through its files, so add the measurement File Offset (s). "
            "If the times do count from each file's start, give --column 'start=Begin Time (s)'"
        )


def _find_header(
    rows: list[Row], clips_named: ClipsNamed, chosen: Mapping[str, str]
) -> tuple[list[str], list[Row]]:
    """Of the rows before the first clip, the one with the most names of columns."""
    wanted = {plain(name) for name in chosen.values() if name != "none" and not name.isdecimal()}
    best, best_count = None, 0
    for index, row in enumerate(rows[:_HEADER_ROWS]):
        count = sum(is_column_name(cell) or plain(cell) in wanted for cell in row.cells)
        if count < 2 and any(map(clips_named, row.cells)):
            break
        if len(row.cells) > 1 and count > best_count:
            best, best_count = index, count
    if best is None:
        return [], rows
    header = rows[best].cells
    rows = [row for row in rows[best + 1 :] if row.cells != header]
    below = rows[0].cells if rows else []
    if {*map(plain, below)} <= {"", *UNITS} and not any(map(clips_named, below)) and below:
        units = map(rows.pop(0).cell, range(len(header)))
        header = [
            f"{name} ({u})" if plain(u) and stated_unit(name, header) is None else name
            for name, u in zip(header, units, strict=True)
        ]
    return header, rows


def _place(name: str, header: list[str], width: int) -> int:
    found = [place for place, cell in enumerate(header) if plain(cell) == plain(name)]
    if len(found) > 1:
        raise FormatError(f"several columns are named {name!r}; give --column with a number")
    if not found and not (name.isdecimal() and len(name) < 9 and 1 <= int(name) <= width):
        raise SettingError(f"there is no column {name!r}{_listing(header)}")
    return found[0] if found else int(name) - 1


def _label_column(header: list[str], rows: list[Row], width: int, taken: set[int]) -> int:
    filled = {place for row in rows for place, cell in enumerate(row.cells) if cell}
    left = sorted(filled - taken)
    likely = [p for p in left if p < len(header) and plain(header[p]) in _LIKELY_LABELS.split()]
    if len(likely) == 1:
        return likely[0]
    if len(left) == 1 and len(filled) == 2 and not (header and is_column_name(header[left[0]])):
        return left[0]
    cause = "several columns may be the label" if left else "no column is the label"
    raise FormatError(
        f"{cause}{_listing(header)}. Name the columns file and label, or give --column label=NAME "
        f"(or its number), or --label-level N to take labels from folders"
    )


def _listing(header: list[str]) -> str:
    return (
        f"; the columns are {', '.join(repr(cell[:40]) for cell in header[:30])}" if header else ""
    )
