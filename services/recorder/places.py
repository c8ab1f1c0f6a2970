"""Where each stream is recorded. Its name comes from the network, and may be any text."""

import hashlib
import unicodedata
from pathlib import Path

from streamcode.errors import SettingError
from streamcode.formats import RECORDING, STANDARD, Output, check_recording, name_in_files


class Places:
    """A split recording has one folder for all streams. Otherwise each stream has a file.

    The name that was given goes to the chosen stream, or else to the first that is an encoder's
    only one. A stream keeps its place from run to run.
    """

    def __init__(
        self, path: Path, split_every: float | None, force: bool, stream: str | None
    ) -> None:
        self.split_every, self._path, self._force = split_every, path, force
        self._paths = {} if stream is None else {stream: path}
        self._written: set[Path] = set()
        self._labels: set[str] = set()
        if path == STANDARD:
            raise SettingError("-o needs the name of a file, as a restart starts a new one")
        check_recording(path, split_every)

    def output(self, stream: str, *, encoder_streams: int) -> Output:
        """Return the place for a new run. --force never costs a run that we have recorded."""
        if stream not in self._paths:
            is_first = encoder_streams == 1 and self._path not in self._written
            is_plain = is_first or self.split_every
            self._paths[stream] = self._path if is_plain else self._named_for(stream)
        path = self._paths[stream]
        force = self._force and path not in self._written
        self._written.add(path)
        return Output(path, RECORDING, force, inputs_are_intact=lambda: False)

    def _named_for(self, stream: str) -> Path:
        """A name that had to be changed, or that a disk may take for another, gets a checksum."""
        if self._path.exists() and not self._path.is_file():
            raise SettingError(
                f"{self._path}: each stream needs a file, so give a file's name, or --stream"
            )
        label = name_in_files(stream)
        folded = unicodedata.normalize("NFKD", label).upper().casefold()
        if label != stream or folded in self._labels:
            label += "~" + hashlib.sha256(stream.encode()).hexdigest()[:12]
        else:
            self._labels.add(folded)
        return self._path.with_stem(f"{self._path.stem}-{label}")
