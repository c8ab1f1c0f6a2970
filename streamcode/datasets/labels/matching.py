"""Finding the clip that a table's cell names."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from ...audio.signatures import AUDIO_EXTENSIONS
from ...signals.files import SIGNAL_EXTENSIONS
from ..clip import composed, tidy_path

_ADDED_TO_NAME = re.compile(
    r"(?i)((\.(table|birdnet|band)\b.*)?\.selections?(\.table)?|[ ._-]labels?)$"
)


def _bare(name: str) -> str:
    stem, extension = os.path.splitext(name)
    return stem if extension.lower() in (*AUDIO_EXTENSIONS, *SIGNAL_EXTENSIONS) else name


class _Index:
    """Clips by their paths and by the ends of their paths, in one spelling."""

    def __init__(self, names: Sequence[str], clip_form: Callable[[str], str]) -> None:
        self.whole: dict[str, set[str]] = defaultdict(set)
        self.ends: dict[str, set[str]] = defaultdict(set)
        for name in names:
            parts = clip_form(composed(name)).split("/")
            self.whole["/".join(parts)].add(name)
            for start in range(1, len(parts)):
                self.ends["/".join(parts[start:])].add(name)

    def find(self, path: str) -> set[str]:
        """A path may be cut short at its start, or go on into the folders of another machine."""
        parts = path.split("/")
        longer = (self.whole.get("/".join(parts[start:])) for start in range(1, len(parts)))
        return self.whole.get(path) or self.ends.get(path) or next(filter(None, longer), set())


class Matcher:
    """Tries a name as it is, then without an extension, and then both in any letter case.

    A table that lies among clips means those by a bare name, and never others of the same name.
    """

    def __init__(self, folder: Path, names: Sequence[str]) -> None:
        self.folder, self._names = folder, names
        self._exact = {composed(name): name for name in names}
        self._homes: dict[Path, str] = {}

    def find(self, cell: str, table: Path) -> set[str]:
        if not cell or len(cell) > 4096:
            return set()
        path, home = tidy_path(cell), self._home(table)
        if home + path in self._exact:
            return {self._exact[home + path]}
        if home and "/" not in path:
            return {name for name in self._loosely(path) if composed(name).startswith(home)}
        if path in self._exact:
            return {self._exact[path]}
        if "/" in path and os.path.isfile(there := os.path.join(table.parent, path)):
            with suppress(ValueError):  # It is on another of Windows' drives.
                if (inside := tidy_path(os.path.relpath(there, self.folder))) in self._exact:
                    return {self._exact[inside]}
            return {name for name in self._loosely(path) if (self.folder / name).samefile(there)}
        return self._loosely(path)

    def clip_of_table(self, table: Path) -> str:
        """The one clip that a table is named after, as a.txt or a.Table.1.selections.txt are."""
        stem = _ADDED_TO_NAME.sub("", table.stem) or table.stem
        found = self.find(table.stem, table) or self.find(stem, table)
        return min(found) if len(found) == 1 else ""

    def _home(self, table: Path) -> str:
        """The start of the names of the clips that lie with a table, if that is in a subfolder."""
        if table not in self._homes:
            parent, folder = table.parent.resolve(), self.folder.resolve()
            is_within = parent.is_relative_to(folder)
            home = composed(parent.relative_to(folder).as_posix()) + "/" if is_within else ""
            self._homes[table] = home if any(name.startswith(home) for name in self._exact) else ""
        return self._homes[table]

    def _loosely(self, path: str) -> set[str]:
        forms = (path, _bare(path), path.casefold(), _bare(path).casefold())
        found = (index.find(form) for index, form in zip(self._indices, forms, strict=True))
        return next(filter(None, found), set())

    @cached_property
    def _indices(self) -> list[_Index]:
        def stem(name: str) -> str:
            return os.path.splitext(name)[0]

        forms: list[Callable[[str], str]] = [str, stem, str.casefold, lambda n: stem(n).casefold()]
        return [_Index(self._names, form) for form in forms]
