"""How a text table of samples is laid out, as its first lines show, and its lines as numbers."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ..base.arrays import Doubles
from ..base.text import DELIMITERS, STATED_DELIMITER
from ..base.times import UNITS
from ..errors import FormatError
from .cells import bare, is_missing, kind_of, to_number, to_time

_FIRST_LINES = 200
_COMMENTS = ("#", "%", "//")
_CELL_ERROR = re.compile(r"(?i)#(N/A|[A-Z/0]+[!?])")
_NAME_AND_UNIT = re.compile(r"(.*?\S)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\])")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[numµμk]?(V|A|T|S|N|Pa|Hz|g|G|m)(/s\S*)?|(deg|rad|°)\S*|%|mmHg|bpm|h+:mm\S*|-|"
)
_RATE = re.compile(
    r"(?i)(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs\b)(?:\W*hz)?\W*(\d+(?:\.\d+)?)\s*(k?)"
)
_LAST_MARK = re.compile(r"([.,])\d*([eE].*)?$")
_EITHER_MARK = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


class NoNumbersError(FormatError):
    """The table has only text."""


@dataclass(frozen=True)
class Layout:
    delimiter: str
    """A space stands for any run of blanks."""
    has_decimal_comma: bool
    first_line: int
    """The index of the first line of samples."""
    header: list[str]
    names: list[str]
    units: list[str]
    kinds: list[str]
    """What each column holds, as `kind_of` says."""
    filled: list[float]
    """How many values each column has, as a share of those of the fullest."""
    stated_rate_hz: float | None
    """The rate that a line above the table states."""

    def parse(self, lines: list[str], number: int, chosen: list[int]) -> Doubles:
        """Return the chosen columns of these lines, of which the first has this number."""
        with suppress(ValueError, OverflowError):
            return self._parse_plain(lines, chosen)
        rows = [self._parse_row(cells, number + at, chosen) for at, cells in self._rows(lines)]
        return np.array(rows).reshape(-1, len(chosen))

    def _parse_plain(self, lines: list[str], chosen: list[int]) -> Doubles:
        """NumPy's parser is twenty times as fast, but takes only regular rows."""
        text, mark = "\n".join(lines), self.delimiter
        is_spaced = mark == " "
        cells = len(text.split()) if is_spaced else text.count(mark) + len(lines)
        if not text.strip() or cells != len(lines) * len(self.names):
            raise ValueError
        if self.has_decimal_comma:
            if mark == "," or "." in text:
                raise ValueError
            lines = text.replace(",", ".").split("\n")
        if len(self.names) == 1 and not all(lines):
            lines = [line or "nan" for line in lines]
        if any(line.startswith(_COMMENTS) for line in lines):
            raise ValueError
        options: dict[str, Any] = {
            "delimiter": None if is_spaced else mark,
            "converters": {index: to_time for index in chosen if self.kinds[index] == "time"},
        }
        options |= {"usecols": chosen, "comments": None, "quotechar": '"', "ndmin": 2}
        try:
            return np.loadtxt(lines, **options)
        except ValueError:
            if is_spaced:
                raise
        empty, filled = mark * 2, f"{mark}nan{mark}"
        padded = (f"{mark}{line}{mark}".replace(empty, filled) for line in lines)
        return np.loadtxt([line.replace(empty, filled)[1:-1] for line in padded], **options)

    def _rows(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        for at, cells in _split(lines, self.delimiter):
            is_blank = len(cells) <= 1 < len(self.names) and not any(cells)
            if not is_blank and cells != self.header and not _is_comment(cells):
                yield at, cells or [""]

    def _parse_row(self, cells: list[str], line: int, chosen: list[int]) -> list[float]:
        width = len(self.names)
        if len(cells) <= max(chosen) or any(cells[width:]):
            raise FormatError(f"line {line} has {len(cells)} cells, and the table has {width}")
        row = []
        for index in chosen:
            cell, is_time = cells[index], self.kinds[index] == "time"
            try:
                row.append(to_time(cell) if is_time else to_number(cell, self.has_decimal_comma))
            except (ValueError, OverflowError):
                raise FormatError(
                    f"line {line}: {cell[:40]!r} in column {self.names[index] or index + 1} is not "
                    f"a {'time' if is_time else 'number'} like those above; mend or empty the cell"
                ) from None
        return row


def find_layout(lines: list[str]) -> Layout:
    """Find the delimiter, the header and the first row of samples. A title may come before them."""
    lines, later = lines[:_FIRST_LINES], lines[_FIRST_LINES :: len(lines) // 100 | 1]
    stated = STATED_DELIMITER.match(lines[0]) if lines else None
    delimiter = stated[1] if stated else max(DELIMITERS + " ", key=lambda each: _fit(lines, each))
    numbered = [(at, cells) for at, cells in _split(lines, delimiter) if any(cells)]
    rows = [cells for _, cells in numbered]
    body = list(filter(_has_values, rows))
    body += filter(_has_values, (cells for _, cells in _split(later, delimiter)))
    if not body:
        raise (NoNumbersError if len(rows) > 1 else FormatError)("it has no rows of numbers")
    width = Counter(map(len, body[len(body) // 2 :])).most_common(1)[0][0]
    counts = [Counter(kind_of(row[k]) for row in body if len(row) == width) for k in range(width)]
    kinds = list(map(_usual_kind, counts))
    start = _first_sample(rows, kinds)
    header, names, units = _header(rows[:start], body[len(body) // 2 :], width)
    # Below a header, rows with all samples missing may come first.
    after = numbered[start - 1][0] + 1 if start else 0
    first_line = after if header or start == len(rows) else numbered[start][0]
    numbers = [
        cell
        for cells in (*rows[start : start + 20], *body[len(body) // 2 :])
        for cell, kind in zip(cells, kinds, strict=False)
        if kind == "number" and not is_missing(cell)
    ]
    rate = _RATE.search("\n".join(lines[: after - bool(header)]))
    filled = [each.total() - each["missing"] for each in counts] + [0] * (len(names) - width)
    return Layout(
        delimiter=delimiter,
        has_decimal_comma=_has_decimal_comma(numbers, delimiter),
        first_line=first_line,
        header=header,
        names=names,
        units=units,
        kinds=kinds + ["missing"] * (len(names) - width),
        filled=[count / max(filled) for count in filled],
        stated_rate_hz=float(rate[1]) * (1000 if rate[2] else 1) if rate else None,
    )


def _split(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's cells, with the index of its last line."""
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num - 1, list(map(bare, cells))
    except csv.Error as error:
        raise FormatError(f"it is not CSV: {error}") from error


def _fit(lines: list[str], delimiter: str) -> tuple[float, bool]:
    """The right delimiter leaves the fewest characters in text, and splits the rows at all."""
    rows = [cells for _, cells in _split(list(islice(filter(None, reversed(lines)), 9)), delimiter)]
    text = sum(len(cell) for cells in rows for cell in cells if kind_of(cell) == "text")
    return -text, any(len(cells) > 1 for cells in rows)


def _is_comment(cells: list[str]) -> bool:
    """A spreadsheet's errors, such as #N/A and #DIV/0!, are none."""
    return bool(cells) and cells[0].startswith(_COMMENTS) and not _CELL_ERROR.fullmatch(cells[0])


def _has_values(cells: list[str]) -> bool:
    return not _is_comment(cells) and any(kind_of(cell) in ("number", "time") for cell in cells)


def _usual_kind(counts: Counter[str]) -> str:
    """Numbers among text are still numbers, so that the text is refused and not overlooked."""
    kind = max(("number", "time"), key=lambda each: counts[each])
    if counts[kind] > counts["text"] / 4:
        return kind
    return "text" if counts["text"] else "missing"


def _first_sample(rows: list[list[str]], kinds: list[str]) -> int:
    """A row of samples with a bad cell must not pass for the header."""
    start = next((k for k, cells in enumerate(rows) if _is_sample(cells, kinds)), len(rows))
    while start and all(map(is_missing, rows[start - 1])) and len(rows[start - 1]) == len(kinds):
        start -= 1
    first = start
    while first and len(rows[first - 1]) == len(kinds) and _has_values(rows[first - 1]):
        first -= 1
    if first < start:
        has_header = first > 0 and len(rows[first - 1]) == len(kinds)
        if has_header or first < start - 1 or _has_values(rows[first][:1]):
            return first
    return start + (start == 0 and len(rows) > 1 and _is_numbering(rows))


def _is_sample(cells: list[str], kinds: list[str]) -> bool:
    expected = [(k, kind) for k, kind in enumerate(kinds) if kind in ("number", "time")]
    fits = (k < len(cells) and kind_of(cells[k]) in (kind, "missing") for k, kind in expected)
    return _has_values(cells) and all(fits)


def _is_numbering(rows: list[list[str]]) -> bool:
    """Whether the first row is 0, 1, 2 above fractions, as pandas heads columns without names."""
    cells = [cell for cell in rows[0] if cell]
    is_counting = cells == [str(number) for number in range(len(cells))]
    below = rows[1][-len(cells) :]
    return is_counting and all("." in cell for cell in below)


def _header(
    above: list[list[str]], body: list[list[str]], width: int
) -> tuple[list[str], list[str], list[str]]:
    """Return the header's cells, and each column's name and unit. Units may have their own row."""
    above = [cells for cells in above if not all(kind_of(cell) == "missing" for cell in cells)]
    units = [""] * width
    are_full = len(above) > 1 and len(above[-2]) == len(above[-1]) == width and all(above[-2][1:])
    if are_full and all(_UNIT.fullmatch(cell) or cell in UNITS for cell in above[-1]):
        units = [cell.strip("()[]-") for cell in above.pop()]
    header = above[-1] if above else []
    filled = max(max(k for k, cell in enumerate(cells) if cell) + 1 for cells in body)
    if header and len(header) < min(filled, width):
        is_split_number = width == 2 and all(re.fullmatch(r"\d+", row[-1]) for row in body)
        if not _is_comment(header) and (len(header) > 1 or is_split_number):
            raise FormatError(
                f"its header has {len(header)} names, but its rows have {width} cells; name each "
                "column, and if the commas are decimal marks, write points"
            )
        header = []
    if _is_comment(header) and (len(header) != width or re.search("[:=]", header[0])):
        header = []
    names = [header[0].lstrip("#%/ "), *header[1:]] if _is_comment(header) else list(header)
    names += [""] * (width - len(names))
    units += [""] * (len(names) - width)
    for index, name in enumerate(names):
        if not units[index] and (both := _NAME_AND_UNIT.fullmatch(name)):
            names[index], units[index] = both[1], both[2] or both[3] or ""
    return header, names, units


def _has_decimal_comma(numbers: list[str], delimiter: str) -> bool:
    """A number such as 1,234 could be either, so the others decide."""
    found = (_LAST_MARK.search(each) for each in numbers if not _EITHER_MARK.fullmatch(each))
    marks = Counter(mark[1] for mark in found if mark and mark.string.count(mark[1]) == 1)
    if marks:
        return marks[","] > marks["."]
    doubtful = next((each for each in numbers if "," in each), None)
    if doubtful and delimiter != ";":
        raise FormatError(
            f"the comma in {doubtful!r} could be a decimal mark or could group thousands; "
            "save the numbers with decimal points and without groups"
        )
    return bool(doubtful)
