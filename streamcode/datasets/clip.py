"""What is known of a clip before it is encoded."""

import posixpath
import unicodedata
from typing import NamedTuple

from ..base.arrays import Floats

Span = tuple[float, float]
"""A clip's start and end in its file, in seconds."""
WHOLE: Span = (0.0, float("inf"))
SPLITS = ("train", "validation", "test")
SPLIT_SPELLINGS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("validation", "valid", "val", "dev"), "validation"),
    **dict.fromkeys(("test", "testing", "eval", "evaluation"), "test"),
}
_INVISIBLE = dict.fromkeys(map(ord, "\xad\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"))


class Clip(NamedTuple):
    name: str
    """Its path within the folder."""
    label: str
    speaker: str = ""
    split: str = ""
    span: Span = WHOLE


def cut(samples: Floats, span: Span, rate_hz: int) -> Floats:
    """Return a clip's part of its file's samples."""
    start, end = (round(min(time_s * rate_hz, len(samples))) for time_s in span)
    return samples[start:end]


def split_named(text: str) -> str:
    """One of `SPLITS` for its usual spellings. Any other name stays as it is."""
    return SPLIT_SPELLINGS.get(text.lower(), text)


def composed(text: str) -> str:
    """macOS keeps accents apart from their letters in file names."""
    return unicodedata.normalize("NFC", text)


def tidy_name(text: str) -> str:
    """A label or a speaker, with plain single spaces and without what cannot be seen."""
    return " ".join(composed(text.translate(_INVISIBLE)).split())


def tidy_path(text: str) -> str:
    """A path that someone wrote down, on any system, in the form of a clip's name."""
    return posixpath.normpath(composed(text).replace("\\", "/"))
