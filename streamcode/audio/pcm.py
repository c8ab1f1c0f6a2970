"""Names and layouts of raw PCM. Nothing heavy is imported, so that `--help` can list them."""

from typing import NamedTuple


class Encoding(NamedTuple):
    """How one sample is stored: its size in bytes, and libsndfile's names for the rest."""

    width: int
    subtype: str
    endian: str = "LITTLE"


class Layout(NamedTuple):
    """All that is needed to read interleaved samples."""

    rate_hz: int
    channels: int
    encoding: Encoding

    @property
    def frame_bytes(self) -> int:
        """The size of one sample of every channel."""
        return self.channels * self.encoding.width


ENCODINGS = {
    "s16le": Encoding(2, "PCM_16"),
    "s16be": Encoding(2, "PCM_16", "BIG"),
    "s24le": Encoding(3, "PCM_24"),
    "s24be": Encoding(3, "PCM_24", "BIG"),
    "s32le": Encoding(4, "PCM_32"),
    "s32be": Encoding(4, "PCM_32", "BIG"),
    "f32le": Encoding(4, "FLOAT"),
    "f32be": Encoding(4, "FLOAT", "BIG"),
    "f64le": Encoding(8, "DOUBLE"),
    "f64be": Encoding(8, "DOUBLE", "BIG"),
    "u8": Encoding(1, "PCM_U8"),
    "s8": Encoding(1, "PCM_S8"),
    "mulaw": Encoding(1, "ULAW"),
    "alaw": Encoding(1, "ALAW"),
}
SAMPLE_FORMATS = tuple(ENCODINGS)
"""The formats of raw PCM, under the names that ffmpeg gives them."""
