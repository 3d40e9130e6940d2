"""Choose the rank of a bending subject by its error on held-back observations."""

import numpy as np

from rankmend.progress import Monitor
from rankmend.tracks.affine import affine
from rankmend.tracks.drift import ResidualSmoother
from rankmend.tracks.holdout import Holdout, score
from rankmend.tracks.lowrank import LowRank, nonrigid
from rankmend.tracks.observations import Observations
from rankmend.tracks.outliers import model_outliers, smoothed

_RANKS = (2, 3, 4, 6, 9, 13, 19, 27, 36)
_ALWAYS_UP_TO = 9  # rank
_WORTH_CLIMBING = 0.93  # the held-back error of a rank, over the best before it
_MAX_SWEEP_WORK = 1.5e9  # multiply-adds; more would keep Stop waiting
_SWEEPS = 15
_AFFINE_START_FROM = 8  # points in a frame


def best_rank(
    holdout: Holdout, *, given: int | None, rival: float, rng: np.random.Generator, monitor: Monitor
) -> ResidualSmoother:
    """Raise the rank while that clearly helps, or up to the one given.

    `rival` is the score of another model; there is no use in climbing far behind it.
    """
    train = holdout.train
    ranks = _ranks(train, given)
    model: LowRank | None = None
    busy = np.median(train.per_frame[train.per_frame > 0]) >= _AFFINE_START_FROM
    if train.axes == 2 and busy and ranks[-1] > 4 and train.shape[0] > 1:
        model = affine(train, rng, monitor.part(0, 0.2, "Fitting the overall motion"))
        ranks = [rank for rank in ranks if rank > model.rank]
    outliers = model_outliers(model) if model else None
    fits: list[ResidualSmoother] = []
    scores: list[float] = []
    for number, rank in enumerate(ranks):
        part = monitor.part(0.2, 1).part(
            number / len(ranks), (number + 1) / len(ranks), "Trying freer motion"
        )
        model = nonrigid(train, rank, rng, model, outliers).refine(_SWEEPS, part)
        fits.append(smoothed(model))
        outliers = fits[-1].outliers
        scores.append(score(holdout.residuals(fits[-1])))
        stale = scores[-1] > _WORTH_CLIMBING * min(scores[:-1], default=np.inf)
        stale |= scores[-1] > rival
        if monitor.stopped or (not given and stale and rank >= _ALWAYS_UP_TO):
            break
    return fits[-1] if given else fits[int(np.argmin(scores))]


def _ranks(train: Observations, given: int | None) -> list[int]:
    matrix = train.matrix
    most = min(*matrix.shape, max(int(train.per_frame.max()), 2))

    def affordable(rank: int) -> bool:
        return len(matrix) * rank**2 + 20 * matrix.shape[0] * rank**3 < _MAX_SWEEP_WORK

    ranks = [rank for rank in _RANKS if rank < (given or most) and affordable(rank)]
    if given or not ranks or (most < _RANKS[-1] and affordable(most)):
        ranks.append(given or most)
    return ranks
