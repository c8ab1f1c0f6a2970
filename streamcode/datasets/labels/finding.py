"""The tables that come with a folder of clips."""

import os
from collections.abc import Container
from contextlib import suppress
from pathlib import Path

from .tables import AUDACITY_LINE

_PUBLIC_SETS = (
    ((), ("meta/esc50.csv",)),
    ((), ("metadata/UrbanSound8K.csv",)),
    ((), ("UrbanSound8K.csv",)),
    ((), ("FSD50K.ground_truth/dev.csv", "FSD50K.ground_truth/eval.csv")),
    (("clips",), ("train.tsv", "dev.tsv", "test.tsv")),
    (("clips",), ("validated.tsv",)),
)
"""What else must be in the folder, and the tables of a public set, from its top."""
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".jsonl")


def public_set_tables(folder: Path) -> tuple[Path, ...]:
    for beside, names in _PUBLIC_SETS:
        tables = tuple(folder / name for name in names if (folder / name).is_file())
        if tables and all((folder / name).exists() for name in beside):
            return tables
    return ()


def tables_within(folder: Path, clips: Container[Path] = ()) -> tuple[tuple[Path, ...], list[Path]]:
    """Those of Hugging Face, Raven and Audacity; and other files that look like tables."""
    known, others = [], []
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for path in (Path(parent, name) for name in sorted(names) if not name.startswith(".")):
            if path in clips:
                continue
            if path.name.lower() == "metadata.csv" or _holds_marks(path):
                known.append(path)
            elif path.suffix.lower() in _TABLE_SUFFIXES:
                others.append(path)
    return tuple(known), others


def _holds_marks(path: Path) -> bool:
    with suppress(OSError):
        if path.suffix.lower() == ".txt" and path.is_file():
            with path.open("rb") as file:
                start = file.read(200).replace(b"\0", b"").decode("ascii", "ignore")
            return start.startswith("Selection\t") or bool(AUDACITY_LINE.match(start))
    return False
