"""Weighted least squares on dense float32 blocks: a row for each picture, a column for each pixel."""

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.jit import kernel
from rankmend.solvers import small

_BLOCK = 300_000  # values at a time, so that temporaries stay in the cache


def column_blocks(values: Array) -> list[slice]:
    step = max(_BLOCK // len(values), 64)
    return [slice(first, first + step) for first in range(0, values.shape[1], step)]


def fit_basis(values: Array, weights: Array, amounts: Array, ridge: Array | float) -> Array:
    """The (rank, pixels) basis for which amounts @ basis is nearest to `values`.

    `ridge`, for each component or for all, pulls the basis towards zero.
    """
    a, b = np.tril_indices(amounts.shape[1])
    outer, ridges = amounts[:, a] * amounts[:, b], np.full(amounts.shape[1], ridge, np.float64)
    basis = np.empty((amounts.shape[1], values.shape[1]), np.float32)

    def fit(block: slice) -> None:
        own = weights[:, block]
        right = (own * values[:, block]).T @ amounts
        _solve(own.T @ outer, ridges, right)
        basis[:, block] = right.T

    threads.each(fit, column_blocks(values))
    return basis


def fit_amounts(values: Array, weights: Array, basis: Array, ridge: Array | float) -> Array:
    """The (pictures, rank) amounts for which amounts @ basis is nearest to `values`."""
    a, b = np.tril_indices(len(basis))

    def sums(block: slice) -> Array:
        own, part = weights[:, block], basis[:, block]
        return np.hstack([own @ (part[a] * part[b]).T, (own * values[:, block]) @ part.T])

    total = np.stack(threads.each(sums, column_blocks(values))).sum(0)
    amounts = np.ascontiguousarray(total[:, len(a) :])
    _solve(
        np.ascontiguousarray(total[:, : len(a)]), np.full(len(basis), ridge, np.float64), amounts
    )
    return amounts


def leading_amounts(values: Array, rank: int) -> tuple[Array, Array]:
    """The strongest left singular vectors, scaled to an RMS of 1, and all squared singular values."""
    gram = np.sum(
        threads.each(
            lambda block: (values[:, block] @ values[:, block].T).astype(float),
            column_blocks(values),
        ),
        axis=0,
    )
    powers, vectors = np.linalg.eigh(gram)
    return (vectors[:, ::-1][:, :rank] * np.sqrt(len(values))).astype(np.float32), np.maximum(
        powers[::-1], 0
    )


@kernel
def _solve(packed: Array, ridges: Array, right: Array) -> None:
    """Each row of `packed` is the lower triangle of one system; solutions replace `right`."""
    rank = right.shape[1]
    lower, vector = np.empty((rank, rank)), np.empty(rank)
    for k in range(len(right)):
        for a in range(rank):
            for b in range(a + 1):
                lower[a, b] = packed[k, a * (a + 1) // 2 + b]
            lower[a, a] = lower[a, a] * (1 + 2e-6) + ridges[a] + 1e-20  # the sums are only float32
            vector[a] = right[k, a]
        small.factor(lower, rank)
        small.solve(lower, vector, rank)
        for a in range(rank):
            right[k, a] = vector[a]
