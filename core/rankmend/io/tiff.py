"""Read TIFF through tifffile: any depth and sample type, stacks, and microscopes' channels."""

import contextlib
import logging
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.io import exif as exif_data
from rankmend.picture import Picture, check_pixels, full_scale, to_depth

XMP_TAG = 700
IPTC_TAG = 33723

_ORIENTATION_TAG = 274
_ICC_TAG = 34675
_LAYERS_TAG = 37724
_Model = tifffile.PHOTOMETRIC
_COLOURS = {
    _Model.MINISWHITE: 1,
    _Model.MINISBLACK: 1,
    _Model.RGB: 3,
    _Model.PALETTE: 1,
    _Model.SEPARATED: 4,
}

logging.getLogger("tifffile").setLevel(logging.CRITICAL)


class TiffStack:
    """The pictures in a TIFF. One of them may be spread over several planes, a channel in each."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: Any = tifffile.TiffFile(path, _multifile=False)
        self._series: Any = None
        self.warnings: tuple[str, ...] = ()
        try:
            self._planes = self._find_planes()  # (pictures, channels): the number of each plane
        except BaseException:
            self.close()
            raise
        self.count = len(self._planes)

    def close(self) -> None:
        self._file.close()

    def picture(self, index: int) -> tuple[Picture, int]:
        """The pixels as they are stored, and the EXIF orientation that makes them upright."""
        planes = self._planes[index].tolist()
        page = self._page(planes[0])
        check_pixels(page.imagewidth, page.imagelength)
        _check_compression(page)
        orientation = int(page.tags.valueof(_ORIENTATION_TAG, 1))
        colours = _COLOURS.get(page.photometric)
        if colours is None:
            return self._converted(page), 1
        if page.samplesperpixel > colours + 2 or page.imagedepth > 1:
            raise InputError(_too_many(page.samplesperpixel * page.imagedepth))
        samples = self._samples(planes[0])
        if len(planes) > 1:
            samples = np.dstack([samples, *map(self._samples, planes[1:])])
            samples = np.pad(samples, ((0, 0), (0, 0), (0, 3 - len(planes))))
            colours = 3
        elif page.photometric == _Model.PALETTE:
            palette = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
            return Picture(palette.astype(np.uint8)[samples[..., 0].astype(int)]), orientation
        return _split(samples, page, colours), orientation

    def described(self, picture: Picture) -> Picture:
        """The first picture, with the file's metadata."""
        page = self._file.pages.first
        notes = list(picture.notes)
        exif = None
        # Damaged metadata must not cost the picture.
        with contextlib.suppress(Exception), exif_data.tiff_tags(self._path) as tags:
            exif = exif_data.rebuilt(tags)
            if exif_data.has_fixed_maker_note(tags):
                notes.append("The camera's maker notes could not be kept.")
        if self.count > 1:
            notes.append(f"Only the first of the file's {self.count:,} pages was read.")
        if _LAYERS_TAG in page.tags:
            notes.append("Photoshop's layers were not kept, only the picture that they make.")
        if "unit" in (self._file.imagej_metadata or {}) or "PhysicalSize" in page.description:
            notes.append("The microscope's calibration was not kept.")
        inches = {2: 1.0, 3: 2.54}.get(int(page.resolutionunit))
        across, down = page.resolution
        return replace(
            picture,
            icc=page.tags.valueof(_ICC_TAG) if page.photometric != _Model.CIELAB else None,
            exif=exif,
            dpi=(across * inches, down * inches) if inches and min(across, down) > 1 else None,
            xmp=self._tag_bytes(XMP_TAG),
            iptc=self._tag_bytes(IPTC_TAG),
            notes=tuple(notes),
        )

    def _find_planes(self) -> Array:
        file = self._file
        first = file.pages.first
        if not (file.is_imagej or file.is_ome or '"truncated": true' in first.description):
            full = [k for k, page in enumerate(file.pages) if not page.is_reduced | page.is_mask]
            return np.array(full or [0])[:, None]
        series = self._series = file.series[0]
        leading = len(series.shape) - len(first.shape)
        axes = series.axes[:leading]
        planes = np.arange(math.prod(series.shape[:leading])).reshape(series.shape[:leading])
        if "C" in axes and first.samplesperpixel == 1:
            planes = np.moveaxis(planes, axes.index("C"), -1)
        else:
            planes = planes[..., None]
        if planes.shape[-1] > 3:
            raise InputError(_too_many(planes.shape[-1]))
        if sum(length > 1 for length in planes.shape[:-1]) > 1:
            self.warnings += ("The stack has both depth and time; all slices are taken in turn.",)
        if len(file.series) > 1:
            self.warnings += (f"Only the first of the file's {len(file.series)} series was read.",)
        planes = planes.reshape(-1, planes.shape[-1])
        if not series.is_truncated:  # an OME set may keep the other planes in other files
            present = np.array([page is not None for page in series])
            whole = present[planes].all(axis=1)
            return planes[whole] if whole.any() else np.flatnonzero(present)[:, None]
        announced = int((file.imagej_metadata or {}).get("images", 0))
        if announced > planes.size:
            raise EOFError
        return planes

    def _page(self, plane: int) -> Any:
        if self._series is None:
            return self._file.pages[plane].aspage()
        return self._series.keyframe

    def _samples(self, plane: int) -> Array:
        """(height, width, samples)"""
        page = self._page(plane)
        handle = self._file.filehandle
        if self._series is not None and self._series.is_truncated:
            # Past 4 GB, ImageJ writes one directory, and then all planes in a row.
            handle.seek(self._series.dataoffset + plane * page.nbytes)
            samples = handle.read_array(self._file.byteorder + page.dtype.char, page.size)
            samples = samples.reshape(page.shape)
        else:
            source = page if self._series is None else self._series[plane]
            if max(np.add(source.dataoffsets, source.databytecounts)) > handle.size:
                raise EOFError
            samples = source.asarray()
        return np.atleast_3d(np.moveaxis(samples, 0, -1) if page.axes[0] == "S" else samples)

    def _converted(self, page: Any) -> Picture:
        """The rarer colour models, which Pillow converts and turns upright."""
        if page.photometric not in (_Model.YCBCR, _Model.CIELAB):
            name = getattr(page.photometric, "name", page.photometric)
            raise InputError(f"TIFF files of the colour model {name} are not read.")
        with Image.open(self._path, formats=["TIFF"]) as image:
            image.seek(page.index)
            return Picture(np.asarray(image.convert("RGB")))

    def _tag_bytes(self, code: int) -> bytes | None:
        """As the file has them: programs disagree on these tags' types."""
        tag = self._file.pages.first.tags.get(code)
        if tag is None:
            return None
        self._file.filehandle.seek(tag.valueoffset)
        return bytes(self._file.filehandle.read(tag.valuebytecount)) or None


def _too_many(channels: int) -> str:
    return f"The picture has {channels} channels; split them, or convert it to RGB."


def _check_compression(page: Any) -> None:
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(page.compression, "name", page.compression)
        raise InputError(f"TIFF files with the compression {name} are not read; use LZW or ZIP.")


def _split(samples: Array, page: Any, colours: int) -> Picture:
    """Colour, alpha and infrared, in a type that the jobs take."""
    stored = None
    if samples.dtype.kind == "c":
        raise InputError("TIFF files of complex numbers are not read.")
    if samples.dtype.kind in "ub" and page.bitspersample < 16 and page.bitspersample != 8:
        depth = np.uint8 if page.bitspersample < 8 else np.uint16
        samples = to_depth(samples / np.float32(2**page.bitspersample - 1), depth)
    elif samples.dtype not in (np.uint8, np.uint16, np.float32):
        stored = samples[..., :colours]
        counts = samples.dtype.kind != "f" and samples.min() >= 0 and samples.max() < 2**16
        with np.errstate(over="ignore"):
            samples = samples.astype(np.uint16 if counts else np.float32)
    pixels = samples[..., :colours]
    if page.photometric == _Model.MINISWHITE:
        pixels = samples.dtype.type(full_scale(samples.dtype)) - pixels
        stored = None
    alpha = None
    infrared = None
    kinds = [*page.extrasamples, tifffile.EXTRASAMPLE.UNASSALPHA, tifffile.EXTRASAMPLE.UNSPECIFIED]
    notes: tuple[str, ...] = ()
    for channel, kind in zip(range(colours, samples.shape[2]), kinds, strict=False):
        if kind == tifffile.EXTRASAMPLE.UNSPECIFIED and infrared is None:
            infrared = samples[..., channel]
        elif kind != tifffile.EXTRASAMPLE.UNSPECIFIED and alpha is None:
            alpha = samples[..., channel]
            if kind == tifffile.EXTRASAMPLE.ASSOCALPHA:
                opacity = np.maximum(alpha[..., None].astype(np.float32), 1e-9)
                pixels = to_depth(pixels / opacity, samples.dtype)
        else:
            notes = (f"Channel {channel + 1} of the file was not read.",)
    return Picture(pixels, alpha, infrared=infrared, stored=stored, notes=notes)
