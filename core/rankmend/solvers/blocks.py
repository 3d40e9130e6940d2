"""The published methods on a block of pictures: a row for each picture, a column for each pixel."""

import numpy as np

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.solvers.factorize import factorize
from rankmend.solvers.options import FactorOptions
from rankmend.solvers.result import Fit


def factorize_block(
    values: Array,
    known: Array | None,
    rank: int,
    method: str,
    monitor: Monitor,
    *,
    seed: int = 0,
    iterations: int | None = None,
    tolerance: float | None = None,
    start: tuple[Array, Array] | None = None,
) -> Fit:
    """Fit `u @ v.T` to the entries of `values` that `known` marks."""
    fit = factorize(
        values if known is None else np.where(known, values, np.nan),
        rank,
        FactorOptions(method=method, seed=seed),
        on_progress=lambda progress: monitor.report(progress.fraction),
    )
    u, v = (np.nan_to_num(factor).astype(np.float32) for factor in (fit.u, fit.v))
    return Fit(u, v, np.empty(0), list(fit.history), fit.stop_reason, None, fit.laplace_scale)
