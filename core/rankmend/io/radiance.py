"""Radiance maps: OpenEXR, Radiance .hdr and float TIFF."""

import io
import re
from pathlib import Path

import cv2
import numpy as np
import OpenEXR

from rankmend.arrays import Array
from rankmend.errors import InputError, about
from rankmend.io.files import check_readable, decoding, write_bytes
from rankmend.io.image_writer import write_picture
from rankmend.io.images import check_pixels, read_picture
from rankmend.picture import Picture, to_depth

_LARGEST_HALF = 65504.0


def write_radiance(path: Path, radiance: Array, half: bool = True) -> None:
    """`half` is for OpenEXR: 16-bit floats, where the values fit."""
    if path.suffix.lower() == ".exr":
        pixels = (
            radiance.astype(np.float16) if half and radiance.max() <= _LARGEST_HALF else radiance
        )
        header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
        stream = io.BytesIO()
        OpenEXR.File(header, {"RGB": np.ascontiguousarray(pixels)}).write(stream)
        write_bytes(path, stream.getvalue())
    elif path.suffix.lower() == ".hdr":
        write_bytes(
            path, cv2.imencode(".hdr", cv2.cvtColor(radiance, cv2.COLOR_RGB2BGR))[1].tobytes()
        )
    else:
        write_picture(path, Picture(radiance))


def read_radiance(path: Path) -> Array:
    with about(path):
        check_readable(path, 3e9)
        with decoding("a radiance map"):
            if path.suffix.lower() == ".exr":
                pixels = _read_exr(path.read_bytes())
            elif path.suffix.lower() == ".hdr":
                content = path.read_bytes()
                check_pixels(
                    *map(int, re.findall(rb"\n[-+]Y (\d+) [-+]X (\d+)", content[:5000])[0])
                )
                pixels = cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_UNCHANGED)[
                    ..., ::-1
                ]
            else:
                pixels = read_picture(path).pixels
        if pixels.dtype.kind != "f":
            raise InputError("This is an ordinary picture, not a radiance map.")
    return np.nan_to_num(
        np.broadcast_to(to_depth(pixels, np.float32), (*pixels.shape[:2], 3)), posinf=0, neginf=0
    )


def _read_exr(content: bytes) -> Array:
    low, high = OpenEXR.File(io.BytesIO(content), header_only=True).header()["dataWindow"]
    check_pixels(*(int(b) - int(a) + 1 for a, b in zip(low, high, strict=True)))
    channels = OpenEXR.File(io.BytesIO(content)).channels()
    found = next(channels[name] for name in ("RGB", "RGBA", "Y") if name in channels)
    return np.atleast_3d(found.pixels)[..., :3].astype(np.float32)
