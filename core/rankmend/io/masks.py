"""Masks as people make them.

White on black, labels, strokes on a clear sheet, erased holes, coloured paint on white, or paint
on a copy of the photo.
"""

from pathlib import Path

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.errors import FileError
from rankmend.io.images import read_picture
from rankmend.picture import Picture, full_scale

_SAMPLE_PIXELS = 250_000
_MOST_LABELS = 8
_SAME = 4  # of 255; two colours that are nearer than this say nothing
_COLOURFUL = 40  # between the highest and the lowest channel of paint that is not grey
_PAPER = 225  # the least channel of white paper
_JPEG_ERROR = 28  # a lossy copy may be this far from its photo; paint is twice as far somewhere
_PHOTO_COLOURS = 40  # coarse colours that a photo needs to cover most of itself, and a mask never
_COHESION = 0.15  # by which unmarked pixels neighbour each other more often than by chance


def read_mask(path: Path, shape: tuple[int, ...] | None, photo: Picture | None = None) -> Array:
    """True where the mask applies.

    With a `shape`, a mask of another size is refused. With the `photo` that it is for, paint on a
    copy of that photo is understood too.
    """
    picture = read_picture(path).without_inks()
    height, width = picture.pixels.shape[:2]
    shape = shape if photo is None else photo.pixels.shape
    if shape and (height, width) != tuple(shape[:2]):
        raise FileError(
            path, f"The mask is {width}×{height}, but the picture is {shape[1]}×{shape[0]}."
        )
    if (painted := _from_alpha(picture, photo)) is not None:
        return painted
    colours = picture.rgb8()
    if photo is not None:
        if (painted := _paint_on_copy(colours, photo.rgb8())) is not None:
            return painted
        if _is_a_photo(colours):
            raise FileError(
                path, "This is neither a mask nor a copy of the photo with paint on it."
            )
    if (painted := _paint_on_white(colours)) is not None:
        return painted
    brightest = _largest(picture.pixels)
    top = float(brightest.max())
    faint = brightest.dtype.kind == "u" and top < full_scale(brightest.dtype) / 2
    labels = faint and np.count_nonzero(np.bincount(brightest.ravel())) <= _MOST_LABELS
    return brightest > (0 if labels else top / 2)


def looks_inverted(mask: Array) -> bool:
    """Whether `mask` marks most of the picture and spares only strokes or shapes.

    Pixels that were lost at random are not taken for that, however many they are.
    """
    spared = mask[:: 1 + mask.size // (4 * _SAMPLE_PIXELS)] == 0
    share = float(spared.mean())
    if not 0 < share < 0.5:
        return share == 0
    beside = np.count_nonzero(spared[:, 1:] & spared[:, :-1]) / np.count_nonzero(spared)
    rows = np.arange(0, len(mask) - 1, 1 + mask.size // (4 * _SAMPLE_PIXELS))
    below = np.count_nonzero((mask[rows] == 0) & (mask[rows + 1] == 0)) / np.count_nonzero(spared)
    return bool(max(beside, below) > share + _COHESION)


def _from_alpha(picture: Picture, photo: Picture | None) -> Array | None:
    alpha = picture.alpha
    if alpha is None or alpha.min() >= alpha.max() / 2:
        return None
    opaque = alpha > alpha.max() / 2
    photo_alpha = None if photo is None else photo.alpha
    if photo_alpha is not None and np.array_equal(opaque, photo_alpha > photo_alpha.max() / 2):
        return None  # a copy has its photo's own transparency
    painted: Array = opaque if opaque.mean() < 0.5 else ~opaque
    return painted


def _paint_on_copy(colours: Array, photo: Array) -> Array | None:
    """None unless `colours` follow the photo more often than they follow their own ground."""
    sample = _sample(colours).astype(int)
    ground = np.median(sample, axis=0)
    from_ground = np.abs(sample - ground).max(axis=1)
    from_photo = np.abs(sample - _sample(photo)).max(axis=1)
    for_copy = np.count_nonzero(from_photo + _SAME < from_ground)
    for_plain = np.count_nonzero(from_ground + _SAME < from_photo)
    # White marks on black agree with the white letters that they are to remove.
    two_tone = np.mean((sample.max(axis=1) < _SAME) | (sample.min(axis=1) > 255 - _SAME)) > 0.98
    if for_copy <= 3 * for_plain or (two_tone and ground.max() < _SAME):
        return None
    difference = _largest(cv2.absdiff(colours, photo))
    error = _SAME if np.mean(from_photo[from_ground > _SAME] == 0) > 0.5 else _JPEG_ERROR
    count, labels = cv2.connectedComponents((difference > error).view(np.uint8))
    is_paint = np.zeros(count, bool)
    is_paint[labels[difference > 2 * error]] = True
    # Here and there the photo has the paint's own colour.
    square = np.ones((3, 3), np.uint8)
    return cv2.morphologyEx(is_paint[labels].view(np.uint8), cv2.MORPH_CLOSE, square).view(bool)


def _paint_on_white(colours: Array) -> Array | None:
    """None unless the ground is white and some of the paint has a colour."""
    if np.mean(_sample(colours).min(axis=1) > _PAPER) < 0.5:
        return None
    ink = _largest(~colours)
    painted: Array = ink > min(int(ink.max()) // 2, 2 * _COLOURFUL)
    paint = colours[painted]
    if not len(paint) or np.mean(np.ptp(paint, axis=1) > _COLOURFUL) < 0.1:
        return None
    return painted


def _is_a_photo(colours: Array) -> bool:
    counts = np.bincount((_sample(colours) // 16).astype(int) @ (256, 16, 1))
    return bool(np.sort(counts)[-_PHOTO_COLOURS:].sum() < 0.9 * counts.sum())


def _sample(colours: Array) -> Array:
    stride = 1 + int(np.sqrt(colours[..., 0].size / _SAMPLE_PIXELS))
    return colours[::stride, ::stride].reshape(-1, 3)


def _largest(pixels: Array) -> Array:
    largest: Array = np.maximum.reduce(list(np.moveaxis(pixels, 2, 0)))
    return largest
