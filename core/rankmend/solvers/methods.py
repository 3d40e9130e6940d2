"""Every method by its name, and what is done alike for all of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.progress import Monitor
from rankmend.solvers import mm, vb_l1
from rankmend.solvers.auto import STREAMED_FROM, fit_auto
from rankmend.solvers.damped_wiberg import fit_wiberg
from rankmend.solvers.lowest_fit import fit_l1, fit_l2
from rankmend.solvers.options import METHODS_WITH_RIDGE
from rankmend.solvers.panels import Storage
from rankmend.solvers.result import Fit, Problem
from rankmend.solvers.riemannian_alm import fit_alm

_MAX_WORKING_VALUES = 1e8


@dataclass(frozen=True)
class Method:
    fit: Callable[[Problem[Any], Monitor], Fit]
    block_from: float = 0  # entries, from which a well-filled matrix is given as a `Block`
    restarts: bool = False  # it runs its several starts itself
    keeps_basis: bool = False  # turning its factors would lose their signs or variances


SOLVERS = {
    "auto": Method(fit_auto, block_from=STREAMED_FROM, restarts=True),
    "wiberg": Method(fit_wiberg, block_from=np.inf, restarts=True),
    "l1": Method(fit_l1, block_from=np.inf, restarts=True),
    "l2": Method(fit_l2, block_from=np.inf, restarts=True),
    "rmf-mm": Method(mm.fit_mm),
    "rmf-lmmm": Method(mm.fit_lmmm),
    "rmf-gmmm": Method(mm.fit_gmmm),
    "l1-nmf": Method(mm.fit_nmf, keeps_basis=True),
    "vb-l1": Method(vb_l1.fit_model_1, keeps_basis=True),
    "vb-l1-ii": Method(vb_l1.fit_model_2, keeps_basis=True),
    "riemannian-alm": Method(fit_alm),
}


def solve(name: str, problem: Problem[Any], monitor: Monitor) -> Fit:
    """The best of the starts that the controls ask for."""
    _check_rank(problem.rank, problem.data)
    method = SOLVERS[name]
    count = 1 if method.restarts else problem.controls.starts or 1
    fits: list[Fit] = []
    for attempt in range(count):
        part = monitor.part(attempt / count, (attempt + 1) / count)
        fits.append(method.fit(replace(problem, attempt=attempt), part))
        fits = [min(fits, key=lambda fit: fit.cost)]
        if monitor.stopped:
            fits = [replace(fits[0], stop_reason="stopped")]
            break
    if problem.controls.ridge is not None and name not in METHODS_WITH_RIDGE:
        note = f"The ridge was not used: only {', '.join(METHODS_WITH_RIDGE)} take one."
        return replace(fits[0], notes=(*fits[0].notes, note))
    return fits[0]


def inlier_weights(data: Storage, fit: Fit) -> Array:
    """For a method that has none of its own: 1 until a residual is far past the rest."""
    if fit.inlier_weights is not None:
        return fit.inlier_weights
    sizes = data.residuals(fit.u, fit.v)
    np.abs(sizes, out=sizes)
    corner = 3 * float(np.quantile(data.sampled(sizes), 0.6))
    corner += max(1e-7, 100 * float(np.finfo(sizes.dtype).eps))
    weights: Array = np.divide(corner, np.maximum(sizes, corner, out=sizes), out=sizes)
    return weights


def _check_rank(rank: int, data: Storage) -> None:
    most = min(data.shape)
    if not isinstance(rank, int | np.integer) or not 1 <= rank <= most:
        raise InputError(f"The rank must be a whole number from 1 to {most} here, not {rank}.")
    # What is kept for each entry or column, is so for only one panel at a time.
    height, width = data.panels[0].shape
    if (
        max((height + width) * rank**2, len(data) / len(data.panels) * rank / 2)
        > _MAX_WORKING_VALUES
    ):
        raise InputError(f"Rank {rank} needs too much memory for a matrix of this size.")
