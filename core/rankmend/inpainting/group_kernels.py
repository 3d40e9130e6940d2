"""Find groups of similar patches, and predict each patch from the others of its group.

A group's patches are the rows of Y. The rank surrogate log det(Y Y' + ridge) has the gradient P Y,
where P is that matrix's inverse, and row i of P Y over P[i, i] is what the other patches leave
unexplained of patch i. So one small inverse takes the place of an SVD.

Images are float32 and flat, with spare values at the end for whole vectors.
"""

import numpy as np

from rankmend.arrays import Array
from rankmend.jit import fma, inline, kernel, load, splat, store

WIDE = 16  # float32 lanes
REACH = 16  # pixels searched to each side
_ZERO = np.float32(0)
_ONE = np.float32(1)
_LEAST_RIDGE = 2e-5  # of the trace; float32 cannot invert with less


@kernel
def match(
    first: int,
    last: int,
    grey: Array,
    height: int,
    width: int,
    side: int,
    corners: Array,
    groups: Array,
) -> None:
    """For each corner (y * width + x), the corners of the nearest patches, itself first."""
    size = groups.shape[1]
    distances = np.empty(2 * WIDE, np.float32)
    best = np.empty(size, np.float32)
    for group in range(first, last):
        corner = corners[group]
        members = groups[group]
        y, x = divmod(corner, width)
        left = max(min(x - REACH, width - side + 1 - 2 * WIDE), 0)
        members[:] = corner
        best[:] = np.inf
        best[0] = -1.0
        for step in range(2 * REACH + 1):
            row = y + (step + 1) // 2 * (1 if step % 2 else -1)  # near rows first: fewer insertions
            if row < 0 or row > height - side:
                continue
            near = far = splat(_ZERO)
            for offset in range(0, side * width, width):
                for dx in range(side):
                    pixel = splat(grey[np.uint64(offset + corner + dx)])
                    at = offset + row * width + left + dx
                    difference = load(grey, at) - pixel
                    near = fma(difference, difference, near)
                    difference = load(grey, at + WIDE) - pixel
                    far = fma(difference, difference, far)
            store(distances, 0, near)
            store(distances, WIDE, far)
            for k in range(min(2 * WIDE, width - side + 1 - left)):
                distance = distances[k]
                other = row * width + left + k
                if distance < best[size - 1] and other != corner:
                    place = np.uint64(size - 1)
                    while best[place - np.uint64(1)] > distance:
                        best[place] = best[place - np.uint64(1)]
                        members[place] = members[place - np.uint64(1)]
                        place -= np.uint64(1)
                    best[place] = distance
                    members[place] = other


@inline
def _multiply(left: Array, right: Array, product: Array) -> None:
    """product = left @ right, with rows in fours and columns in whole vectors."""
    width = right.shape[1]
    one = np.uint64(1)
    for lane in range(0, width, WIDE):
        for row in range(0, len(product), 4):
            top = np.uint64(row)
            a = b = c = d = splat(_ZERO)
            for k in range(len(right)):
                part = load(right, k * width + lane)
                a = fma(splat(left[top, k]), part, a)
                b = fma(splat(left[top + one, k]), part, b)
                c = fma(splat(left[top + one + one, k]), part, c)
                d = fma(splat(left[top + one + one + one, k]), part, d)
            at = row * width + lane
            for total in (a, b, c, d):
                store(product, at, total)
                at += width


@inline
def _invert(matrix: Array, pivot_row: Array) -> None:
    """Gauss-Jordan in place; a positive definite matrix needs no pivoting."""
    size = len(matrix)
    for k in range(size):
        scale = _ONE / matrix[k, k]
        matrix[k, k] = _ONE
        for lane in range(0, size, WIDE):
            store(matrix, k * size + lane, load(matrix, k * size + lane) * splat(scale))
        for row in range(size):
            pivot_row[row] = _ZERO if row == k else -matrix[row, k]
            matrix[row, k] = scale if row == k else _ZERO
        for lane in range(0, size, WIDE):
            part = load(matrix, k * size + lane)
            for row in range(size):
                at = row * size + lane
                store(matrix, at, fma(splat(pivot_row[row]), part, load(matrix, at)))


@kernel
def accumulate(
    first: int,
    last: int,
    starts: Array,
    groups: Array,
    image: Array,
    channels: int,
    width: int,
    side: int,
    ridge: float,
    gradient: Array,
    weights: Array,
) -> None:
    """Add each group's P Y to `gradient`, and its P[i, i] to `weights` at each patch's corner.

    Each row of `gradient` ends in WIDE spare values, so that no store spills into another cell.
    Cell k holds the groups starts[k] to starts[k + 1]; the cells of one call must not overlap.
    """
    size = groups.shape[1]
    span = side * channels
    length = -(-side * span // WIDE) * WIDE
    patches = np.zeros((size + 1, length), np.float32)  # the last row takes what stores spill
    transposed = np.zeros((side * span, size), np.float32)
    residuals = np.zeros((size + 1, length), np.float32)
    gram = np.empty((size, size), np.float32)
    scratch = np.empty(size, np.float32)
    inside = np.zeros(span + WIDE, np.float32)
    inside[:span] = _ONE
    for group in range(starts[first], starts[last]):
        corners = groups[group]
        for member in range(size):
            for line in range(side):
                source = (corners[member] + line * width) * channels
                for lane in range(0, span, WIDE):
                    store(patches, member * length + line * span + lane, load(image, source + lane))
        for lane in range(0, length, WIDE):
            mean = splat(_ZERO)
            for member in range(size):
                mean = mean + load(patches, member * length + lane)
            mean = mean * splat(np.float32(1 / size))
            for member in range(size):
                store(patches, member * length + lane, load(patches, member * length + lane) - mean)
        for k in range(side * span):
            for member in range(size):
                transposed[k, member] = patches[member, k]
        _multiply(patches, transposed, gram)
        trace = _ZERO
        for member in range(size):
            trace += gram[member, member]
        for member in range(size):
            gram[member, member] += np.float32(ridge + _LEAST_RIDGE * trace)
        _invert(gram, scratch)
        _centre(gram, scratch)
        _multiply(gram, patches[:size], residuals[:size])
        for member in range(size):
            weights[corners[member]] += gram[member, member]
            for line in range(side):
                target = (corners[member] + line * width) * channels + (
                    corners[member] // width + line
                ) * WIDE
                for lane in range(0, span, WIDE):
                    residual = load(residuals, member * length + line * span + lane)
                    store(
                        gradient,
                        target + lane,
                        fma(residual, load(inside, lane), load(gradient, target + lane)),
                    )


@inline
def _centre(inverse: Array, sums: Array) -> None:
    """Take out the direction of the mean patch, which is free and not part of the rank."""
    size = len(inverse)
    total = _ZERO
    for lane in range(0, size, WIDE):
        column = splat(_ZERO)
        for row in range(size):
            column = column + load(inverse, row * size + lane)
        store(sums, lane, column)
    for row in range(size):
        total += sums[row]
    for row in range(size):
        for lane in range(0, size, WIDE):
            at = row * size + lane
            store(inverse, at, fma(splat(-sums[row] / total), load(sums, lane), load(inverse, at)))


@kernel
def descend(places: Array, image: Array, gradient: Array, weights: Array, predicted: Array) -> None:
    """The pixels at `places`, less what their groups leave unexplained of them."""
    width, channels = image.shape[1:]
    for k, place in enumerate(places):
        y, x = divmod(place, width)
        step = 1 / weights[y, x] if weights[y, x] > 0 else 0.0
        for channel in range(channels):
            predicted[k, channel] = (
                image[y, x, channel] - step * gradient[y, x * channels + channel]
            )
