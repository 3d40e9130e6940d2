"""A model that was learned on some columns of a large block, carried to all of them in one pass."""

from dataclasses import replace
from typing import Any

import numpy as np

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.randomness import stream
from rankmend.solvers.factor_analysis import LatentModel, by_row, damped
from rankmend.solvers.gaussians import Gaussians, unpacked
from rankmend.solvers.observed import Observed
from rankmend.solvers.panels import Block, Panel, total_over_panels
from rankmend.solvers.result import Fit, Problem, stop_reason
from rankmend.solvers.table import of_rank

_SAMPLE_ENTRIES = 100_000
_ENTRIES_A_RANK = 25  # that each row has in the sample, for each component
_UNKNOWN_RANK = 12
_ROUNDS = 10  # of reweighting in each panel, at most
_SETTLED = 1e-3  # mean change of the inlier probabilities in a round
_SUSPECT = 3.0  # a variable's own spreads, at which an entry starts with half its weight


def sample_of(problem: Problem[Block], rank: int | None) -> Problem[Observed]:
    """Enough random columns to learn the model from, with entries in every row."""
    block = problem.data
    height, width = block.shape
    needed = _ENTRIES_A_RANK * (rank or _UNKNOWN_RANK)
    share = max(_SAMPLE_ENTRIES, needed * height) / len(block)
    chosen = stream(problem.seed).random(width) < share
    counts = block.row_sums(block.known, chosen[:, None])[:, 0]
    for row in np.flatnonzero(counts < needed / 4):
        known = np.hstack([block.known[p.places].reshape(p.shape)[row] for p in block.panels])
        chosen[np.flatnonzero(known)[:needed]] = True
    return as_observed(problem, np.flatnonzero(chosen))


def as_observed(problem: Problem[Block], columns: Array) -> Problem[Observed]:
    block = problem.data
    data = Observed.from_dense(block.as_matrix(block.values, columns))
    weights = block.as_matrix(problem.weights, columns)[data.rows, data.columns].astype(float)
    changed: Problem[Any] = problem
    return replace(changed, data=data, weights=weights)


def fit_streamed(
    problem: Problem[Block], model: LatentModel, learned: Fit, monitor: Monitor
) -> Fit:
    """Every column's scores under `model`, and then the loadings once more, from all columns."""
    block = problem.data
    spreads = np.sqrt(model.loadings.powers + model.noise)
    scores = np.zeros((block.shape[1], model.loadings.rank + 1))
    scores[:, -1] = 1
    inlier_probability = np.ones_like(block.values)

    def place(panel: Panel) -> tuple[Array | float, Array | float]:
        if monitor.report(panel.span.start / block.shape[1]):
            return np.zeros_like(no_gram), np.zeros_like(loadings)
        inliers = inlier_probability[panel.places]
        posterior, weights, residuals = _placed(problem, model, spreads, panel, inliers)
        scores[panel.span, :-1] = posterior.mean
        extended = Gaussians.certain(scores[panel.span], block.values.dtype)
        gram = panel.row_sums(weights, extended.second_moment)
        return gram, panel.row_sums(weights * residuals, extended.mean)

    loadings = np.column_stack([model.loadings.mean, model.offsets])
    no_gram = Gaussians.certain(loadings, loadings.dtype).second_moment
    gram, cross = total_over_panels(block, place)
    if not learned.is_table:  # a table's few variables are well known from the sample
        precision = unpacked(gram) + np.eye(loadings.shape[1]) / model.noise[:, None, None]
        loadings += np.linalg.solve(precision, cross[..., None])[..., 0]
    scales = spreads if learned.is_table else np.ones(len(loadings))
    u, v = of_rank(loadings / scales[:, None], scores, learned.u.shape[1], scales)
    reason = stop_reason(monitor.stopped, learned.stop_reason == "converged")
    return replace(learned, u=u, v=v, inlier_weights=inlier_probability, stop_reason=reason)


def _placed(
    problem: Problem[Block], model: LatentModel, spreads: Array, panel: Panel, inliers: Array
) -> tuple[Gaussians, Array, Array]:
    """The panel's scores, weights and residuals. `inliers` is filled in."""
    entry_weights = problem.weights[panel.places]
    known = entry_weights > 0
    variances = by_row(panel, model.noise) / np.where(known, entry_weights, True)
    precisions = known / variances
    centred = problem.data.values[panel.places] - by_row(panel, model.offsets)
    far = np.minimum(np.square(centred / by_row(panel, _SUSPECT * spreads)), 1e6)
    inliers[:] = 1 / (1 + far * far)
    one = np.ones((panel.shape[0], 1))
    for _ in range(_ROUNDS):
        weights = inliers * precisions
        scores = model.scores(panel, centred, weights)
        # While outliers still bend a column's fit, its noise is taken to be as large as it looks.
        residuals = centred - panel.products(model.loadings.mean, scores.mean)
        counts = panel.column_sums(inliers * known, one) + 1e-9
        sizes = panel.column_sums(inliers * np.sqrt(precisions) * np.abs(residuals), one) / counts
        heat = panel.products(one, np.maximum(sizes, 1) ** 2)
        probability, _ = model.inlier_probability(panel, scores, centred, weights, heat * variances)
        change = np.mean(known * np.abs(probability - inliers))
        settled = change < _SETTLED and sizes.max() < 2
        inliers[:] = (
            damped(inliers, probability) if model.loadings.rank > len(one) / 8 else probability
        )
        if settled:
            break
    return scores, weights, residuals
