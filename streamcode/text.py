"""Text files as editors and spreadsheets save them."""

from .errors import FormatError


def decode_text(data: bytes) -> str:
    """UTF-8, or UTF-16 with its byte-order mark. A guess at a code page could garble names."""
    try:
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise FormatError(f"line {line} is not UTF-8; save the file as UTF-8") from error
