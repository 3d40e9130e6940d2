"""EXIF that can travel to another file: what describes the shot, not how the pixels were stored.

Most maker notes point into the block by offsets that no library can mend. So a block is changed in
place wherever it can travel whole, and is rebuilt only on its way into or out of a TIFF.
"""

import contextlib
import re
import struct
from collections.abc import Iterator
from pathlib import Path

from PIL import ExifTags, Image

PREFIX = b"Exif\0\0"

_Tag = ExifTags.Base
_DESCRIPTIVE = (269, 270, 271, 272, 305, 306, 315, 316, 18246, 18249, 33432, *range(40091, 40096))
_STALE = (ExifTags.IFD.Interop, _Tag.ExifImageWidth, _Tag.ExifImageHeight)
# Maker notes that start like this count their offsets from their own start.
_MOVABLE = (b"Nikon\0\2", b"OLYMPUS\0", b"OM SYSTEM", b"FUJIFILM", b"Apple iOS", b"PENTAX \0")
_FAULTS = (ValueError, TypeError, SyntaxError, struct.error, AttributeError, KeyError, OSError)
_EMPTY = b"II*\0\x08\0\0\0" + bytes(6)
_ASCII = 2
_SHORT = 3
_RATIONAL = 5
_UNCALIBRATED = 0xFFFF
_INCHES = {2: 1.0, 3: 2.54}  # in a resolution unit, by its code


def parsed(block: bytes) -> Image.Exif:
    exif = Image.Exif()
    exif.load(block)
    return exif


def carried(image: Image.Image) -> tuple[bytes | None, int]:
    """The EXIF block without its orientation and thumbnail, and that orientation."""
    orientation = 1
    with contextlib.suppress(*_FAULTS):  # damaged metadata must not cost the picture
        exif = image.getexif()
        orientation = int(exif.get(_Tag.Orientation, 1))
        return rebuilt(exif), orientation
    return None, orientation


def upright(block: bytes, transposed: bool) -> bytes | None:
    """The block for pixels that have been turned upright, or None if it is damaged.

    The thumbnail is wiped: it would go on showing whatever a repair takes out.
    """
    content = bytearray(block.removeprefix(PREFIX))
    try:
        parsed(block).get_ifd(ExifTags.IFD.Exif)
        editor = _Editor(content)
        editor.set_number(editor.main, _Tag.Orientation, 1)
        if transposed:
            editor.swap(editor.main, _Tag.XResolution, _Tag.YResolution)
        editor.drop_thumbnail()
    except _FAULTS:
        return None
    return PREFIX + bytes(content)


def sized(block: bytes, height: int, width: int) -> bytes:
    """The block with this size in the tags that give one."""
    content = bytearray(block.removeprefix(PREFIX))
    with contextlib.suppress(*_FAULTS):
        editor = _Editor(content)
        shot = editor.number(editor.entries(editor.main)[ExifTags.IFD.Exif])
        for directory, across, down in (
            (shot, _Tag.ExifImageWidth, _Tag.ExifImageHeight),
            (editor.main, _Tag.ImageWidth, _Tag.ImageLength),
        ):
            editor.set_number(directory, across, width)
            editor.set_number(directory, down, height)
    return PREFIX + bytes(content)


def with_software(block: bytes | None, name: str) -> bytes:
    """The block, or a new one, with this as the program that made the picture."""
    content = bytearray((block or _EMPTY).removeprefix(PREFIX))
    _Editor(content).add(_Tag.Software, _ASCII, f"{len(name) + 1}s", name.encode())
    return PREFIX + bytes(content)


def with_dpi(block: bytes | None, dpi: tuple[float, float]) -> bytes:
    content = bytearray((block or _EMPTY).removeprefix(PREFIX))
    editor = _Editor(content)
    editor.add(_Tag.XResolution, _RATIONAL, "II", round(dpi[0] * 100), 100)
    editor.add(_Tag.YResolution, _RATIONAL, "II", round(dpi[1] * 100), 100)
    editor.add(_Tag.ResolutionUnit, _SHORT, "H", 2)
    return PREFIX + bytes(content)


def upright_xmp(xmp: bytes) -> bytes:
    return re.sub(rb"""(tiff:Orientation(?:\s*=\s*["']|>))[2-8]""", rb"\g<1>1", xmp)


def dpi_of(block: bytes | None) -> tuple[float, float] | None:
    with contextlib.suppress(*_FAULTS, ZeroDivisionError):
        exif = parsed(block or b"")
        inches = _INCHES[exif.get(_Tag.ResolutionUnit, 2)]
        return float(exif[_Tag.XResolution]) * inches, float(exif[_Tag.YResolution]) * inches
    return None


def marks_adobe_rgb(block: bytes | None) -> bool:
    """Cameras embed no profile: they mark the colours as uncalibrated, and of the DCF kind R03."""
    with contextlib.suppress(*_FAULTS):
        exif = parsed(block or b"")
        if exif.get_ifd(ExifTags.IFD.Exif)[_Tag.ColorSpace] == _UNCALIBRATED:
            return bool(exif.get_ifd(ExifTags.IFD.Interop)[1] == "R03")
    return False


def has_fixed_maker_note(exif: Image.Exif) -> bool:
    """Whether `rebuilt` must leave the maker note out."""
    note = exif.get_ifd(ExifTags.IFD.Exif).get(_Tag.MakerNote)
    return bool(note) and not (isinstance(note, bytes) and note.startswith(_MOVABLE))


def of_tiff(path: Path) -> bytes | None:
    with tiff_tags(path) as exif:
        return rebuilt(exif)


@contextlib.contextmanager
def tiff_tags(path: Path) -> Iterator[Image.Exif]:
    with path.open("rb") as file:
        exif = Image.Exif()
        exif.load_from_fp(file)
        yield exif


def rebuilt(exif: Image.Exif, maker_note: bool = True) -> bytes | None:
    """A new block of the tags that hold wherever they are put."""
    kept = Image.Exif()
    for tag in _DESCRIPTIVE:
        if tag in exif:
            # Pillow reads text as Latin-1, whatever it is, and would write question marks.
            value = exif[tag]
            kept[tag] = value.encode("latin-1", "replace") if isinstance(value, str) else value
    if str(exif.get(_Tag.ImageDescription)).startswith(("ImageJ=", "{", "<?xml", "<OME")):
        del kept[_Tag.ImageDescription]  # it gives the layout of that file
    dropped: set[int] = set(_STALE)
    if not maker_note or has_fixed_maker_note(exif):
        dropped.add(_Tag.MakerNote)
    for directory in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo):
        tags = exif.get_ifd(directory)
        if entries := {tag: value for tag, value in tags.items() if tag not in dropped}:
            kept[directory] = entries
    return kept.tobytes() if len(kept) else None


class _Editor:
    """Changes values in an EXIF block without moving anything (TIFF 6.0, section 2)."""

    def __init__(self, content: bytearray) -> None:
        self._content = content
        self._order = {b"II": "<", b"MM": ">"}[bytes(content[:2])]
        self.main = self._read("I", 4)

    def entries(self, directory: int) -> dict[int, int]:
        """The place of each tag's entry."""
        return {self._read("H", place): place for place in self._places(directory)}

    def number(self, entry: int) -> int:
        return self._read(self._code(entry), entry + 8)

    def set_number(self, directory: int, tag: int, value: int) -> None:
        if (entry := self.entries(directory).get(tag)) is not None:
            struct.pack_into(self._order + self._code(entry), self._content, entry + 8, value)

    def add(self, tag: int, kind: int, code: str, *values: object) -> None:
        """Append the value, and a new main directory that has it."""
        content = self._content
        entries = {key: content[at : at + 12] for key, at in self.entries(self.main).items()}
        value = struct.pack(self._order + code, *values)
        head = struct.pack(self._order + "HHI", tag, kind, len(value) if kind == _ASCII else 1)
        content += bytes(len(content) % 2)
        if len(value) > 4:
            place = len(content)
            content += value + bytes(len(value) % 2)
            value = struct.pack(self._order + "I", place)
        entries[tag] = bytearray(head + value.ljust(4, b"\0"))
        self.main = len(content)
        struct.pack_into(self._order + "I", content, 4, self.main)
        content += struct.pack(self._order + "H", len(entries))
        content += b"".join(entries[key] for key in sorted(entries)) + bytes(4)

    def swap(self, directory: int, tag: int, other_tag: int) -> None:
        entries = self.entries(directory)
        if tag in entries and other_tag in entries:
            one = slice(entries[tag] + 2, entries[tag] + 12)
            other = slice(entries[other_tag] + 2, entries[other_tag] + 12)
            self._content[one], self._content[other] = self._content[other], self._content[one]

    def drop_thumbnail(self) -> None:
        link = self.main + 2 + 12 * self._read("H", self.main)
        with contextlib.suppress(KeyError, struct.error):
            directory = self._read("I", link)
            self._content[link : link + 4] = bytes(4)
            entries = self.entries(directory) if directory else {}
            start = self.number(entries[_Tag.JpegIFOffset])
            stop = start + self.number(entries[_Tag.JpegIFByteCount])
            self._content[start:stop] = bytes(len(self._content[start:stop]))

    def _places(self, directory: int) -> Iterator[int]:
        return (directory + 2 + 12 * k for k in range(self._read("H", directory)))

    def _code(self, entry: int) -> str:
        return "H" if self._read("H", entry + 2) == _SHORT else "I"

    def _read(self, code: str, place: int) -> int:
        return int(struct.unpack_from(self._order + code, self._content, place)[0])
