"""What is left of a Gauss-Newton system once the columns' unknowns are eliminated.

Wiberg and bundle adjustment both end here, with one block of unknowns for each row. The system
is factored within its profile when that is cheap, and solved by conjugate gradients otherwise.
"""

from collections.abc import Callable

import numpy as np

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.solvers.band import Band
from rankmend.solvers.observed import Observed

_ALWAYS_DIRECT = 1e9  # multiply-adds
_NEVER_DIRECT = 6e9  # more would keep Stop waiting
_MAX_BAND_BYTES = 4e8
_SQUARED_TOLERANCE = 1e-4


def plan_band(data: Observed, block: int, pair_work: float, product_work: float) -> Band | None:
    """Storage for a direct solve, or None where conjugate gradients are the better choice.

    `pair_work` is the cost of two entries that share a column, and `product_work` that of one
    entry in a matrix-free product.
    """
    lines = data.by_column
    last = data.rows[lines.start[1:][data.columns] - 1]
    reach = np.arange(data.shape[0])
    np.maximum.at(reach, data.rows, last)
    ends = np.repeat((reach + 1) * block, block)
    width = float((ends - np.arange(len(ends))).max())
    direct = Band.work(ends) + pair_work * float(np.sum(lines.counts.astype(float) ** 2)) / 2
    # Information crosses one track length in each iteration.
    iterations = 30 * len(ends) / width
    iterative = iterations * product_work * len(data)
    if direct > max(_ALWAYS_DIRECT, iterative) or Band.work(ends) > _NEVER_DIRECT:
        return None
    return Band(ends) if 8 * width * len(ends) < _MAX_BAND_BYTES else None


def conjugate_gradients(
    product: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    right: Array,
    monitor: Monitor,
    iterations: int = 150,
) -> Array:
    """A truncated solve: a damped step needs two digits, not sixteen."""
    solution = np.zeros_like(right)
    residual = right.copy()
    direction = precondition(residual)
    size = first_size = np.vdot(residual, direction)
    for _ in range(iterations):
        if size <= _SQUARED_TOLERANCE * first_size or monitor.report():
            break
        image = product(direction)
        curvature = np.vdot(direction, image)
        if curvature <= 0:
            break
        solution += size / curvature * direction
        residual -= size / curvature * image
        improved = precondition(residual)
        previous = size
        size = np.vdot(residual, improved)
        direction = improved + size / previous * direction
    return solution
