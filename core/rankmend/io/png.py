"""What PNG needs beyond imageio: 16-bit colour, and its chunks of text and colour."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rankmend.arrays import Array
from rankmend.io import exif as exif_data
from rankmend.picture import Picture

TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")

_XMP_KEYWORD = b"XML:com.adobe.xmp\0"
_HEADER_END = 33  # bytes: the signature and the first chunk
_METRES_AN_INCH = 0.0254
_SRGB_GAMMA = 0.45455
_SRGB_POINTS = (0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06)  # x, y of white, red, green, blue


def exact_layers(path: Path, has_transparency: bool) -> Array | None:
    """The pixels where Pillow would cut them to 8 bits or miss a transparent grey, else None."""
    with path.open("rb") as file:
        depth, colour_type = file.read(26)[24:]
    if depth < 16 and not (has_transparency and colour_type == 0):
        return None
    import imagecodecs

    return np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))


def carried_chunks(path: Path) -> tuple[tuple[bytes, bytes], ...]:
    """Text and colour. XMP and EXIF are left out: they travel in fields of their own."""
    return tuple(
        (name, content)
        for name, content in _chunks(path, TEXT_CHUNKS + COLOUR_CHUNKS)
        if not content.startswith((_XMP_KEYWORD, b"Raw profile type exif"))
    )


def profile_of(picture: Picture) -> bytes | None:
    """A colour profile that says what a PNG's gamma and primaries do, unless that is sRGB."""
    chunks = dict(picture.png_chunks)
    if b"sRGB" in chunks:
        return None
    gamma = _SRGB_GAMMA
    points = np.array(_SRGB_POINTS)
    if len(chunks.get(b"gAMA", b"")) == 4:
        gamma = int.from_bytes(chunks[b"gAMA"]) / 1e5 or gamma
    if len(chunks.get(b"cHRM", b"")) == 32 and all(struct.unpack(">8I", chunks[b"cHRM"])):
        points = np.frombuffer(chunks[b"cHRM"], ">u4") / 1e5
    if np.allclose([gamma, *points], [_SRGB_GAMMA, *_SRGB_POINTS], atol=0.005):
        return None
    import imagecodecs

    return bytes(
        imagecodecs.cms_profile(
            "gray" if picture.pixels.shape[2] == 1 else "rgb",
            whitepoint=[*points[:2], 1.0],
            primaries=np.column_stack([points[2:].reshape(3, 2), np.ones(3)]).ravel().tolist(),
            gamma=1 / gamma,
        )
    )


def png_bytes(picture: Picture) -> bytes:
    import imagecodecs

    plain = imagecodecs.png_encode(
        picture.layers(),
        level=2,
        strategy=imagecodecs.PNG.STRATEGY.RLE,
        filter=imagecodecs.PNG.FILTER.UP,
    )
    chunks = list(picture.png_chunks)
    if picture.icc:
        chunks = [chunk for chunk in chunks if chunk[0] != b"sRGB"]  # a file may have only one
        chunks.append((b"iCCP", b"ICC\0\0" + zlib.compress(picture.icc)))
    if picture.exif:
        chunks.append((b"eXIf", picture.exif.removeprefix(exif_data.PREFIX)))
    if picture.xmp:
        chunks.append((b"iTXt", _XMP_KEYWORD + bytes(4) + picture.xmp))
    if picture.dpi:
        dots = (round(dots / _METRES_AN_INCH) for dots in picture.dpi)
        chunks.append((b"pHYs", struct.pack(">IIB", *dots, 1)))
    packed = b"".join(
        len(content).to_bytes(4) + name + content + zlib.crc32(name + content).to_bytes(4)
        for name, content in chunks
    )
    return bytes(plain[:_HEADER_END]) + packed + bytes(plain[_HEADER_END:])


def _chunks(path: Path, names: tuple[bytes, ...]) -> Iterator[tuple[bytes, bytes]]:
    with path.open("rb") as file:
        file.seek(8)
        while len(head := file.read(8)) == 8 and head[4:] != b"IEND":
            length, name = struct.unpack(">I4s", head)
            end = file.tell() + length + 4
            if name in names:
                yield name, file.read(length)
            file.seek(end)
