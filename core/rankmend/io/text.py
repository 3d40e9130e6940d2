"""Bytes to text, however the file was saved."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from rankmend.errors import InputError
from rankmend.io.files import check_readable

MAX_TEXT_BYTES = 500e6

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_BEYOND_ASCII = re.compile("[^\0-\x7f]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a]")


def read_text(path: Path, encoding: str | None = None) -> tuple[str, tuple[str, ...]]:
    """The text with plain line ends, and any doubt about how it was read."""
    check_readable(path, MAX_TEXT_BYTES)
    return decoded(path.read_bytes(), encoding)


def decoded(content: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    """As `read_text`, for bytes that are already in memory."""
    if len(content) > MAX_TEXT_BYTES:
        raise InputError(f"The text is past the limit of {MAX_TEXT_BYTES / 1e6:,.0f} MB.")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("This is a workbook or an archive; save the sheet as CSV.")
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(content[:2000])
    doubts: tuple[str, ...] = ()
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"There is no text encoding called {encoding}.") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"The file is cut off, or is not {encoding} text.") from None
        # Numbers read the same in every code page, so only names are at stake.
        text = _western(content)
        doubts = ("The file is not UTF-8; names were read as Western European text (--encoding).",)
    text = text.rstrip("\0")
    if re.search("[\0-\x08\x0e-\x19]", text[:10_000]) or "\0" in text:
        raise InputError("The file is not text, nor of any other kind that can be read here.")
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return re.sub("\r+\n|\r", "\n", text) if "\r" in text else text, doubts


def lookalike_doubts(names: Iterable[str]) -> tuple[str, ...]:
    """A note if two names differ only as slips of typing do."""
    first: dict[str, str] = {}
    for name in dict.fromkeys(names):
        other = first.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if other != name:
            return (f"“{other}” and “{name}” were taken as two different names.",)
    return ()


def _western(content: bytes) -> str:
    """As cp1252, or only its stray bytes so, if an edit left those in a file of UTF-8."""
    text = content.decode("utf-8", "surrogateescape")
    strays = len(_STRAY_BYTE.findall(text))
    if len(_BEYOND_ASCII.findall(text)) < 2 * strays:
        return content.decode("cp1252", "backslashreplace")
    return _STRAY_BYTE.sub(
        lambda stray: stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"), text
    )


def _unmarked_utf16(start: bytes) -> str | None:
    """Digits in UTF-16 have a zero in every second byte, and hardly any in the others."""
    even = start[::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) < len(start) / 4 or min(even, odd) > len(start) / 40:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"
