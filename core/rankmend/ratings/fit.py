"""Fit ratings: the rank rises and the ridge is chosen while held-back ratings are predicted better."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

from rankmend import threads
from rankmend.arrays import Array, real_array
from rankmend.errors import InputError
from rankmend.options import or_default
from rankmend.progress import Callback, Monitor
from rankmend.randomness import stream
from rankmend.ratings.max_margin import MaxMargin
from rankmend.ratings.model import RatingModel
from rankmend.ratings.options import RatingOptions
from rankmend.solvers.manifold import FixedRankPoint, RiemannianCG
from rankmend.solvers.observed import Observed
from rankmend.solvers.rank import holdout_mask

MAX_LEVELS = 101
_GAIN = 2e-3  # Yan 2020, eq. 21: the least share of the cost that one more rank must remove
_MAX_RANK = 60  # when it is automatic
_MAX_RANK_STEP = 4
_MAX_HELD_BACK = 30_000  # ratings
_MIN_HELD_BACK = 20  # with fewer, nothing is held back
_FIRST_RIDGE = 0.02  # times the share of the matrix that is rated
_RIDGE_STEP = 5.0
_MAX_RIDGES = 5
_WORTH_A_RIDGE = 0.995  # the error must fall to this share for the search to go on
_PRIOR_RATINGS = 5  # the weight of the mean of all, in a user's or an item's mean
_MAX_CURVE_POINTS = 40


@dataclass(frozen=True, kw_only=True)
class _Trial:
    error: float
    ridge: float
    point: FixedRankPoint
    thresholds: Array
    curve: Array


def fit_ratings(
    users: Sequence[Hashable],
    items: Sequence[Hashable],
    ratings: ArrayLike,
    options: RatingOptions | None = None,
    *,
    on_progress: Callback | None = None,
) -> RatingModel:
    """Learn from ratings on an ordered scale, by max-margin factorization (Yan et al., 2020).

    Parameters
    ----------
    users, items : sequence of hashable
        Who gave each rating, and to what. Of a repeated pair, the last rating counts.
    ratings : array_like, (ratings,)
        Finite numbers, of at most 101 different values.
    options : RatingOptions, optional
    on_progress : callable, optional
        Gets a `Progress`, and returns True to stop with the best fit so far.

    Returns
    -------
    RatingModel

    Examples
    --------
    >>> model = fit_ratings(["Ada", "Ada", "Bo"], ["tea", "jam", "tea"], [4, 4, 4])
    >>> model.predict(["Bo", "Cy"], ["jam", "tea"])
    array([4., 4.])
    """
    options = or_default(options, RatingOptions)
    values = real_array(ratings, "The ratings")
    same_length = values.shape == (len(users),) == (len(items),)
    if not len(users) or not same_length or not np.isfinite(values).all():
        raise InputError("Users, items and finite ratings must be three lists of one length.")
    levels, grades = np.unique(values, return_inverse=True)
    if len(levels) > MAX_LEVELS:
        raise InputError(
            f"There are {len(levels):,} different ratings, but a scale has at most {MAX_LEVELS} steps."
        )
    user_names, rows = _numbered(users)
    item_names, columns = _numbered(items)
    cells = columns * len(user_names) + rows
    last = len(rows) - 1 - np.unique(cells[::-1], return_index=True)[1]
    shape = len(user_names), len(item_names)
    data = Observed(shape, rows[last], columns[last], grades[last].astype(float))
    if (options.rank or 0) > min(shape):
        raise InputError(f"The rank can be at most {min(shape)} for these ratings.")
    monitor = Monitor(on_progress, "Finding the rank")
    with threads.single_blas():
        best = _best_trial(data, levels, options, monitor.part(0, 0.85))
        fit = MaxMargin(data, len(levels), best.ridge)
        fit.descent = RiemannianCG(data, best.point, best.ridge)
        fit.thresholds = best.thresholds
        fit.descend(steps=30, tolerance=2e-4, monitor=monitor.part(0.85, 1, "Fitting all ratings"))
    u, v = fit.descent.point.factors
    return RatingModel(
        users=user_names,
        items=item_names,
        u=u,
        v=v,
        thresholds=fit.thresholds,
        levels=levels,
        curve=best.curve,
        user_means=_means(data.rows, values[last]),
        item_means=_means(data.columns, values[last]),
        held_back_rmse=best.error,
        stop_reason=monitor.ending,
        rated=np.array([data.rows, data.columns], np.int32),
    )


def _numbered(names: Sequence[Hashable]) -> tuple[tuple[Hashable, ...], Array]:
    index: dict[Hashable, int] = {}
    numbers = np.array([index.setdefault(name, len(index)) for name in names])
    return tuple(index), numbers


def _means(owners: Array, values: Array) -> Array:
    totals = np.bincount(owners, values) + _PRIOR_RATINGS * values.mean()
    return np.append(totals / (np.bincount(owners) + _PRIOR_RATINGS), values.mean())


def _best_trial(data: Observed, levels: Array, options: RatingOptions, monitor: Monitor) -> _Trial:
    """Try stronger ridges while they help; if the first does not, weaker ones."""
    held = holdout_mask(data, stream(options.seed), most=_MAX_HELD_BACK)
    testable = held.sum() >= _MIN_HELD_BACK
    train = data.select(~held) if testable else data
    test = data.select(held) if testable else data

    def trial(ridge: float, number: int) -> _Trial:
        span = monitor.part(1 - 0.6**number, 1 - 0.6 ** (number + 1))
        return _raise_rank(train, test, levels=levels, ridge=ridge, options=options, monitor=span)

    best = first = trial(_FIRST_RIDGE * len(train) / (data.shape[0] * data.shape[1]), 0)
    if not testable:
        return replace(best, error=np.nan)
    tried = 1
    for factor in (_RIDGE_STEP, 1 / _RIDGE_STEP):
        while tried < _MAX_RIDGES and not monitor.stopped:
            rival = trial(best.ridge * factor, tried)
            tried += 1
            worthwhile = rival.error < _WORTH_A_RIDGE * best.error
            if rival.error < best.error:
                best = rival
            if not worthwhile:
                break
        if best is not first:
            break
    return best


def _raise_rank(
    train: Observed,
    test: Observed,
    *,
    levels: Array,
    ridge: float,
    options: RatingOptions,
    monitor: Monitor,
) -> _Trial:
    """Yan 2020, algorithm 3, which here also ends when held-back ratings stop gaining."""
    rng = stream(options.seed)
    fit = MaxMargin(train, len(levels), ridge)
    truth = levels[test.values.astype(int)]
    most = options.rank or min(*train.shape, _MAX_RANK)
    trials: list[_Trial] = []
    while (rank := fit.descent.point.singular_values.size) < most:
        # High ranks and large lists take longer strides.
        added = min(1 + rank // 12 + len(train) // 400_000, most - rank, _MAX_RANK_STEP)
        cost_before = fit.cost
        fit.raise_rank(added, rng)
        fit.descend(steps=25, tolerance=1e-3, monitor=monitor)
        point = fit.descent.point
        scores = test.products(*point.factors)
        curve = _curve(scores, truth)
        error = float(np.sqrt(np.mean((np.interp(scores, *curve) - truth) ** 2)))
        trials.append(
            _Trial(error=error, ridge=ridge, point=point, thresholds=fit.thresholds, curve=curve)
        )
        best = min(trials, key=lambda trial: trial.error)
        little_gain = cost_before - fit.cost <= _GAIN * added * cost_before
        past_best = all(best is not trial for trial in trials[-2:])
        if monitor.report(1 - 0.9**rank, held_back=error):
            break
        if not options.rank and (little_gain or past_best):
            break
    return trials[-1] if options.rank else best


def _curve(scores: Array, truth: Array) -> Array:
    """The mean rating as a rising function of the score, from bins of the held-back ratings."""
    count = int(np.clip(np.sqrt(len(scores)) / 2, min(len(scores), 3), _MAX_CURVE_POINTS))
    bins = np.array_split(np.argsort(scores), count)
    means = np.array([[scores[members].mean(), truth[members].mean()] for members in bins]).T
    return np.stack([means[0], isotonic_regression(means[1]).x])
