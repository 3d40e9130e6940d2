"""Dense systems of a few unknowns, inside kernels."""

import numpy as np

from rankmend.arrays import Array
from rankmend.jit import inline


@inline
def cholesky(matrix: Array, size: int) -> None:
    """Cholesky in the lower triangle, in place, with the diagonal stored inverted."""
    for a in range(size):
        for b in range(a + 1):
            total = matrix[a, b]
            for c in range(b):
                total -= matrix[a, c] * matrix[b, c]
            if b < a:
                matrix[a, b] = total * matrix[b, b]
            else:
                matrix[a, a] = 1.0 / np.sqrt(max(total, 1e-14 * matrix[a, a], 1e-200))


@inline
def forward(lower: Array, vector: Array, size: int) -> None:
    for a in range(size):
        total = vector[a]
        for b in range(a):
            total -= lower[a, b] * vector[b]
        vector[a] = total * lower[a, a]


@inline
def solve(lower: Array, vector: Array, size: int) -> None:
    """Overwrite `vector` with the solution, given the output of `cholesky`."""
    forward(lower, vector, size)
    backward(lower, vector, size)


@inline
def backward(lower: Array, vector: Array, size: int) -> None:
    for a in range(size - 1, -1, -1):
        total = vector[a]
        for b in range(a + 1, size):
            total -= lower[b, a] * vector[b]
        vector[a] = total * lower[a, a]


@inline
def invert(lower: Array, inverse: Array, size: int) -> None:
    """The whole inverse, given the output of `cholesky`."""
    for a in range(size - 1, -1, -1):
        for b in range(size - 1, a - 1, -1):
            total = lower[a, a] if a == b else 0.0
            for c in range(a + 1, size):
                total -= lower[c, a] * inverse[b, c]
            inverse[a, b] = inverse[b, a] = total * lower[a, a]
