"""Symmetric positive definite systems whose rows end early: Cholesky within the profile.

Tracks are short next to their sequence, so the cost is linear in its length. Element (i, j),
j >= i, lives at `i * stride + j`; a dense matrix is the case of rows that never end early.
"""

import numpy as np

from rankmend.arrays import Array
from rankmend.jit import LANES, fma, kernel, load, splat, store

_PANEL = 4  # rows factored together, so that each loaded vector is used four times
_SLACK = 4 * LANES  # vectors may run this far past a row's end, into zeros


class Band:
    """The upper triangle of a matrix in which row i is zero from column `ends[i]` on."""

    def __init__(self, ends: Array) -> None:
        self.size = len(ends)
        self.ends = np.maximum.accumulate(np.concatenate([ends, np.full(_PANEL, self.size)]))
        self.stride = int((self.ends[: self.size] - np.arange(self.size)).max()) + _SLACK | 1
        self.data = np.zeros((self.size + _PANEL) * (self.stride + 1) + _SLACK)

    @staticmethod
    def work(ends: Array) -> float:
        """Multiply-adds of one factorization."""
        widths = np.maximum.accumulate(ends) - np.arange(len(ends), dtype=float)
        return float(widths @ widths) / 2

    def diagonal(self, offset: int = 0) -> Array:
        """A writable view of the elements (i, i + offset)."""
        return self.data[offset :: self.stride + 1][: self.size - offset]

    def factor(self) -> bool:
        """Replace the matrix by its Cholesky factor. False if it is not positive definite."""
        return bool(_factor(self.data, self.stride, self.ends, self.size))

    def solve(self, right: Array) -> Array:
        solution = np.concatenate([right.ravel(), np.zeros(_SLACK)])
        _solve(self.data, self.stride, self.ends, self.size, solution)
        return solution[: self.size].reshape(right.shape)

    def inverse(self) -> "Band":
        """The inverse within the profile (Takahashi's recursion), after `factor`."""
        inverse = Band(self.ends[: self.size])
        _invert(self.data, self.stride, self.ends, self.size, inverse.data)
        return inverse


@kernel
def _factor(data: Array, stride: int, ends: Array, size: int) -> bool:
    oldest = 0
    for top in range(0, size, _PANEL):
        end = ends[top + _PANEL - 1]
        while ends[oldest] <= top:
            oldest += 1
        first = oldest
        for column in range(top, end, 2 * LANES):
            while first < top and ends[first] <= column:
                first += 1
            a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = splat(0.0)
            for row in range(first, top):
                near = load(data, row * stride + column)
                far = load(data, row * stride + column + LANES)
                at = np.uint64(row * stride + top)
                scale = splat(data[at])
                a0, a1 = fma(scale, near, a0), fma(scale, far, a1)
                scale = splat(data[at + np.uint64(1)])
                b0, b1 = fma(scale, near, b0), fma(scale, far, b1)
                scale = splat(data[at + np.uint64(2)])
                c0, c1 = fma(scale, near, c0), fma(scale, far, c1)
                scale = splat(data[at + np.uint64(3)])
                d0, d1 = fma(scale, near, d0), fma(scale, far, d1)
            place = top * stride + column
            for near, far in ((a0, a1), (b0, b1), (c0, c1), (d0, d1)):
                store(data, place, load(data, place) - near)
                store(data, place + LANES, load(data, place + LANES) - far)
                place += stride
        for row in range(top, min(top + _PANEL, size)):
            pivot = data[row * stride + row]
            for above in range(top, row):
                pivot -= data[above * stride + row] ** 2
            if not pivot > 0.0:
                return False
            scale = splat(1.0 / np.sqrt(pivot))
            for column in range(row, end, LANES):
                total = load(data, row * stride + column)
                for above in range(top, row):
                    weight = splat(-data[above * stride + row])
                    total = fma(weight, load(data, above * stride + column), total)
                store(data, row * stride + column, total * scale)
    return True


@kernel
def _solve(data: Array, stride: int, ends: Array, size: int, vector: Array) -> None:
    for row in range(size):
        vector[row] /= data[row * stride + row]
        scale = splat(-vector[row])
        for column in range(row + 1, ends[row], LANES):
            update = fma(scale, load(data, row * stride + column), load(vector, column))
            store(vector, column, update)
    for row in range(size - 1, -1, -1):
        line = data[row * stride + row + 1 : row * stride + ends[row]]
        known = vector[row + 1 : ends[row]]
        total = vector[row]
        for k in range(len(line)):
            total -= line[k] * known[k]
        vector[row] = total / data[row * stride + row]


@kernel
def _invert(data: Array, stride: int, ends: Array, size: int, inverse: Array) -> None:
    for row in range(size - 1, -1, -1):
        end = ends[row]
        line = data[row * stride + row : row * stride + end]
        result = inverse[row * stride + row : row * stride + end]
        for k in range(1, len(line)):
            below = inverse[(row + k) * (stride + 1) + 1 : (row + k) * stride + end]
            rest = line[k + 1 :]
            target = result[k + 1 :]
            weight = line[k]
            total = weight * inverse[(row + k) * (stride + 1)]
            for j in range(len(below)):
                total += rest[j] * below[j]
                target[j] += weight * below[j]
            result[k] += total
        total = 1.0 / line[0]
        for k in range(1, len(line)):
            result[k] /= -line[0]
            total -= line[k] * result[k]
        result[0] = total / line[0]
