"""Starting points from the strongest patterns of a sparse matrix."""

import numpy as np

from rankmend.arrays import Array
from rankmend.randomness import stream
from rankmend.solvers.observed import Observed


def truncated_svd(
    data: Observed, values: Array, rank: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Of the matrix that has `values` at the observed places and zeros elsewhere."""
    right = rng.normal(size=(data.shape[1], min(rank + 6, *data.shape)))
    for _ in range(5):
        left = np.linalg.qr(data.by_row.sums(values, right))[0]
        right = data.by_column.sums(values, left)
    right, singular_values, turn = np.linalg.svd(right, full_matrices=False)
    return left @ turn[:rank].T, singular_values[:rank], right[:, :rank]


def svd_start(data: Observed, rank: int, seed: int) -> tuple[Array, Array]:
    """The truncated SVD; of capped values if that suits most entries better.

    An outlier that gets a component of its own at the start keeps it to the end.
    """
    cap = float(np.quantile(np.abs(data.values), 0.7)) or np.inf
    starts = []
    for values in (data.values, np.clip(data.values, -cap, cap)):
        left, singular_values, right = truncated_svd(data, values, rank, stream(seed))
        roots = np.sqrt(singular_values + 1e-9)
        starts.append((left * roots, right * roots))

    def typical_miss(start: tuple[Array, Array]) -> float:
        fitted = data.products(*start)  # too small, since the gaps were taken as zeros
        return min(
            float(np.median(np.abs(data.values - gain * fitted))) for gain in 1.3 ** np.arange(12)
        )

    return min(starts, key=typical_miss)


def extend_factors(
    data: Observed, weights: Array, u: Array, v: Array, rank: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The factors, with the strongest patterns that they leave added up to `rank`."""
    left = weights * data.residuals(u, v)
    patterns = rng.normal(size=(data.shape[1], rank - u.shape[1]))
    for _ in range(4):
        again = data.by_column.sums(left, data.by_row.sums(left, patterns))
        patterns = np.linalg.qr(again + 1e-12 * patterns)[0]
    patterns *= np.sqrt(len(patterns))
    cover = data.by_row.sums(weights, patterns**2)
    coefficients = data.by_row.sums(left, patterns) / (cover + 0.1 * cover.mean(0) + 1e-12)
    return np.hstack([u, coefficients]), np.hstack([v, patterns])


widened = extend_factors  # ALIAS
