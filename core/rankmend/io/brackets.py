"""Read the frames of a bracket, with what their files say about exposure."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image

from rankmend import threads
from rankmend.errors import FileError, about
from rankmend.hdr.result import check_count
from rankmend.io import exif as exif_data
from rankmend.io import suffixes
from rankmend.io.files import check_readable, decoding
from rankmend.io.images import check_pixels, read_picture
from rankmend.picture import Picture, to_depth

MAX_BYTES = 6e9  # of all frames together
_Tag = ExifTags.Base


@dataclass(frozen=True)
class Bracket:
    pictures: tuple[Picture, ...]
    names: tuple[str, ...]
    stops: tuple[float, ...] | None  # None unless every file has an exposure
    linear: bool


def read_bracket(paths: Sequence[Path]) -> Bracket:
    check_count([str(path) for path in paths])
    raw = [path.suffix.lower() in suffixes.RAW for path in paths]
    if any(raw) and not all(raw):
        raise FileError(
            paths[raw.index(False)], "RAW files and other pictures cannot share a bracket."
        )
    balance = _white_balance(paths[0]) if raw[0] else None

    def read(path: Path) -> tuple[Picture, float | None]:
        picture, stop = (
            _read_raw(path, balance) if balance else (read_picture(path).without_inks(), None)
        )
        if picture.pixels.nbytes * len(paths) > MAX_BYTES:
            raise FileError(
                path, f"{len(paths)} such frames are past the limit of {MAX_BYTES / 1e9:.0f} GB."
            )
        return picture, exposure_of(picture.exif) if stop is None else stop

    pictures, stops = zip(*[read(paths[0]), *threads.each(read, paths[1:])], strict=True)
    floats = all(picture.pixels.dtype.kind == "f" for picture in pictures)
    if floats:  # they hold light, up to any white
        peak = max(1.0, *(float(np.nan_to_num(p.pixels, posinf=0).max()) for p in pictures))
        pictures = tuple(replace(p, pixels=to_depth(p.pixels / peak, np.uint16)) for p in pictures)
    return Bracket(
        pictures, tuple(map(str, paths)), None if None in stops else stops, raw[0] or floats
    )


def exposure_of(block: bytes | None) -> float | None:
    """In stops, from time, aperture and ISO. The last two are taken as fixed if absent."""
    if not block:
        return None
    tags = exif_data.parsed(block).get_ifd(ExifTags.IFD.Exif)
    time = _positive(tags.get(_Tag.ExposureTime))
    with contextlib.suppress(KeyError, TypeError, ValueError, OverflowError):
        time = time or _positive(2 ** -float(tags[_Tag.ShutterSpeedValue]))
    return _stops(time, tags.get(_Tag.FNumber), tags.get(_Tag.ISOSpeedRatings))


def shot_of(path: Path) -> tuple[float | None, float | None]:
    """When a picture was taken, in seconds, and its exposure, without decoding it."""
    with contextlib.suppress(Exception):  # a broken file is reported when it is read
        if path.suffix.lower() in suffixes.RAW:
            import rawpy

            with path.open("rb") as file, rawpy.imread(file) as raw:
                shot = raw.other
                return shot.timestamp.timestamp(), _stops(
                    shot.shutter_speed, shot.aperture, shot.iso_speed
                )
        with Image.open(path) as image:
            block = exif_data.carried(image)[0]
        text = exif_data.parsed(block or b"").get_ifd(ExifTags.IFD.Exif).get(_Tag.DateTimeOriginal)
        time = (
            datetime.strptime(text.strip("\0 "), "%Y:%m:%d %H:%M:%S").timestamp() if text else None
        )
        return time, exposure_of(block)
    return None, None


def _positive(value: Any) -> float | None:
    with contextlib.suppress(TypeError, ValueError, IndexError, ZeroDivisionError):
        number = float(value[0] if isinstance(value, tuple) else value)
        return number if 0 < number < math.inf else None
    return None


def _stops(time: Any, aperture: Any, iso: Any) -> float | None:
    seconds = _positive(time)
    return (
        math.log2(seconds * (_positive(iso) or 100) / 100 / (_positive(aperture) or 1) ** 2)
        if seconds
        else None
    )


def _white_balance(path: Path) -> list[float]:
    """One for all frames: an automatic one would change with the exposure."""
    import rawpy

    with about(path):
        check_readable(path)
        with decoding("a camera's RAW file"), path.open("rb") as file, rawpy.imread(file) as raw:
            gains = (
                raw.camera_whitebalance
                if min(raw.camera_whitebalance[:3]) > 0
                else raw.daylight_whitebalance
            )
            return [*gains[:3], gains[3] or gains[1]]


def _read_raw(path: Path, balance: list[float]) -> tuple[Picture, float | None]:
    import rawpy

    with about(path):
        check_readable(path)
        with decoding("a camera's RAW file"), path.open("rb") as file, rawpy.imread(file) as raw:
            check_pixels(raw.sizes.width, raw.sizes.height)
            shot = raw.other
            pixels = raw.postprocess(
                gamma=(1, 1),
                no_auto_bright=True,
                output_bps=16,
                user_wb=balance,
                adjust_maximum_thr=0,
            )
    return Picture(pixels), _stops(shot.shutter_speed, shot.aperture, shot.iso_speed)
