"""What every solver takes and returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rankmend.arrays import Array
from rankmend.progress import StopReason

if TYPE_CHECKING:
    from rankmend.solvers.observed import Observed

_VANISHED = (
    "The fit is all but zero: the matrix has no low-rank part, or is too small for this method's "
    "penalty."
)


@dataclass(frozen=True)
class Problem:
    """A matrix with no more rows than columns and no empty line, scaled to a typical size of 1."""

    data: "Observed"
    rank: int
    weights: Array
    seed: int
    flipped: bool = False  # the caller's matrix is its transpose


@dataclass(frozen=True)
class Fit:
    u: Array
    v: Array
    inlier_weights: Array  # for each entry, from 0 (an outlier) to 1
    history: list[float]
    stop_reason: StopReason
    # For the Bayesian L1 methods, in the problem's units:
    variances: tuple[Array, Array] | None = None
    laplace_scale: float | None = None
    lower_bounds: tuple[float, ...] = ()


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
    # Only from vb-l1 and vb-l1-ii:
    variances: tuple[Array, Array] | None  # posterior, of each element of u and of v
    laplace_scale: float | None
    lower_bounds: Array  # on the log evidence, at each step
    vanished: bool = False  # the fit is next to nothing, though the matrix is not

    @property
    def inlier_weights(self) -> Array:
        """Shaped like the matrix: 1 for an inlier, 0 for an outlier, NaN for a gap."""
        return self.outlier_weights

    @property
    def notes(self) -> tuple[str, ...]:
        """What could not be done, as sentences."""
        return (_VANISHED,) * self.vanished + tuple(
            f"{kind} with fewer values than the rank, whose fill is a guess or left empty: "
            f"{len(weak):,}, the first being number {weak[0] + 1}."
            for kind, weak in (("Rows", self.weak_rows), ("Columns", self.weak_columns))
            if len(weak)
        )


def l1_inlier_weights(residuals: Array) -> Array:
    """Weights for a method that has none of its own: 1 until a residual is far past the rest."""
    sizes = np.abs(residuals)
    typical = 3 * float(np.quantile(sizes, 0.6)) + 1e-7
    return typical / np.maximum(sizes, typical)


def stop_reason(stopped: bool, converged: bool) -> StopReason:
    return "stopped" if stopped else "converged" if converged else "out of budget"
