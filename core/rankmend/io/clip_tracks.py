"""What a clip's files say about the tracks followed in it: names, size and focal length."""

import contextlib
import math
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PIL import ExifTags, Image

from rankmend.arrays import Array
from rankmend.clip import Clip
from rankmend.tracks.trackset import TrackSet, common_focal_length

_FULL_FRAME_DIAGONAL_MM = math.hypot(36, 24)
_MM_PER_UNIT = {2: 25.4, 3: 10.0, 4: 1.0, 5: 0.001}  # by FocalPlaneResolutionUnit
_SENSOR_DIAGONALS_MM = (2.0, 90.0)  # from phones to medium format
_MOST_PICTURES_ASKED = 50
_SAME_SHAPE = 0.01  # the relative change in width over height that rounding explains
_TAG = ExifTags.Base


def tracks_of_clip(positions: Array, clip: Clip) -> TrackSet:
    """Positions (frames, points, 2) that were followed in `clip`, with what it says about them."""
    height, width = clip.shape
    pictures = clip.files[: len(positions)] if len(clip.files) > 1 else ()
    asked = pictures[:: 1 + len(pictures) // _MOST_PICTURES_ASKED]
    diagonal = math.hypot(width, height)
    return TrackSet(
        positions,
        frame_names=tuple(path.name for path in pictures),
        image_size=(width, height),
        focal_length=common_focal_length([diagonal * _focal_ratio(path) for path in asked]),
        frame_rate=None if pictures else clip.rate,
    )


def _focal_ratio(path: Path) -> float:
    """The focal length over the picture's diagonal, which resizing keeps. NaN if EXIF lacks it."""
    damaged = OSError, ValueError, TypeError, SyntaxError, ZeroDivisionError, struct.error
    with contextlib.suppress(*damaged), Image.open(path) as image:
        return _ratio_in(
            image.getexif().get_ifd(ExifTags.IFD.Exif), image.size, "jfif" in image.info
        )
    return math.nan


def _ratio_in(tags: Mapping[int, Any], size: tuple[int, int], is_resaved: bool) -> float:
    recorded = tags.get(_TAG.ExifImageWidth, size[0]), tags.get(_TAG.ExifImageHeight, size[1])
    shapes = [max(sides) / min(sides) for sides in (recorded, size)]
    if not math.isclose(*shapes, rel_tol=_SAME_SHAPE):  # cropped
        return math.nan
    if equivalent := float(tags.get(_TAG.FocalLengthIn35mmFilm, 0)):
        return equivalent / _FULL_FRAME_DIAGONAL_MM
    # The resolution counts the camera's own pixels. An editor that resizes may rewrite their number
    # and leave the resolution. It also adds the JFIF header, which cameras do not write.
    if is_resaved and max(recorded) == max(size):
        return math.nan
    unit_mm = _MM_PER_UNIT.get(tags.get(_TAG.FocalPlaneResolutionUnit, 2), math.nan)
    resolution = float(tags.get(_TAG.FocalPlaneXResolution, math.nan))
    sensor_mm = math.hypot(*recorded) * unit_mm / resolution
    if not _SENSOR_DIAGONALS_MM[0] < sensor_mm < _SENSOR_DIAGONALS_MM[1]:
        return math.nan
    return float(tags.get(_TAG.FocalLength, math.nan)) / sensor_mm
