"""Telling audio containers from their first bytes, strictly enough that raw PCM never passes.

Libraries such as `filetype` take two bytes for MP3, which quiet PCM often starts with, and cannot
find a stream that is joined within a frame.
"""

import io
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from .source import Source

Peek = Callable[[int], bytes]
"""Gives the first n bytes of a stream, or all of them if it is shorter."""

_EXTENSIONS = (
    ".3gp .aac .ac3 .aif .aifc .aiff .amr .ape .au .caf .flac .m4a .m4b .mka .mp2 .mp3 .oga .ogg "
    ".opus .rf64 .snd .sph .w64 .wav .wave .weba .wma .wv"
)
AUDIO_EXTENSIONS = frozenset(_EXTENSIONS.split())
_SIGNATURES = {
    "WAV": rb"(RIFF|RIFX|RF64|BW64)....WAVE",
    "Wave64": rb"riff\x2e\x91\xcf\x11",
    "AIFF": rb"FORM....(AIFF|AIFC|8SVX|16SV)",
    "AU": rb"\.snd\0\0|dns\...\0\0",
    "CAF": rb"caff\0\x01",
    "FLAC": rb"fLaC[\0\x80]",
    "Ogg": rb"OggS\0",
    "MP3": rb"ID3[\x02-\x04]\0.[\0-\x7f]{4}",
    "MP4": rb"\0\0..(ftyp|moov|wide)|....mdat",
    "Matroska": rb"\x1a\x45\xdf\xa3",
    "AVI": rb"RIFF....AVI ",
    "FLV": rb"FLV\x01",
    "WMA": rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11",
    "AMR": rb"#!AMR",
    "WavPack": rb"wvpk",
    "Monkey's Audio": rb"MAC .\x0f",
    "NIST SPHERE": rb"NIST_1A",
    "VOC": rb"Creative Voi",
    "SoX": rb"\.SoX",
    "AC-3": rb"\x0b\x77..[\0-\x25\x40-\x65\x80-\xa5][\x30-\x47]",
    "MPEG video": rb"\0\0\x01\xba[\x21\x44]",
}
_INNER_SIGNATURES = {
    "Ogg": rb"OggS\0[\0-\x07]",
    "Matroska": rb"\x1f\x43\xb6\x75.{1,14}\xe7[\x81-\x84]",
    "MP4": rb"moof\0\0\0\x10mfhd",
    "MP3": rb"LAME3\.[0-9]{2}",
}
_REPEATED_HEADERS = {
    "FLAC": rb"(\xff[\xf8\xf9][\x10-\xcf])[\0-\xae]([\0-\xef].{15})",
    "AC-3": rb"\x0b\x77(?=..([\0-\x25\x40-\x65\x80-\xa5][\x30-\x47].))(..)",
}
"""The part of a frame's header that stays the same, and a part that does not."""
_LONGEST_FRAME = 4096
_SIGNATURE_BYTES = 12
_FRAMES_TO_CONFIRM = 4
_MPEG_RATES_HZ = (44_100, 48_000, 32_000)
_MPEG_1_KBITS = {
    2: (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    3: (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
}
_MPEG_2_KBITS = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)


def has_audio_name(path: Path) -> bool:
    return path.suffix.lower() in AUDIO_EXTENSIONS


def identify(peek: Peek) -> str | None:
    """The name of the container, if any. It asks for more than 12 bytes only when it must."""
    head = peek(_SIGNATURE_BYTES)
    for name, pattern in _SIGNATURES.items():
        if re.match(pattern, head, re.DOTALL):
            return name
    return _framed(peek)


def identify_within(data: bytes) -> str | None:
    """The name of the container, for a stream that was joined after its start."""
    for name, pattern in _INNER_SIGNATURES.items():
        if re.search(pattern, data, re.DOTALL):
            return name
    for name, pattern in _REPEATED_HEADERS.items():
        headers = Counter(header for header, _ in set(re.findall(pattern, data, re.DOTALL)))
        if len(set(data)) > 250 and max(headers.values(), default=0) >= _FRAMES_TO_CONFIRM:
            return name
    for start in (found.start() for found in re.finditer(rb"[\xff\x47]", data[:_LONGEST_FRAME])):
        # A steady tone repeats, so what looks like one header may come again at the right place.
        framed = _framed(Source(io.BytesIO(data[start:])).peek)
        if framed and data[start : start + 64] not in data[start + 1 :]:
            return framed
    return None


def _framed(peek: Peek) -> str | None:
    kinds = (("MP3", _mpeg_frame), ("AAC", _adts_frame), ("MPEG-TS", _ts_packet))
    return next((name for name, frame_bytes in kinds if _is_chain(peek, frame_bytes)), None)


def _is_chain(peek: Peek, frame_bytes: Callable[[bytes], int]) -> bool:
    """Whether frame follows frame. One header proves nothing: many samples look like one."""
    offset = 0
    for _ in range(_FRAMES_TO_CONFIRM):
        header = peek(offset + 6)[offset:]
        if len(header) < 6 or header[:2] == header[2:4] or not (size := frame_bytes(header)):
            return False
        offset += size
    return True


def _mpeg_frame(header: bytes) -> int:
    version, layer = header[1] >> 3 & 3, 4 - (header[1] >> 1 & 3)
    bit_rate, rate, padding = header[2] >> 4, header[2] >> 2 & 3, header[2] >> 1 & 1
    synchronised = header[0] == 0xFF and header[1] >= 0xE0
    if not synchronised or version == 1 or layer not in (2, 3) or bit_rate in (0, 15) or rate == 3:
        return 0
    kbits = (_MPEG_1_KBITS[layer] if version == 3 else _MPEG_2_KBITS)[bit_rate - 1]
    rate_hz = _MPEG_RATES_HZ[rate] // {3: 1, 2: 2, 0: 4}[version]
    samples = 576 if layer == 3 and version != 3 else 1152
    return samples * 125 * kbits // rate_hz + padding


def _adts_frame(header: bytes) -> int:
    size = (header[3] & 3) << 11 | header[4] << 3 | header[5] >> 5
    valid = header[0] == 0xFF and header[1] & 0xF6 == 0xF0 and header[2] >> 2 & 15 < 13
    return size if valid and size > 7 else 0


def _ts_packet(header: bytes) -> int:
    return 188 if header[0] == 0x47 and header[1] & 0xA0 == 0 and header[3] & 0xC0 == 0 else 0
