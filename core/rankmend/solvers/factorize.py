"""The public way into the solvers: checks, scaling and reporting around one method."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.arrays import Array, real_array
from rankmend.errors import InputError
from rankmend.progress import Callback, Monitor, StopReason
from rankmend.solvers.bayes import fit_bayes
from rankmend.solvers.lowest_fit import fit_l1, fit_l2
from rankmend.solvers.observed import Observed
from rankmend.solvers.options import FactorOptions
from rankmend.solvers.result import Fit, Problem
from rankmend.solvers.wiberg import balance

_MAX_WORKING_VALUES = 1e8  # (rows + columns) x rank^2, and entries x rank


@dataclass(frozen=True)
class Factorization:
    """matrix ≈ u @ v.T. The factor of a row or column with no observation is NaN."""

    u: Array
    v: Array
    outlier_weights: Array  # shaped like the matrix: 1 trusted, 0 an outlier, NaN missing
    history: Array  # the method's measure of error at each step, in the matrix's units
    stop_reason: StopReason
    weak_rows: Array  # indices with fewer observations than the rank: their fill is a guess
    weak_columns: Array

    @property
    def notes(self) -> tuple[str, ...]:
        """What could not be done, as sentences."""
        return tuple(
            f"{kind} with fewer values than the rank, whose fill is a guess or left empty: "
            f"{len(weak):,}, the first being number {weak[0] + 1}."
            for kind, weak in (("Rows", self.weak_rows), ("Columns", self.weak_columns))
            if len(weak)
        )


def factorize(
    matrix: ArrayLike,
    rank: int,
    options: FactorOptions | None = None,
    *,
    weights: ArrayLike | None = None,
    on_progress: Callback | None = None,
) -> Factorization:
    """Fit `u @ v.T` of this rank to a matrix in which NaN marks a gap.

    `weights`, shaped like the matrix, say how much each entry counts; 0 is a gap too. A preview
    in `on_progress` is the pair (u, v).

    >>> import numpy as np
    >>> fit = factorize([[1, 2, 3], [2, 4, 6], [3, 6, np.nan]], 1, FactorOptions(loss="l2"))
    >>> round(float(fit.u[2] @ fit.v[2]), 3)
    9.0
    """
    options = options or FactorOptions()
    values, given = _checked(matrix, weights)
    flipped = values.shape[0] > values.shape[1]
    seen = Observed.from_dense(values.T if flipped else values)
    row_counts = np.bincount(seen.rows, minlength=seen.shape[0])
    column_counts = np.bincount(seen.columns, minlength=seen.shape[1])
    places = (seen.columns, seen.rows) if flipped else (seen.rows, seen.columns)
    scale = _typical_size(seen.values)
    data = seen.within(row_counts > 0, column_counts > 0).with_values(seen.values / scale)
    _check_rank(rank, data)

    def whole(factors: tuple[Array, Array]) -> tuple[Array, Array]:
        u, v = np.full((seen.shape[0], rank), np.nan), np.full((seen.shape[1], rank), np.nan)
        u[row_counts > 0], v[column_counts > 0] = balance(factors[0] * scale, factors[1])
        return (v, u) if flipped else (u, v)

    entry_weights = np.ones(len(data)) if given is None else given[places] / given[places].mean()
    monitor = Monitor(on_progress, "Fitting").part(
        0, 1, "", lambda s: ({}, lambda: whole(s)), unit=scale
    )
    with threads.single_blas():
        fit = _method(options)(Problem(data, rank, entry_weights, options.seed), monitor)
        u, v = whole((fit.u, fit.v))
    trust = np.full(values.shape, np.nan, np.float32)
    trust[places] = fit.trust
    weak = [np.flatnonzero(counts < rank) for counts in (row_counts, column_counts)]
    history = scale * np.array(fit.history)
    return Factorization(u, v, trust, history, fit.stop_reason, weak[flipped], weak[not flipped])


def _method(options: FactorOptions) -> Callable[[Problem, Monitor], Fit]:
    if options.loss == "l1":
        return fit_l1
    return fit_l2 if options.loss == "l2" or options.method == "wiberg" else fit_bayes


def _typical_size(values: Array) -> float:
    """The RMS, with values far past the rest capped so that one outlier cannot set it."""
    sizes = np.abs(values)
    cap = 5 * float(np.quantile(sizes, 0.8)) or float(sizes.max()) or 1.0
    return cap * float(np.sqrt(np.mean(np.minimum(sizes / cap, 1) ** 2))) or 1.0


def _checked(matrix: ArrayLike, weights: ArrayLike | None) -> tuple[Array, Array | None]:
    values = real_array(matrix, "The matrix")
    if values.ndim != 2:
        raise InputError(f"A matrix has two dimensions, but this one has {values.ndim}.")
    given = None if weights is None else real_array(weights, "The weights")
    if given is not None:
        if given.shape != values.shape or not np.all(np.isfinite(given) & (given >= 0)):
            raise InputError(
                "The weights must be finite, not negative, and shaped like the matrix."
            )
        values = np.where(given > 0, values, np.nan)
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0] + 1
        raise InputError(f"The value in row {row}, column {column} is infinite.")
    if np.isnan(values).all():
        raise InputError("The matrix has no observed value.")
    return values, given


def _check_rank(rank: int, data: Observed) -> None:
    most = min(data.shape)
    if not isinstance(rank, int | np.integer) or not 1 <= rank <= most:
        raise InputError(f"The rank must be a whole number from 1 to {most} here, not {rank}.")
    if max(sum(data.shape) * rank**2, len(data) * rank / 2) > _MAX_WORKING_VALUES:
        raise InputError(f"Rank {rank} needs too much memory for a matrix of this size.")
