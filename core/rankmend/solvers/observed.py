"""A matrix stored as its observed entries only."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.jit import kernel


@dataclass(frozen=True)
class CompressedIndex:
    """The entries of each row, or of each column."""

    start: Array  # line k holds places start[k] to start[k + 1]
    other: Array  # at each place, the index along the line, ascending
    entry: Array  # at each place, the index into `Observed.values`

    @classmethod
    def of(cls, line: Array, other: Array, size: int) -> "CompressedIndex":
        entry = np.argsort(line, kind="stable")
        start = np.concatenate([[0], np.cumsum(np.bincount(line, minlength=size))])
        return cls(start, other[entry], entry)

    @property
    def counts(self) -> Array:
        return np.diff(self.start)

    def sums(self, coefficients: Array, factor: Array) -> Array:
        """For each line, the sum of its entries' coefficients times their rows of `factor`."""
        sums = np.zeros((len(self.start) - 1, factor.shape[1]))
        arguments = (
            self.start,
            self.other,
            self.entry,
            coefficients,
            np.ascontiguousarray(factor, float),
            sums,
        )
        threads.spread(_sums, len(sums), len(coefficients) * (factor.shape[1] + 8), *arguments)
        return sums

    def grams(self, weights: Array, factor: Array) -> Array:
        """For each line, the weighted sum of the outer products of its entries' rows of `factor`."""
        columns = range(factor.shape[1])
        return np.stack([self.sums(weights, factor * factor[:, [a]]) for a in columns], axis=1)


@dataclass(frozen=True)
class Observed:
    """Entries sorted by column, then by row."""

    shape: tuple[int, int]
    rows: Array
    columns: Array
    values: Array

    # It is its own one panel; see panels.py.
    span: ClassVar[slice] = slice(None)
    places: ClassVar[slice] = slice(None)

    @classmethod
    def from_dense(cls, matrix: Array) -> "Observed":
        columns, rows = (np.ascontiguousarray(i) for i in np.nonzero(~np.isnan(matrix).T))
        values = matrix[rows, columns].astype(np.float64)
        return cls((matrix.shape[0], matrix.shape[1]), rows, columns, values)

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def by_row(self) -> CompressedIndex:
        return CompressedIndex.of(self.rows, self.columns, self.shape[0])

    @cached_property
    def by_column(self) -> CompressedIndex:
        return CompressedIndex.of(self.columns, self.rows, self.shape[1])

    def products(self, u: Array, v: Array) -> Array:
        """The entries of u @ v.T at the observed places."""
        products = np.empty(len(self))
        factors = (np.ascontiguousarray(factor, float) for factor in (u, v))
        threads.spread(
            _products,
            len(self),
            len(self) * (u.shape[1] + 4),
            self.rows,
            self.columns,
            *factors,
            products,
        )
        return products

    def residuals(self, u: Array, v: Array) -> Array:
        return self.values - self.products(u, v)

    def row_sums(self, entries: Array, v: Array) -> Array:
        """Z @ v, for the matrix Z that has `entries` at the observed places."""
        return self.by_row.sums(entries, v)

    def column_sums(self, entries: Array, u: Array) -> Array:
        """Z.T @ u."""
        return self.by_column.sums(entries, u)

    @property
    def panels(self) -> tuple["Observed"]:
        return (self,)

    def sampled(self, entries: Array) -> Array:
        return entries

    def select(self, keep: Array) -> "Observed":
        """Only the entries marked True, in a matrix of the same shape."""
        return Observed(self.shape, self.rows[keep], self.columns[keep], self.values[keep])

    def with_values(self, values: Array) -> "Observed":
        return replace(self, values=values)

    def within(self, keep_rows: Array, keep_columns: Array) -> "Observed":
        """The matrix of the rows and columns marked True, numbered afresh."""
        kept = keep_rows[self.rows] & keep_columns[self.columns]
        rows = (np.cumsum(keep_rows) - 1)[self.rows[kept]]
        columns = (np.cumsum(keep_columns) - 1)[self.columns[kept]]
        shape = (int(keep_rows.sum()), int(keep_columns.sum()))
        return Observed(shape, rows, columns, self.values[kept])


@kernel
def _products(
    first: int, last: int, rows: Array, columns: Array, u: Array, v: Array, products: Array
) -> None:
    for e in range(first, last):
        row, column = np.uint64(rows[e]), np.uint64(columns[e])
        total = 0.0
        for a in range(u.shape[1]):
            total += u[row, a] * v[column, a]
        products[e] = total


@kernel
def _sums(
    first: int,
    last: int,
    start: Array,
    other: Array,
    entry: Array,
    coefficients: Array,
    factor: Array,
    sums: Array,
) -> None:
    for line in range(first, last):
        for place in range(start[line], start[line + 1]):
            coefficient = coefficients[entry[place]]
            row = np.uint64(other[place])
            for a in range(factor.shape[1]):
                sums[np.uint64(line), a] += coefficient * factor[row, a]
