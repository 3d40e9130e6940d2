"""The hot loops of LADMPSAP. Equation numbers are those of Lin, Xu and Zha, 2018."""

import numpy as np

from rankmend.arrays import Array
from rankmend.jit import LANES, fma, kernel, load, splat, store, summed
from rankmend.solvers import small_linalg


@kernel
def advance(
    penalty: float,
    step: float,
    residuals: Array,
    weights: Array,
    errors: Array,
    multipliers: Array,
    entries: Array,
) -> tuple[float, float]:
    """Update Y and E. `entries` come as dU V' + U dV', and leave as Y-hat.

    Returns the squared violation of the constraint, and the squared move of E.
    """
    violation = moved = residuals.dtype.type(0)
    for k in range(len(entries)):
        gap = (entries[k] + errors[k] - residuals[k]) * (weights[k] > 0)
        multipliers[k] += penalty * gap  # eq. 18
        entries[k] = multipliers[k] + penalty * gap  # eq. 20
        limit = step * weights[k]
        move = step * entries[k]  # eq. 17: a soft threshold
        move += min(max(errors[k] - move, -limit), limit)
        errors[k] -= move
        violation += gap * gap
        moved += move * move
    return violation, moved


@kernel
def sweep_entries(
    first: int,
    last: int,
    edges: Array,
    start: Array,
    rows: Array,
    u: Array,
    v: Array,
    penalty: float,
    step: float,
    residuals: Array,
    weights: Array,
    errors: Array,
    multipliers: Array,
    entries: Array,
    row_gradients: Array,
    column_gradients: Array,
    sums: Array,
) -> None:
    width = u.shape[2]
    for piece in range(first, last):
        begin, end = edges[piece], edges[piece + 1]
        gradients = row_gradients[piece]
        for column in range(begin, end):
            at = 2 * column * width
            for k in range(np.uint64(start[column]), np.uint64(start[column + 1])):
                row = 2 * rows[k] * width
                total = splat(0.0)
                for lane in range(0, width, LANES):
                    total = fma(load(u, row + lane), load(v, at + width + lane), total)
                    total = fma(load(u, row + width + lane), load(v, at + lane), total)
                entries[k] = summed(total)
        part = slice(start[begin], start[end])
        sums[piece, 0], sums[piece, 1] = advance(
            penalty,
            step,
            residuals[part],
            weights[part],
            errors[part],
            multipliers[part],
            entries[part],
        )
        for place in range(0, gradients.size, LANES):
            store(gradients, place, splat(0.0))
        for column in range(begin, end):
            for lane in range(0, width, LANES):
                factor = load(v, 2 * column * width + lane)
                total = splat(0.0)
                for k in range(np.uint64(start[column]), np.uint64(start[column + 1])):
                    row = rows[k] * width
                    entry = splat(entries[k])
                    store(gradients, row + lane, fma(entry, factor, load(gradients, row + lane)))
                    total = fma(entry, load(u, 2 * row + lane), total)
                store(column_gradients, column * width + lane, total)


@kernel
def step_rows(
    first: int,
    last: int,
    gradients: Array,
    metrics: Array,
    sigma: float,
    proximal: Array,
    ridge: float,
    sparsity: float,
    nonnegative: bool,
    stale: bool,
    inverses: Array,
    rows: Array,
) -> None:
    """Eq. 17 for the increment of each row, with sigma times the row's metric as its weight."""
    rank = metrics.shape[1]
    slope = np.empty(rank)
    lower = np.empty((rank, rank))
    for row in range(first, last):
        stiffness = ridge + proximal[row]
        for a in range(rank):
            total = sparsity + ridge * rows[row, 0, a] + stiffness * rows[row, 1, a]
            for piece in range(len(gradients)):
                total += gradients[piece, row, a]
            slope[a] = total
        if nonnegative:  # coordinate descent within the bounds
            for turn in range(2 * rank):
                a = turn % rank
                curvature = sigma * metrics[row, a, a] + stiffness
                change = max(-slope[a] / curvature, -rows[row, 0, a] - rows[row, 1, a])
                rows[row, 1, a] += change
                slope[a] += stiffness * change
                for b in range(rank):
                    slope[b] += sigma * change * metrics[row, a, b]
            continue
        if stale:
            for a in range(rank):
                for b in range(a + 1):
                    lower[a, b] = sigma * metrics[row, a, b] + stiffness * (a == b)
            small_linalg.cholesky(lower, rank)
            small_linalg.invert(lower, inverses[row], rank)
        for a in range(rank):
            total = 0.0
            for b in range(rank):
                total += inverses[row, a, b] * slope[b]
            rows[row, 1, a] -= total
