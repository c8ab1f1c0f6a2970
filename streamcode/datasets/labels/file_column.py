"""Which column names the clips, in a table whose header does not say."""

import os
import re
from collections.abc import Callable

from ...errors import FormatError
from .tables import Row

ClipsNamed = Callable[[str], set[str]]
_NAME_OF_IDS = re.compile(r"(?i).*(id|name|file|clip|key)\W*")


def file_column(
    header: list[str], rows: list[Row], free: list[int], clips_named: ClipsNamed
) -> int | None:
    """One of the `free` columns, or None if none names a clip. Raises if several might.

    Names with an extension are believed before bare names, and those before numbers.
    """
    named = {
        place: {cell for row in rows if clips_named(cell := row.cell(place))} for place in free
    }
    ranks = {place: max(map(_rank, cells)) for place, cells in named.items() if cells}
    if not ranks:
        return None
    found = [place for place, rank in ranks.items() if rank == max(ranks.values())]
    likely = [place for place in found if not _counts_rows(header, rows, place)]
    most = max((len(named[place]) for place in likely), default=0)
    likely = [place for place in likely if 2 * len(named[place]) >= most]
    if likely and all(_agree(rows, likely[0], other, clips_named) for other in likely[1:]):
        return likely[0]
    choices = " or ".join(f"--column file={place + 1}" for place in likely or found)
    cause = "several columns may name the clips" if likely else "only row numbers match the clips"
    raise FormatError(f"{cause}. Name the right column file, or give {choices}")


def _rank(cell: str) -> int:
    return 0 if cell.isdecimal() else 2 if os.path.splitext(cell)[1][1:2].isalpha() else 1


def _counts_rows(header: list[str], rows: list[Row], place: int) -> bool:
    """Whether it holds row numbers. In pandas' unnamed column they may be in any order."""
    cells = [row.cell(place) for row in rows]
    if not all(map(str.isdecimal, cells)):
        return False
    if header and (not header[place] or header[place].startswith("Unnamed:")):
        return True
    says_so = _NAME_OF_IDS.fullmatch(header[place]) if header else len(rows[0].cells) == 2
    counts = ([str(first + k) for k in range(len(rows))] for first in (0, 1))
    return not says_so and cells in counts


def _agree(rows: list[Row], one: int, other: int, clips_named: ClipsNamed) -> bool:
    pairs = ((clips_named(row.cell(one)), clips_named(row.cell(other))) for row in rows)
    return all(first == second or not second for first, second in pairs)
