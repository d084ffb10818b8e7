"""The encoding of a text file."""

import codecs
import re

WINDOWS_WESTERN = "cp1252"  # Latin-1 as Windows writes it

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTES = "fmt_drivers.stray_bytes"
_CONTROL_BYTES = bytes(set(range(32)) - set(b"\t\n\r\f\x1a\x1b"))
# About 10% of random bytes are control codes. Text has almost none.
_BINARY_SHARE = 0.03


def detect_encoding(head: bytes) -> str | None:
    """The encoding that the first bytes of a file mark or show. None if they are not text."""
    for mark, name in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return name
    # In UTF-16, each ASCII character has a zero byte, and always on the same side.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    least_share = 0.1 if head[:2].count(0) == 1 else 0.4
    if max(even, odd) > least_share * len(head) and min(even, odd) < 0.05 * len(head):
        encoding = "utf-16-le" if odd > even else "utf-16-be"
        return None if _is_binary(head.decode(encoding, "replace").encode()) else encoding
    if _is_binary(head):
        return None
    text = codecs.getincrementaldecoder("utf-8")(errors="replace").decode(head)
    invalid = text.count("\N{REPLACEMENT CHARACTER}")
    valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
    return WINDOWS_WESTERN if invalid > valid else "utf-8"


def text_decoder(encoding: str) -> codecs.IncrementalDecoder:
    """Never fails on a bad byte. In UTF-8, that is taken for a letter that Windows wrote."""
    errors = _STRAY_BYTES if encoding.startswith("utf-8") else "replace"
    return codecs.getincrementaldecoder(encoding)(errors=errors)


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode(WINDOWS_WESTERN, "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_windows_text)


def _is_binary(data: bytes) -> bool:
    """A long run of zero bytes does not count: a power cut leaves those in text files."""
    data = re.sub(rb"\0{16,}", b"", data)
    return len(data) - len(data.translate(None, _CONTROL_BYTES)) > _BINARY_SHARE * len(data)


def decode_part(head: bytes, part: bytes, offset: int) -> str:
    """The text of `part`, which lies `offset` bytes into the file that begins with `head`."""
    encoding = detect_encoding(head) or WINDOWS_WESTERN
    decoder = text_decoder(encoding)
    unit_bytes = len("00".encode(encoding)) - len("0".encode(encoding))
    if unit_bytes > 1:
        decoder.decode(head[:unit_bytes])  # tells it the byte order
    return decoder.decode(part[-offset % unit_bytes :])
