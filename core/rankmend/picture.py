"""A picture as a file holds it: upright pixels at their own depth, and what goes with them."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import FileError, InputError


@dataclass(frozen=True, eq=False)
class Picture:
    pixels: Array  # (height, width, channels): grey, RGB or CMYK; uint8, uint16 or float32
    alpha: Array | None = None  # (height, width), of the same type
    icc: bytes | None = None
    exif: bytes | None = None
    dpi: tuple[float, float] | None = None
    infrared: Array | None = None  # (height, width): a film scanner's fourth channel; dust is dark

    @classmethod
    def of_mask(cls, mask: Array) -> "Picture":
        return cls(mask[..., None] * np.uint8(255))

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
        return replace(self, pixels=pixels, icc=None)

    def rgb8(self) -> Array:
        """Three 8-bit channels, as a screen or a video takes them."""
        pixels = to_depth(within_range(self.without_inks().pixels), np.uint8)
        return np.repeat(pixels, 3, axis=2) if pixels.shape[2] == 1 else pixels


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
    low, high = min(float(sample.min()), 0), float(sample.max())
    return (pixels - low) / np.float32(255 if low == 0 and 32 < high <= 256 else high - low or 1)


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
