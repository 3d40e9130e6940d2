"""Read pictures at their own depth, upright, with their alpha, colour profile and EXIF."""

import contextlib
import logging
import warnings
import weakref
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from rankmend.arrays import Array
from rankmend.errors import InputError, about
from rankmend.io import exif as exif_data
from rankmend.io.files import check_readable, decoding
from rankmend.io.suffixes import RAW
from rankmend.picture import Picture, full_scale, to_depth

MAX_PIXELS = 170_000_000

_FORMATS = ["JPEG", "PNG", "WEBP", "BMP", "PPM", "GIF", "TIFF"]
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

logging.getLogger("tifffile").setLevel(logging.CRITICAL)
warnings.filterwarnings("ignore", category=Image.DecompressionBombWarning)
warnings.filterwarnings("ignore", category=UserWarning, module="PIL.TiffImagePlugin")


def read_picture(path: Path) -> Picture:
    with about(path):
        check_readable(path)
        if path.suffix.lower() in RAW:
            raise InputError("Only HDR reads camera RAW; develop this file to TIFF or JPEG first.")
        with decoding("a picture"):
            with path.open("rb") as file:
                start = file.read(32)
            if start.startswith(_TIFF_MARKS):
                import tifffile

                with tifffile.TiffFile(path) as tiff:
                    return _tiff(path, tiff, 0)
            return _common(path, start, 0)


class Pages:
    """An animated or multi-page picture, held open because each page is found from the last."""

    def __init__(self, path: Path) -> None:
        import tifffile

        self._path, self.times = path, [0.0]
        self.warnings: tuple[str, ...] = ()
        self._tiff = None
        with decoding("a picture"):
            if path.suffix.lower() in (".tif", ".tiff"):
                self._tiff = tifffile.TiffFile(path)
                weakref.finalize(self, self._tiff.close)
                self.times *= len(self._tiff.pages) // _planes(self._tiff)
                return
            self._image = Image.open(path, formats=_FORMATS)
            weakref.finalize(self, self._image.close)
            check_pixels(*self._image.size)
            self._image.load()
        try:
            for index in range(1, getattr(self._image, "n_frames", 1)):
                time = self.times[-1] + self._image.info.get("duration", 0) / 1000
                self._image.seek(index)
                self._image.load()
                self.times.append(time)
        except (OSError, EOFError, IndexError):
            self.warnings = (f"The file ends early: {len(self.times):,} frames could be read.",)

    def page(self, index: int) -> Picture:
        with about(self._path), decoding("a picture"):
            if self._tiff is not None:
                return _tiff(self._path, self._tiff, index)
            self._image.seek(index)
            layers, has_alpha = _layers(self._image)
            return Picture(layers[..., :-1] if has_alpha else layers)


def check_pixels(width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise InputError(
            f"{width:,}×{height:,} pixels are past the limit of {MAX_PIXELS // 10**6} MP."
        )


def _common(path: Path, start: bytes, page: int) -> Picture:
    formats = _FORMATS
    if start[4:8] == b"ftyp":
        import pi_heif

        pi_heif.register_heif_opener()
        formats = ["HEIF"]
    try:
        opened = Image.open(path, formats=formats)
    except Image.DecompressionBombError:
        raise InputError(f"The picture is past the limit of {MAX_PIXELS // 10**6} MP.") from None
    with opened as image:
        image.seek(page)
        check_pixels(*image.size)
        deep = _deep_pixels(path, image, start)
        layers, has_alpha = (deep, deep.shape[2] in (2, 4)) if deep is not None else _layers(image)
        exif, turn = exif_data.carried(image)
        info = image.info
    if image.format in ("TIFF", "HEIF"):
        turn = 1  # their decoders have turned it
    dpi = (float(info["dpi"][0]), float(info["dpi"][1])) if "dpi" in info else None
    dpi = dpi if dpi and min(dpi) > 1 else None
    pixels, alpha = (layers[..., :-1], layers[..., -1]) if has_alpha else (layers, None)
    return _upright(Picture(pixels, alpha, info.get("icc_profile") or None, exif, dpi), turn)


def _layers(image: Image.Image) -> tuple[Array, bool]:
    if image.mode.startswith("I"):
        return np.asarray(image).astype(np.uint16)[..., None], False
    grey = image.mode in ("1", "L", "LA")
    if image.mode == "P":
        palette = np.array(image.getpalette() or []).reshape(-1, 3)
        grey = bool((palette == palette[:, :1]).all())
    mode = ("L" if grey else "RGB") + "A" * image.has_transparency_data
    layers = np.asarray(image if image.mode in (mode, "CMYK", "F") else image.convert(mode))
    return np.atleast_3d(layers), image.has_transparency_data


def _deep_pixels(path: Path, image: Any, start: bytes) -> Array | None:
    """Colour of more than 8 bits, which Pillow would reduce."""
    if image.format == "PNG" and start[24] == 16:
        import imagecodecs

        return np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))
    if image.format == "HEIF" and image.info.get("bit_depth", 8) > 8:
        import pi_heif

        # Copied while the decoder is alive: it frees its buffer under a mere view.
        decoded = pi_heif.open_heif(path, convert_hdr_to_8bit=False)
        return np.atleast_3d(np.array(decoded))
    settings: Any = image.tile[0].args if image.format == "PPM" else None
    if image.mode == "RGB" and isinstance(settings, tuple) and settings[-1] > 255:
        import cv2

        pixels: Any = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)
        return np.rint(pixels[..., ::-1] * (65535 / settings[-1])).astype(np.uint16)
    return None


def _planes(file: Any) -> int:
    """ImageJ keeps each channel on a page of its own."""
    channels = int((file.imagej_metadata or {}).get("channels", 1))
    if channels > 3:
        raise InputError(f"The picture has {channels} channels; split them, or convert it to RGB.")
    return channels if file.pages.first.samplesperpixel == 1 else 1


def _tiff(path: Path, file: Any, number: int) -> Picture:
    planes = _planes(file)
    page = file.pages[number * planes].aspage()
    check_pixels(page.imagewidth, page.imagelength)
    colours = {0: 1, 1: 1, 2: 3, 3: 1, 5: 4}.get(int(page.photometric))
    if colours is None:
        return _common(path, b"", number)  # the rare colour models, which Pillow converts
    if page.samplesperpixel > colours + 2 or page.imagedepth > 1:
        raise InputError(f"The picture has {page.samplesperpixel * page.imagedepth} channels.")
    if max(np.add(page.dataoffsets, page.databytecounts)) > file.filehandle.size:
        raise EOFError
    layers = page.asarray()
    layers = np.atleast_3d(np.moveaxis(layers, 0, -1) if page.axes[0] == "S" else layers)
    if planes > 1:
        layers = np.dstack([file.pages[number * planes + k].asarray() for k in range(planes)])
        layers, colours = np.pad(layers, ((0, 0), (0, 0), (0, 3 - planes))), 3
    turn, icc = int(page.tags.valueof(274, 1)), page.tags.valueof(34675)
    unit = {2: 1.0, 3: 2.54}.get(int(page.resolutionunit))
    across, down = page.resolution
    dpi = (across * unit, down * unit) if unit and min(across, down) > 1 else None
    if page.photometric == 3:
        palette = page.colormap.T >> 8 * (page.colormap.max() > 255)
        layers, colours = palette.astype(np.uint8)[layers[..., 0].astype(int)], 3
    elif layers.dtype.kind in "ub" and page.bitspersample < 16 and page.bitspersample != 8:
        depth = np.uint8 if page.bitspersample < 8 else np.uint16
        layers = to_depth(layers / np.float32(2**page.bitspersample - 1), depth)
    elif layers.dtype.kind == "i" and layers.min() >= 0 and layers.max() < 2**16:
        layers = layers.astype(np.uint16)
    elif layers.dtype not in (np.uint8, np.uint16):
        layers = layers.astype(np.float32)
    pixels, alpha = (
        layers[..., :colours],
        layers[..., colours] if layers.shape[2] > colours else None,
    )
    infrared = None
    if page.extrasamples[:1] == (0,):  # an "unspecified" channel: a scanner's infrared
        infrared = alpha
        alpha = None
    if page.photometric == 0:
        pixels = layers.dtype.type(full_scale(layers.dtype)) - pixels
    if alpha is not None and page.extrasamples[:1] == (1,):  # premultiplied
        pixels = to_depth(
            pixels / np.maximum(alpha[..., None].astype(np.float32), 1e-9), layers.dtype
        )
    exif = None
    with contextlib.suppress(Exception):  # damaged metadata must not cost the picture
        exif = exif_data.of_tiff(path)
    return _upright(Picture(pixels, alpha, icc, exif, dpi, infrared), turn)


def _upright(picture: Picture, turn: int) -> Picture:
    def turned(layer: Array) -> Array:
        layer = layer.swapaxes(0, 1) if turn in (5, 6, 7, 8) else layer
        layer = layer[:, ::-1] if turn in (2, 3, 6, 7) else layer
        return np.ascontiguousarray(layer[::-1] if turn in (3, 4, 7, 8) else layer)

    alpha = None if picture.alpha is None else turned(picture.alpha)
    infrared = None if picture.infrared is None else turned(picture.infrared)
    return replace(picture, pixels=turned(picture.pixels), alpha=alpha, infrared=infrared)
