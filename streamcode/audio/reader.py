"""Audio files and folders, read as samples. What a file is depends on its content."""

import logging
import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.folders import walk
from ..base.problems import reading
from ..errors import FormatError, StreamcodeError
from ..spikes.shape import DEFAULT_SHAPE, FilterbankShape, check_shape
from .conditioner import EACH, ChannelChoice, Intake, Piece, check_format, conditioned
from .decoding import NOT_AUDIO, decode_content, decode_file, decode_named_pipe, open_decoder
from .pipe import named
from .signatures import has_audio_name, identify
from .source import Source

log = logging.getLogger(__name__)

PathLike = str | os.PathLike[str]


def read_blocks(
    path: PathLike, channel: ChannelChoice = None, *, shape: FilterbankShape = DEFAULT_SHAPE
) -> Iterator[Floats]:
    """Yield a file or a named pipe as blocks of float32 samples, in bounded memory.

    Args:
        path: Audio in any format that we read.
        channel: The channel to take, counted from 1. With "each", a block is of shape (samples,
            channels). By default, the mean of all channels.
        shape: The filterbank that the sound is for. It is resampled to that shape's rate, which
            is 16 kHz by default.
    """
    check_shape(shape)
    yield from read_joined([Path(path)], Intake(channel, shape))


def read_joined(paths: Iterable[Path], intake: Intake) -> Iterator[Floats]:
    """Like `read_blocks`, for files that follow each other, such as the parts of a recording."""
    return conditioned(chain.from_iterable(read_pieces(path, intake) for path in paths), intake)


def read_pieces(path: Path, intake: Intake) -> Iterator[Piece]:
    """Yield a file's blocks at its own rate, and with all its channels."""
    return named(_decode(path), path, intake.channel)


def read_named_pipe(pipe: Any, path: Path, intake: Intake) -> Iterator[Floats]:
    """Like `read_blocks`, from anything with `read` that stands for the pipe at `path`."""
    return conditioned(named(decode_named_pipe(pipe, path), path, intake.channel), intake)


def read_content(content: bytes, name: Path, intake: Intake) -> Iterator[Floats]:
    """Like `read_blocks`, from the bytes of a file."""
    return conditioned(named(decode_content([content], name), name, intake.channel), intake)


def _decode(path: Path) -> Iterator[Piece]:
    with path.open("rb", buffering=0) as file:
        yield from (decode_file if file.seekable() else decode_named_pipe)(file, path)


def read_audio(
    path: PathLike, channel: ChannelChoice = None, *, shape: FilterbankShape = DEFAULT_SHAPE
) -> Floats:
    """Read a whole audio file as float32 samples. The arguments are those of `read_blocks`."""
    blocks = list(read_blocks(path, channel, shape=shape))
    if len({block.shape[1:] for block in blocks}) > 1:
        raise FormatError(f"{path}: its number of channels changes on the way")
    none = (0, check_audio(path) or 0) if channel == EACH and not blocks else (0,)
    return np.concatenate(blocks or [np.empty(none, np.float32)])


def check_audio(path: PathLike, channel: ChannelChoice = None) -> int | None:
    """Raise what opening the file would raise, or give its channels. A pipe is left untouched."""
    path = Path(path)
    with reading(path):
        is_pipe = stat.S_ISFIFO(path.stat().st_mode)
    return None if is_pipe else read_format(path, channel)[1]


def read_format(path: Path, channel: ChannelChoice = None) -> tuple[int, int]:
    """Return a file's own sample rate and its number of channels."""
    with reading(path), path.open("rb", buffering=0) as file:
        if not file.seekable():
            raise FormatError(NOT_AUDIO)
        with closing(open_decoder(file, path)) as decoder:
            check_format(decoder.rate_hz, decoder.channels, channel)
            return decoder.rate_hz, decoder.channels


def find_audio(paths: Iterable[PathLike]) -> list[Path]:
    """Files as they are given, and the audio anywhere under each folder, in name order."""
    found = []
    for path in map(Path, paths):
        with reading(path):
            if not stat.S_ISDIR(path.stat().st_mode):
                found.append(path)
            elif inside := list(filter(_opens, find_candidates(path))):
                found += inside
            else:
                raise StreamcodeError("no audio in this folder")
    return found


def find_candidates(folder: Path) -> Iterator[Path]:
    """The files under a folder that are meant as audio, whether or not they can be read."""
    return filter(_is_meant_as_audio, walk(folder))


def _is_meant_as_audio(path: Path) -> bool:
    if not path.is_file():
        return has_audio_name(path) and not path.exists()  # A broken link.
    if has_audio_name(path):
        return True
    try:
        with path.open("rb") as file:
            if identify(Source(file).peek) is None:
                return False
        check_audio(path)
    except (OSError, FormatError):  # A picture in an MP4 container is a stray file.
        return False
    except StreamcodeError:  # A video that needs an extra is not.
        pass
    return True


def _opens(path: Path) -> bool:
    try:
        check_audio(path)
    except StreamcodeError as error:
        log.warning("%s; passed over", error)
        return False
    return True
