"""Matrices as callers hold them: arrays, SciPy sparse matrices and pandas tables.

Neither library is imported here: whoever passes one of its objects has imported it already.
"""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from rankmend.arrays import Array, real_array
from rankmend.errors import InputError


@dataclass(frozen=True)
class Unpacked:
    values: Any  # floats with NaN in the gaps, or a sparse COO array of the observed entries
    row_labels: Any = None
    column_labels: Any = None
    notes: tuple[str, ...] = ()


def is_sparse(matrix: Any) -> bool:
    return "scipy.sparse" in sys.modules and bool(sys.modules["scipy.sparse"].issparse(matrix))


def unpack(matrix: Any, name: str = "The matrix") -> Unpacked:
    if _is_table(matrix):
        return _unpack_table(matrix)
    values = matrix if is_sparse(matrix) else real_array(matrix, name)
    if values.ndim != 2:
        raise InputError(f"A matrix has two dimensions, but this one has {values.ndim}.")
    if not is_sparse(matrix):
        return Unpacked(values)
    entries = matrix.tocoo(copy=True)
    entries.data = real_array(entries.data, name)
    entries.sum_duplicates()
    if entries.nnz < matrix.tocoo().nnz:
        raise InputError(f"{name} has a place that is given twice.")
    return Unpacked(entries)


def dense(matrix: Any) -> Array:
    """An array with NaN wherever a sparse matrix stores nothing."""
    if not is_sparse(matrix):
        return np.asarray(matrix)
    entries = matrix.tocoo()
    values = np.full(entries.shape, np.nan)
    values[entries.row, entries.col] = entries.data
    return values


def sparse(values: Array, places: tuple[Array, Array], shape: tuple[int, int]) -> Any:
    return sys.modules["scipy.sparse"].csr_array((values, places), shape=shape)


def labelled(values: Array, row_labels: Any, column_labels: Any) -> Any:
    return sys.modules["pandas"].DataFrame(values, index=row_labels, columns=column_labels)


def repack(values: Array, like: Any) -> Any:
    """`values` in the place of what `unpack` took from `like`."""
    if not _is_table(like):
        return values
    table = like.copy()
    for column, place in zip(values.T, np.flatnonzero(_numeric(like)), strict=True):
        if not np.array_equal(column, like.iloc[:, place].to_numpy(float, na_value=np.nan)):
            table.isetitem(place, column)
    return table


def _is_table(matrix: Any) -> bool:
    return "pandas" in sys.modules and isinstance(matrix, sys.modules["pandas"].DataFrame)


def _numeric(table: Any) -> Array:
    def holds_numbers(column: Any) -> bool:
        kind = sys.modules["pandas"].api.types.infer_dtype(column, skipna=True)
        return kind in ("floating", "integer", "mixed-integer-float", "decimal", "boolean")

    return np.array([holds_numbers(column) for _, column in table.items()], bool)


def _unpack_table(table: Any) -> Unpacked:
    numeric = _numeric(table)
    if not numeric.any():
        raise InputError("The table has no column of numbers.")
    others = ", ".join(map(str, table.columns[~numeric]))
    columns = [table.iloc[:, k].to_numpy(float, na_value=np.nan) for k in np.flatnonzero(numeric)]
    return Unpacked(
        np.column_stack(columns),
        row_labels=table.index,
        column_labels=table.columns[numeric],
        notes=(f"Columns that are not numbers were left out: {others}.",) if others else (),
    )
