"""Group pictures by robust non-negative factorization (Xu et al., 2016, the clustering experiment).

The paper starts from k-means and labels by the largest coefficient. Ward's linkage in both places
needs no luck, and keeps a group whole when two components share it.
"""

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage

from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.solvers import mm
from rankmend.solvers.ladmpsap import Penalty
from rankmend.solvers.observed import Observed
from rankmend.solvers.result import Problem

_VALUES = 640  # of each picture; Xu's faces have 644
_STEPS = 5
_SPARSITY = 20  # Xu 2016: lambda_v, times rows + columns
_RIDGE = 2000  # lambda_u, likewise
_START_OFFSET = 0.3  # added to the first labels' indicators, so that no coefficient starts at zero


def group(pictures: Array, known: Array, count: int, seed: int, monitor: Monitor) -> Array:
    """A group number for each of (pictures, height, width, channels), in order of first appearance."""
    small = np.stack([warps.shrunk(picture, _VALUES / picture.shape[2]) for picture in pictures])
    seen = np.stack([warps.resized(mask.astype(np.float32), small.shape[1:]) for mask in known])
    seen = np.broadcast_to(seen[..., None] > 0.5, small.shape).reshape(len(small), -1)
    values = np.maximum(small.reshape(len(small), -1).astype(float), 0)
    values /= values.mean(1, keepdims=True) + 1e-9
    members = np.eye(count)[ward(values, count)]
    coefficients, parts = robust_nmf(
        np.where(seen, values, np.nan),
        coefficients=(members + _START_OFFSET / count) / (1 + _START_OFFSET),
        parts=values.T @ members / members.sum(0),
        steps=_STEPS,
        seed=seed,
        monitor=monitor,
    )
    return ward(coefficients @ parts.T, count)


def robust_nmf(
    values: Array, *, coefficients: Array, parts: Array, steps: int, seed: int, monitor: Monitor
) -> tuple[Array, Array]:
    """Xu 2016, eq. 19, by RMF-LMMM from this start: (pictures, pixels) ≈ coefficients @ parts.T."""
    data = Observed.from_dense(values)
    problem = Problem(data, parts.shape[1], np.ones(len(data)), seed)
    size = sum(values.shape)
    penalties = Penalty(0.0, _SPARSITY / size, True), Penalty(_RIDGE / size, 0.0, True)
    quiet = monitor.part(0, 1, state=False)
    fit = mm.minimise(problem, penalties, mm.LOCAL, coefficients, parts, quiet, steps)
    return fit.u, fit.v


def ward(rows: Array, count: int) -> Array:
    """Ward's linkage by direction from the mean picture, so that contrast does not count."""
    offsets = rows - rows.mean(0)
    directions = offsets / (np.linalg.norm(offsets, axis=1, keepdims=True) + 1e-12)
    labels: Array = cut_tree(linkage(directions, "ward"), count).ravel()
    return labels
