"""Choose a frame for each block of the picture, so that together they show one scene.

    minimise   sum over blocks b of cost[b, t_b]  +  sum over neighbours a, b of seam(t_a, t_b)
    seam(t_a, t_b) = min over frames s of distance[a, t_a, s] + distance[b, t_b, s]

A seam is free if some frame shows both choices side by side. So a patch of object cannot stay in the
plate for being plain: it has to bring along its outline, which no other frame repeats. The minimum is
approached by min-sum belief propagation, in sweeps along the rows and columns.
"""

import numpy as np

from rankmend.arrays import Array
from rankmend.jit import kernel

_ROUNDS = 2


def best_frames(costs: Array, distances: Array, floors: Array) -> Array:
    """(rows, columns), from (rows, columns, frames) and (rows, columns, frames, frames).

    Each block's floor is taken off its distances, so that a seam on water is as cheap as on a wall.
    """
    rows, columns, count = costs.shape
    grid = np.arange(rows * columns).reshape(rows, columns)
    beliefs = costs.reshape(-1, count).astype(np.float32)
    pairs = distances.reshape(-1, count, count)
    messages = np.zeros((2, 2, *beliefs.shape), np.float32)
    for _ in range(_ROUNDS):
        for lines, (onward, back) in zip((grid, grid.T), messages, strict=True):
            _sweep(lines.copy(), pairs, floors.ravel(), beliefs, onward, back)
            _sweep(lines[:, ::-1].copy(), pairs, floors.ravel(), beliefs, back, onward)
    chosen: Array = beliefs.argmin(axis=1).reshape(rows, columns)
    return chosen


@kernel
def _sweep(
    lines: Array, distances: Array, floors: Array, beliefs: Array, onward: Array, back: Array
) -> None:
    """Renew the message that each block of each line has from the one before it."""
    for line in lines:
        for k in range(len(line) - 1):
            sender, receiver = line[k], line[k + 1]
            witnesses = _cheapest(beliefs[sender] - back[sender], distances[sender], floors[sender])
            message = _cheapest(witnesses, distances[receiver], floors[receiver])
            message -= message.min()
            beliefs[receiver] += message - onward[receiver]
            onward[receiver] = message


@kernel
def _cheapest(costs: Array, distances: Array, floor: float) -> Array:
    """For each frame, the least of another frame's cost plus the distance between them."""
    least = costs.copy()
    for first in range(len(costs)):
        cost = costs[first]
        row = distances[first]
        for second in range(len(costs)):
            total = cost + (row[second] - floor if row[second] > floor else np.float32(0))
            least[second] = total if total < least[second] else least[second]
    return least
