"""The usual names of columns, and which of a table's rows holds them."""

import re
from collections.abc import Mapping
from itertools import chain, product

from ...base.times import UNITS, stated_unit
from .file_column import ClipsNamed
from .tables import Row


def _times(stems: str) -> str:
    """Seconds and milliseconds come first, as Raven has both Begin Time (s) and Begin Hour."""
    usual = ["", *(name for name, unit in UNITS.items() if unit in (1, 0.001))]
    others = [*UNITS, *(f"in{name}" for name in UNITS), "mmss", "hhmmss", "hmmss", "hhmm"]
    names = (product(stems.split(), ("", "time"), units) for units in (usual, others))
    return " ".join(dict.fromkeys(map("".join, chain(*names))))


_NAMES = {
    "file": "file filename path filepath fname clip slicefilename audio audiofile audiopath "
    "audiofilepath wav wavfile wavfilename recording record beginpath beginfile",
    "label": "label class category",
    "speaker": "speaker speakerid clientid speakername spk spkid talker subject subjectid "
    "participant participantid reader voice",
    "split": "split subset set partition fold",
    "start": _times("start onset begin tmin xmin"),
    "end": _times("end offset stop finish tmax xmax"),
    "duration": _times("duration length dur len"),
}
"""In order of preference, in lower case and without what is no letter or digit."""
RANKS = {role: {n: k for k, n in enumerate(names.split())} for role, names in _NAMES.items()}
LIKELY_LABELS = (
    "labels classes classname labelname word keyword command sentence transcript transcription "
    "text target tag event eventlabel intent emotion species digit annotation"
)
"""One of these is the label if no column has a plainer name, and it is the only one."""
_KNOWN = frozenset(" ".join([*_NAMES.values(), LIKELY_LABELS]).split())
_HEADER_ROWS = 50


def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def is_column_name(cell: str) -> bool:
    return len(cell) < 40 and plain(cell) in _KNOWN


def find_header(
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
    if below and {*map(plain, below)} <= {"", *UNITS} and not any(map(clips_named, below)):
        units = rows.pop(0)
        header = [_with_unit(name, units.cell(place)) for place, name in enumerate(header)]
    return header, rows


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if plain(unit) and stated_unit(name, []) is None else name
