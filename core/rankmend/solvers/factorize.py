"""The public way into the solvers: checks, scaling and reporting around one method."""

from dataclasses import replace
from typing import Any

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.options import or_default
from rankmend.progress import Callback, Monitor
from rankmend.solvers import containers
from rankmend.solvers.auto import find_rank, fit_auto_rank
from rankmend.solvers.factorization import Factorization
from rankmend.solvers.layout import checked_layout
from rankmend.solvers.methods import SOLVERS, inlier_weights, solve
from rankmend.solvers.options import FactorOptions
from rankmend.solvers.result import Problem
from rankmend.solvers.wiberg import balance

_VANISHED_BELOW = 1e-4  # mean square of the fit, for a matrix of size 1


def factorize(
    matrix: Any,
    rank: int | None = None,
    options: FactorOptions | None = None,
    *,
    weights: Any = None,
    on_progress: Callback | None = None,
) -> Factorization:
    """Fit `u @ v.T` to a matrix with gaps and outliers.

    Parameters
    ----------
    matrix : array of (rows, columns), SciPy sparse matrix, or pandas table
        NaN marks a gap. So does every place that a sparse matrix does not store; a stored zero
        is a value. A table's columns of text are left out.
    rank : int, optional
        The number of columns of u and v. By default, the one that best predicts unseen entries.
    options : FactorOptions, optional
    weights : array shaped like the matrix, optional
        How much each entry counts; 0 is a gap too.
    on_progress : callable, optional
        Gets each `Progress`, whose preview is the pair (u, v). Return True to stop.

    Returns
    -------
    Factorization
        `u @ v.T` is in the matrix's own units, with any offsets and scales of its columns.

    Examples
    --------
    >>> import numpy as np
    >>> fit = factorize([[1, 2, 3], [2, 4, 6], [3, 6, np.nan]], 1, FactorOptions(loss="l2"))
    >>> round(float(fit.u[2] @ fit.v[2]), 3)
    9.0
    """
    options = or_default(options, FactorOptions)
    name = options.loss or options.method
    given = containers.unpack(matrix)
    layout = checked_layout(given.values, weights, name == "l1-nmf", SOLVERS[name].block_from)
    data = layout.data
    scale = layout.scale

    def factors(pair: tuple[Array, Array]) -> tuple[Array, Array]:
        u, v = (factor.astype(float, copy=False) for factor in pair)
        return layout.factors(
            (u, v) if SOLVERS[name].keeps_basis else balance(u, v), np.sqrt(scale)
        )

    monitor = Monitor(on_progress, "Fitting").part(
        0, 1, describe=lambda pair: ({}, lambda: factors(pair)), unit=scale
    )
    problem = Problem(
        data,
        1 if rank is None else rank,
        layout.weights,
        options.seed,
        flipped=layout.flipped,
        scale=scale,
        controls=options,
    )
    with threads.single_blas():
        if rank is not None:
            fit = solve(name, problem, monitor)
        elif name == "auto":
            fit = fit_auto_rank(problem, monitor)
        else:
            rank = find_rank(problem, monitor.part(0, 0.5, "Finding the rank"))
            fit = solve(name, replace(problem, rank=rank), monitor.part(0.5, 1))
        u, v = factors((fit.u, fit.v))
        inliers = layout.matrix_of(inlier_weights(data, fit))
    row_counts, column_counts = layout.callers_order(*layout.counts)
    if fit.is_table:  # whose prior makes the most of any number of values, and gives means for none
        u[row_counts == 0] = u[row_counts > 0].mean(0)
    needed = 1 if fit.is_table else u.shape[1]
    mean_square = np.sum((fit.u.T @ fit.u) * (fit.v.T @ fit.v)) / np.prod(data.shape)
    return Factorization(
        u=u,
        v=v,
        outlier_weights=inliers,
        history=scale * np.array(fit.history),
        stop_reason=fit.stop_reason,
        weak_rows=np.flatnonzero(row_counts < needed),
        weak_columns=np.flatnonzero(column_counts < needed),
        variances=None if fit.variances is None else layout.factors(fit.variances, scale),
        laplace_scale=None if fit.laplace_scale is None else scale * fit.laplace_scale,
        lower_bounds=np.array(fit.lower_bounds) - len(data) * np.log(scale),
        vanished=bool(mean_square < _VANISHED_BELOW and data.values.any()),
        row_labels=given.row_labels,
        column_labels=given.column_labels,
        remarks=given.notes + fit.notes,
    )
