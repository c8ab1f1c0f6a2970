"""The clips that are encoded so far, by fingerprint, so that a conversion can resume."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np

from ..errors import StreamcodeError
from ..formats.heidelberg import h5py
from .job import EncodedClip

_TABLE = "clips_2"
"""The number is the layout's version."""
_DTYPES = ("<i8", "<u2", "<i8", "<f4")
"""Of the arrays of an `EncodedClip`."""


class Journal:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def __contains__(self, fingerprint: str) -> bool:
        query = f"SELECT 1 FROM {_TABLE} WHERE fingerprint = ?"
        return self._database.execute(query, [fingerprint]).fetchone() is not None

    def __getitem__(self, fingerprint: str) -> EncodedClip:
        query = f"SELECT * FROM {_TABLE} WHERE fingerprint = ?"
        _, *blobs, duration_s, warning = self._database.execute(query, [fingerprint]).fetchone()
        return EncodedClip._make([*map(np.frombuffer, blobs, _DTYPES), duration_s, warning])

    def add(self, fingerprint: str, encoded: EncodedClip) -> None:
        blobs = [np.asarray(*pair).tobytes() for pair in zip(encoded, _DTYPES, strict=False)]
        query = f"INSERT OR REPLACE INTO {_TABLE} VALUES (?, ?, ?, ?, ?, ?, ?)"
        self._database.execute(query, [fingerprint, *blobs, encoded.duration_s, encoded.warning])

    def set_warning(self, fingerprints: Iterable[str], warning: str) -> None:
        query = f"UPDATE {_TABLE} SET warning = ? WHERE fingerprint = ?"
        self._database.executemany(query, ((warning, each) for each in fingerprints))

    def commit(self) -> None:
        self._database.commit()

    def take_over(self, dataset: Path) -> None:
        """Add the clips of an earlier dataset, if that is what the file is."""
        with suppress(OSError, KeyError), h5py().File(dataset, "r") as file:
            extra = file["extra"]
            rows = zip(
                extra["fingerprint"].asstr()[:],
                file["spikes/times"],
                file["spikes/units"],
                extra["gain_times"],
                extra["gains"],
                extra["duration_s"][:].tolist(),
                extra["warning"].asstr()[:],
                strict=False,
            )
            for fingerprint, times, neurons, gain_times, *rest in rows:
                times_us, gain_times_us = np.rint(times * 1e6), np.rint(gain_times * 1e6)
                self.add(fingerprint, EncodedClip(times_us, neurons, gain_times_us, *rest))


@contextmanager
def journal_at(path: Path) -> Iterator[Journal]:
    """One process holds it at a time. It is removed if the block ends well."""
    try:
        with closing(sqlite3.connect(path, timeout=0)) as database:
            database.executescript(
                f"PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; "
                f"CREATE TABLE IF NOT EXISTS {_TABLE} "
                f"(fingerprint PRIMARY KEY, {', '.join(EncodedClip._fields)}); COMMIT"
            )
            try:
                yield Journal(database)
            finally:
                database.commit()
        path.unlink()
    except sqlite3.Error as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise StreamcodeError(f"{path}: another conversion is writing this dataset") from error
        damaged = error.sqlite_errorcode in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT)
        advice = "; delete it to start anew" if damaged else ""
        raise StreamcodeError(f"{path}: cannot keep progress: {error}{advice}") from error
