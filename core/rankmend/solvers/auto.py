"""The method `auto`: the model that suits the matrix, learned from a sample if that is large.

Entries that share one unit and one noise are fitted by shared_noise.py. If that fit shows that
they don't, it competes on held-back entries with the model of a table, table.py.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.randomness import stream
from rankmend.solvers import shared_noise
from rankmend.solvers.factor_analysis import LatentModel
from rankmend.solvers.growth import is_banded
from rankmend.solvers.observed import Observed
from rankmend.solvers.panels import Block
from rankmend.solvers.rank import holdout_mask, search_rank
from rankmend.solvers.result import Fit, Problem
from rankmend.solvers.streaming import as_observed, fit_streamed, sample_of
from rankmend.solvers.table import Units, fit_table, variables_of

STREAMED_FROM = 400_000  # entries
_HELD_SHARE = 0.15
_MIN_TABLE_VALUES = 8  # in a typical column; fewer say too little of its units
_EXACT = 1e-3  # standard units; smaller residuals all count as none
_PRECISE = 0.1  # a median residual, in standard units, that few real tables reach
_CHANCE = 1e-5  # that columns of one noise look as unlike as they must to count as unlike
_MIN_UNLIKE = 0.02  # the share of the variance of the residuals' ranks that columns must explain
_UNLIKE_SCALES = 10  # ratios of the 90th to the 10th percentile among the columns
_UNLIKE_NOISE = 3
_MANY_TIES = 0.2
_FEW_OUTLIERS = 0.15
_ERROR_CAP = 3.0  # standard units, since held-back entries have outliers too


def fit_auto(problem: Problem[Any], monitor: Monitor) -> Fit:
    return _fit(problem, problem.rank, monitor)


def fit_auto_rank(problem: Problem[Any], monitor: Monitor) -> Fit:
    """The same, at whatever rank predicts best."""
    return _fit(problem, None, monitor)


def find_rank(problem: Problem[Any], monitor: Monitor) -> int:
    """A rank for the methods that have one noise for all entries."""
    if isinstance(problem.data, Block):
        problem = sample_of(problem, None)
        monitor = monitor.part(0, 1, state=False)
    return search_rank(problem.data, problem.seed, monitor)


def _fit(problem: Problem[Any], rank: int | None, monitor: Monitor) -> Fit:
    if isinstance(problem.data, Observed):
        return _fit_entries(problem, rank, monitor)[0]
    fit, model = _fit_entries(sample_of(problem, rank), rank, monitor.part(0, 0.5, state=False))
    if problem.flipped or not fit.is_table:
        return fit_streamed(problem, model, fit, monitor.part(0.5, 1))
    # The sample was of a wide table's variables, and the others have units of their own.
    whole = as_observed(problem, np.arange(problem.data.shape[1]))
    fit = fit_table(whole, rank, Units.of(whole), monitor.part(0.5, 1)).fit
    assert fit.inlier_weights is not None
    return replace(fit, inlier_weights=Block.of(whole.data, fit.inlier_weights).values)


def _fit_entries(
    problem: Problem[Observed], rank: int | None, monitor: Monitor
) -> tuple[Fit, LatentModel]:
    data = problem.data
    variables = variables_of(problem)
    few = np.median(np.bincount(variables)) < _MIN_TABLE_VALUES or min(data.shape) < 2
    units = None if few or is_banded(data) else Units.of(problem)
    if rank is None:
        if units and _looks_like_table(data, units):  # then the long search is mostly not needed
            table = fit_table(problem, None, units, monitor.part(0, 0.3))
            if monitor.stopped or _has_unlike_noise(table.model, units):
                return table.fit, table.model
        best = search_rank(data, problem.seed, monitor.part(0.3, 0.6, "Finding the rank"))
        problem = replace(problem, rank=best)
        monitor = monitor.part(0.6, 1)
    shared, model = shared_noise.fit_shared(problem, monitor.part(0, 0.6))
    if monitor.stopped or units is None:
        return shared, model
    sizes = np.abs(data.residuals(shared.u, shared.v))
    if not _may_be_measured(data, sizes / units.scales[variables], units) and _has_one_noise(
        sizes, variables, units
    ):
        return shared, model
    if not _table_wins(problem, rank, units, monitor.part(0.6, 0.85, state=False)):
        return replace(shared, stop_reason="stopped") if monitor.stopped else shared, model
    table = fit_table(problem, rank, units, monitor.part(0.85, 1))
    return table.fit, table.model


def _is_offset(units: Units) -> bool:
    return bool(np.median(np.abs(units.centres) / units.scales) > 1)


def _looks_like_table(data: Observed, units: Units) -> bool:
    """Well filled, with columns far from zero, of unlike sizes, or with many equal values."""
    if 2 * len(data) < data.shape[0] * data.shape[1]:
        return False
    small, large = np.quantile(units.scales, [0.1, 0.9])
    return _is_offset(units) or large > _UNLIKE_SCALES * small or units.ties.mean() > _MANY_TIES


def _has_unlike_noise(model: LatentModel, units: Units) -> bool:
    """Whether a table's fit is sound, and rules out one noise for all columns."""
    varying = units.ties < 1
    if not varying.any() or model.outlier_share > _FEW_OUTLIERS:
        return False
    sigmas = np.sqrt(model.noise[varying])
    small, large = np.quantile(sigmas, [0.1, 0.9])
    exact = np.median(sigmas / units.scales[varying]) < 30 * _EXACT
    return bool(large > _UNLIKE_NOISE * small and not exact)


def _may_be_measured(data: Observed, standard_residuals: Array, units: Units) -> bool:
    """Counts, or loosely fitted amounts: one noise would take their long tails for outliers."""
    one_sided = _is_offset(units) or np.mean(data.values >= 0) > 1 - _FEW_OUTLIERS
    loose = np.median(standard_residuals) > _PRECISE
    counts = units.ties.mean() > _MANY_TIES and standard_residuals.max() > _EXACT
    return bool(counts or (one_sided and loose))


def _has_one_noise(sizes: Array, variables: Array, units: Units) -> bool:
    """Whether the residuals' sizes are alike in all columns, by Kruskal and Wallis's test."""
    sizes = np.where(sizes < _EXACT * units.scales[variables], 0, sizes)
    _, groups, repeats = np.unique(sizes, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(repeats) - repeats / 2)[groups] / len(sizes) - 0.5
    counts = np.bincount(variables)
    statistic = 12 * np.sum(np.bincount(variables, ranks) ** 2 / counts)
    significant = chdtrc(len(counts) - 1, statistic) < _CHANCE
    return not (significant and statistic - len(counts) > _MIN_UNLIKE * len(sizes))


def _table_wins(
    problem: Problem[Observed], rank: int | None, units: Units, monitor: Monitor
) -> bool:
    """It does, unless the shared model predicts held-back entries better beyond doubt."""
    held = holdout_mask(problem.data, stream(problem.seed, 1), _HELD_SHARE)
    if not held.any():
        return False
    train = replace(problem, data=problem.data.select(~held), weights=problem.weights[~held])
    test = problem.data.select(held)
    scales = units.scales[variables_of(problem)[held]]

    def errors(fit: Fit) -> Array:
        capped: Array = np.minimum(np.abs(test.residuals(fit.u, fit.v)) / scales, _ERROR_CAP)
        return capped**2

    table = errors(fit_table(train, rank, units, monitor.part(0, 0.5)).fit)
    gains = table - errors(shared_noise.fit_shared(train, monitor.part(0.5, 1))[0])
    return bool(gains.mean() <= 2 * gains.std() / np.sqrt(len(gains))) and not monitor.stopped
