"""Text files as editors and spreadsheets save them: tables, lists and configuration."""

import codecs
import io
import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

from ..errors import FormatError, SettingError

log = logging.getLogger(__name__)

DELIMITERS = ",;\t|"
STATED_DELIMITER = re.compile(r'(?i)\s*"?sep=([^\r\n"])[^\r\n]*')
"""Excel's first line."""
INVISIBLE = " \t\r\n\xa0\u200b\ufeff"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Other code pages, read as Western, give long runs of accents, or signs that no one types.
_NOT_WESTERN = re.compile("[À-ÿ]{3}|[^\0-\x7fÀ-ÿœŒ€…‘’“”–—•™\xa0°µ²£§«»¿¡±½´·©®ºª]")
_WIDE_LETTERS = re.compile(rb"([^\0]\0){3}|(\0[^\0]){3}")
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")


def decode_text(data: bytes, name: object, encoding: str | None = None, advice: str = "") -> str:
    """The text of a file, by its byte-order mark, else by `encoding`, else by its look.

    Of the code pages, only Windows' Western one is guessed, and never without a word. `advice`
    says how else than by saving it anew the user can have the file read.
    """
    return _decode(data, name, encoding, advice)[0].lstrip("\ufeff").removesuffix("\x1a")


def decode_pieces(pieces: Iterator[bytes], name: object) -> Iterator[str]:
    """Like `decode_text`, for bytes as they come. The first lines tell the encoding.

    Each line of the result ends in "\\n". A later byte that fits no letter becomes U+FFFD.
    """
    head = b""
    for piece in pieces:
        head += piece
        if len(head) > 4096 or (len(head) > 4 and re.search(rb"[\r\n]", head)):
            break
    is_wide = b"\0" in head[:4096]
    whole = head[: len(head) // 4 * 4] if is_wide else head.rstrip(bytes(range(128, 256)))
    decoder = codecs.getincrementaldecoder(_decode(whole, name)[1])("replace")
    lines = io.IncrementalNewlineDecoder(None, translate=True)
    for piece in chain([head], pieces):
        text = decoder.decode(piece).replace("\r\r\n", "\n")
        yield lines.decode(text.replace("\ufeff", "").replace("\x1a", ""))
    yield lines.decode("", final=True)


def _decode(
    data: bytes, name: object, encoding: str | None = None, advice: str = ""
) -> tuple[str, str]:
    """Return the text and its encoding."""
    marked = next((each for mark, each in _MARKS.items() if data.startswith(mark)), None)
    chosen = marked or encoding or _wide(data) or "utf-8"
    remedy = f"save the file as UTF-8{advice}"
    try:
        text = data.decode(chosen)
    except LookupError as error:
        raise SettingError(f"there is no text encoding {encoding!r}") from error
    except UnicodeError as error:
        western = None if marked or encoding or chosen != "utf-8" else _as_western(data)
        if western is None:
            line = data[: getattr(error, "start", 0)].count(b"\n") + 1
            raise FormatError(f"line {line} is not {chosen.upper()}; {remedy}") from error
        text, chosen = western, "cp1252"
        example = re.findall(r"\w{0,20}[^\0-\x7f]\w{0,20}", western)[0]
        log.info("%s is read as Windows-1252. If %r is wrong, %s", name, example, remedy)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise FormatError(
            f"line {line} holds a NUL character, so the file is damaged or is not text; "
            f"remove the character, or {remedy}"
        )
    return text, chosen


def _wide(data: bytes) -> str | None:
    """UTF-16 without a mark: in ASCII, which any table or setting has, each other byte is 0."""
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if (
        _WIDE_LETTERS.search(data[:4096])
        and max(even, odd) > 4 * min(even, odd) + len(data[:4096]) // 50
    ):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _as_western(data: bytes) -> str | None:
    with suppress(UnicodeDecodeError):
        text = data.decode("cp1252")
        if not _NOT_WESTERN.search(text) and not _UTF8_LETTER.search(data):
            return text
    return None
