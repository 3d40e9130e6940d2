"""Read the frames of a bracket, with what their files say about exposure."""

import contextlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image

from rankmend import threads
from rankmend.arrays import short_repr
from rankmend.errors import FileError
from rankmend.hdr.orientation import quarter_turns
from rankmend.hdr.result import check_count
from rankmend.io import exif as exif_data
from rankmend.io import raw, suffixes
from rankmend.io.files import unfolded
from rankmend.io.images import read_picture
from rankmend.io.primaries import mid_grey_of
from rankmend.picture import Picture, to_depth

MAX_BYTES = 6e9  # of all frames together
SOFTWARE = "Rankmend HDR"  # the EXIF mark of this job's exports
_LINEAR_MID_GREY = 180  # a profile that shows 128 lighter than this has no gamma
_Tag = ExifTags.Base


@dataclass(frozen=True)
class Bracket:
    """The frames of one bracket, as their files give them.

    Attributes
    ----------
    pictures : tuple of Picture
        The frames, all the same way up.
    names : tuple of str
        Their files.
    stops : tuple of float or None
        log2 of time × ISO / 100 / f-number², or None unless every file has an exposure.
    linear : bool
        The values are known to be proportional to light.
    notes : tuple of str
        What was changed or left out in reading.
    """

    pictures: tuple[Picture, ...]
    names: tuple[str, ...]
    stops: tuple[float, ...] | None
    linear: bool
    notes: tuple[str, ...] = ()

    __repr__ = short_repr


def frame_files(paths: Iterable[Path]) -> tuple[list[Path], tuple[str, ...]]:
    """These files, with each folder replaced by its frames, and a note on what is no frame."""
    frames: list[Path] = []
    exports: list[str] = []
    for path in paths:
        for file in unfolded([path], suffixes.PICTURES + suffixes.RAW):
            if path.is_dir() and is_export(file):
                exports.append(file.name)
            else:
                frames.append(file)
    note = f"Left out as made by Rankmend's own HDR merge: {', '.join(exports)}."
    return frames, (note,) if exports else ()


def read_bracket(paths: Sequence[Path]) -> Bracket:
    """`paths` are the frames, or their folder."""
    paths, notes = frame_files(paths)
    names = tuple(map(str, paths))
    check_count(names)
    is_raw = [path.suffix.lower() in suffixes.RAW for path in paths]
    if any(is_raw) and not all(is_raw):
        raise FileError(
            paths[is_raw.index(False)], "RAW files and other pictures cannot share a bracket."
        )
    # One for all frames: an automatic one would change with the exposure.
    balance = raw.white_balance_of(paths[0]) if is_raw[0] else None

    def read(path: Path) -> Picture:
        picture = raw.read_raw(path, balance) if balance else read_picture(path).without_inks()
        if picture.pixels.nbytes * len(paths) > MAX_BYTES:
            raise FileError(
                path, f"{len(paths)} such frames are past the limit of {MAX_BYTES / 1e9:.0f} GB."
            )
        return picture

    pictures = [read(paths[0]), *threads.each(read, paths[1:])]
    floats = all(picture.pixels.dtype.kind == "f" for picture in pictures)
    if floats:  # they hold light, up to any white
        peak = max(1.0, *(float(np.nan_to_num(p.pixels, posinf=0).max()) for p in pictures))
        pictures = [replace(p, pixels=to_depth(p.pixels / peak, np.uint16)) for p in pictures]
    for index, turn in enumerate(quarter_turns([picture.pixels for picture in pictures])):
        if turn:
            pixels = np.ascontiguousarray(np.rot90(pictures[index].pixels, turn))
            pictures[index] = replace(pictures[index], pixels=pixels, alpha=None)
            notes += (f"{paths[index].name} was turned to lie as the other frames do.",)
    for path, picture in zip(paths, pictures, strict=True):
        notes += tuple(f"{path.name}: {note}" for note in picture.notes)
    stops = [stop for picture in pictures if (stop := exposure_of(picture.exif)) is not None]
    linear_profile = (mid_grey_of(pictures[0].icc) or 0) > _LINEAR_MID_GREY
    return Bracket(
        pictures=tuple(pictures),
        names=names,
        stops=tuple(stops) if len(stops) == len(pictures) else None,
        linear=is_raw[0] or floats or linear_profile,
        notes=notes,
    )


def exposure_of(block: bytes | None) -> float | None:
    """In stops, from time, aperture and ISO. The last two are taken as fixed if absent."""
    if not block:
        return None
    tags = exif_data.parsed(block).get_ifd(ExifTags.IFD.Exif)
    seconds = _positive(tags.get(_Tag.ExposureTime))
    with contextlib.suppress(KeyError, TypeError, ValueError, OverflowError):
        seconds = seconds or _positive(2 ** -float(tags[_Tag.ShutterSpeedValue]))
    if seconds is None:
        return None
    iso = _positive(tags.get(_Tag.ISOSpeedRatings)) or 100
    aperture = _positive(tags.get(_Tag.FNumber)) or 1
    return math.log2(seconds * iso / 100 / aperture**2)


def shot_of(path: Path) -> tuple[float | None, float | None]:
    """When a picture was taken, in seconds, and its exposure, without decoding it."""
    with contextlib.suppress(Exception):  # a broken file is reported when it is read
        block = _exif_of(path)
        text = exif_data.parsed(block or b"").get_ifd(ExifTags.IFD.Exif).get(_Tag.DateTimeOriginal)
        taken = None
        with contextlib.suppress(ValueError):  # none, or a clock that was never set
            taken = datetime.strptime(str(text).strip("\0 "), "%Y:%m:%d %H:%M:%S").timestamp()
        return taken, exposure_of(block)
    return None, None


def marked_as_export(block: bytes | None) -> bytes:
    """This EXIF block, or a new one, with the mark that `is_export` looks for."""
    return exif_data.with_software(block, SOFTWARE)


def is_export(path: Path) -> bool:
    """Whether the HDR job wrote this picture."""
    if path.suffix.lower() not in suffixes.RAW:
        with contextlib.suppress(Exception):  # a broken file is reported when it is read
            return bool(exif_data.parsed(_exif_of(path) or b"").get(_Tag.Software) == SOFTWARE)
    return False


def _exif_of(path: Path) -> bytes | None:
    suffix = path.suffix.lower()
    if suffix in suffixes.RAW:
        return raw.raw_exif(path)
    if suffix in (".tif", ".tiff"):  # Pillow does not open every kind
        return exif_data.of_tiff(path)
    if suffix in (".heic", ".heif"):
        import pi_heif

        pi_heif.register_heif_opener()
    with Image.open(path) as image:
        return exif_data.carried(image)[0]


def _positive(value: Any) -> float | None:
    with contextlib.suppress(TypeError, ValueError, IndexError, ZeroDivisionError):
        number = float(value[0] if isinstance(value, tuple) else value)
        return number if 0 < number < math.inf else None
    return None
