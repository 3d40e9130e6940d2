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

_PIXELS = 640
_STEPS = 5


def group(pictures: Array, known: Array, count: int, seed: int, monitor: Monitor) -> Array:
    """A group number for each of (pictures, height, width, channels), in order of first appearance."""
    small = np.stack([warps.shrunk(picture, _PIXELS / picture.shape[2]) for picture in pictures])
    seen = np.stack([warps.resized(own.astype(np.float32), small.shape[1:]) > 0.5 for own in known])
    seen = np.broadcast_to(seen[..., None], small.shape).reshape(len(small), -1)
    values = np.maximum(small.reshape(len(small), -1).astype(float), 0)
    values /= values.mean(1, keepdims=True) + 1e-9
    start = np.eye(count)[_ward(values, count)]
    centres = values.T @ start / start.sum(0)
    data, weight = Observed.from_dense(np.where(seen, values, np.nan)), 20 / sum(values.shape)
    problem = Problem(data, count, np.ones(len(data)), seed)
    penalties = Penalty(0.0, weight, True), Penalty(100 * weight, 0.0, True)
    fit = mm.minimise(
        problem,
        penalties,
        mm.LOCAL,
        (start + 0.3 / count) / 1.3,
        centres,
        monitor.part(0, 1, state=False),
        _STEPS,
    )
    return _ward(fit.u @ fit.v.T, count)


def _ward(rows: Array, count: int) -> Array:
    """By direction from the mean picture, so that contrast does not count."""
    offsets = rows - rows.mean(0)
    directions = offsets / (np.linalg.norm(offsets, axis=1, keepdims=True) + 1e-12)
    labels: Array = cut_tree(linkage(directions, "ward"), count).ravel()
    return labels
