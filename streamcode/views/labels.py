"""Changes as a label track for Audacity."""

import re
from collections.abc import Iterable

from ..formats.kinds import Kind
from ..formats.outputs import Output
from .changes import Change

_OURS = re.compile(r"([\d.]+\t[\d.]+\tchange, score [\d.]+\n)*")
LABELS = Kind(
    "a list of labels", (".txt", ".tsv"), lambda path: bool(_OURS.fullmatch(path.read_text()))
)


def write_labels(changes: Iterable[Change], output: Output) -> None:
    with output.replacing() as scratch, scratch.open("w", encoding="ascii") as file:
        for change in changes:
            file.write(
                f"{change.start_s:.6f}\t{change.end_s:.6f}\tchange, score {change.score:.1f}\n"
            )
