"""Whether an uncompressed file is shorter or longer than its header says. Decoders miss both."""

import os
import re
import struct
from typing import BinaryIO

from . import wav
from .signatures import identify
from .source import Source

_HEAD_BYTES = 1 << 13
_SLACK_BYTES = 256
_TAGS = (b"ID3", b"id3 ", b"TAG", b"APETAG", b"LIST", b"info", b"free")


def is_cut_off(file: BinaryIO) -> bool:
    """False too where the format states no size."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    start, length = _stated_extent(Source(file))
    return not wav.is_placeholder(length) and start + length > size + 1  # Padding may be left out.


def is_understated(file: BinaryIO) -> bool:
    """Whether more follows the stated end than tags, or chunks that say how long they are."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    start, length = _stated_extent(Source(file))
    end = start + length + length % 2
    if wav.is_placeholder(length):
        return False
    while size - end > _SLACK_BYTES:
        file.seek(end)
        head = file.read(8)
        if head.startswith(_TAGS) or head[1:].startswith(_TAGS):
            return False
        sizes = (int.from_bytes(head[4:], order) for order in ("little", "big"))  # type: ignore[arg-type]
        chunk = min(sizes, key=lambda each: (end + 8 + each > size, -each))
        is_chunk = re.fullmatch(rb"[\w ]{4}", head[:4]) and end + 8 + chunk <= size
        if not is_chunk or head.startswith((b"RIFF", b"FORM")):
            return True
        end += 8 + chunk + chunk % 2
    return False


def _stated_extent(source: Source) -> tuple[int, int]:
    """Where the part that holds the samples starts, and its length in bytes."""
    head = source.peek(_HEAD_BYTES).ljust(24)
    match identify(source.peek):
        case "WAV":
            header = wav.read_header(source)
            return source.position, header.data_bytes
        case "AIFF" if found := re.search(rb"SSND(....)", head, re.DOTALL):
            return found.end(), int.from_bytes(found[1], "big")
        case "AIFF":
            return 8, int.from_bytes(head[4:8], "big")
        case "Wave64":
            return 0, int.from_bytes(head[16:24], "little")
        case "AU":
            return struct.unpack_from(">II" if head.startswith(b".") else "<II", head, 4)
        case "CAF" if found := re.search(rb"data(\0\0.{6})", head, re.DOTALL):
            return found.end(), int.from_bytes(found[1], "big")
        case "NIST SPHERE" if b"embedded" not in head:
            fields = dict(re.findall(rb"(\w+) -i (\d{1,18})", head))
            names = b"sample_count", b"sample_n_bytes", b"channel_count"
            frames, width, channels = (int(fields.get(name, 0)) for name in names)
            return 1024, frames * width * channels
    return 0, 0
