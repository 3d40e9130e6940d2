"""The region that best trades its evidence against the length of its outline.

    minimise over 0 <= u <= 1:   sum(-evidence * u + outline_cost * |grad u|)

Thresholding the minimiser gives the best binary region (Chan, Esedoglu and Nikolova 2006). It is
approached by the primal-dual steps of Chambolle and Pock 2011.
"""

import numpy as np

from rankmend.arrays import Array
from rankmend.jit import kernel

_PRIMAL_STEP = np.float32(0.25)
_DUAL_STEP = np.float32(0.5)  # their product is at most 1/8, the squared norm of the gradient


@kernel
def best_region(evidence: Array, outline_cost: Array, steps: int) -> Array:
    """Where u is over a half. Both arrays are (height, width); the border costs no outline."""
    height, width = evidence.shape
    # A rim of free outline lets the kernel treat all the rows as one.
    padded = np.zeros((3, height + 2, width + 1), np.float32)
    gains, costs, region = padded[0], padded[1], padded[2]
    for y in range(height):
        for x in range(width):
            gains[y + 1, x] = evidence[y, x]
            region[y + 1, x] = evidence[y, x] > 0
            if y < height - 1 and x < width - 1:
                costs[y + 1, x] = outline_cost[y, x]
    _descend(gains.ravel(), costs.ravel(), width + 1, steps, region.ravel())
    inside: Array = region[1:-1, :-1] > 0.5
    return inside


@kernel
def _descend(evidence: Array, cost: Array, stride: int, steps: int, region: Array) -> None:
    size = len(region) - stride
    ahead = region.copy()
    across = np.zeros_like(region)
    down = np.zeros_like(region)
    for _ in range(steps):
        _dual_step(ahead, ahead[1:], ahead[stride:], cost, across[:size], down)
        _primal_step(
            across[stride:],
            across[stride - 1 :],
            down[stride:],
            down,
            evidence[stride:],
            region[stride:],
            ahead[stride:],
        )


@kernel
def _dual_step(
    here: Array, right: Array, below: Array, cost: Array, across: Array, down: Array
) -> None:
    for k in range(len(across)):
        x = across[k] + _DUAL_STEP * (right[k] - here[k])
        y = down[k] + _DUAL_STEP * (below[k] - here[k])
        shrink = min(cost[k] / np.sqrt(x * x + y * y + np.float32(1e-9)), np.float32(1))
        across[k] = x * shrink
        down[k] = y * shrink


@kernel
def _primal_step(
    across: Array,
    left: Array,
    down: Array,
    above: Array,
    evidence: Array,
    region: Array,
    ahead: Array,
) -> None:
    for k in range(len(region)):
        moved = region[k] + _PRIMAL_STEP * (across[k] - left[k] + down[k] - above[k] + evidence[k])
        moved = min(max(moved, np.float32(0)), np.float32(1))
        ahead[k] = moved + moved - region[k]
        region[k] = moved
