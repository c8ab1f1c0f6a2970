"""The state file: one owner, and saves that never hold up the audio."""

import logging
import os
import threading
import time
from collections.abc import Callable
from pathlib import Path

from streamcode import Model
from streamcode.base import check_writable, remove_scratch, try_lock, writing
from streamcode.errors import FormatError, StreamcodeError

log = logging.getLogger(__name__)


def load_state(path: Path) -> Model | None:
    """Return None if there is no state yet."""
    try:
        return Model.load(path) if os.path.isfile(path) else None
    except FormatError as error:
        raise FormatError(f"{error}. It is left as it is; move it away to start anew") from error


class StateFile:
    """Locks PATH.lock for as long as the process lives. `phase` brings the first save forward."""

    def __init__(self, path: Path, *, every_s: float, phase: float) -> None:
        self._path, self._every_s = path, every_s
        self._saver: threading.Thread | None = None
        self._saved_at = time.monotonic() - phase * every_s
        if path.exists() and not path.is_file():
            raise StreamcodeError(f"{path}: the state must be a regular file")
        with writing(path):
            self._lock = Path(f"{os.path.realpath(path)}.lock").open("ab")  # noqa: SIM115
            if not try_lock(self._lock):
                raise StreamcodeError(f"{path}: another encoder is using this state")
            remove_scratch(path)
        check_writable(path)

    def keep_current(self, model: Callable[[], Model]) -> None:
        """Start a save in the background, if one is due."""
        due = time.monotonic() - self._saved_at >= self._every_s
        if due and not (self._saver and self._saver.is_alive()):
            self._saved_at = time.monotonic()
            self._saver = threading.Thread(target=self._try_saving, args=[model()])
            self._saver.start()

    def save(self, model: Callable[[], Model]) -> None:
        if self._saver:
            self._saver.join()
        model().save(self._path)

    def _try_saving(self, model: Model) -> None:
        try:
            model.save(self._path)
        except StreamcodeError as error:
            log.error("Error: %s. The earlier state is whole; trying again later", error)
