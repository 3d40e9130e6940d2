"""`auto` for a table, whose columns have their own units, offsets and noise."""

from dataclasses import dataclass, replace

import numpy as np

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.randomness import stream
from rankmend.solvers.factor_analysis import FactorAnalysis, LatentModel
from rankmend.solvers.gaussians import Gaussians
from rankmend.solvers.observed import Observed
from rankmend.solvers.panels import MIN_FILL, Block, Storage
from rankmend.solvers.result import Fit, Problem, stop_reason
from rankmend.solvers.start import truncated_svd
from rankmend.solvers.wiberg import balance

MAX_COMPONENTS = 32  # where no rank is given
_SAMPLES_A_COMPONENT = 3
_CAP = 2.5  # upper quartiles of the deviations, or standard units; further values are clipped
_SWEEPS = 200
_TOLERANCE = 1e-3  # mean move of the fitted values in a sweep, in standard units
_BLOCK_FROM = 5_000  # entries


@dataclass(frozen=True, kw_only=True)
class Units:
    """A robust centre and scale for each of the caller's columns."""

    centres: Array
    scales: Array
    ties: Array  # the share of values that equal the centre

    @classmethod
    def of(cls, problem: Problem[Observed]) -> "Units":
        data = problem.data
        lines = data.by_row if problem.flipped else data.by_column
        centres, scales, ties = np.zeros((3, len(lines.counts)))
        for k, values in enumerate(np.split(data.values[lines.entry], lines.start[1:-1])):
            centres[k] = np.median(values)
            deviations = np.abs(values - centres[k])
            ties[k] = np.mean(deviations == 0)
            if ties[k] < 1:  # the cap ignores ties, or a column of mostly zeros had no scale
                cap = _CAP * np.quantile(deviations[deviations > 0], 0.75)
                scales[k] = np.sqrt(np.mean(np.minimum(deviations, cap) ** 2))
            else:
                scales[k] = 1e-3 * abs(centres[k]) or 1e-9
        return cls(centres=centres, scales=scales, ties=ties)


@dataclass(frozen=True)
class TableFit:
    fit: Fit
    model: LatentModel  # of the caller's columns, in the problem's units


def variables_of(problem: Problem[Observed]) -> Array:
    """The caller's column of each entry."""
    return problem.data.rows if problem.flipped else problem.data.columns


def fit_table(
    problem: Problem[Observed], rank: int | None, units: Units, monitor: Monitor
) -> TableFit:
    """Without a `rank`, the factors have one column for each component left, and the offsets."""
    data = problem.data
    variables = variables_of(problem)
    samples = data.columns if problem.flipped else data.rows
    order = np.lexsort((variables, samples))
    standard = (data.values - units.centres[variables]) / units.scales[variables]
    shape = data.shape if problem.flipped else (data.shape[1], data.shape[0])
    entries = Observed(shape, variables[order], samples[order], standard[order])
    analysis = _begun(entries, problem.weights[order], rank, units, problem.seed)

    def factors() -> tuple[Array, Array]:
        loadings, scores = analysis.factors
        loadings = np.array(loadings, float)
        loadings[:, -1] += units.centres / units.scales
        pair = of_rank(loadings, scores, rank or min(loadings.shape[1], *shape), units.scales)
        return pair if problem.flipped else (pair[1], pair[0])

    history: list[float] = []
    before: Array | float = np.inf
    converged = False
    while len(history) < problem.iterations(_SWEEPS) and not converged:
        analysis.sweep()
        fitted = analysis.data.sampled(analysis.data.products(*analysis.factors))
        converged = bool(np.mean(np.abs(fitted - before)) < problem.tolerance(_TOLERANCE))
        before = fitted
        history.append(float(np.sqrt(np.mean(analysis.model.noise * units.scales**2))))
        if monitor.report(1 - 0.95 ** len(history), factors(), objective=history[-1]):
            break
    probability = analysis.inlier_probability
    if isinstance(analysis.data, Block):
        matrix = analysis.data.as_matrix(probability, np.arange(shape[1]))
        probability = matrix[entries.rows, entries.columns]
    u, v = factors()
    fit = Fit(
        u=u,
        v=v,
        history=history,
        stop_reason=stop_reason(monitor.stopped, converged),
        inlier_weights=probability[np.argsort(order)],
        is_table=True,
    )
    return TableFit(fit, _in_own_units(analysis.model, units))


def of_rank(loadings: Array, scores: Array, rank: int, scales: Array) -> tuple[Array, Array]:
    """Factors with `rank` columns, nearest to these in standard units, but in the variables' own."""
    if loadings.shape[1] > rank:
        loadings, scores = (factor[:, :rank] for factor in balance(loadings, scores))
    padding = ((0, 0), (0, rank - loadings.shape[1]))
    return np.pad(loadings * scales[:, None], padding), np.pad(scores, padding)


def _begun(
    entries: Observed, weights: Array, rank: int | None, units: Units, seed: int
) -> FactorAnalysis:
    most = min(MAX_COMPONENTS, entries.shape[1] // _SAMPLES_A_COMPONENT)
    count = max(min(rank or most, min(entries.shape) - 1), 1)
    clipped = np.clip(entries.values, -_CAP, _CAP)
    left, singular_values, _ = truncated_svd(entries, clipped, count, stream(seed))
    loadings = left * (singular_values + 1e-6) / np.sqrt(entries.shape[1])
    data: Storage = entries
    if len(entries) >= max(_BLOCK_FROM, MIN_FILL * entries.shape[0] * entries.shape[1]):
        data = Block.of(entries, entries.values)
        weights = Block.of(entries, weights).values
    return FactorAnalysis(data, weights, loadings, units.ties)


def _in_own_units(model: LatentModel, units: Units) -> LatentModel:
    scales = units.scales[:, None]
    loadings = model.loadings
    return replace(
        model,
        loadings=Gaussians.of(
            loadings.mean * scales, loadings.covariance * scales**2, np.dtype(float)
        ),
        offsets=units.centres + units.scales * model.offsets,
        noise=model.noise * units.scales**2,
        outlier_sigmas=model.outlier_sigmas * units.scales,
    )
