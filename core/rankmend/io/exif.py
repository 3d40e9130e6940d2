"""EXIF that can travel to another file: what describes the shot, not how the pixels were stored."""

import struct
from pathlib import Path

from PIL import ExifTags, Image

_ORIENTATION, _DESCRIPTION = 274, 270
_DESCRIPTIVE = (269, 270, 271, 272, 305, 306, 315, 316, 18246, 18249, 33432, *range(40091, 40096))
_STALE = (ExifTags.IFD.Interop, ExifTags.Base.ExifImageWidth, ExifTags.Base.ExifImageHeight)


def carried(image: Image.Image) -> tuple[bytes | None, int]:
    """The EXIF block without its orientation and thumbnail, and that orientation."""
    turn = 1
    try:
        exif = image.getexif()
        turn = int(exif.get(_ORIENTATION, 1))
        return _portable(exif), turn
    except (ValueError, TypeError, SyntaxError, struct.error, AttributeError):
        return None, turn  # damaged metadata must not cost the picture


def of_tiff(path: Path) -> bytes | None:
    with path.open("rb") as file:
        exif = Image.Exif()
        exif.load_from_fp(file)
        return _portable(exif)


def parsed(block: bytes) -> Image.Exif:
    exif = Image.Exif()
    exif.load(block)
    return exif


def _portable(exif: Image.Exif) -> bytes | None:
    kept = Image.Exif()
    for tag in _DESCRIPTIVE:
        if tag in exif:
            # Pillow reads text as Latin-1, whatever it is, and would write question marks.
            value = exif[tag]
            kept[tag] = value.encode("latin-1", "replace") if isinstance(value, str) else value
    if str(exif.get(_DESCRIPTION)).startswith(("ImageJ=", "{", "<?xml")):  # the layout of that file
        del kept[_DESCRIPTION]
    for block in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo):
        if entries := {tag: v for tag, v in exif.get_ifd(block).items() if tag not in _STALE}:
            kept[block] = entries
    return kept.tobytes() if len(kept) else None
