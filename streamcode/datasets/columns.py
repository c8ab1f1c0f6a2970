"""Which of a table's rows is its header, and what each column is for."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ..errors import FormatError, SettingError
from .tables import Row

_TIME_UNITS = {"": 1.0, "s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 0.001}


def _times(stems: str) -> str:
    return " ".join(
        f"{s}{t}{unit}" for s in stems.split() for t in ("", "time") for unit in _TIME_UNITS
    )


_NAMES = {
    "file": "file filename path filepath fname clip slicefilename audio audiofile audiopath "
    "audiofilepath wav wavfile wavfilename recording",
    "label": "label class category",
    "speaker": "speaker speakerid clientid speakername spk spkid talker subject subjectid "
    "participant participantid reader voice",
    "split": "split subset set partition fold",
    "start": _times("start onset begin"),
    "end": _times("end offset stop"),
    "duration": _times("duration length"),
}
"""In order of preference, in lower case and without what is no letter or digit."""
_LIKELY_LABELS = (
    "labels classes classname labelname word keyword command sentence transcript transcription "
    "text target tag event eventlabel intent emotion species digit"
)
"""One of these is the label if no column has a plainer name, and it is the only one."""
_KNOWN = frozenset(" ".join([*_NAMES.values(), _LIKELY_LABELS]).split())
_HEADER_ROWS = 50
_TIME = re.compile(r"([0-9]{1,3}:){0,2}([0-9]{1,9}([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]{1,2})?")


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

    def name(self, role: str) -> str:
        place = self.places[role]
        return repr(self.header[place]) if place < len(self.header) else f"column {place + 1}"

    def seconds(self, row: Row, role: str) -> float | None:
        """A time in seconds, in the milliseconds that its column names, or as [h:]m:s."""
        if not (text := row.cell(self.places.get(role))):
            return None
        if not _TIME.fullmatch(text):
            raise FormatError(
                f"line {row.line}: {text[:40]!r} under {self.name(role)} is not a time in seconds. "
                f"If it does not cut the clip, give --column {role}=none"
            )
        parts = reversed(text.replace(",", ".").split(":"))
        unit = 0.001 if plain(self.name(role)).endswith(("ms", "milliseconds")) else 1.0
        return unit * sum(float(part) * 60**power for power, part in enumerate(parts))


def find_columns(
    rows: list[Row], names_clip: Callable[[str], bool], chosen: Mapping[str, str], *, labelled: bool
) -> Columns:
    """`chosen` gives a role a column's name or number, or "none". `labelled`: a label is needed."""
    header, rows = _find_header(rows, names_clip, chosen)
    heads = list(map(plain, header))
    width = len(header) or max(len(row.cells) for row in rows)
    for row in rows:
        if len(row.cells) > width:
            raise FormatError(
                f"line {row.line} has more cells than the header; quote those with commas"
            )
    places = {role: _place(name, header, width) for role, name in chosen.items() if name != "none"}
    for role, names in _NAMES.items():
        found = [name for name in names.split() if name in heads]
        found = [name for name in found if heads.index(name) not in places.values()]
        if found and role not in chosen:
            places[role] = _place(found[0], header, width)
    if "slicefilename" in heads:  # UrbanSound8K's times lie in a recording that it was cut from.
        places = {k: v for k, v in places.items() if k in chosen or k not in ("start", "end")}
    if "start" not in places or "end" in places:
        places.pop("duration", None)
    only_an_end = "end" in places and "start" not in places and "end" not in chosen
    if only_an_end and heads[places["end"]].startswith("offset"):
        raise FormatError("offset may be a start or an end; say which, as --column start=offset")
    if "file" not in places:
        places["file"] = _file_column(rows, width, names_clip)
    if not labelled:
        places.pop("label", None)
    elif "label" not in places:
        places["label"] = _label_column(header, rows, width, set(places.values()))
    return Columns(header, rows, places)


def _find_header(
    rows: list[Row], names_clip: Callable[[str], bool], chosen: Mapping[str, str]
) -> tuple[list[str], list[Row]]:
    """Of the rows before the first clip, the one with the most names of columns."""
    wanted = {plain(name) for name in chosen.values() if name != "none" and not name.isdecimal()}
    best, best_count = None, 0
    for index, row in enumerate(rows[:_HEADER_ROWS]):
        count = sum(is_column_name(cell) or plain(cell) in wanted for cell in row.cells)
        if count < 2 and any(map(names_clip, row.cells)):
            break
        if len(row.cells) > 1 and count > best_count:
            best, best_count = index, count
    if best is None:
        return [], rows
    return rows[best].cells, [row for row in rows[best + 1 :] if row.cells != rows[best].cells]


def _place(name: str, header: list[str], width: int) -> int:
    found = [place for place, cell in enumerate(header) if plain(cell) == plain(name)]
    if len(found) > 1:
        raise FormatError(f"several columns are named {name!r}; give --column with a number")
    if not found and not (name.isdecimal() and len(name) < 9 and 1 <= int(name) <= width):
        raise SettingError(f"there is no column {name!r}{_listing(header)}")
    return found[0] if found else int(name) - 1


def _file_column(rows: list[Row], width: int, names_clip: Callable[[str], bool]) -> int:
    found: list[set[str]] = [set() for _ in range(width)]
    for row in rows:
        for place, cell in enumerate(row.cells):
            if names_clip(cell):
                found[place].add(cell)
    if not any(found):
        raise FormatError("no row gives a label to a clip: no column holds their names")
    return max(range(width), key=lambda place: len(found[place]))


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
