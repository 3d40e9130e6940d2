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
from rankmend.solvers.shared_noise import fit_shared
from rankmend.solvers.start import extend_factors
from rankmend.solvers.wiberg import balance

_RANKS = (1, 2, 4, 7, 11, 16, 23, 32, 45, 64)
_MAX_ENTRIES = 400_000  # of a larger matrix, some columns are enough
_MIN_ROW_ENTRIES = 300  # that those columns leave to a row
_MAX_SWEEP_WORK = 1e9  # entries times rank squared
_SWEEPS = 40
_TOLERANCE = 0.01
# Ratios of held-back errors:
_GAIN = 0.98  # a higher rank has helped
_NOTHING_YET = 0.9  # to that of rank 0
_AS_GOOD = 1.02
_FAR_WORSE = 1.3


def holdout_mask(
    data: Observed, rng: np.random.Generator, share: float = 0.1, most: int = 20_000
) -> Array:
    """A mask of about this share of the entries, which leaves one in every row and column."""
    held = rng.random(len(data)) < min(share, most / len(data))
    for line in (data.rows, data.columns):
        held &= np.bincount(line, ~held)[line] > 0
    return held


def search_rank(data: Observed, seed: int, monitor: Monitor) -> int:
    """Raise the rank while that helps, then drop the weakest components that don't."""
    rng = stream(seed)
    if len(data) > _MAX_ENTRIES:
        share = max(_MAX_ENTRIES, _MIN_ROW_ENTRIES * data.shape[0]) / len(data)
        data = data.within(np.ones(data.shape[0], bool), rng.random(data.shape[1]) < share)
        monitor = monitor.part(0, 1, state=False)
    held = holdout_mask(data, rng)
    train, test = data.select(~held), data.select(held)
    if not len(test):
        return 1

    def error(u: Array, v: Array) -> float:
        return float(np.mean(np.sqrt(np.abs(test.residuals(u, v)) + 1e-4))) ** 2

    u, v = np.zeros((data.shape[0], 0)), np.zeros((data.shape[1], 0))
    inlier_probability = np.ones(len(train))
    errors: dict[int, float] = {}
    unexplained = error(u, v)
    # A product of rank r has r (rows + columns - r) free values.
    possible = (r for r in range(1, min(data.shape)) if r * (sum(data.shape) - r) < len(train))
    most = max(possible, default=1)
    stale = 0
    for number, rank in enumerate(sorted({min(rank, most) for rank in _RANKS})):
        # Many components of one size predict nothing until a good part of them is in.
        patience = 4 if min(errors.values(), default=0) > _NOTHING_YET * unexplained else 2
        too_large = len(data) * rank**2 > _MAX_SWEEP_WORK
        if number and (monitor.stopped or stale >= patience or too_large):
            break
        u, v = extend_factors(train, inlier_probability, u, v, rank, rng)
        bayes = Bayes(train, u, v, Noise(train.residuals(u, v)), SharedGaussian(), SharedGaussian())
        bayes.refine(_SWEEPS, _TOLERANCE, monitor.part(1 - 0.7**number, 1 - 0.7 ** (number + 1)))
        u, v = balance(bayes.u.mean, bayes.v.mean)
        inlier_probability = bayes.noise.inlier_probability
        before = min(errors.values(), default=np.inf)
        for kept in range(1, rank + 1):
            errors[kept] = min(errors.get(kept, np.inf), error(u[:, :kept], v[:, :kept]))
        stale = stale + 1 if min(errors.values()) > _GAIN * before else 0
    if is_banded(train):  # spare components hide a twist, which a whole fit does not have
        for rank in range(_least_good(errors), 0, -1):
            if monitor.stopped:
                break
            problem = Problem(train, rank, np.ones(len(train)), seed)
            fit = fit_shared(problem, monitor.part(0.9, 1))[0]
            errors[rank] = min(errors[rank], error(fit.u, fit.v))
            if errors[rank] > _FAR_WORSE * min(errors.values()):
                break
    return _least_good(errors)


def _least_good(errors: dict[int, float]) -> int:
    return min(rank for rank in errors if errors[rank] <= _AS_GOOD * min(errors.values()) + 1e-4)
