"""The files under a folder, and the order that file managers show: 2 comes before 10."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path

log = logging.getLogger(__name__)

NUMBER = re.compile(r"([0-9]+)")


def walk(folder: Path, visited: set[Path] | None = None) -> Iterator[Path]:
    """Yield the files that are not hidden. Links are followed, but no folder is entered twice."""
    visited = set() if visited is None else visited
    visited.add(folder.resolve())
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        try:
            if not path.is_dir():
                yield path
            elif path.resolve() not in visited:
                yield from walk(path, visited)
        except OSError as error:
            log.warning("%s: cannot read: %s; passed over", path, error.strerror)


def natural_place(path: Path) -> list[list[str | int]]:
    """A key to sort by. It has no extension, so that `take.wav` comes before `take (2).wav`."""
    names = (NUMBER.split(name.casefold()) for name in (*path.parent.parts, path.stem))
    return [[int(run) if k % 2 else run for k, run in enumerate(runs)] for runs in names]
