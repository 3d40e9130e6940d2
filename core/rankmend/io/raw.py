"""Camera RAW files, developed to linear sRGB with nothing automatic."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from PIL import ExifTags, Image

from rankmend.errors import about
from rankmend.io import exif as exif_data
from rankmend.io.files import check_readable, decoding
from rankmend.io.images import check_pixels
from rankmend.picture import Picture

_Tag = ExifTags.Base


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import rawpy

    with about(path):
        check_readable(path)
        with decoding("a camera's RAW file"), path.open("rb") as file, rawpy.imread(file) as raw:
            yield raw


def white_balance_of(path: Path) -> list[float]:
    with _opened(path) as raw:
        gains = raw.camera_whitebalance
        if min(gains[:3]) <= 0:
            gains = raw.daylight_whitebalance
        return [*gains[:3], gains[3] or gains[1]]


def read_raw(path: Path, white_balance: list[float]) -> Picture:
    with _opened(path) as raw:
        check_pixels(raw.sizes.width, raw.sizes.height)
        exif = _exif(path, raw)
        pixels = raw.postprocess(
            gamma=(1, 1),
            no_auto_bright=True,
            output_bps=16,
            user_wb=white_balance,
            adjust_maximum_thr=0,
        )
    return Picture(pixels, exif=exif)


def raw_exif(path: Path) -> bytes:
    with _opened(path) as raw:
        return _exif(path, raw)


def _exif(path: Path, raw: Any) -> bytes:
    """The file's own tags or its preview's, completed by what LibRaw reads in any format."""
    block = None
    with contextlib.suppress(Exception):  # most RAW formats are TIFF inside, but not all
        block = exif_data.of_tiff(path)
    if not block:
        with (
            contextlib.suppress(Exception),
            Image.open(io.BytesIO(raw.extract_thumb().data)) as jpeg,
        ):
            block = exif_data.carried(jpeg)[0]
    exif = exif_data.parsed(block) if block else Image.Exif()
    tags = exif.get_ifd(ExifTags.IFD.Exif)
    # These describe the sensor's mosaic, or point into the RAW file.
    for tag in (_Tag.MakerNote, _Tag.CFAPattern, _Tag.ColorSpace):
        tags.pop(tag, None)
    shot = raw.other
    known = {
        _Tag.ExposureTime: shot.shutter_speed,
        _Tag.FNumber: shot.aperture,
        _Tag.ISOSpeedRatings: min(round(shot.iso_speed), 65535),
        _Tag.FocalLength: shot.focal_length,
        _Tag.LensModel: raw.lens.model,
    }
    if shot.timestamp.year > 1970:
        known[_Tag.DateTimeOriginal] = shot.timestamp.strftime("%Y:%m:%d %H:%M:%S")
    tags |= {tag: value for tag, value in known.items() if value and not tags.get(tag)}
    exif[ExifTags.IFD.Exif] = tags
    return exif.tobytes()
