"""What every solver takes and returns."""

from dataclasses import dataclass

from rankmend.arrays import Array
from rankmend.progress import StopReason
from rankmend.solvers.observed import Observed


@dataclass(frozen=True)
class Problem:
    """A matrix with no more rows than columns and no empty line, scaled to a typical size of 1."""

    data: Observed
    rank: int
    weights: Array
    seed: int


@dataclass(frozen=True)
class Fit:
    u: Array
    v: Array
    trust: Array  # for each entry, from 0 (an outlier) to 1
    history: list[float]
    stop_reason: StopReason


def stop_reason(stopped: bool, converged: bool) -> StopReason:
    return "stopped" if stopped else "converged" if converged else "out of budget"
