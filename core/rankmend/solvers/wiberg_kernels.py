"""The hot loops of damped Wiberg. Entries are in column order; U is padded to whole vectors."""

import numpy as np

from rankmend.arrays import Array
from rankmend.jit import LANES, fma, kernel, load, splat, store
from rankmend.solvers import small_linalg

FixedRank = tuple[int, ...]


def fixed_rank(rank: int) -> FixedRank:
    """A tuple's length is part of its type, so rigid scenes get kernels with unrolled loops."""
    return (0,) * 4 if rank == 4 else ()


@kernel
def eliminate(
    first: int,
    last: int,
    start: Array,
    rows: Array,
    values: Array,
    weights: Array,
    u: Array,
    ridge: Array,
    centre: Array,
    v: Array,
    residuals: Array,
    basis: Array,
    costs: Array,
    fixed: FixedRank,
) -> None:
    """The best V for this U, column by column, with each entry's residual.

    `basis[e]` is the entry's weighted row of U, whitened by its column's normal matrix.
    """
    rank = len(fixed) or v.shape[1]
    width = -(-rank // LANES) * LANES
    normal = np.empty((rank, width))
    right = np.empty(width)
    whiten = np.zeros((rank, width))
    unit = np.empty(rank)
    for column in range(first, last):
        begin, end = start[column], start[column + 1]
        for lane in range(0, width, LANES):
            total = splat(0.0)
            for e in range(begin, end):
                total = fma(splat(weights[e] * values[e]), load(u, rows[e] * width + lane), total)
            store(right, lane, total)
            for a in range(lane, rank):
                total = splat(0.0)
                for e in range(begin, end):
                    row = rows[e]
                    total = fma(splat(weights[e] * u[row, a]), load(u, row * width + lane), total)
                store(normal, a * width + lane, total)
        for a in range(rank):
            normal[a, a] += ridge[a]
            right[a] += ridge[a] * centre[a]
        small_linalg.cholesky(normal, rank)
        small_linalg.solve(normal, right, rank)
        cost = 0.0
        for a in range(rank):
            v[column, a] = right[a]
            cost += ridge[a] * (right[a] - centre[a]) ** 2
            for b in range(rank):
                unit[b] = a == b
            small_linalg.forward(normal, unit, rank)
            for b in range(rank):
                whiten[a, b] = unit[b]
        for e in range(begin, end):
            row = rows[e]
            residual = values[e]
            for lane in range(0, width, LANES):
                total = splat(0.0)
                for a in range(rank):
                    total = fma(splat(u[row, a]), load(whiten, a * width + lane), total)
                store(basis, e * width + lane, total * splat(weights[e]))
            for a in range(rank):
                residual -= u[row, a] * right[a]
            residuals[e] = residual
            cost += weights[e] * residual * residual
        costs[column] = cost


@kernel
def assemble(
    first: int,
    last: int,
    row_start: Array,
    row_columns: Array,
    row_entries: Array,
    start: Array,
    rows: Array,
    weights: Array,
    residuals: Array,
    basis: Array,
    v: Array,
    reach: int,
    gradient: Array,
    band: Array,
    stride: int,
    fixed: FixedRank,
) -> None:
    """Rows of the reduced system: block (i, k) sums (weight if i is k, - q_i . q_k) v v'.

    `basis` comes transposed. Only blocks within `reach` rows of the diagonal are formed.
    """
    rank = len(fixed) or v.shape[1]
    length = basis.shape[1]
    width = -(-(rank * (rank + 1) // 2) // LANES) * LANES
    sums = np.zeros((reach, width))
    outer = np.zeros(width)
    couplings = np.empty(reach + LANES)
    for row in range(first, last):
        used = 0
        for place in range(row_start[row], row_start[row + 1]):
            column = row_columns[place]
            entry = row_entries[place]
            count = min(start[column + 1] - entry, reach)
            for a in range(rank):
                gradient[row, a] += weights[entry] * residuals[entry] * v[column, a]
                for b in range(a + 1):
                    outer[a * (a + 1) // 2 + b] = v[column, a] * v[column, b]
            for k in range(0, count, LANES):
                total = splat(0.0)
                for a in range(rank):
                    total = fma(splat(-basis[a, entry]), load(basis, a * length + entry + k), total)
                store(couplings, k, total)
            couplings[0] += weights[entry]
            used = max(used, rows[entry + count - 1] - row + 1)
            for lane in range(0, width, LANES):
                part = load(outer, lane)
                for k in range(count):
                    at = (rows[np.uint64(entry + k)] - row) * width + lane
                    store(sums, at, fma(splat(couplings[k]), part, load(sums, at)))
        for k in range(used):
            for a in range(rank):
                at = (row * rank + a) * stride + (row + k) * rank
                for b in range(rank):
                    if k > 0 or b >= a:
                        band[np.uint64(at + b)] = sums[
                            k, max(a, b) * (max(a, b) + 1) // 2 + min(a, b)
                        ]
            for lane in range(0, width, LANES):
                store(sums, k * width + lane, splat(0.0))


@kernel
def project(
    first: int,
    last: int,
    start: Array,
    rows: Array,
    weights: Array,
    basis: Array,
    v: Array,
    step: Array,
    change: Array,
) -> None:
    """The weighted change of each entry under a step in U, once V has followed it."""
    rank = v.shape[1]
    follow = np.empty(rank)
    for column in range(first, last):
        follow[:] = 0.0
        for e in range(start[column], start[column + 1]):
            total = 0.0
            for a in range(rank):
                total += step[rows[e], a] * v[column, a]
            change[e] = weights[e] * total
            for a in range(rank):
                follow[a] += total * basis[e, a]
        for e in range(start[column], start[column + 1]):
            for a in range(rank):
                change[e] -= basis[e, a] * follow[a]
