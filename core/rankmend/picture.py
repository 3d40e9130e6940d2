"""A picture as a file holds it: upright pixels at their own depth, and what goes with them."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from rankmend.arrays import Array, short_repr
from rankmend.errors import FileError, InputError

MAX_PIXELS = 170_000_000


@dataclass(frozen=True, eq=False)
class Picture:
    """A picture's upright pixels, and what its file held beside them.

    To keep all of that through a repair, change only the pixels, with `dataclasses.replace`.

    Attributes
    ----------
    pixels : ndarray, (height, width, channels)
        Grey, RGB or CMYK; uint8, uint16 or float32.
    alpha : ndarray, (height, width), optional
        Opacity, in the pixels' type.
    icc, exif, xmp, iptc : bytes, optional
        The colour profile, the camera's data, and captions, keywords and rights.
    dpi : (float, float), optional
        Dots per inch, across and down.
    infrared : ndarray, (height, width), optional
        A film scanner's fourth channel, in which dust is dark.
    png_chunks : tuple of (bytes, bytes)
        The names and contents of a PNG's chunks of text, gamma and primaries.
    stored : ndarray, optional
        The samples of a TIFF whose type `pixels` cannot have, such as float64 or int16. A TIFF is
        written in that type, with these exact values wherever `pixels` has not changed.
    notes : tuple of str
        What the file held that was not read.

    Examples
    --------
    >>> import numpy as np
    >>> Picture(np.full((2, 3, 1), 65535, np.uint16)).rgb8()[0, 0].tolist()
    [255, 255, 255]
    """

    pixels: Array
    alpha: Array | None = None
    icc: bytes | None = None
    exif: bytes | None = None
    dpi: tuple[float, float] | None = None
    infrared: Array | None = None
    xmp: bytes | None = None
    iptc: bytes | None = None
    png_chunks: tuple[tuple[bytes, bytes], ...] = ()
    stored: Array | None = None
    notes: tuple[str, ...] = ()

    __repr__ = short_repr

    @classmethod
    def of_mask(cls, mask: Array) -> "Picture":
        return cls(mask[..., None] * np.uint8(255))

    def layers(self) -> Array:
        """The pixels with alpha as their last channel, and without that axis if there is one."""
        layers = self.pixels if self.alpha is None else np.dstack([self.pixels, self.alpha])
        return np.ascontiguousarray(layers[..., 0] if layers.shape[2] == 1 else layers)

    def for_screen(self) -> Array:
        """8-bit RGB, or RGBA if the picture has alpha."""
        return (
            self.rgb8()
            if self.alpha is None
            else np.dstack([self.rgb8(), to_depth(self.alpha, np.uint8)])
        )

    def without_inks(self) -> "Picture":
        """The same picture in sRGB if it is CMYK."""
        if self.pixels.shape[2] != 4:
            return self
        from PIL import Image, ImageCms

        size = self.pixels.shape[1::-1]
        image = Image.frombytes("CMYK", size, to_depth(self.pixels, np.uint8).tobytes())
        try:
            profiles = io.BytesIO(self.icc or b""), ImageCms.createProfile("sRGB")
            image = ImageCms.profileToProfile(image, *profiles, outputMode="RGB") or image
        except (ImageCms.PyCMSError, OSError):
            image = image.convert("RGB")
        pixels = to_depth(np.asarray(image), self.pixels.dtype)
        return replace(self, pixels=pixels, icc=None, stored=None)

    def rgb8(self) -> Array:
        """Three 8-bit channels, as a screen or a video takes them."""
        pixels = to_depth(within_range(self.without_inks().pixels), np.uint8)
        return np.repeat(pixels, 3, axis=2) if pixels.shape[2] == 1 else pixels


def check_pixels(width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise InputError(
            f"{width:,}×{height:,} pixels are past the limit of {MAX_PIXELS // 10**6} MP."
        )


def checked_pixels(image: np.typing.ArrayLike, name: str) -> Array:
    """A caller's image as (height, width, channels)."""
    if isinstance(image, str | PurePath):
        raise InputError(f"{name} must be an array of pixels, not the name of a file.")
    pixels = np.asarray(image)
    if pixels.ndim not in (2, 3) or not pixels.size or np.atleast_3d(pixels).shape[2] > 4:
        raise InputError(
            f"{name} must be (height, width) or have up to 4 channels, not {pixels.shape}."
        )
    if pixels.dtype not in (np.uint8, np.uint16, np.float32, np.float64):
        raise InputError(f"{name} must hold uint8, uint16, float32 or float64, not {pixels.dtype}.")
    return np.atleast_3d(pixels)


def full_scale(dtype: np.typing.DTypeLike) -> float:
    """The value of white."""
    return float(np.iinfo(dtype).max) if np.issubdtype(dtype, np.integer) else 1.0


def within_range(pixels: Array) -> Array:
    """Floats that plainly do not run from 0 to 1 are scaled to; other pixels come back as they are."""
    if pixels.dtype.kind != "f":
        return pixels
    sample = pixels[:: 1 + len(pixels) // 500]
    sample = sample[np.isfinite(sample)]
    low, high = np.quantile(sample, [0.01, 0.99]) if sample.size else (0, 1)
    if low > -0.1 and high < 1.5:
        return pixels
    black = min(float(sample.min()), 0)
    white = float(sample.max())
    if black == 0 and 32 < white <= 256:  # 8-bit values that were saved as floats
        white = 255
    return (pixels - black) / np.float32(white - black or 1)


def to_depth(pixels: Array, dtype: np.typing.DTypeLike) -> Array:
    """The same shades in another type; floats run from 0 to 1."""
    if pixels.dtype == dtype:
        return pixels
    scaled = np.multiply(pixels, full_scale(dtype) / full_scale(pixels.dtype), dtype=np.float32)
    if not np.issubdtype(dtype, np.integer):
        return scaled.astype(dtype, copy=False)
    np.fmin(np.fmax(scaled, 0, out=scaled), full_scale(dtype), out=scaled)
    return np.rint(scaled, out=scaled).astype(dtype)


def check_same_size(pictures: Sequence[Array], names: Sequence[str], advice: str = "") -> None:
    sizes = [picture.shape[:2] for picture in pictures]
    usual = max(sizes, key=lambda size: (sizes.count(size), size))
    for size, name in zip(sizes, names, strict=True):
        if size != usual:
            raise FileError(
                name,
                f"This picture is {size[1]}×{size[0]}, but the others are "
                f"{usual[1]}×{usual[0]}{advice}.",
            )
