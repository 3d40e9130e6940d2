"""A matrix stored as its observed entries only."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rankmend.arrays import Array


@dataclass(frozen=True)
class Lines:
    """The entries of each row, or of each column."""

    start: Array  # line k holds places start[k] to start[k + 1]
    other: Array  # at each place, the index along the line, ascending
    entry: Array  # at each place, the index into `Observed.values`

    @classmethod
    def of(cls, line: Array, other: Array, size: int) -> "Lines":
        entry = np.argsort(line, kind="stable")
        start = np.concatenate([[0], np.cumsum(np.bincount(line, minlength=size))])
        return cls(start, other[entry], entry)

    @property
    def counts(self) -> Array:
        return np.diff(self.start)


@dataclass(frozen=True)
class Observed:
    """Entries sorted by column, then by row."""

    shape: tuple[int, int]
    rows: Array
    columns: Array
    values: Array

    @classmethod
    def from_dense(cls, matrix: Array) -> "Observed":
        columns, rows = (np.ascontiguousarray(i) for i in np.nonzero(~np.isnan(matrix).T))
        values = matrix[rows, columns].astype(np.float64)
        return cls((matrix.shape[0], matrix.shape[1]), rows, columns, values)

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def by_row(self) -> Lines:
        return Lines.of(self.rows, self.columns, self.shape[0])

    @cached_property
    def by_column(self) -> Lines:
        return Lines.of(self.columns, self.rows, self.shape[1])

    def transposed(self) -> "Observed":
        """The transpose; its entry k is entry `by_row.entry[k]` of this matrix."""
        order = self.by_row.entry
        shape = (self.shape[1], self.shape[0])
        return Observed(shape, self.columns[order], self.rows[order], self.values[order])

    def residuals(self, u: Array, v: Array) -> Array:
        residuals = self.values.copy()
        for left, right in zip(u.T, v.T, strict=True):
            residuals -= left[self.rows] * right[self.columns]
        return residuals

    def with_values(self, values: Array) -> "Observed":
        return replace(self, values=values)

    def within(self, keep_rows: Array, keep_columns: Array) -> "Observed":
        """The matrix of the rows and columns marked True, numbered afresh."""
        kept = keep_rows[self.rows] & keep_columns[self.columns]
        rows = (np.cumsum(keep_rows) - 1)[self.rows[kept]]
        columns = (np.cumsum(keep_columns) - 1)[self.columns[kept]]
        shape = (int(keep_rows.sum()), int(keep_columns.sum()))
        return Observed(shape, rows, columns, self.values[kept])
