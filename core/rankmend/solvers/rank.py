"""The rank that best predicts held-back entries."""

import numpy as np

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.randomness import stream
from rankmend.solvers.bayes import Bayes, SharedGaussian
from rankmend.solvers.growth import is_banded
from rankmend.solvers.noise import Noise
from rankmend.solvers.observed import Observed
from rankmend.solvers.result import Problem
from rankmend.solvers.shared_noise import fit_bayes
from rankmend.solvers.start import extend_factors
from rankmend.solvers.wiberg import balance

_RANKS = (1, 2, 4, 7, 11, 16, 23, 32, 45, 64)
_MOST_ENTRIES = 400_000  # of a larger matrix, some columns are enough
_MAX_SWEEP_WORK = 1e9


def holdout_mask(
    data: Observed, rng: np.random.Generator, share: float = 0.1, most: int = 20_000
) -> Array:
    """A mask of about this share of the entries, which leaves one in every row and column."""
    held = rng.random(len(data)) < min(share, most / len(data))
    for line in (data.rows, data.columns):
        held &= np.bincount(line, ~held)[line] > 0
    return held


def find_rank(data: Observed, seed: int, monitor: Monitor) -> int:
    """Raise the rank while that helps, then drop the weakest components that don't."""
    rng = stream(seed)
    if len(data) > _MOST_ENTRIES:
        share = max(_MOST_ENTRIES / len(data), 300 * data.shape[0] / len(data))
        data, monitor = (
            data.within(np.ones(data.shape[0], bool), rng.random(data.shape[1]) < share),
            monitor.part(0, 1, state=False),
        )
    held = holdout_mask(data, rng)
    train, test = data.select(~held), data.select(held)
    if not len(test):
        return 1

    def error(u: Array, v: Array) -> float:
        return float(np.mean(np.sqrt(np.abs(test.residuals(u, v)) + 1e-4))) ** 2

    u, v, trust = np.zeros((data.shape[0], 0)), np.zeros((data.shape[1], 0)), np.ones(len(train))
    errors: dict[int, float] = {}
    unexplained = error(u, v)
    # A product of rank r has r (rows + columns - r) free values.
    possible = (r for r in range(1, min(data.shape)) if r * (sum(data.shape) - r) < len(train))
    most, stale = max(possible, default=1), 0
    for number, rank in enumerate(sorted({min(rank, most) for rank in _RANKS})):
        # Many components of one size predict nothing until a good part of them is in.
        patience = 4 if min(errors.values(), default=0) > 0.9 * unexplained else 2
        if number and (
            monitor.stopped or stale >= patience or len(data) * rank**2 > _MAX_SWEEP_WORK
        ):
            break
        u, v = extend_factors(train, trust, u, v, rank, rng)
        bayes = Bayes(train, u, v, Noise(train.residuals(u, v)), SharedGaussian(), SharedGaussian())
        bayes.refine(40, 0.01, monitor.part(1 - 0.7**number, 1 - 0.7 ** (number + 1)))
        (u, v), trust = balance(bayes.u.mean, bayes.v.mean), bayes.noise.inlier_probability
        before = min(errors.values(), default=np.inf)
        for kept in range(1, rank + 1):
            errors[kept] = min(errors.get(kept, np.inf), error(u[:, :kept], v[:, :kept]))
        stale = stale + 1 if min(errors.values()) > 0.98 * before else 0
    if is_banded(train):  # spare components hide a twist, which a whole fit does not have
        for rank in range(_least_good(errors), 0, -1):
            if monitor.stopped:
                break
            fit = fit_bayes(Problem(train, rank, np.ones(len(train)), seed), monitor.part(0.9, 1))
            errors[rank] = min(errors[rank], error(fit.u, fit.v))
            if errors[rank] > 1.3 * min(errors.values()):
                break
    return _least_good(errors)


def _least_good(errors: dict[int, float]) -> int:
    return min(rank for rank in errors if errors[rank] <= 1.02 * min(errors.values()) + 1e-4)
