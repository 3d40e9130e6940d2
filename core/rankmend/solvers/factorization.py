"""The result of `factorize`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rankmend.arrays import Array, short_repr
from rankmend.errors import InputError
from rankmend.progress import StopReason
from rankmend.solvers import containers

_VANISHED = (
    "The fit is all but zero: the matrix has no low-rank part, or is too small for this method's "
    "penalty."
)


@dataclass(frozen=True)
class Factorization:
    """matrix ≈ u @ v.T, in the matrix's own units.

    Attributes
    ----------
    u, v : arrays of (rows, rank) and (columns, rank)
        The factor of a row or column with no observation is NaN.
    inlier_weights : array shaped like the matrix
        1 for an inlier, 0 for an outlier, NaN in a gap; sparse if the matrix was.
        `outlier_weights` is the same array.
    history : array
        The method's measure of error at each step.
    stop_reason : {"converged", "out of budget", "stopped"}
    weak_rows, weak_columns : arrays of indices
        Those with too few observations for the rank: their fill is a guess.
    variances, laplace_scale, lower_bounds
        Only from vb-l1 and vb-l1-ii: the posterior variance of each element of u and of v, the
        scale of the noise, and the bound on the log evidence at each step from the second.
    row_labels, column_labels
        The index and the numeric columns of a pandas table, or None.
    notes : tuple of str
        What could not be done, as sentences.

    Examples
    --------
    >>> import numpy as np
    >>> from rankmend import FactorOptions, factorize
    >>> matrix = np.array([[1, 2, 3], [2, 4, 6], [3, 6, np.nan]])
    >>> factorize(matrix, 1, FactorOptions(loss="l2")).completed(matrix)[2].round(3).tolist()
    [3.0, 6.0, 9.0]
    """

    u: Array
    v: Array
    outlier_weights: Array
    history: Array
    stop_reason: StopReason
    weak_rows: Array
    weak_columns: Array
    variances: tuple[Array, Array] | None
    laplace_scale: float | None
    lower_bounds: Array
    vanished: bool = False  # the fit is next to nothing, though the matrix is not
    row_labels: Any = None
    column_labels: Any = None
    remarks: tuple[str, ...] = ()  # the notes that the other fields don't imply

    __repr__ = short_repr

    @property
    def inlier_weights(self) -> Array:
        return self.outlier_weights

    @property
    def notes(self) -> tuple[str, ...]:
        notes = [_VANISHED] if self.vanished else []
        for kind, weak in (("Rows", self.weak_rows), ("Columns", self.weak_columns)):
            if len(weak):
                notes.append(
                    f"{kind} with fewer values than the rank, whose fill is a guess or left "
                    f"empty: {len(weak):,}, the first being number {weak[0] + 1}."
                )
        return (*notes, *self.remarks)

    def fitted(self) -> Any:
        """`u @ v.T`; a pandas table with its labels, if the matrix was one."""
        product = self.u @ self.v.T
        if self.row_labels is None:
            return product
        return containers.labelled(product, self.row_labels, self.column_labels)

    def completed(self, matrix: Any, replace_outliers: bool = False) -> Any:
        """A copy of the matrix that was fitted, with its gaps filled.

        Given values stay, unless `replace_outliers` is set. A pandas table keeps its labels and
        its columns of text. A sparse matrix becomes a dense one.
        """
        values = containers.dense(containers.unpack(matrix).values)
        if values.shape != (len(self.u), len(self.v)):
            raise InputError("This is not the matrix that was fitted: its shape differs.")
        replaced = np.isnan(values)
        if replace_outliers:
            replaced |= containers.dense(self.inlier_weights) < 0.5
        return containers.repack(np.where(replaced, self.u @ self.v.T, values), matrix)
