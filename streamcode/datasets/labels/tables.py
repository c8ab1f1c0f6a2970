"""A CSV file or a spreadsheet as rows of text."""

import csv
import io
import logging
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ...base.text import DELIMITERS, INVISIBLE, STATED_DELIMITER, decode_text
from ...errors import FormatError, SettingError, StreamcodeError, require

log = logging.getLogger(__name__)

_SAMPLE_ROWS = 200
_LARGEST_WORKBOOK = 1 << 30
_MOST_CELLS = 50_000_000
AUDACITY_LINE = re.compile(r"\s*[0-9]+([.,][0-9]+)?\t[0-9]+([.,][0-9]+)?(\t|\s*$)", re.MULTILINE)
_QUOTED = re.compile(r'"((?:[^"]|"")*""(?:[^"]|"")*)"')


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


def read_table(
    path: Path, is_clue: Callable[[str], bool], *, encoding: str | None, sheet: str | None
) -> list[Row]:
    """The rows that are not empty. Cells that are clues tell the delimiter, and the sheet."""
    data = path.read_bytes()
    if data.startswith(b"PK\3\4"):
        rows = _read_workbook(data, path, is_clue, sheet)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FormatError("this is .xls, or has a password; save it as plain .xlsx or as CSV")
    else:
        rows = _read_csv(decode_text(data, path, encoding, ", or give --encoding"), is_clue)
    if not rows:
        raise FormatError("there are no rows")
    return rows


def _tidy(rows: Iterator[tuple[int, list[str]]]) -> Iterator[Row]:
    for line, cells in rows:
        cells = [cell.strip(INVISIBLE).strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, cells)


def _clues(rows: list[Row], is_clue: Callable[[str], bool]) -> int:
    return sum(len(row.cells) > 1 and any(map(is_clue, row.cells)) for row in rows[:_SAMPLE_ROWS])


def _read_csv(text: str, is_clue: Callable[[str], bool]) -> list[Row]:
    def fit(delimiter: str) -> tuple[int, int]:
        rows = list(islice(_tidy(_split(text, delimiter, strict=False)), _SAMPLE_ROWS))
        return _clues(rows, is_clue), sum(len(row.cells) > 1 for row in rows)

    if AUDACITY_LINE.match(text):
        return list(_tidy(_split(text, "\t", strict=True)))
    if stated := STATED_DELIMITER.match(text):
        return list(_tidy(_split(text[stated.end() :], stated[1], strict=True)))
    return list(_tidy(_split(text, max(DELIMITERS, key=fit), strict=True)))


def _split(text: str, delimiter: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Common Voice, Raven and Audacity do not quote: a cell may open a quote, and not close it."""
    has_marks = text.startswith("Selection\t") or AUDACITY_LINE.match(text)
    is_known = text.startswith("client_id\t") or (has_marks and not _is_quoted_well(text))
    plain = delimiter == "\t" and is_known
    reader = csv.reader(
        io.StringIO(text, newline=None),
        delimiter=delimiter,
        quoting=csv.QUOTE_NONE if plain else csv.QUOTE_MINIMAL,
        skipinitialspace=True,
        strict=strict,
    )
    try:
        for cells in reader:
            yield reader.line_num, list(map(_unquoted, cells)) if plain else cells
    except csv.Error as error:
        if strict:
            raise FormatError(f"line {reader.line_num}: not CSV: {error}") from error


def _is_quoted_well(text: str) -> bool:
    """As when a spreadsheet has saved it: each quote is closed, and none has swallowed a row."""
    rows = csv.reader(io.StringIO(text, newline=None), delimiter="\t", strict=True)
    try:
        return not any("\n" in cell and "\t" in cell for row in rows for cell in row)
    except csv.Error:
        return False


def _unquoted(cell: str) -> str:
    """Some releases of Common Voice do quote a sentence that holds quotes."""
    quoted = _QUOTED.fullmatch(cell)
    return quoted[1].replace('""', '"') if quoted else cell


def _read_workbook(
    data: bytes, path: Path, is_clue: Callable[[str], bool], sheet: str | None
) -> list[Row]:
    openpyxl = require("openpyxl", extra="export", purpose="reading .xlsx")
    try:
        if (
            sum(e.file_size for e in zipfile.ZipFile(io.BytesIO(data)).infolist())
            > _LARGEST_WORKBOOK
        ):
            raise FormatError(f"it unpacks to over {_LARGEST_WORKBOOK} bytes; save it as CSV")
        with (
            warnings.catch_warnings(action="ignore"),
            closing(openpyxl.load_workbook(io.BytesIO(data), True, data_only=True)) as book,
        ):
            sheets = {each.title: list(_tidy(_cells(each))) for each in book.worksheets}
    except StreamcodeError:
        raise
    except Exception as error:  # zipfile, XML and openpyxl each have many ways to refuse.
        raise FormatError("not an .xlsx workbook, or a damaged one; save it as CSV") from error
    names = ", ".join(map(repr, sheets))
    if sheet is not None and sheet not in sheets:
        raise SettingError(f"it has no sheet {sheet!r}, only {names}")
    likely = [sheet] if sheet is not None else [k for k in sheets if _clues(sheets[k], is_clue)]
    if len(likely) > 1:
        raise FormatError(
            f"the sheets {', '.join(map(repr, likely))} all may hold labels; give --sheet"
        )
    if not likely:
        raise FormatError(f"no sheet names a clip; its sheets are {names}")
    log.info("%s: reading the sheet %r", path, likely[0])
    return sheets[likely[0]]


def _cells(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # Some programs state too small a range.
    count = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if (count := count + len(values) + 1) > _MOST_CELLS:
            raise FormatError(f"a sheet has over {_MOST_CELLS} cells; save it as CSV")
        whole = (int(v) if isinstance(v, float) and v.is_integer() else v for v in values)
        yield line, ["" if value is None else str(value) for value in whole]
