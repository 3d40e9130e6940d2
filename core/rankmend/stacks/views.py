"""A stack's pictures, checked, and sampled as the first one sees them."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import ArrayLike

from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.errors import FileError, InputError
from rankmend.filling import smooth_fill
from rankmend.picture import check_same_size, checked_pixels, full_scale, to_depth
from rankmend.progress import Monitor
from rankmend.stacks.align import Registration
from rankmend.stacks.options import StackOptions
from rankmend.stacks.result import MAX_PICTURES, MAX_PIXELS
from rankmend.stacks.stopping import each_until_stopped

_MAX_BASIS_VALUES = 5e8
_MIN_SIDE = 8  # pixels
_GREY_PIXELS = 2_200_000  # the finest size at which pictures are aligned
_WHITE_QUANTILE = 0.9995  # of a deep picture, which becomes white in its 8-bit copy


class WarpedImages:
    def __init__(
        self,
        pictures: Sequence[ArrayLike],
        masks: Sequence[ArrayLike | None] | None,
        names: list[str],
        options: StackOptions,
    ) -> None:
        masks = [None] * len(pictures) if masks is None or not len(masks) else masks
        if len(names) == 1:
            raise FileError(names[0], "One picture is not a stack; at least two are needed.")
        if not 2 <= len(pictures) <= MAX_PICTURES or not len(pictures) == len(masks) == len(names):
            raise InputError(
                f"A stack has 2 to {MAX_PICTURES:,} pictures, and as many masks and names if any."
            )
        if max(options.rank or 0, options.clusters) > len(names):
            raise InputError(
                f"Neither the rank nor the groups can be more than the {len(names)} pictures."
            )
        self.names = names
        self.pictures = list(map(checked_pixels, pictures, names))
        self.masks = [None if mask is None else np.asarray(mask, bool) for mask in masks]
        if options.align == "none":
            check_same_size(self.pictures, names, "; sizes may differ only when aligning")
        for picture, mask, name in zip(self.pictures, self.masks, names, strict=True):
            _check_picture(picture, mask, name)
        height, width = self.pictures[0].shape[:2]
        self.shape = height, width, max(picture.shape[2] for picture in self.pictures)
        basis_values = (options.rank or 1) * np.prod(self.shape)
        if len(names) * height * width > MAX_PIXELS or basis_values > _MAX_BASIS_VALUES:
            raise InputError(
                f"The stack is past the limit of {MAX_PIXELS // 10**6} MP in all, or too "
                "large for this rank."
            )
        self.depth = str(np.result_type(*{picture.dtype for picture in self.pictures}))
        self.white = max(map(_white, self.pictures)) or 1.0
        self.registration = Registration.in_place(len(names))

    def grey(self, k: int) -> Array:
        """An 8-bit copy to align by: of a handy size, and with no edges where it is masked."""
        picture = self.pictures[k]
        small = warps.shrunk(picture, _GREY_PIXELS)
        if small.dtype != np.uint8:  # a dark frame must keep its stars
            small = small.astype(np.float32) / (_quantile(small, _WHITE_QUANTILE) or 1)
        if small.shape[2] == 3:
            small = cv2.cvtColor(small, cv2.COLOR_RGB2GRAY)[..., None]
        unknown = ~np.isfinite(small[..., 0])
        grey = to_depth(small, np.uint8)
        if (mask := self.masks[k]) is not None:
            unknown |= warps.resized(mask * np.uint8(255), small.shape) > 0
        if unknown.any():
            grey = smooth_fill(grey, unknown).round().astype(np.uint8)
        return np.ascontiguousarray(grey[..., 0])

    def at_full_size(self, transforms: Array, greys: Sequence[Array]) -> Array:
        """Warps between the grey copies, as warps between the pictures."""
        pairs = zip(greys, self.pictures, strict=True)
        enlarging = np.array([warps.scaling(grey.shape, picture.shape) for grey, picture in pairs])
        return np.asarray(enlarging @ transforms @ np.linalg.inv(enlarging[0]))

    def step_for(self, most_values: float) -> int:
        """Every how manyth pixel to take, across and down, to have about so many values."""
        return int(np.ceil(np.sqrt(len(self.names) * np.prod(self.shape) / most_values)))

    def part(self, top: int, bottom: int, step: int, monitor: Monitor) -> tuple[Array, Array]:
        """Every `step`th pixel of these rows (a mean would spread outliers), and the known ones."""
        shape = (-(-(bottom - top) // step), -(-self.shape[1] // step))
        window = np.array([[step, 0, 0], [0, step, top], [0, 0, 1.0]])
        values = np.empty((len(self.names), *shape, self.shape[2]), np.float32)
        known = np.ones((len(self.names), *shape), bool)

        def fetch(k: int) -> None:
            picture = self.pictures[k]
            mask = self.masks[k]
            warp = self.registration.warps[k]
            if np.allclose(warp, np.eye(3), atol=1e-9) and picture.shape[:2] == self.shape[:2]:
                pixels = picture[top:bottom:step, ::step]
                if mask is not None:
                    known[k] = ~mask[top:bottom:step, ::step]
            else:
                warp = warp @ window
                pixels = warps.warp_image(picture, warp, shape, sharp=True)
                known[k] = warps.valid_mask(warp, picture.shape, shape)
                if mask is not None:
                    known[k] &= warps.warp_image(mask * np.uint8(255), warp, shape) == 0
            values[k] = to_depth(pixels, np.float32) / np.float32(self.white)
            if picture.dtype.kind == "f":
                known[k] &= np.isfinite(values[k]).all(2)
                values[k][~known[k]] = 0

        each_until_stopped(fetch, range(len(self.names)), monitor)
        if (ground := self.registration.ground) is not None:
            to_mask = warps.scaling(self.shape, ground.shape) @ window
            known[1:] &= warps.warp_image(ground * np.uint8(255), to_mask, shape) < 128
        return values, known


def _check_picture(picture: Array, mask: Array | None, name: str) -> None:
    fits_mask = mask is None or mask.shape == picture.shape[:2]
    if picture.shape[2] not in (1, 3) or min(picture.shape[:2]) < _MIN_SIDE or not fits_mask:
        raise FileError(
            name,
            f"A picture must be grey or RGB, at least {_MIN_SIDE} pixels wide and high, and of "
            "its mask's size.",
        )


def _white(picture: Array) -> float:
    """The value that the noise model takes for white. Deep pictures may use any range."""
    if picture.dtype == np.uint8:
        return 1.0
    if picture.dtype.kind == "f" and (bright := _quantile(picture, 0.99)) > 1:
        return bright
    return min(2 * _quantile(picture, _WHITE_QUANTILE) / full_scale(picture.dtype), 1.0)


def _quantile(picture: Array, share: float) -> float:
    step = max(4 if picture.size > 10_000 else 1, len(picture) // 150)
    sample = picture[::step, ::step]
    sample = np.abs(sample[np.isfinite(sample)].astype(np.float32))
    return float(np.quantile(sample, share)) if sample.size else 0.0
