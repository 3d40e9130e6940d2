"""Fit ratings: the rank rises and the ridge is chosen while held-back ratings are predicted better."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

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
_GAIN = 2e-3  # equation 21: the least share of the cost that one more rank must remove


@dataclass(frozen=True)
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
    """Learn from ratings on an ordered scale. Of a repeated pair, the last rating counts.

    >>> model = fit_ratings(["Ada", "Ada", "Bo"], ["tea", "jam", "tea"], [4, 4, 4])
    >>> model.predict(["Bo", "Cy"], ["jam", "tea"])
    array([4., 4.])
    """
    options, values = or_default(options, RatingOptions), real_array(ratings, "The ratings")
    if (
        not len(users)
        or values.shape != (len(users),)
        or len(items) != len(users)
        or not np.isfinite(values).all()
    ):
        raise InputError("Users, items and finite ratings must be three lists of one length.")
    levels, grades = np.unique(values, return_inverse=True)
    if len(levels) > MAX_LEVELS:
        raise InputError(
            f"There are {len(levels):,} different ratings, but a scale has at most {MAX_LEVELS} steps."
        )
    (user_names, rows), (item_names, columns) = _numbered(users), _numbered(items)
    last = len(rows) - 1 - np.unique((columns * len(user_names) + rows)[::-1], return_index=True)[1]
    data = Observed(
        (len(user_names), len(item_names)), rows[last], columns[last], grades[last].astype(float)
    )
    if (options.rank or 0) > min(data.shape):
        raise InputError(f"The rank can be at most {min(data.shape)} for these ratings.")
    monitor = Monitor(on_progress, "Finding the rank")
    with threads.single_blas():
        best = _best_trial(data, levels, options, monitor.part(0, 0.85))
        fit = MaxMargin(data, len(levels), best.ridge)
        fit.descent, fit.thresholds = RiemannianCG(data, best.point, best.ridge), best.thresholds
        fit.descend(30, 2e-4, monitor.part(0.85, 1, "Fitting all ratings"))
    known = levels[grades[last]]
    return RatingModel(
        user_names, item_names, *fit.descent.point.factors, fit.thresholds, levels, best.curve,
        _means(data.rows, known), _means(data.columns, known), best.error,
        monitor.ending,
    )  # fmt: skip


def _numbered(names: Sequence[Hashable]) -> tuple[tuple[Hashable, ...], Array]:
    index: dict[Hashable, int] = {}
    numbers = np.array([index.setdefault(name, len(index)) for name in names])
    return tuple(index), numbers


def _means(line: Array, values: Array) -> Array:
    means = (np.bincount(line, values) + 5 * values.mean()) / (np.bincount(line) + 5)
    return np.append(means, values.mean())


def _best_trial(data: Observed, levels: Array, options: RatingOptions, monitor: Monitor) -> _Trial:
    held = holdout_mask(data, stream(options.seed), most=30_000)
    train, test = (data.select(~held), data.select(held)) if held.sum() >= 20 else (data, data)

    def trial(ridge: float, number: int) -> _Trial:
        return _raise_rank(
            train,
            test,
            levels,
            ridge,
            options,
            monitor.part(1 - 0.6**number, 1 - 0.6 ** (number + 1)),
        )

    best, tried = trial(0.02 * len(train) / (data.shape[0] * data.shape[1]), 0), 1
    for factor in (5.0, 0.2):
        start = best
        while tried < 5 and not monitor.stopped and test is not data:
            rival, tried = trial(best.ridge * factor, tried), tried + 1
            worthwhile, best = (
                rival.error < 0.995 * best.error,
                min(best, rival, key=lambda t: t.error),
            )
            if not worthwhile:
                break
        if best is not start:
            break
    return (
        best
        if test is not data
        else _Trial(np.nan, best.ridge, best.point, best.thresholds, best.curve)
    )


def _raise_rank(
    train: Observed, test: Observed, levels: Array, ridge: float, options: RatingOptions,
    monitor: Monitor,
) -> _Trial:  # fmt: skip
    rng, fit = stream(options.seed), MaxMargin(train, len(levels), ridge)
    truth, most = levels[test.values.astype(int)], options.rank or min(*train.shape, 60)
    trials: list[_Trial] = []
    while (rank := len(fit.descent.point.strengths)) < most:
        by, before = min(1 + rank // 12 + len(train) // 400_000, most - rank, 4), fit.cost
        fit.raise_rank(by, rng)
        fit.descend(25, 1e-3, monitor)
        scores = test.products(*fit.descent.point.factors)
        curve = _curve(scores, truth)
        error = float(np.sqrt(np.mean((np.interp(scores, *curve) - truth) ** 2)))
        trials.append(_Trial(error, ridge, fit.descent.point, fit.thresholds, curve))
        best = min(trials, key=lambda trial: trial.error)
        spent = before - fit.cost <= _GAIN * by * before or all(best is not t for t in trials[-2:])
        if monitor.report(1 - 0.9**rank, held_back=error) or (spent and not options.rank):
            break
    return trials[-1] if options.rank else best


def _curve(scores: Array, truth: Array) -> Array:
    """The mean rating as a rising function of the score, from bins of the held-back ratings."""
    bins = np.array_split(
        np.argsort(scores), int(np.clip(np.sqrt(len(scores)) / 2, min(len(scores), 3), 40))
    )
    means = np.array([[scores[own].mean(), truth[own].mean()] for own in bins]).T
    return np.stack([means[0], isotonic_regression(means[1]).x])
