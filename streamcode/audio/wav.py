"""WAV read strictly forwards, without trusting its lengths.

A program that writes WAV to a pipe cannot go back to fill in the length, so it writes a guess
or a placeholder. libsndfile believes that, and cannot give out part of a block.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

from ..errors import FormatError
from .conditioner import check_format
from .pcm import ENCODINGS, Layout
from .signatures import identify
from .source import BLOCK_BYTES, Source

_PCM, _FLOAT, _ALAW, _MULAW, _EXTENSIBLE = 1, 3, 6, 7, 0xFFFE
_ONE_BYTE_FORMATS = {_PCM: "u8", _ALAW: "alaw", _MULAW: "mulaw"}
_FIELD_BYTES = 40  # No more than this is needed from any chunk.
_TRAILERS = (b"LIST", b"id3 ", b"ID3 ", b"ID3\x03", b"ID3\x04", b"cue ", b"bext", b"iXML", b"JUNK")


@dataclass(frozen=True)
class Header:
    """What comes before the samples. `layout` is None unless they are plain PCM."""

    layout: Layout | None
    data_bytes: int
    trailer_bytes: int

    @property
    def open_ended(self) -> bool:
        """Whether the length is only a placeholder."""
        return is_placeholder(self.data_bytes)


def is_placeholder(size: int) -> bool:
    """Whether a stated size is zero, or just about the most that its field can hold."""
    return size == 0 or any(0 <= (1 << bits) - size < 1 << 16 for bits in (31, 32, 63, 64))


def read_header(source: Source) -> Header:
    """Read from the start of a WAV to its first sample."""
    start = source.position
    riff = source.take(12)
    order = ">" if riff.startswith(b"RIFX") else "<"
    (riff_bytes,) = struct.unpack_from(order + "I", riff, 4)
    fields = {}
    while len(chunk := source.take(8)) == 8:
        name, size = struct.unpack(order + "4sI", chunk)
        if name == b"data":
            break
        if name in (b"fmt ", b"ds64"):
            fields[name] = source.peek(min(size, _FIELD_BYTES))
        source.skip(size + size % 2)
    else:
        raise FormatError("this WAV is cut off or damaged before its first sample")
    if len(fields.get(b"fmt ", b"")) < 16:
        raise FormatError("this WAV does not say what format its samples have")
    if len(fields.get(b"ds64", b"")) >= 16:
        riff_bytes, size = struct.unpack_from("<QQ", fields[b"ds64"])
    trailer_bytes = start + 8 + riff_bytes - source.position - size - size % 2
    return Header(_layout(fields[b"fmt "], order), size, max(trailer_bytes, 0))


def read_data(source: Source, header: Header) -> Iterator[bytes]:
    """The bytes of the samples as they arrive, up to the end or to the start of another WAV."""
    left = header.data_bytes
    while left and (data := source.take_ready(min(left, BLOCK_BYTES))):
        left -= len(data)
        yield data
    padding = header.data_bytes % 2
    following = source.peek(padding + 12)[padding:]
    chunk_name = following[:4].replace(b" ", b"").replace(b"_", b"")
    announced = header.trailer_bytes >= 8 and chunk_name.isalnum() and not header.open_ended
    if not following or announced or following.startswith(_TRAILERS) or is_next(source, padding):
        source.skip(padding + header.trailer_bytes)
        return
    while data := source.take_ready():
        yield data


def is_next(source: Source, offset: int = 0) -> bool:
    """Whether a WAV starts here."""
    head = source.peek(offset + 12)[offset:]
    return identify(lambda size: head[:size]) == "WAV"


def _layout(fields: bytes, order: str) -> Layout | None:
    tag, channels, rate_hz, _, _, bits = struct.unpack_from(order + "HHIIHH", fields)
    check_format(rate_hz, channels)
    if tag == _EXTENSIBLE and len(fields) >= 28:
        (tag,) = struct.unpack_from(order + "I", fields, 24)
    width = -(-bits // 8)
    if tag == _PCM and not 1 <= width <= 4:
        raise FormatError(f"{bits}-bit integer samples are not supported; use 32 bits or fewer")
    if width == 1:
        name = _ONE_BYTE_FORMATS.get(tag, "")
    else:
        kind = {_PCM: "s", _FLOAT: "f"}.get(tag, "")
        name = f"{kind}{8 * width}{'be' if order == '>' else 'le'}"
    return Layout(rate_hz, channels, ENCODINGS[name]) if name in ENCODINGS else None
