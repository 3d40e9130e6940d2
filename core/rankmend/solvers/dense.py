"""Weighted least squares on dense float32 blocks: a row for each picture, a column for each pixel."""

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.jit import kernel
from rankmend.solvers import small_linalg

_BLOCK = 300_000  # values at a time, so that temporaries stay in the cache


def column_blocks(values: Array) -> list[slice]:
    step = max(_BLOCK // len(values), 64)
    return [slice(first, first + step) for first in range(0, values.shape[1], step)]


def fit_basis(values: Array, weights: Array, coefficients: Array, ridge: Array | float) -> Array:
    """The (rank, pixels x channels) basis for which coefficients @ basis is nearest to `values`.

    `weights` has a column for each pixel, which its channels share. `ridge`, for each component
    or for all, pulls the basis towards zero.
    """
    rank = coefficients.shape[1]
    channels = values.shape[1] // weights.shape[1]
    a, b = np.tril_indices(rank)
    outer = coefficients[:, a] * coefficients[:, b]
    ridges = np.full(rank, ridge, np.float64)
    basis = np.empty((rank, values.shape[1]), np.float32)

    def fit(block: slice) -> None:
        block_weights = weights[:, block]
        wide = slice(block.start * channels, block.stop * channels)
        right = (_each_channel(block_weights, channels) * values[:, wide]).T @ coefficients
        _solve(block_weights.T @ outer, ridges, right.reshape(-1, channels, rank))
        basis[:, wide] = right.T

    threads.each(fit, column_blocks(weights))
    return basis


def _each_channel(weights: Array, channels: int) -> Array:
    return (
        weights
        if channels == 1
        else np.stack([weights] * channels, axis=2).reshape(len(weights), -1)
    )


def fit_coefficients(values: Array, weights: Array, basis: Array, ridge: Array | float) -> Array:
    """The (pictures, rank) coefficients for which coefficients @ basis is nearest to `values`."""
    a, b = np.tril_indices(len(basis))

    channels = values.shape[1] // weights.shape[1]

    def sums(pixels: slice) -> Array:
        block = slice(pixels.start * channels, pixels.stop * channels)
        block_weights = _each_channel(weights[:, pixels], channels)
        part = basis[:, block]
        grams = block_weights @ (part[a] * part[b]).T
        return np.hstack([grams, (block_weights * values[:, block]) @ part.T])

    total = np.stack(threads.each(sums, column_blocks(weights))).sum(0)
    coefficients = np.ascontiguousarray(total[:, len(a) :])
    _solve(
        np.ascontiguousarray(total[:, : len(a)]),
        np.full(len(basis), ridge, np.float64),
        coefficients[:, None],
    )
    return coefficients


def leading_coefficients(values: Array, rank: int) -> tuple[Array, Array]:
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
    rank = right.shape[2]
    lower = np.empty((rank, rank))
    vector = np.empty(rank)
    for k in range(len(right)):
        for a in range(rank):
            for b in range(a + 1):
                lower[a, b] = packed[k, a * (a + 1) // 2 + b]
            lower[a, a] = lower[a, a] * (1 + 2e-6) + ridges[a] + 1e-20  # the sums are only float32
        small_linalg.cholesky(lower, rank)
        for channel in range(right.shape[1]):
            for a in range(rank):
                vector[a] = right[k, channel, a]
            small_linalg.solve(lower, vector, rank)
            for a in range(rank):
                right[k, channel, a] = vector[a]
