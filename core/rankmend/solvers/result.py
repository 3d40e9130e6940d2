"""What every solver takes and returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, TypeVar

from rankmend.arrays import Array
from rankmend.progress import StopReason
from rankmend.solvers.options import Controls

if TYPE_CHECKING:
    from rankmend.solvers.panels import Storage

Data = TypeVar("Data", bound="Storage", covariant=True)


@dataclass(frozen=True)
class Problem(Generic[Data]):
    """A matrix with no more rows than columns and no empty line, scaled to a typical size of 1."""

    data: Data
    rank: int
    weights: Array  # of each entry
    seed: int
    flipped: bool = False  # the caller's matrix is its transpose
    scale: float = 1.0  # the caller's matrix is this many times larger
    controls: Controls = field(default_factory=Controls)
    start: tuple[Array, Array] | None = None  # the caller's own U and V, to go on from
    attempt: int = 0  # the number of this start

    def iterations(self, default: int) -> int:
        return self.controls.iterations or default

    def tolerance(self, default: float) -> float:
        return default if self.controls.tolerance is None else self.controls.tolerance

    def ridge(self, default: float) -> float:
        return default if self.controls.ridge is None else self.controls.ridge


@dataclass(frozen=True, kw_only=True)
class Fit:
    u: Array
    v: Array
    history: list[float]
    stop_reason: StopReason
    inlier_weights: Array | None = None  # of each entry, where the method has its own
    is_table: bool = False  # each of the caller's columns has its own offset and noise
    notes: tuple[str, ...] = ()
    # For the Bayesian L1 methods:
    variances: tuple[Array, Array] | None = None
    laplace_scale: float | None = None
    lower_bounds: tuple[float, ...] = ()

    @property
    def cost(self) -> float:
        """What the starts of one method are compared by."""
        return -self.lower_bounds[-1] if self.lower_bounds else self.history[-1]


def stop_reason(stopped: bool, converged: bool) -> StopReason:
    if stopped:
        return "stopped"
    return "converged" if converged else "out of budget"
