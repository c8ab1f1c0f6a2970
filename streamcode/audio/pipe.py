"""Raw PCM or WAV from a stream that may be live."""

import io
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import soundfile

from ..base.arrays import Floats
from ..base.problems import reading, warn
from ..errors import FormatError, SettingError
from ..spikes.shape import DEFAULT_SHAPE, FilterbankShape
from . import wav
from .conditioner import ChannelChoice, Intake, Origin, Piece, check_format, conditioned
from .pcm import ENCODINGS, SAMPLE_FORMATS, Layout
from .signatures import identify, identify_within
from .source import Source

_SEARCHED_BYTES = (1 << 13, 1 << 16)
_ADVICE = "give it as a file, or pipe it through `ffmpeg -i - -f wav -`"


def read_pipe(
    stream: Any,
    *,
    rate_hz: int = 16_000,
    channels: int = 1,
    sample_format: str = "s16le",
    channel: ChannelChoice = None,
    shape: FilterbankShape = DEFAULT_SHAPE,
    name: str = "standard input",
) -> Iterator[Floats]:
    """Samples from a binary stream, as it arrives. A WAV header overrides the options."""
    if sample_format not in ENCODINGS:
        raise SettingError(
            f"the sample format must be one of {', '.join(SAMPLE_FORMATS)}, not {sample_format!r}"
        )
    check_format(rate_hz, channels)
    raw = Layout(rate_hz, channels, ENCODINGS[sample_format])
    pieces = named(_read(Source(stream), raw, name), name, channel)
    return conditioned(pieces, Intake(channel, shape))


def named(pieces: Iterable[Piece], name: object, channel: ChannelChoice) -> Iterator[Piece]:
    """Put the input's name in front of its errors, such as that it lacks the channel."""
    with reading(name):
        for piece in pieces:
            check_format(piece.origin.rate_hz, piece.block.shape[1], channel)
            yield piece


def read_wavs(source: Source, name: object) -> Iterator[Piece]:
    """Samples from a WAV and any that follow it, as from `cat` or a long `arecord`."""
    while wav.is_next(source):
        header = wav.read_header(source)
        if header.layout is None:
            raise FormatError(f"compressed WAV cannot be read from a pipe; {_ADVICE}")
        end = source.position + header.data_bytes
        yield from _decode(wav.read_data(source, header), header.layout, name)
        if source.position < end and not header.open_ended:
            warn(f"{name}: ended before the length in its header")


def _read(source: Source, raw: Layout, name: str) -> Iterator[Piece]:
    container = identify(source.peek) or _joined_late(source, raw)
    if container is None:
        yield from _decode(iter(source.take_ready, b""), raw, name)
    elif container == "WAV":
        yield from read_wavs(source, name)
    else:
        raise FormatError(f"this is {container}, not raw PCM or WAV; {_ADVICE}")


def _joined_late(source: Source, raw: Layout) -> str | None:
    """Compressed sound is loud as PCM. Only a loud start is held up, to be searched for frames."""
    head = source.ready()
    head = head[: len(head) - len(head) % raw.frame_bytes]
    loud = np.count_nonzero(~(np.abs(_to_floats(head, raw)) < 0.25)) if head else 0
    if loud * 20 <= len(head) // raw.encoding.width:
        return None
    found = (identify_within(source.peek(size)) for size in _SEARCHED_BYTES)
    return next(filter(None, found), None)


def _decode(chunks: Iterable[bytes], layout: Layout, name: object) -> Iterator[Piece]:
    origin, pending = Origin(name, layout.rate_hz), b""
    for chunk in chunks:
        pending += chunk
        if whole := len(pending) - len(pending) % layout.frame_bytes:
            yield Piece(origin, _to_floats(pending[:whole], layout))
        pending = pending[whole:]


def _to_floats(data: bytes, layout: Layout) -> Floats:
    block, _ = soundfile.read(
        io.BytesIO(data),
        dtype="float32",
        always_2d=True,
        format="RAW",
        samplerate=layout.rate_hz,
        channels=layout.channels,
        subtype=layout.encoding.subtype,
        endian=layout.encoding.endian,
    )
    return block
