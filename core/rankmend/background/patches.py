"""Small measurements on pictures and their blocks, which the steps of this job share."""

from functools import cache

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.jit import kernel

_CHROMA_WEIGHT = 2.0  # chroma spans about half of luma's range


def magnitude(values: Array) -> Array:
    """The length of each pixel's (luma, chroma, chroma), in grey levels."""
    lengths = np.empty(values.shape[:-1], np.float32)
    _lengths(values.astype(np.float32, copy=False).ravel(), lengths.ravel())
    return lengths


@kernel
def _lengths(values: Array, lengths: Array) -> None:
    for k in range(len(lengths)):
        chroma = values[3 * k + 1] ** 2 + values[3 * k + 2] ** 2
        lengths[k] = np.sqrt(values[3 * k] ** 2 + np.float32(_CHROMA_WEIGHT**2) * chroma)


def grid_shape(shape: tuple[int, ...], side: int) -> tuple[int, int]:
    """The rows and columns of blocks, `side` pixels wide, that a picture is cut into."""
    return max(round(shape[0] / side), 1), max(round(shape[1] / side), 1)


def cut_into_blocks(frames: Array, side: int) -> Array:
    """(frames, height, width, channels) as (blocks, frames, pixels of a block, channels)."""
    rows, columns = grid_shape(frames.shape[1:], side)
    blocks = np.empty((rows, columns, len(frames), side, side * frames.shape[3]), frames.dtype)
    for index, frame in enumerate(frames):
        # Linear, since the size hardly changes and averaging areas is slow.
        whole = cv2.resize(frame, (columns * side, rows * side))
        blocks[:, :, index] = whole.reshape(rows, side, columns, -1).swapaxes(1, 2)
    return blocks.reshape(rows * columns, len(frames), side * side, -1)


def squared_distances(blocks: Array) -> Array:
    """(blocks, frames, frames): the mean squared difference of two frames within a block."""
    vectors = (blocks * np.array([1, _CHROMA_WEIGHT, _CHROMA_WEIGHT], np.float32)).reshape(
        *blocks.shape[:2], -1
    )
    vectors -= vectors.mean(axis=1, keepdims=True)  # so that float32 keeps small differences
    distances: Array = vectors @ np.ascontiguousarray(vectors.transpose(0, 2, 1))
    squares = np.einsum("bii->bi", distances).copy()
    distances *= -2
    distances += squares[:, :, None]
    distances += squares[:, None, :]
    distances /= blocks.shape[2]
    return np.maximum(distances, 0, out=distances)


def median(values: Array) -> Array:
    """Along the first axis. Sorting is several times faster than `np.median`."""
    ordered = np.sort(values, axis=0)
    middle: Array = (ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2
    return middle


def masked_median(values: Array, included: Array) -> Array:
    """Along the first axis, of the included values; 0 where there is none."""
    ordered = np.sort(np.where(included, values, np.float32(np.inf)), axis=0)
    counts = np.broadcast_to(np.count_nonzero(included, axis=0), values.shape[1:])
    lower = np.take_along_axis(ordered, np.maximum(counts - 1, 0)[None] // 2, axis=0)[0]
    upper = np.take_along_axis(ordered, counts[None] // 2, axis=0)[0]
    return np.where(counts > 0, (lower + upper) / 2, np.float32(0))


def quantile(values: Array, share: float) -> float:
    """Of all the values, without the interpolation that makes `np.quantile` slow."""
    place = int(share * (values.size - 1))
    return float(np.partition(values, place, axis=None)[place])


def damping(scores: Array, usual: float, limit: float) -> float:
    """How much noisier than `usual` a frame is, from 1 to 2.

    Blur or a new light puts everything a little off. A large object puts much of it far off, past
    twice the `limit` for outliers, and that damps nothing.
    """
    if quantile(scores, 0.7) > 2 * limit:
        return 1.0
    return float(np.clip(quantile(scores, 0.4) / usual, 1, 2))


def edges(picture: Array, window: int) -> Array:
    """The grey levels spanned around each pixel, once a `window` has smoothed ripples away."""
    smooth = cv2.blur(picture, (window, window))
    return magnitude(cv2.morphologyEx(smooth, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)))


def slope(picture: Array) -> Array:
    """The length of a one-channel picture's gradient, for each pixel of distance."""
    lengths = np.empty(picture.shape, np.float32)
    _sobel(cv2.copyMakeBorder(picture, 1, 1, 1, 1, cv2.BORDER_REFLECT_101), lengths)
    return lengths


@kernel
def _sobel(padded: Array, lengths: Array) -> None:
    for y in range(len(lengths)):
        above, row, below = padded[y], padded[y + 1], padded[y + 2]
        for x in range(lengths.shape[1]):
            falling = below[x + 2] - above[x]
            rising = above[x + 2] - below[x]
            across = falling + rising + np.float32(2) * (row[x + 2] - row[x])
            down = falling - rising + np.float32(2) * (below[x + 1] - above[x + 1])
            lengths[y, x] = np.sqrt(across * across + down * down) * np.float32(1 / 8)


@cache
def disc(radius: int) -> Array:
    element: Array = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2)
    return element


def smoothed_table(counts: Array) -> Array:
    """A histogram in which each bin shares a little with its neighbours along every axis."""
    for axis, size in enumerate(counts.shape):
        sharing = 4 * np.eye(size) + np.eye(size, k=1) + np.eye(size, k=-1)
        counts = np.moveaxis(
            np.tensordot(sharing / sharing.sum(axis=0), counts, (1, axis)), 0, axis
        )
    return counts


def largest_channel(pixels: Array) -> Array:
    red, green, blue = cv2.split(pixels)
    largest: Array = cv2.max(cv2.max(red, green), blue)
    return largest
