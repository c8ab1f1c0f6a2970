"""Choosing a decoder for an open file, and telling what it could not read."""

import logging
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from itertools import groupby
from pathlib import Path
from typing import BinaryIO

import soundfile

from ..base.arrays import Floats
from ..base.problems import warn
from ..base.storage import writing
from ..errors import FormatError, StreamcodeError
from . import wav
from .conditioner import Origin, Piece, check_format
from .lengths import is_cut_off, is_understated
from .media import MediaDecoder
from .pipe import read_wavs
from .signatures import has_audio_name, identify
from .sndfile import SndfileDecoder
from .source import Source

log = logging.getLogger(__name__)

NOT_AUDIO = "not audio in a known format"
_SPHERE_PACKING = re.compile(rb"NIST_1A.*sample_coding [^\n]*embedded-([a-z]+)", re.DOTALL)


def decode_file(file: BinaryIO, path: Path) -> Iterator[Piece]:
    header = _wav_header(file)
    if header and header.layout and (header.open_ended or is_understated(file)):
        file.seek(0)
        yield from read_wavs(Source(file), path)
        return
    decoded = _decode(file, path)
    for (rate_hz, _), run in groupby(decoded, lambda item: (item[0], item[1].shape[1])):
        origin = Origin(path, rate_hz)
        yield from (Piece(origin, block) for _, block in run if len(block))


def decode_content(chunks: Iterable[bytes], name: Path) -> Iterator[Piece]:
    """Decoders seek, so the content goes to disk first."""
    scratch = "the folder for temporary files (TMPDIR)"
    with writing(scratch):
        copy = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
    with copy:
        for chunk in chunks:
            with writing(scratch):
                while chunk:
                    chunk = chunk[copy.write(chunk) :]
        yield from decode_file(copy, name)


def decode_named_pipe(pipe: BinaryIO, path: Path) -> Iterator[Piece]:
    """WAV is read as it arrives, and other formats once they have ended."""
    source = Source(pipe)
    container = identify(source.peek)
    if container is None:
        raise FormatError(NOT_AUDIO if source.peek(1) else "nothing came through this pipe")
    if container == "WAV":
        yield from read_wavs(source, path)
        return
    log.info("%s: waiting for the end of this %s stream; only WAV is read live", path, container)
    yield from decode_content(iter(source.take_ready, b""), path)


def open_decoder(file: BinaryIO, path: Path) -> SndfileDecoder | MediaDecoder:
    _wav_header(file)  # It names the cause more exactly than the libraries do.
    file.seek(0)
    if not file.read(1):
        raise FormatError("the file is empty")
    decoder: SndfileDecoder | MediaDecoder
    try:
        decoder = SndfileDecoder(file)
    except soundfile.LibsndfileError:
        decoder = _open_media(file, path)
    try:
        check_format(decoder.rate_hz, decoder.channels)
    except StreamcodeError:
        decoder.close()
        raise
    return decoder


def _decode(file: BinaryIO, path: Path) -> Iterator[tuple[int, Floats]]:
    """The file's rate and blocks, with a warning for whatever proves to be missing."""
    frames = 0
    with closing(open_decoder(file, path)) as decoder:
        for rate_hz, block in decoder.blocks():
            frames += len(block)
            yield rate_hz, block
    if isinstance(decoder, MediaDecoder):
        for remark in decoder.remarks():
            warn(f"{path}: {remark}")
    elif decoder.gave_up:
        yield from _decode_rest(file, path, frames, decoder.rate_hz)
    if decoder.damaged or is_cut_off(file):
        warn(f"{path}: cut off or damaged; read as far as it goes")
    elif is_understated(file):
        warn(f"{path}: it holds more than its header states; only the stated length is read")


def _decode_rest(
    file: BinaryIO, path: Path, frames: int, rate_hz: int
) -> Iterator[tuple[int, Floats]]:
    """Let FFmpeg carry on from where libsndfile gave up, after so many frames."""
    try:
        decoder = MediaDecoder(file, purpose="reading further")
    except StreamcodeError as error:
        warn(f"{path}: stopped after {frames / rate_hz:.1f} s: {error}")
        return
    with closing(decoder):
        for block_rate_hz, block in decoder.blocks(timed=False):  # As libsndfile has counted.
            yield block_rate_hz, block[frames:]
            frames = max(frames - len(block), 0)


def _wav_header(file: BinaryIO) -> wav.Header | None:
    file.seek(0)
    source = Source(file)
    return wav.read_header(source) if wav.is_next(source) else None


def _open_media(file: BinaryIO, path: Path) -> MediaDecoder:
    file.seek(0)
    source = Source(file)
    if packed := _SPHERE_PACKING.match(source.peek(1024)):
        return _open_packed_sphere(file, packed[1].decode().title())
    if container := identify(source.peek):
        try:
            return MediaDecoder(file, purpose=f"reading this {container} file")
        except FormatError as error:
            raise FormatError(f"cannot read this {container} file: {error}") from error
    if has_audio_name(path):  # Some formats have no signature, or junk before it.
        with suppress(StreamcodeError):
            return MediaDecoder(file, purpose="reading this file")
    raise FormatError(NOT_AUDIO)


def _open_packed_sphere(file: BinaryIO, packing: str) -> MediaDecoder:
    """FFmpeg unpacks only some kinds, and opens others without yielding a sample."""
    kind = f"this NIST SPHERE file, which is compressed with {packing}"
    purpose = f"reading {kind},"
    with suppress(FormatError):
        with closing(MediaDecoder(file, purpose=purpose)) as trial:
            has_sound = any(trial.blocks())
        if has_sound:
            return MediaDecoder(file, purpose=purpose)
    raise FormatError(f"cannot read {kind}; unpack it first, as `sph2pipe -f wav` does for Shorten")
