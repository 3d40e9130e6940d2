"""Write pictures with all that the format holds of them, and say what it does not."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.io import exif as exif_data
from rankmend.io import png
from rankmend.io.files import replacing
from rankmend.io.png import png_bytes
from rankmend.io.suffixes import WRITTEN_PICTURES
from rankmend.picture import Picture, full_scale, to_depth, within_range

_JPEG = (".jpg", ".jpeg")
_TIFF = (".tif", ".tiff")
_PNM = (".pgm", ".ppm", ".pnm")
_BARE = (".bmp", *_PNM)  # formats without metadata
_LONGEST_SIDE = {".jpg": 65500, ".jpeg": 65500, ".webp": 16383}  # pixels
_JPEG_SEGMENT = 65_500  # bytes of one block of metadata
_COMMENT = b"Comment\0"
_CAPTIONS = (b"Title", b"Author", b"Description", b"Copyright", b"Comment", b"Raw profile type")


def write_picture(path: Path, picture: Picture, *, quality: int = 96) -> tuple[str, ...]:
    """Returns a sentence for each thing that was not kept. `quality` is JPEG's, up to 100."""
    suffix = path.suffix.lower()
    with replacing(path) as temporary:
        if suffix not in WRITTEN_PICTURES:
            raise InputError(f"The name must end in one of {', '.join(WRITTEN_PICTURES)}.")
        if max(picture.pixels.shape) > _LONGEST_SIDE.get(suffix, 2**31):
            raise InputError("The picture is too large for this format; use PNG or TIFF.")
        losses: list[str] = []
        fitted = _fit_metadata(_fit_pixels(picture, suffix, losses), suffix, losses)
        if suffix == ".png":
            temporary.write_bytes(png_bytes(fitted))
        elif suffix in _TIFF:
            from rankmend.io.tiff_writer import write_tiff

            write_tiff(temporary, fitted)
        elif suffix in _PNM:
            temporary.write_bytes(_pnm_bytes(fitted.pixels))
        else:
            _write_8_bits(temporary, fitted, quality)
    return picture.notes + tuple(f"A {suffix} file cannot hold {loss}." for loss in losses)


def _fit_pixels(picture: Picture, suffix: str, losses: list[str]) -> Picture:
    if suffix in _TIFF:
        return picture
    if suffix not in _JPEG and picture.pixels.shape[2] == 4:
        picture = picture.without_inks()
        losses.append("CMYK, which became RGB")
    pixels = picture.pixels
    alpha = picture.alpha
    if suffix in _JPEG + _BARE and alpha is not None:
        if alpha.min() < full_scale(alpha.dtype):
            losses.append("transparency")
        alpha = None
    if picture.infrared is not None:
        losses.append("the infrared channel")
    deepest = np.dtype(np.uint16 if suffix in (".png", *_PNM) else np.uint8)
    if deepest.itemsize < pixels.itemsize:
        scaled = within_range(pixels)
        if scaled is not pixels:
            losses.append("values past black and white, so they were scaled")
        losses.append(f"more than {8 * deepest.itemsize} bits")
        pixels = to_depth(scaled, deepest)
        alpha = None if alpha is None else to_depth(alpha, deepest)
    return replace(picture, pixels=pixels, alpha=alpha)


def _fit_metadata(picture: Picture, suffix: str, losses: list[str]) -> Picture:
    if suffix != ".png":
        picture = replace(picture, icc=picture.icc or png.profile_of(picture))
        if _has_captions(picture, but_comment=suffix in _JPEG):
            losses.append("the original's text notes")
    if suffix in _BARE:
        if picture.icc or picture.exif:
            losses.append("a colour profile or EXIF")
        if picture.xmp or picture.iptc:
            losses.append("captions and keywords")
        if picture.dpi and suffix in _PNM:
            losses.append("the resolution")
        return picture
    if picture.iptc and (suffix in (".png", ".webp") or _too_long(picture.iptc, suffix)):
        losses.append("the IPTC captions and keywords")
        picture = replace(picture, iptc=None)
    if _too_long(picture.xmp, suffix):
        losses.append("XMP of more than 64 kB")
        picture = replace(picture, xmp=None)
    return replace(picture, exif=_fitted_exif(picture, suffix, losses))


def _fitted_exif(picture: Picture, suffix: str, losses: list[str]) -> bytes | None:
    block = picture.exif
    if suffix == ".webp" and picture.dpi:  # it has no other place for the resolution
        block = exif_data.with_dpi(block, picture.dpi)
    too_long = _too_long(block, suffix)
    if not (suffix in _TIFF or too_long):
        return exif_data.sized(block, *picture.pixels.shape[:2]) if block else None
    exif = exif_data.parsed(block or b"")
    try:
        rebuilt = exif_data.rebuilt(exif, maker_note=not too_long)
    except Exception:  # Pillow cannot write every odd value that it can read
        losses.append("this EXIF, which is malformed")
        return None
    if _too_long(rebuilt, suffix):
        losses.append("EXIF of more than 64 kB")
        return None
    if too_long or exif_data.has_fixed_maker_note(exif):
        losses.append("this camera's maker notes")
    return rebuilt


def _too_long(block: bytes | None, suffix: str) -> bool:
    return suffix in _JPEG and len(block or b"") > _JPEG_SEGMENT


def _has_captions(picture: Picture, but_comment: bool) -> bool:
    return any(
        name in png.TEXT_CHUNKS
        and content.startswith(_CAPTIONS)
        and not (but_comment and _is_comment(name, content))
        for name, content in picture.png_chunks
    )


def _is_comment(name: bytes, content: bytes) -> bool:
    return name == b"tEXt" and content.startswith(_COMMENT) and len(content) <= _JPEG_SEGMENT


def _write_8_bits(path: Path, picture: Picture, quality: int) -> None:
    layers = picture.layers()
    if picture.pixels.shape[2] == 4:
        image = Image.frombytes("CMYK", layers.shape[1::-1], layers.tobytes())
    else:
        image = Image.fromarray(layers)
    comments = [chunk[1] for chunk in picture.png_chunks if _is_comment(*chunk)]
    extras: dict[str, Any] = {
        "icc_profile": picture.icc,
        "exif": picture.exif,
        "dpi": picture.dpi,
        "xmp": picture.xmp,
        "extra": _iptc_segment(picture.iptc) if picture.iptc else None,
        "comment": comments[0].removeprefix(_COMMENT) if comments else None,
    }
    given = {name: value for name, value in extras.items() if value}
    image.save(path, quality=quality, subsampling=0, lossless=True, exact=True, method=0, **given)


def _iptc_segment(iptc: bytes) -> bytes:
    """JPEG keeps IPTC as Photoshop's resource 0x0404, in an APP13 segment."""
    resource = b"8BIM\x04\x04\0\0" + len(iptc).to_bytes(4) + iptc + bytes(len(iptc) % 2)
    content = b"Photoshop 3.0\0" + resource
    return b"\xff\xed" + (len(content) + 2).to_bytes(2) + content


def _pnm_bytes(pixels: Array) -> bytes:
    height, width, channels = pixels.shape
    header = f"P{5 if channels == 1 else 6}\n{width} {height}\n{full_scale(pixels.dtype):.0f}\n"
    return header.encode() + pixels.astype(pixels.dtype.newbyteorder(">")).tobytes()
