"""Write TIFF in the picture's own sample type, with its extra channels and metadata."""

import io
import struct
from pathlib import Path

import numpy as np
import tifffile
from PIL import ExifTags, Image, TiffImagePlugin

from rankmend.arrays import Array
from rankmend.io import exif as exif_data
from rankmend.io.tiff import IPTC_TAG, XMP_TAG
from rankmend.picture import Picture

_ENTRY_BYTES = 12


def write_tiff(path: Path, picture: Picture) -> None:
    pixels = _as_stored(picture)
    extras = {
        kind: _cast(layer, pixels.dtype)
        for kind, layer in (("unassalpha", picture.alpha), ("unspecified", picture.infrared))
        if layer is not None
    }
    layers = np.dstack([pixels, *extras.values()]) if extras else pixels
    blocks = ((XMP_TAG, "B", picture.xmp), (IPTC_TAG, 7, picture.iptc))
    tifffile.imwrite(
        path,
        layers[..., 0] if layers.shape[2] == 1 else layers,
        byteorder="<",
        photometric={1: "minisblack", 3: "rgb", 4: "separated"}[pixels.shape[2]],
        planarconfig="contig",
        extrasamples=list(extras) or None,
        compression="zlib",
        compressionargs={"level": 1},
        predictor=pixels.dtype in (np.uint8, np.uint16),
        iccprofile=picture.icc,
        resolution=picture.dpi,
        extratags=[(tag, kind, len(block), block, True) for tag, kind, block in blocks if block],
        metadata=None,
        software=False,
    )
    if picture.exif and (block := exif_data.rebuilt(exif_data.parsed(picture.exif))):
        _add_exif(path, exif_data.parsed(block))


def _as_stored(picture: Picture) -> Array:
    """The pixels in the type of the file that they came from, exact where they are unchanged."""
    stored = picture.stored
    if stored is None or stored.shape != picture.pixels.shape:
        return picture.pixels
    with np.errstate(over="ignore", invalid="ignore"):
        unchanged = stored.astype(picture.pixels.dtype) == picture.pixels
    return np.where(unchanged, stored, _cast(picture.pixels, stored.dtype))


def _cast(values: Array, dtype: np.dtype) -> Array:
    if values.dtype == dtype or dtype.kind == "f":
        return values.astype(dtype, copy=False)
    limits = np.iinfo(dtype)
    rounded = np.rint(np.nan_to_num(values.astype(np.float64)))
    return np.clip(rounded, limits.min, np.nextafter(limits.max + 1.0, 0)).astype(dtype)


def _add_exif(path: Path, exif: Image.Exif) -> None:
    """tifffile writes no EXIF, so append a directory that has both its tags and these."""
    with path.open("r+b") as file:
        head = file.read(8)
        if head[2] != 42:
            return  # BigTIFF
        file.seek(struct.unpack("<I", head[4:])[0])
        entries = [file.read(_ENTRY_BYTES) for _ in range(struct.unpack("<H", file.read(2))[0])]
        added = TiffImagePlugin.ImageFileDirectory_v2(prefix=b"II")
        for tag, value in exif.items():
            if tag in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo):
                added[tag] = exif.get_ifd(tag)
            else:
                added[tag] = value.encode("latin-1", "replace") if isinstance(value, str) else value
        end = file.seek(0, io.SEEK_END)
        place = end + end % 2
        block = added.tobytes(place)
        starts = range(2, 2 + _ENTRY_BYTES * len(added), _ENTRY_BYTES)
        entries = [block[start : start + _ENTRY_BYTES] for start in starts] + entries
        by_tag = {struct.unpack("<H", entry[:2])[0]: entry for entry in entries}
        block += bytes(len(block) % 2)
        file.seek(place)
        file.write(block + struct.pack("<H", len(by_tag)))
        file.write(b"".join(by_tag[tag] for tag in sorted(by_tag)) + bytes(4))
        file.seek(4)
        file.write(struct.pack("<I", place + len(block)))
