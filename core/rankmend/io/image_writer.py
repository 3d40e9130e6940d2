"""Write pictures with as much of their depth, alpha, profile and EXIF as the format holds."""

import io
import struct
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image, TiffImagePlugin

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.io import exif as exif_data
from rankmend.io.files import replacing
from rankmend.io.suffixes import WRITTEN_PICTURES
from rankmend.picture import Picture, full_scale, to_depth, within_range

_JPEG, _TIFF, _PNM = (".jpg", ".jpeg"), (".tif", ".tiff"), (".pgm", ".ppm", ".pnm")
_LONGEST_SIDE = {".jpg": 65500, ".jpeg": 65500, ".webp": 16383}


def write_picture(path: Path, picture: Picture, *, quality: int = 96) -> tuple[str, ...]:
    """Returns a sentence for each thing that the format could not hold."""
    suffix = path.suffix.lower()
    with replacing(path) as temporary:
        if suffix not in WRITTEN_PICTURES:
            raise InputError(f"The name must end in one of {', '.join(WRITTEN_PICTURES)}.")
        if max(picture.pixels.shape) > _LONGEST_SIDE.get(suffix, 2**31):
            raise InputError("The picture is too large for this format; use PNG or TIFF.")
        fitted, losses = _fitted(picture, suffix)
        if suffix == ".png":
            temporary.write_bytes(png_bytes(fitted))
        elif suffix in _TIFF:
            _write_tiff(temporary, fitted)
        elif suffix in _PNM:
            temporary.write_bytes(_pnm_bytes(fitted.pixels))
        else:
            _write_8_bits(temporary, fitted, quality)
    return losses


def png_bytes(picture: Picture) -> bytes:
    import imagecodecs

    def chunk(name: bytes, content: bytes) -> bytes:
        return (
            struct.pack(">I", len(content))
            + name
            + content
            + struct.pack(">I", zlib.crc32(name + content))
        )

    layers, settings = _layers(picture), imagecodecs.PNG
    plain = imagecodecs.png_encode(
        layers, level=2, strategy=settings.STRATEGY.RLE, filter=settings.FILTER.UP
    )
    extra = chunk(b"iCCP", b"ICC\0\0" + zlib.compress(picture.icc)) if picture.icc else b""
    if picture.exif:
        extra += chunk(b"eXIf", picture.exif.removeprefix(b"Exif\0\0"))
    if picture.dpi:
        extra += chunk(
            b"pHYs", struct.pack(">IIB", *(round(dots / 0.0254) for dots in picture.dpi), 1)
        )
    return bytes(plain[:33]) + extra + bytes(plain[33:])  # straight after the header chunk


def _fitted(picture: Picture, suffix: str) -> tuple[Picture, tuple[str, ...]]:
    losses = []
    if suffix not in _JPEG + _TIFF and picture.pixels.shape[2] == 4:
        picture = picture.without_inks()
        losses.append("CMYK, which became RGB")
    pixels, alpha = picture.pixels, picture.alpha
    if suffix in (*_JPEG, *_PNM, ".bmp") and alpha is not None:
        if alpha.min() < full_scale(alpha.dtype):
            losses.append("transparency")
        alpha = None
    deepest = (
        pixels.dtype if suffix in _TIFF else np.uint16 if suffix in (".png", *_PNM) else np.uint8
    )
    if np.dtype(deepest).itemsize < pixels.itemsize:
        scaled = within_range(pixels)
        losses += ["values past black and white, so they were scaled"] * (scaled is not pixels)
        pixels = scaled
        losses.append(f"more than {8 * np.dtype(deepest).itemsize} bits")
        pixels, alpha = (
            to_depth(pixels, deepest),
            None if alpha is None else to_depth(alpha, deepest),
        )
    if suffix in (".bmp", *_PNM) and (picture.icc or picture.exif):
        losses.append("a colour profile or EXIF")
    notes = tuple(f"A {suffix} file cannot hold {loss}." for loss in losses)
    return replace(picture, pixels=pixels, alpha=alpha), notes


def _layers(picture: Picture) -> Array:
    layers = picture.pixels if picture.alpha is None else np.dstack([picture.pixels, picture.alpha])
    return np.ascontiguousarray(layers[..., 0] if layers.shape[2] == 1 else layers)


def _write_8_bits(path: Path, picture: Picture, quality: int) -> None:
    layers = _layers(picture)
    if picture.pixels.shape[2] == 4:
        image = Image.frombytes("CMYK", layers.shape[1::-1], layers.tobytes())
    else:
        image = Image.fromarray(layers)
    extras: dict[str, Any] = {"icc_profile": picture.icc, "exif": picture.exif, "dpi": picture.dpi}
    if picture.exif and len(picture.exif) > 65_000:  # one JPEG segment
        exif = exif_data.parsed(picture.exif)
        exif.get_ifd(ExifTags.IFD.Exif).pop(ExifTags.Base.MakerNote, None)
        extras["exif"] = exif.tobytes()
    given = {name: value for name, value in extras.items() if value}
    image.save(path, quality=quality, subsampling=0, lossless=True, exact=True, method=0, **given)


def _pnm_bytes(pixels: Array) -> bytes:
    height, width, channels = pixels.shape
    header = f"P{5 if channels == 1 else 6}\n{width} {height}\n{full_scale(pixels.dtype):.0f}\n"
    return header.encode() + pixels.astype(pixels.dtype.newbyteorder(">")).tobytes()


def _write_tiff(path: Path, picture: Picture) -> None:
    import tifffile

    tifffile.imwrite(
        path,
        _layers(picture),
        byteorder="<",
        photometric={1: "minisblack", 3: "rgb", 4: "separated"}[picture.pixels.shape[2]],
        planarconfig="contig",
        extrasamples=None if picture.alpha is None else ["unassalpha"],
        compression="zlib",
        compressionargs={"level": 1},
        predictor=picture.pixels.dtype.kind == "u",
        iccprofile=picture.icc,
        resolution=picture.dpi,
        metadata=None,
        software=False,
    )
    if picture.exif:
        _add_tiff_exif(path, exif_data.parsed(picture.exif))


def _add_tiff_exif(path: Path, exif: Image.Exif) -> None:
    """tifffile writes no EXIF, so append a directory that has both its tags and these."""
    with path.open("r+b") as file:
        head = file.read(8)
        if head[2] != 42:
            return  # BigTIFF
        file.seek(struct.unpack("<I", head[4:])[0])
        own = [file.read(12) for _ in range(struct.unpack("<H", file.read(2))[0])]
        added = TiffImagePlugin.ImageFileDirectory_v2(prefix=b"II")
        for tag, value in exif.items():
            added[tag] = (
                exif.get_ifd(tag) if tag in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo) else value
            )
        place = -(-file.seek(0, io.SEEK_END) // 2) * 2
        block = added.tobytes(place)
        entries = [block[2 + 12 * k : 14 + 12 * k] for k in range(len(added))] + own
        by_tag = {struct.unpack("<H", entry[:2])[0]: entry for entry in entries}
        block += bytes(len(block) % 2)
        file.seek(place)
        file.write(block + struct.pack("<H", len(by_tag)))
        file.write(b"".join(by_tag[tag] for tag in sorted(by_tag)) + bytes(4))
        file.seek(4)
        file.write(struct.pack("<I", place + len(block)))
