"""Starting points: random ones, and the strongest patterns of a matrix with gaps."""

from typing import Any

import numpy as np

from rankmend.arrays import Array
from rankmend.randomness import stream
from rankmend.solvers.observed import Observed
from rankmend.solvers.panels import Storage
from rankmend.solvers.result import Problem

_SPARE_COMPONENTS = 6  # of the randomised SVD
_POWER_STEPS = 5
_CAP_QUANTILE = 0.7
_GAINS = 1.3 ** np.arange(12)  # a fit that took the gaps as zeros is too small by one of these


def starts_at_random(problem: Problem[Any], default: str) -> bool:
    return problem.attempt > 0 or (problem.controls.start or default) == "random"


def first_factors(problem: Problem[Any]) -> tuple[Array, Array]:
    """U and V for a method that starts from the SVD unless it is told otherwise."""
    if problem.start and not problem.attempt:
        return problem.start
    if not starts_at_random(problem, "svd"):
        return svd_start(problem.data, problem.rank, problem.seed)
    rng = stream(problem.seed, problem.attempt)
    size = problem.rank**-0.25  # so that the product has size 1
    u, v = (rng.normal(0, size, (count, problem.rank)) for count in problem.data.shape)
    return u, v


def first_u(problem: Problem[Any]) -> Array:
    """U for a method that eliminates V, and starts at random unless it is told otherwise."""
    if (problem.start and not problem.attempt) or not starts_at_random(problem, "random"):
        return np.array(first_factors(problem)[0], float)
    return random_start(problem, problem.attempt)


def random_start(problem: Problem[Any], number: int) -> Array:
    return stream(problem.seed, number).normal(size=(problem.data.shape[0], problem.rank))


def truncated_svd(
    data: Storage, values: Array, rank: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Of the matrix that has `values` at the observed places and zeros elsewhere."""
    width = min(rank + _SPARE_COMPONENTS, *data.shape)
    if width == data.shape[0]:
        left = np.eye(width)
        right = data.column_sums(values, left)
    else:
        right = rng.normal(size=(data.shape[1], width))
        for _ in range(_POWER_STEPS):
            left = np.linalg.qr(data.row_sums(values, right))[0]
            right = data.column_sums(values, left)
    if isinstance(data, Observed):
        right, singular_values, turn = np.linalg.svd(right, full_matrices=False)
        return left @ turn[:rank].T, singular_values[:rank], right[:, :rank]
    # For single precision, the Gram matrix in double loses nothing.
    turn, powers, _ = np.linalg.svd(right.T @ right)
    singular_values = np.sqrt(powers[:rank]) + 1e-12
    return left @ turn[:, :rank], singular_values, right @ (turn[:, :rank] / singular_values)


def svd_start(data: Storage, rank: int, seed: int) -> tuple[Array, Array]:
    """The truncated SVD; of capped values if that suits most entries better.

    An outlier that gets a component of its own at the start keeps it to the end.
    """
    sample = data.sampled(data.values)
    cap = float(np.quantile(np.abs(sample), _CAP_QUANTILE)) or np.inf

    def from_values(values: Array) -> tuple[Array, Array]:
        left, singular_values, right = truncated_svd(data, values, rank, stream(seed))
        roots = np.sqrt(singular_values + 1e-9)
        return left * roots, right * roots

    def typical_residual(start: tuple[Array, Array]) -> float:
        fitted = data.sampled(data.products(*start))
        return min(float(np.median(np.abs(sample - gain * fitted))) for gain in _GAINS)

    plain = from_values(data.values)
    capped = from_values(np.clip(data.values, -cap, cap))
    return min(plain, capped, key=typical_residual)


def extend_factors(
    data: Observed, weights: Array, u: Array, v: Array, rank: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The factors, with the strongest patterns that they leave added up to `rank`."""
    left = weights * data.residuals(u, v)
    patterns = rng.normal(size=(data.shape[1], rank - u.shape[1]))
    for _ in range(4):
        again = data.column_sums(left, data.row_sums(left, patterns))
        patterns = np.linalg.qr(again + 1e-12 * patterns)[0]
    patterns *= np.sqrt(len(patterns))
    cover = data.row_sums(weights, patterns**2)
    coefficients = data.row_sums(left, patterns) / (cover + 0.1 * cover.mean(0) + 1e-12)
    return np.hstack([u, coefficients]), np.hstack([v, patterns])
