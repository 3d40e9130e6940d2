"""Masks as people make them: white on black, labels, strokes on a clear sheet, or erased holes."""

from pathlib import Path

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import FileError
from rankmend.io.images import read_picture
from rankmend.picture import full_scale


def read_mask(path: Path, shape: tuple[int, ...] | None) -> Array:
    """True where the mask applies. With a `shape`, one of another size is refused."""
    picture = read_picture(path).without_inks()
    height, width = picture.pixels.shape[:2]
    if shape and (height, width) != tuple(shape[:2]):
        raise FileError(
            path, f"The mask is {width}×{height}, but the picture is {shape[1]}×{shape[0]}."
        )
    level, alpha = np.maximum.reduce(list(np.moveaxis(picture.pixels, 2, 0))), picture.alpha
    if alpha is not None and alpha.min() < alpha.max() / 2:
        painted = alpha > alpha.max() / 2
        return painted if painted.mean() < 0.5 else ~painted
    top = float(level.max())
    faint = level.dtype.kind == "u" and top < full_scale(level.dtype) / 2
    labels = faint and np.count_nonzero(np.bincount(level.ravel())) <= 8
    return level > (0 if labels else top / 2)
