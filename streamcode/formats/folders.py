"""The folder of a split recording: naming its files, and finding them again."""

import logging
import os
import re
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path

from ..base.storage import check_writable, writing
from ..errors import SettingError, StreamcodeError
from .kinds import RECORDING
from .outputs import Output
from .spike_file import SpikeFile

log = logging.getLogger(__name__)

_MOST_NAMES_SHOWN = 8


def check_folder(folder: Path) -> None:
    """Raise now if files could not be written into the folder, which need not exist yet."""
    with writing(folder):
        if folder.exists() and not (folder.is_dir() or folder.is_file()):
            raise SettingError(f"{folder}: a split recording needs a folder")
    check_writable(folder / "part.spikes" if folder.is_dir() else folder)


def name_in_files(stream: str) -> str:
    """Return a stream's name, which may come from the network, as a safe part of a file's name."""
    return re.sub(r"\W+", "-", stream)[:50].strip("-") or "stream"


def next_file(folder: Path, stream: str, unix_us: int | None, after: int) -> tuple[Path, int]:
    """Return a free name for a stream's next file, and its number. Make the folder if need be.

    The number is higher than `after`, or if that is 0, than any in the folder.
    """
    prefix = name_in_files(stream)
    with writing(folder):
        if folder.is_file():
            log.info("The earlier %s is kept as %s", folder, Output(folder, RECORDING).move_aside())
        folder.mkdir(exist_ok=True)
        if not after:
            ours = re.compile(rf"{prefix}_(?:[\dT-]+Z_)?(\d+)\.spikes")
            matches = filter(None, map(ours.fullmatch, os.listdir(folder)))
            after = max((int(match[1]) for match in matches), default=0)
    if unix_us is not None:
        moment = datetime.fromtimestamp(0, UTC) + timedelta(microseconds=unix_us)
        prefix += f"_{moment:%Y-%m-%dT%H-%M-%S}Z"
    paths = ((folder / f"{prefix}_{number:06}.spikes", number) for number in count(after + 1))
    return next(each for each in paths if not os.path.lexists(each[0]))


def files_in(folder: Path) -> list[SpikeFile]:
    """Return a folder's recordings. One that cannot be opened is left out, with a warning."""
    try:
        names = sorted(os.listdir(folder))
    except OSError as error:
        raise StreamcodeError(f"{folder}: cannot read: {error.strerror}") from error
    files = []
    for path in (folder / name for name in names if not name.startswith(".")):
        if path.suffix.lower() == ".spikes" and path.is_file():
            try:
                files.append(SpikeFile(path))
            except StreamcodeError as error:
                log.warning("%s; the file is passed over", error)
    if not files:
        raise StreamcodeError(f"{folder}: this folder holds no .spikes file that can be read")
    return files


def of_stream(files: list[SpikeFile], stream: str | None, source: object) -> list[SpikeFile]:
    """Return the files of the stream that is named, or of the only one."""
    names = list(dict.fromkeys(file.header["stream"] for file in files))
    if stream in names or (stream is None and len(names) == 1):
        return [file for file in files if stream in (None, file.header["stream"])]
    shown = ", ".join(map(repr, names[:_MOST_NAMES_SHOWN]))
    shown += ", …" * (len(names) > _MOST_NAMES_SHOWN)
    if stream is None:
        raise SettingError(f"{source} holds {len(names)} streams; choose with --stream: {shown}")
    raise SettingError(f"{source} holds no stream {stream!r}, only {shown}")
