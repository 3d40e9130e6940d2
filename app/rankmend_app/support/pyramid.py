"""A picture at several sizes, made on a worker so that the window only has to draw it."""

from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array

_SMALL_ENOUGH = 900


@dataclass(frozen=True, eq=False)
class Pyramid:
    levels: tuple[Array, ...]  # 8-bit RGB or RGBA, each half the size of the one before
    shape: tuple[int, int]  # the height and width that they stand for

    @classmethod
    def of(cls, pixels: Array, shape: tuple[int, ...] | None = None) -> "Pyramid":
        levels = [np.ascontiguousarray(pixels)]
        while max(levels[-1].shape) > _SMALL_ENOUGH and min(levels[-1].shape[:2]) > 1:
            import cv2

            levels.append(
                cv2.resize(levels[-1], None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
            )
        height, width = (shape or pixels.shape)[:2]
        return cls(tuple(levels), (height, width))

    @classmethod
    def of_mask(
        cls,
        mask: Array,
        colour: tuple[int, int, int],
        shape: tuple[int, ...] | None = None,
        opacity: int = 170,
    ) -> "Pyramid":
        pixels = np.empty((*mask.shape, 4), np.uint8)
        pixels.view(np.uint32)[..., 0] = np.array([*colour, 0], np.uint8).view(np.uint32)[0]
        pixels[..., 3] = mask * np.uint8(opacity) if mask.dtype == bool else mask * opacity
        return cls.of(pixels, shape)
