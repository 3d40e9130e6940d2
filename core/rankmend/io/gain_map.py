"""The gain-map JPEG (Ultra HDR, ISO 21496-1): an ordinary picture that HDR screens show brighter.

libultrahdr takes HDR light alone, and makes the ordinary picture from it by Reinhard's curve on
the brightest channel. So it is given the light that this curve turns into our picture.
"""

import struct
from pathlib import Path

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import FileError
from rankmend.hdr.srgb import srgb_to_linear
from rankmend.io.files import write_bytes
from rankmend.picture import Picture, full_scale

MAX_SIDE = 8192  # pixels; the library's limit
_MIN_SIDE = 16
_HEADROOM = 10_000 / 203  # the library's peak over the white of an ordinary screen
_PEAK_NITS = 1000  # a screen this bright shows the whole gain
_BRIGHTEST = 0.94  # of white; the curve is so flat above this that the gain would be blinding
_STRIP_ROWS = 256
_LONGEST_SEGMENT = 65_527  # bytes of EXIF


def write_gain_map_jpeg(path: Path, picture: Picture, quality: int) -> tuple[str, ...]:
    """`picture` holds 8-bit or, better, 16-bit sRGB pixels. Returns a note on what was lost."""
    import imagecodecs

    height, width = picture.pixels.shape[:2]
    if max(height, width) > MAX_SIDE or min(height, width) < _MIN_SIDE:
        raise FileError(
            path, f"A gain-map JPEG's sides run from {_MIN_SIDE} to {MAX_SIDE} pixels; set a size."
        )
    # Its colour is stored for pairs of pixels.
    pixels = picture.pixels[: height - height % 2, : width - width % 2]
    content = imagecodecs.ultrahdr_encode(
        _expanded(pixels),
        level=quality,
        gamut=imagecodecs.ULTRAHDR.CG.BT_709,
        transfer=imagecodecs.ULTRAHDR.CT.LINEAR,
        nits=_PEAK_NITS,
    )
    write_bytes(path, _with_exif(bytes(content), picture.exif))
    if picture.xmp or picture.iptc or len(picture.exif or b"") > _LONGEST_SEGMENT:
        return ("The gain-map JPEG does not hold all of the frames' metadata, such as captions.",)
    return ()


def _expanded(pixels: Array) -> Array:
    """Half-float RGBA light, in units of an ordinary screen's white."""
    shown = srgb_to_linear(np.linspace(0, 1, int(full_scale(pixels.dtype)) + 1))
    shown = np.minimum(shown, _BRIGHTEST).astype(np.float32)
    # Solves shown = light (1 + light / headroom^2) / (1 + light) for light / shown.
    gains = 2 / (1 - shown + np.sqrt((1 - shown) ** 2 + 4 * shown / _HEADROOM**2))
    light = np.ones((*pixels.shape[:2], 4), np.float16)
    for top in range(0, len(pixels), _STRIP_ROWS):
        strip = pixels[top : top + _STRIP_ROWS]
        light[top : top + _STRIP_ROWS, :, :3] = shown[strip] * gains[strip.max(2, keepdims=True)]
    return light


def _with_exif(content: bytes, exif: bytes | None) -> bytes:
    """The index of the file's two pictures (CIPA DC-007) gives the first one's length."""
    block = b"Exif\0\0" + (exif or b"").removeprefix(b"Exif\0\0")
    if not exif or len(exif) > _LONGEST_SEGMENT:
        return content
    segment = b"\xff\xe1" + struct.pack(">H", len(block) + 2) + block
    index = content.index(b"MPF\0MM") + 4
    (entries,) = struct.unpack_from(">I", content, content.index(b"\xb0\x02\0\x07", index) + 8)
    place = index + entries + 4
    (length,) = struct.unpack_from(">I", content, place)
    patched = content[:place] + struct.pack(">I", length + len(segment)) + content[place + 4 :]
    return patched[:2] + segment + patched[2:]
