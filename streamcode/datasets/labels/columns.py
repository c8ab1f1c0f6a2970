"""What each of a table's columns is for."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from ...base.times import TIME
from ...errors import FormatError, SettingError
from .file_column import ClipsNamed, file_column
from .header import LIKELY_LABELS, RANKS, find_header, is_column_name, plain
from .tables import Row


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
        return self.title(self.places[role])

    def cell(self, row: Row, role: str) -> str:
        return row.cell(self.places.get(role))

    def describe(self) -> str:
        used = [f"{role} from {self.name(role)}" for role in self.places]
        used += ["file from the table's name"] * bool(self.own_clip)
        unused = ", ".join(map(self.title, self.unused))
        return ", ".join(used) + f". Not used: {unused}" * bool(unused)

    def check_own_clip(self) -> None:
        """Raise unless the rows are plainly stretches of the clip that the table is named after."""
        if "start" not in self.places or (self.unused and "file" not in self.chosen):
            raise FormatError(
                f"no row gives a label to a clip: no column holds their names. If all rows are "
                f"stretches of {self.own_clip}, give --column file=none"
            )

    def title(self, place: int) -> str:
        is_named = place < len(self.header) and self.header[place]
        return repr(self.header[place][:40]) if is_named else f"column {place + 1}"

    @cached_property
    def unused(self) -> list[int]:
        filled = {place for row in self.rows for place, cell in enumerate(row.cells) if cell}
        return sorted(filled - set(self.places.values()))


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
    header, rows = find_header(rows, clips_named, chosen)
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
    for role, names in RANKS.items():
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
    likely = [p for p in left if p < len(header) and plain(header[p]) in LIKELY_LABELS.split()]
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
