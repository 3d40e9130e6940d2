"""Radiance maps: OpenEXR, Radiance .hdr and float TIFF."""

import io
import re
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import OpenEXR

from rankmend.arrays import Array
from rankmend.errors import InputError, about
from rankmend.io.brackets import marked_as_export
from rankmend.io.files import check_readable, decoding, write_bytes
from rankmend.io.image_writer import write_picture
from rankmend.io.images import check_pixels, read_picture
from rankmend.io.primaries import SRGB, Primaries, to_xyz
from rankmend.picture import Picture, to_depth

_LARGEST_HALF = 65504.0
_LEAST_HALF_MEDIAN = 1e-3  # below this, a picture's shadows fall among half floats' subnormals
_MAX_FILE_BYTES = 3e9
_RADIANCE_EFFICACY = 179.0  # lm/W: programs multiply a .hdr file's values by this for cd/m²


def write_radiance(
    path: Path,
    radiance: Array,
    half: bool = True,
    *,
    primaries: Primaries = SRGB,
    absolute: bool = False,
) -> None:
    """`half` is for OpenEXR: 16-bit floats, where the values fit. `absolute` values are cd/m²."""
    suffix = path.suffix.lower()
    if suffix == ".exr":
        write_bytes(path, _exr_bytes(radiance, half, primaries, absolute))
    elif suffix == ".hdr":
        write_bytes(path, _rgbe_bytes(radiance, primaries, absolute))
    else:
        write_picture(path, Picture(radiance, exif=marked_as_export(None)))


def _exr_bytes(radiance: Array, half: bool, primaries: Primaries, absolute: bool) -> bytes:
    too_dim = absolute and np.median(radiance[::16, ::16]) < _LEAST_HALF_MEDIAN
    if half and radiance.max() <= _LARGEST_HALF and not too_dim:
        radiance = radiance.astype(np.float16)
    header = {
        "compression": OpenEXR.ZIP_COMPRESSION,
        "type": OpenEXR.scanlineimage,
        "chromaticities": primaries,
    }
    if absolute:
        header["whiteLuminance"] = 1.0
    stream = io.BytesIO()
    OpenEXR.File(header, {"RGB": np.ascontiguousarray(radiance)}).write(stream)
    return stream.getvalue()


def _rgbe_bytes(radiance: Array, primaries: Primaries, absolute: bool) -> bytes:
    content = cv2.imencode(".hdr", cv2.cvtColor(radiance, cv2.COLOR_RGB2BGR))[1].tobytes()
    lines = "PRIMARIES=" + " ".join(f"{value:.4f}" for value in primaries) + "\n"
    if absolute:
        lines += f"EXPOSURE={_RADIANCE_EFFICACY}\n"
    return content.replace(b"FORMAT=", lines.encode() + b"FORMAT=", 1)


def read_radiance(path: Path) -> Array:
    """(height, width, 3) float32, finite."""
    with about(path):
        check_readable(path, _MAX_FILE_BYTES)
        with decoding("a radiance map"):
            if path.suffix.lower() == ".exr":
                pixels = _read_exr(path.read_bytes())
            elif path.suffix.lower() == ".hdr":
                pixels = _read_rgbe(path.read_bytes())
            else:
                pixels = read_picture(path).pixels
        if pixels.dtype.kind != "f":
            raise InputError("This is an ordinary picture, not a radiance map.")
    return np.nan_to_num(
        np.broadcast_to(to_depth(pixels, np.float32), (*pixels.shape[:2], 3)), posinf=0, neginf=0
    )


def _read_rgbe(content: bytes) -> Array:
    check_pixels(*map(int, re.findall(rb"\n[-+]Y (\d+) [-+]X (\d+)", content[:5000])[0]))
    pixels: Any = cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_UNCHANGED)
    return np.asarray(pixels[..., ::-1])


def _read_exr(content: bytes) -> Array:
    low, high = OpenEXR.File(io.BytesIO(content), header_only=True).header()["dataWindow"]
    check_pixels(*(int(b) - int(a) + 1 for a, b in zip(low, high, strict=True)))
    file = OpenEXR.File(io.BytesIO(content))
    channels = file.channels()
    if {"Y", "RY", "BY"} <= channels.keys():
        return _from_luminance_chroma(channels, file.header().get("chromaticities", SRGB))
    for name in ("RGB", "RGBA", "Y"):
        if name in channels:
            return np.atleast_3d(channels[name].pixels)[..., :3].astype(np.float32)
    raise InputError(f"The file has no colour or luminance channels, only {', '.join(channels)}.")


def _from_luminance_chroma(channels: dict[str, Any], primaries: Primaries) -> Array:
    """RY is (R - Y) / Y and BY is (B - Y) / Y, usually stored for every second pixel."""
    luminance = channels["Y"].pixels.astype(np.float32)

    def colour(channel: Any) -> Array:
        ratio = cv2.warpAffine(
            channel.pixels.astype(np.float32),
            np.array([[channel.xSampling, 0, 0], [0, channel.ySampling, 0]], float),
            luminance.shape[::-1],
            borderMode=cv2.BORDER_REPLICATE,
        )
        return np.asarray((ratio + 1) * luminance)

    red = colour(channels["RY"])
    blue = colour(channels["BY"])
    weights = to_xyz(primaries)[1].astype(np.float32)
    green = (luminance - weights[0] * red - weights[2] * blue) / weights[1]
    return np.dstack([red, green, blue])
