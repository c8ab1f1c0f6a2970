"""The one rule for a file that is already at an output's name: an output never destroys."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..base.storage import free_name, move, replacing
from ..errors import WriteError
from .kinds import Kind

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Output:
    """A file to be written. An earlier one is deleted only if it is ours, of the same kind, and the
    new one is whole and its inputs were intact. Any other is kept as NAME.1.EXT, unless `force`.
    """

    path: Path
    kind: Kind
    force: bool = False
    inputs_are_intact: Callable[[], bool] = lambda: True

    def __post_init__(self) -> None:
        self.kind.check_name(self.path)

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """A scratch path, which takes the output's name once it is written."""
        with replacing(self.path, self.put_in_place) as scratch:
            yield scratch

    def put_in_place(self, written: Path, *, whole: bool = True) -> None:
        """Give the output's name to a new file. If the name is not to be had, the file is kept."""
        target = Path(os.path.realpath(self.path))
        try:
            if self.is_taken() and (cause := self._cause_to_keep(self.path, whole)):
                self._tell(self.move_aside(), cause)
            move(written, target)
        except PermissionError as error:
            kept = written.rename(free_name(target))
            raise WriteError(
                f"{self.path}: cannot replace it: {error.strerror}. The new file is {kept}"
            ) from error

    def is_taken(self) -> bool:
        return self.path.is_file() and self.path.stat().st_size > 0

    def move_aside(self) -> Path:
        path = Path(os.path.realpath(self.path))
        return move(path, free_name(path))

    def dispose_of(self, earlier: Path, *, whole: bool) -> None:
        """Delete or keep a file that was moved aside before the new one was written."""
        if cause := self._cause_to_keep(earlier, whole):
            self._tell(earlier, cause)
        else:
            earlier.unlink(missing_ok=True)

    def _cause_to_keep(self, earlier: Path, whole: bool) -> str:
        if self.force:
            return ""
        if not self.kind.holds(earlier):
            return f", as it is not {self.kind.name} from this command"
        return "" if whole and self.inputs_are_intact() else ", as the new one may lack what it has"

    def _tell(self, earlier: Path, cause: str) -> None:
        log.info("The earlier %s is kept as %s%s", self.path, earlier, cause)
