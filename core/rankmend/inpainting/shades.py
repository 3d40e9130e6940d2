"""Pixels of any type as shades: float32 from about 0 to 255, the unit of every threshold here."""

from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.picture import full_scale

_SAMPLE_PIXELS = 250_000
_USED_SHADES = 240  # between the darkest and the lightest of a deep picture


@dataclass(frozen=True, kw_only=True)
class ShadeScale:
    black: float = 0.0
    step: float = 1.0  # of the pixels' values, for one shade

    @classmethod
    def of(cls, pixels: Array, gaps: Array | None = None) -> "ShadeScale":
        """Deep scans and cameras rarely use their whole range, so theirs is measured."""
        if pixels.dtype == np.uint8:
            return cls()
        for stride in (1 + int(np.sqrt(pixels.shape[0] * pixels.shape[1] / _SAMPLE_PIXELS)), 1):
            sample = pixels[::stride, ::stride]
            if gaps is not None:
                sample = sample[~gaps[::stride, ::stride]]
            sample = sample[np.isfinite(sample)]
            if sample.size:
                low, high = np.quantile(sample, [0.001, 0.995]).tolist()
                return cls(black=low, step=(high - low or abs(high) or 1) / _USED_SHADES)
        return cls()

    def shades(self, pixels: Array) -> Array:
        shades = pixels.astype(np.float32)
        if self != ShadeScale():
            shades -= self.black
            shades /= self.step
        return (
            np.nan_to_num(shades, copy=False, posinf=0, neginf=0) if _is_float(pixels) else shades
        )

    def rounded(self, pixels: Array) -> Array:
        """Shades as bytes, which OpenCV's medians need."""
        if pixels.dtype == np.uint8:
            return pixels
        return as_bytes(self.shades(pixels))

    def values(self, shades: Array, dtype: np.dtype) -> Array:
        values = shades * self.step + self.black
        if dtype.kind == "f":
            return values
        clipped: Array = np.clip(np.rint(values), 0, full_scale(dtype))
        return clipped


def as_bytes(shades: Array) -> Array:
    rounded: Array = np.clip(shades + 0.5, 0, 255).astype(np.uint8)
    return rounded


def brightness(shades: Array) -> Array:
    """The mean of the channels, as float32."""
    channels = shades.shape[-1]
    mean: Array = shades.astype(np.float32, copy=False) @ np.full(
        channels, 1 / channels, np.float32
    )
    return mean


def _is_float(pixels: Array) -> bool:
    return bool(pixels.dtype.kind == "f")
