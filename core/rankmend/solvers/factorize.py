"""The public way into the solvers: checks, scaling and reporting around one method."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.arrays import Array, real_array
from rankmend.errors import InputError
from rankmend.options import or_default
from rankmend.progress import Callback, Monitor
from rankmend.solvers.bayes import fit_bayes
from rankmend.solvers.lowest_fit import fit_l1, fit_l2
from rankmend.solvers.mm import fit_gmmm, fit_lmmm, fit_mm, fit_nmf
from rankmend.solvers.observed import Observed
from rankmend.solvers.options import FactorOptions
from rankmend.solvers.rank import find_rank
from rankmend.solvers.result import Factorization, Fit, Problem
from rankmend.solvers.riemannian_alm import fit_alm
from rankmend.solvers.vb_l1 import fit_model_1, fit_model_2
from rankmend.solvers.wiberg import balance

_MAX_WORKING_VALUES = 1e8  # (rows + columns) x rank^2, and entries x rank
_METHODS: dict[str, Callable[[Problem, Monitor], Fit]] = {
    "auto": fit_bayes,
    "wiberg": fit_l2,
    "rmf-mm": fit_mm,
    "rmf-lmmm": fit_lmmm,
    "rmf-gmmm": fit_gmmm,
    "l1-nmf": fit_nmf,
    "vb-l1": fit_model_1,
    "vb-l1-ii": fit_model_2,
    "riemannian-alm": fit_alm,
    "l1": fit_l1,
    "l2": fit_l2,
}
_OWN_BASIS = ("l1-nmf", "vb-l1", "vb-l1-ii")  # turning their factors would lose signs or variances


def factorize(
    matrix: ArrayLike,
    rank: int | None = None,
    options: FactorOptions | None = None,
    *,
    weights: ArrayLike | None = None,
    on_progress: Callback | None = None,
) -> Factorization:
    """Fit `u @ v.T` of this rank to a matrix in which NaN marks a gap.

    Without a `rank`, the one that best predicts held-back entries is used.
    `weights`, shaped like the matrix, say how much each entry counts; 0 is a gap too. A preview
    in `on_progress` is the pair (u, v).

    >>> import numpy as np
    >>> fit = factorize([[1, 2, 3], [2, 4, 6], [3, 6, np.nan]], 1, FactorOptions(loss="l2"))
    >>> round(float(fit.u[2] @ fit.v[2]), 3)
    9.0
    """
    options = or_default(options, FactorOptions)
    values, given = _checked(matrix, weights, options)
    flipped = values.shape[0] > values.shape[1]
    seen = Observed.from_dense(values.T if flipped else values)
    counts = [
        np.bincount(line, minlength=size)
        for line, size in zip((seen.rows, seen.columns), seen.shape, strict=True)
    ]
    places = (seen.columns, seen.rows) if flipped else (seen.rows, seen.columns)
    scale = _typical_size(seen.values)
    data = seen.within(counts[0] > 0, counts[1] > 0).with_values(seen.values / scale)
    entry_weights = np.ones(len(data)) if given is None else given[places] / given[places].mean()

    def placed(pair: tuple[Array, Array], unit: float) -> tuple[Array, Array]:
        whole = [np.full((size, pair[0].shape[1]), np.nan) for size in seen.shape]
        for target, part, count in zip(whole, pair, counts, strict=True):
            target[count > 0] = unit * part
        return whole[flipped], whole[not flipped]

    def factors(pair: tuple[Array, Array]) -> tuple[Array, Array]:
        return placed(pair if options.method in _OWN_BASIS else balance(*pair), np.sqrt(scale))

    monitor = Monitor(on_progress, "Fitting").part(
        0, 1, "", lambda pair: ({}, lambda: factors(pair)), unit=scale
    )
    with threads.single_blas():
        if rank is None:
            rank = find_rank(data, options.seed, monitor.part(0, 0.5, "Finding the rank"))
            monitor = monitor.part(0.5, 1)
        _check_rank(rank, data)
        problem = Problem(data, rank, entry_weights, options.seed, flipped)
        fit = _METHODS[options.loss or options.method](problem, monitor)
        u, v = factors((fit.u, fit.v))
    trust = np.full(values.shape, np.nan, np.float32)
    trust[places] = fit.inlier_weights
    weak = [np.flatnonzero(count < rank) for count in counts]
    mean_square = np.sum((fit.u.T @ fit.u) * (fit.v.T @ fit.v)) / np.prod(data.shape)
    vanished = bool(mean_square < 1e-4 and data.values.any())
    return Factorization(
        u, v, trust, scale * np.array(fit.history), fit.stop_reason, weak[flipped], weak[not flipped],
        fit.variances and placed(fit.variances, scale), fit.laplace_scale and scale * fit.laplace_scale,
        np.array(fit.lower_bounds) - len(data) * np.log(scale), vanished,
    )  # fmt: skip


def _typical_size(values: Array) -> float:
    """The RMS, with values far past the rest capped so that one outlier cannot set it."""
    sizes = np.abs(values)
    cap = 5 * float(np.quantile(sizes, 0.8)) or float(sizes.max()) or 1.0
    return cap * float(np.sqrt(np.mean(np.minimum(sizes / cap, 1) ** 2))) or 1.0


def _checked(
    matrix: ArrayLike, weights: ArrayLike | None, options: FactorOptions
) -> tuple[Array, Array | None]:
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
    faults = {
        "infinite": np.isinf(values),
        "past 1e30; if it marks a gap, blank it": np.abs(values) > 1e30,
    }
    if options.method == "l1-nmf":
        faults["negative, which l1-nmf does not allow"] = values < 0
    for fault, wrong in faults.items():
        if wrong.any():
            row, column = np.argwhere(wrong)[0] + 1
            raise InputError(f"The value in row {row}, column {column} is {fault}.")
    if np.isnan(values).all():
        raise InputError("The matrix has no observed value.")
    return values, given


def _check_rank(rank: int, data: Observed) -> None:
    most = min(data.shape)
    if not isinstance(rank, int | np.integer) or not 1 <= rank <= most:
        raise InputError(f"The rank must be a whole number from 1 to {most} here, not {rank}.")
    if max(sum(data.shape) * rank**2, len(data) * rank / 2) > _MAX_WORKING_VALUES:
        raise InputError(f"Rank {rank} needs too much memory for a matrix of this size.")
