"""A Gaussian for each row of a factor, with the rows side by side so that they solve as vectors.

A symmetric matrix is packed as its lower triangle, row after row.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.jit import LANES, fma, inline, kernel, load, padded, splat, store


@cache
def triangle(rank: int) -> tuple[Array, Array]:
    """The row and the column of each packed element."""
    rows, columns = np.tril_indices(rank)
    return rows, columns


@cache
def diagonal(rank: int) -> Array:
    """The places of the diagonal among the packed elements."""
    return np.flatnonzero(np.equal(*triangle(rank)))


def packed(matrices: Array) -> Array:
    a, b = triangle(matrices.shape[1])
    return matrices[:, a, b]


def unpacked(triangles: Array) -> Array:
    """Whole matrices in double precision, one for each row."""
    rank = int(np.sqrt(2 * triangles.shape[1]))
    a, b = triangle(rank)
    places = np.empty((rank, rank), int)
    places[a, b] = places[b, a] = np.arange(len(a))
    return np.ascontiguousarray(np.take(triangles, places, axis=1), float)


@dataclass(frozen=True)
class Gaussians:
    """`table` has a column for each row x of the factor: E[x], then E[x x'], then Cov[x]."""

    rank: int
    table: Array
    log_determinant: float = 0.0  # of the covariances, summed

    @classmethod
    def certain(cls, mean: Array, dtype: np.dtype) -> "Gaussians":
        return cls.of(mean, np.zeros((len(mean), len(triangle(mean.shape[1])[0]))), dtype)

    @classmethod
    def of(cls, mean: Array, covariance: Array, dtype: np.dtype) -> "Gaussians":
        a, b = triangle(mean.shape[1])
        moment = mean.T[a] * mean.T[b] + covariance.T
        return cls(mean.shape[1], np.vstack([mean.T, moment, covariance.T], dtype=dtype))

    @classmethod
    def solved(cls, precision: Array, information: Array, dtype: np.dtype) -> "Gaussians":
        """From each row's packed precision, and its precision times its mean."""
        count, rank = information.shape
        size = precision.shape[1]
        table = np.zeros((rank + 2 * size, padded(count)))
        table[:rank, :count] = information.T
        table[rank : rank + size, :count] = precision.T
        table[rank + diagonal(rank), count:] = 1.0
        logs = np.empty(table.shape[1] // LANES)
        # Sums in single precision can leave a matrix slightly indefinite.
        jitter = 16 * float(np.finfo(dtype).eps)
        threads.spread(_solve, len(logs), count * rank**3 / 4, table, rank, jitter, logs)
        return cls(rank, table[:, :count].astype(dtype, order="C"), float(logs.sum()))

    @property
    def mean(self) -> Array:
        return self.table[: self.rank].T

    @property
    def second_moment(self) -> Array:
        return self.table[self.rank : self._covariance_from].T

    @property
    def covariance(self) -> Array:
        return self.table[self._covariance_from :].T

    @property
    def variances(self) -> Array:
        return self.covariance[:, diagonal(self.rank)]

    @property
    def powers(self) -> Array:
        """E[x'x] of each row."""
        return np.sum(self.table[self.rank + diagonal(self.rank)], axis=0, dtype=float)

    @cached_property
    def variance_left(self) -> Array:
        """Var[u'v] is this of u times `variance_right` of v, with no term that cancels."""
        a, b = triangle(self.rank)
        return np.hstack(
            [self.covariance * (2 - (a == b)), self.doubled_outer], dtype=self.table.dtype
        )

    @cached_property
    def doubled_outer(self) -> Array:
        """Its product with a packed matrix C is E[x]' C E[x]."""
        a, b = triangle(self.rank)
        return (self.mean[:, a] * self.mean[:, b] * (2 - (a == b))).astype(self.table.dtype)

    def with_one(self) -> "Gaussians":
        """Each x with a last element that is always 1."""
        one = np.ones_like(self.table[:1])
        zeros = np.zeros_like(self.table[: self.rank + 1], order="C")
        mean = self.mean.T
        parts = [mean, one, self.second_moment.T, mean, one, self.covariance.T, zeros]
        return Gaussians(self.rank + 1, np.vstack(parts))

    @property
    def variance_right(self) -> Array:
        return self.table[self.rank :].T

    @property
    def _covariance_from(self) -> int:
        return self.rank + len(triangle(self.rank)[0])


@inline
def _at(a: int, b: int) -> int:
    """Where the vector of element (a, b), b <= a, lies in a packed buffer."""
    return (a * (a + 1) // 2 + b) * LANES


@kernel
def _solve(first: int, last: int, table: Array, rank: int, jitter: float, logs: Array) -> None:
    """Turn information and precision into mean, second moment and covariance, a vector at a time."""
    size = rank * (rank + 1) // 2
    width = table.shape[1]
    lower = np.empty(size * LANES)  # the Cholesky factor, with its diagonal inverted
    inverse = np.empty(size * LANES)
    mean = np.empty(rank * LANES)
    for group in range(first, last):
        column = group * LANES
        logs[group] = 0.0
        for a in range(rank):
            for b in range(a + 1):
                element = rank + a * (a + 1) // 2 + b
                total = load(table, element * width + column)
                for c in range(b):
                    total = total - load(lower, _at(a, c)) * load(lower, _at(b, c))
                store(lower, _at(a, b), total * load(lower, _at(b, b)) if b < a else total)
            determinant = 1.0
            for lane in range(LANES):
                least = jitter * table[rank + a * (a + 3) // 2, column + lane] + 1e-30
                root = 1.0 / np.sqrt(max(lower[_at(a, a) + lane], least))
                lower[_at(a, a) + lane] = root
                determinant *= root
            logs[group] += 2.0 * np.log(determinant)
        for a in range(rank - 1, -1, -1):
            pivot = load(lower, _at(a, a))
            for b in range(rank - 1, a - 1, -1):
                total = pivot if a == b else splat(0.0)
                for c in range(a + 1, rank):
                    total = total - load(lower, _at(c, a)) * load(
                        inverse, _at(max(b, c), min(b, c))
                    )
                store(inverse, _at(b, a), total * pivot)
        for a in range(rank):
            total = splat(0.0)
            for b in range(rank):
                covariance = load(inverse, _at(max(a, b), min(a, b)))
                total = fma(covariance, load(table, b * width + column), total)
            store(mean, a * LANES, total)
        for a in range(rank):
            store(table, a * width + column, load(mean, a * LANES))
            for b in range(a + 1):
                element = rank + a * (a + 1) // 2 + b
                covariance = load(inverse, _at(a, b))
                moment = fma(load(mean, a * LANES), load(mean, b * LANES), covariance)
                store(table, element * width + column, moment)
                store(table, (element + size) * width + column, covariance)
