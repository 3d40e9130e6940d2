"""Rectangles of a picture, so that work and memory follow the damage and not the photo's size."""

from itertools import pairwise, product

import cv2
import numpy as np

from rankmend.arrays import Array

Box = tuple[slice, slice]

_CELL = 16  # pixels; marks are grouped on a grid this coarse


def whole(shape: tuple[int, ...]) -> Box:
    return slice(0, shape[0]), slice(0, shape[1])


def widened(box: Box, margin: int, shape: tuple[int, ...]) -> Box:
    rows, columns = (
        slice(max(part.start - margin, 0), min(part.stop + margin, size))
        for part, size in zip(box, shape, strict=False)
    )
    return rows, columns


def within(inner: Box, outer: Box) -> Box:
    """`inner` as an index into the crop `outer`."""
    rows, columns = (
        slice(part.start - frame.start, part.stop - frame.start)
        for part, frame in zip(inner, outer, strict=True)
    )
    return rows, columns


def bounds(marked: Array, box: Box) -> Box:
    """The least part of `box` that holds all that is marked in it."""
    x, y, width, height = cv2.boundingRect(marked[box].view(np.uint8))
    top = box[0].start + y
    left = box[1].start + x
    return slice(top, top + height), slice(left, left + width)


def tiles(box: Box, side: int) -> list[Box]:
    """`box` cut into nearly equal parts of at most `side` pixels."""
    spans = []
    for part in box:
        count = -(-(part.stop - part.start) // side)
        edges = np.linspace(part.start, part.stop, count + 1).astype(int).tolist()
        spans.append([slice(*span) for span in pairwise(edges)])
    return list(product(spans[0], spans[1]))


def clusters(marked: Array, margin: int) -> list[Box]:
    """Boxes that do not overlap, and hold every marked pixel with `margin` pixels around it."""
    height, width = marked.shape
    bands = np.array([marked[top : top + _CELL].any(axis=0) for top in range(0, height, _CELL)])
    cells = np.logical_or.reduceat(bands, np.arange(0, width, _CELL), axis=1).view(np.uint8)
    cells = cv2.dilate(cells, np.ones((2 * -(-margin // _CELL) + 1,) * 2, np.uint8))
    while True:
        rectangles = cv2.connectedComponentsWithStats(cells)[2][1:].tolist()
        if all(area == across * down for _, _, across, down, area in rectangles):
            break
        for x, y, across, down, _ in rectangles:
            cells[y : y + down, x : x + across] = 1
    return [
        (
            slice(y * _CELL, min((y + down) * _CELL, height)),
            slice(x * _CELL, min((x + across) * _CELL, width)),
        )
        for x, y, across, down, _ in rectangles
    ]


def overlap(first: Box, second: Box) -> Box:
    rows, columns = (
        slice(max(one.start, other.start), min(one.stop, other.stop))
        for one, other in zip(first, second, strict=True)
    )
    return rows, columns


def copy_marks(marked: Array) -> Array:
    """A copy whose empty parts are never written, and so take neither time nor memory."""
    copy = np.zeros(marked.shape, bool)
    for box in clusters(marked, 0):
        copy[box] = marked[box]
    return copy
