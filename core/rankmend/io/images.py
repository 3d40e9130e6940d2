"""Read pictures at their own depth, upright, with their alpha, colour profile and metadata.

imageio reads every format that has no special need. TIFF, HEIC and colour of more than 8 bits,
which it would reduce, have readers of their own.
"""

import contextlib
import importlib.util
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import imageio.v3 as imageio
import numpy as np
from PIL import Image

from rankmend.arrays import Array
from rankmend.errors import InputError, about
from rankmend.io import exif as exif_data
from rankmend.io import formats, png
from rankmend.io.files import check_readable, decoding
from rankmend.io.suffixes import RAW
from rankmend.picture import MAX_PIXELS, Picture, check_pixels

_IPTC_RESOURCE = 0x0404  # among Photoshop's resources in a JPEG
_TRANSPOSING = (5, 6, 7, 8)  # EXIF orientations
_SRGB_PRIMARIES = (1, 2)  # in ITU-T H.273: BT.709, and unspecified

warnings.filterwarnings("ignore", category=Image.DecompressionBombWarning)
warnings.filterwarnings("ignore", category=UserWarning, module="PIL.TiffImagePlugin")

# imageio looks for this package on the disk each time that it opens a file, which takes as long as
# decoding a small frame. None tells Python that it is absent.
if importlib.util.find_spec("pillow_heif") is None:
    sys.modules["pillow_heif"] = None  # type: ignore[assignment]


def read_picture(path: Path) -> Picture:
    with about(path):
        check_readable(path)
        if path.suffix.lower() in RAW:
            raise InputError("Only HDR reads camera RAW; develop this file to TIFF or JPEG first.")
        name = formats.picture_format(path)
        with decoding("a picture"):
            if name == "TIFF":
                return _tiff(path)
            return _heic(path) if name == "HEIC" else _plain(path, name)


def read_frame(path: Path) -> Picture:
    """Without metadata. For a small JPEG, reading that would take as long as the pixels do."""
    with contextlib.suppress(Exception), Image.open(path, formats=["JPEG"]) as image:
        if image.mode != "CMYK" and not {"exif", "xmp"} & set(image.info):  # so it is upright
            check_pixels(*image.size)
            return Picture(np.atleast_3d(np.asarray(image)))
    return read_picture(path)  # which also says what is wrong with a file


@contextlib.contextmanager
def imageio_reader(path: Path) -> Iterator[Any]:
    """For a file that `formats.picture_format` has accepted."""
    with path.open("rb") as file:  # imageio would take some names for addresses or archives
        try:
            reader = imageio.imopen(file, "r", plugin="pillow")
        except OSError as error:
            if isinstance(error.__cause__, Image.DecompressionBombError):
                limit = MAX_PIXELS // 10**6
                raise InputError(f"The picture is past the limit of {limit} MP.") from None
            raise
        with reader:
            height, width = reader.properties(index=0).shape[:2]
            check_pixels(width, height)
            with contextlib.suppress(SyntaxError, ValueError):
                reader.metadata(index=0)  # Pillow raises for damaged EXIF, but only the first time
            yield reader


def upright(picture: Picture, orientation: int) -> Picture:
    """Turned as this EXIF orientation says."""

    def turned(layer: Any) -> Any:
        if layer is None:
            return None
        if orientation in _TRANSPOSING:
            layer = layer.swapaxes(0, 1)
        if orientation in (2, 3, 6, 7):
            layer = layer[:, ::-1]
        if orientation in (3, 4, 7, 8):
            layer = layer[::-1]
        return np.ascontiguousarray(layer)

    dpi = picture.dpi
    return replace(
        picture,
        pixels=turned(picture.pixels),
        alpha=turned(picture.alpha),
        infrared=turned(picture.infrared),
        stored=turned(picture.stored),
        dpi=(dpi[1], dpi[0]) if dpi and orientation in _TRANSPOSING else dpi,
        xmp=exif_data.upright_xmp(picture.xmp) if picture.xmp else None,
    )


def _tiff(path: Path) -> Picture:
    from rankmend.io.tiff import TiffStack

    with contextlib.closing(TiffStack(path)) as stack:
        picture, orientation = stack.picture(0)
        picture = stack.described(picture)
    series_notes = tuple(note for note in stack.warnings if "series" in note)
    return upright(replace(picture, notes=picture.notes + series_notes), orientation)


def _heic(path: Path) -> Picture:
    import pi_heif

    file = pi_heif.open_heif(path, convert_hdr_to_8bit=False)
    image = file[file.primary_index]
    check_pixels(*image.size)
    # Copied while the decoder is alive: it frees its buffer under a mere view.
    layers = np.atleast_3d(np.array(image))
    notes = []
    if len(file) > 1:
        notes.append(f"Only the main one of the file's {len(file)} pictures was read.")
    if image.info.get("depth_images") or image.info.get("aux"):
        notes.append("The depth or HDR gain map was not kept.")
    primaries = image.info.get("nclx_profile", {}).get("color_primaries", 1)
    if primaries not in _SRGB_PRIMARIES and not image.info.get("icc_profile"):
        notes.append("The mark of its colour space was not kept, so colours may look duller.")
    # The decoder has turned the pixels already, but not the resolution.
    transposed = False
    with contextlib.suppress(Exception):
        transposed = exif_data.parsed(image.info["exif"]).get(274) in _TRANSPOSING
    picture = _described(layers, image.info, transposed, notes)
    return upright(replace(picture, dpi=exif_data.dpi_of(picture.exif)), 1)


def _plain(path: Path, name: str) -> Picture:
    notes: list[str] = []
    with imageio_reader(path) as reader:
        info = reader.metadata(index=0, exclude_applied=False)
        layers = _deep_layers(path, name, info, notes)
        if layers is None:
            layers = _layers(reader, info)
        frames = 1 if name == "JPEG" else reader.properties(index=...).n_images
    if frames > 1:
        notes.append(f"Only the first of the file's {frames:,} frames was read.")
    if re.search(rb"hdrgm:|MotionPhoto|HasExtendedXMP", _as_bytes(info.get("xmp")) or b""):
        notes.append("What the phone added (an HDR gain map, depth or motion) was not kept.")
    orientation = info.get("Orientation", 1)
    picture = _described(layers, info, orientation in _TRANSPOSING, notes)
    if name == "PNG":
        picture = replace(picture, png_chunks=png.carried_chunks(path))
    elif comment := _as_bytes(info.get("comment")):
        picture = replace(picture, png_chunks=((b"tEXt", b"Comment\0" + comment.strip(b"\0")),))
    return upright(picture, orientation)


def _described(
    layers: Array, info: Mapping[str, Any], transposed: bool, notes: list[str]
) -> Picture:
    """A picture from its layers and from metadata under Pillow's names."""
    has_alpha = layers.shape[2] in (2, 4) and info.get("mode") != "CMYK"
    block = info.get("exif")
    if not block and "Raw profile type exif" in info:  # as ImageMagick writes it in a PNG
        with contextlib.suppress(ValueError):
            block = bytes.fromhex("".join(info["Raw profile type exif"].split("\n")[3:]))
    exif = exif_data.upright(block, transposed) if block else None
    if block and not exif:
        notes.append("The file's EXIF is damaged, and was not kept.")
    icc = info.get("icc_profile") or None
    if not icc and layers.shape[2] == 3 and exif_data.marks_adobe_rgb(exif):
        import imagecodecs

        icc = bytes(imagecodecs.cms_profile("adobergb"))
    dpi = info.get("dpi") or exif_data.dpi_of(block)
    return Picture(
        pixels=layers[..., :-1] if has_alpha else layers,
        alpha=layers[..., -1] if has_alpha else None,
        icc=icc,
        exif=exif,
        dpi=(float(dpi[0]), float(dpi[1])) if dpi and min(dpi) > 1 else None,
        xmp=_as_bytes(info.get("xmp")),
        iptc=info.get("photoshop", {}).get(_IPTC_RESOURCE),
        notes=tuple(notes),
    )


def _as_bytes(value: str | bytes | None) -> bytes | None:
    return (value.encode() if isinstance(value, str) else value) or None


def _layers(reader: Any, info: Mapping[str, Any]) -> Array:
    """(height, width, channels), with alpha last."""
    stored_mode = info["mode"]
    if stored_mode.startswith("I"):
        return np.atleast_3d(reader.read(index=0).astype(np.uint16))
    mode = "L" if stored_mode in ("1", "L", "LA") else "RGB"
    if stored_mode.endswith("A") or "transparency" in info:
        mode += "A"
    as_stored = stored_mode in (mode, "CMYK", "F")
    layers = np.atleast_3d(
        reader.read(index=0, mode=None if as_stored else mode, writeable_output=False)
    )
    if stored_mode == "P" and all(np.array_equal(layers[..., 0], layers[..., k]) for k in (1, 2)):
        return layers[..., 2:]  # a palette of greys
    return layers


def _deep_layers(path: Path, name: str, info: Mapping[str, Any], notes: list[str]) -> Array | None:
    """Colour of more than 8 bits, which imageio would reduce; None for any other picture."""
    if name == "PNG":
        return png.exact_layers(path, "transparency" in info)
    white = 255
    if name == "PNM" and info["mode"] == "RGB":
        with path.open("rb") as file:
            white = int(re.sub(rb"#.*", b"", file.read(4096)).split()[3])
    elif name == "AVIF":
        flags = path.read_bytes().partition(b"av1C")[2][2]  # AV1 in ISOBMFF, section 2.3.3
        white = {0x40: 1023, 0x60: 4095}.get(flags & 0x60, 255)
    if white <= 255:
        return None
    import cv2

    decoded = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)
    if decoded is None:  # not every build of OpenCV has AVIF
        notes.append("The picture has more than 8 bits, but could be read only in 8.")
        return None
    layers = np.atleast_3d(decoded)
    if layers.shape[2] >= 3:
        layers = layers[..., [2, 1, 0, 3][: layers.shape[2]]]
    return np.rint(layers * np.float32(65535 / white)).astype(np.uint16)
