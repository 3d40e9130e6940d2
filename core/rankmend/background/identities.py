"""Give each object a number that it keeps from frame to frame."""

import numpy as np

from rankmend.arrays import Array

_MEMORY_FRAMES = 12  # for which a lost object may come back
_REACH = 3.0  # sizes of an object, from where it was expected
_MOST_PAIRS = 1_000_000  # past this, a frame is noise, and matching would take seconds


class IdentityTracker:
    """Matches objects to where their velocities put them, at the least total cost."""

    def __init__(self) -> None:
        self._next = 0
        self._identities = np.empty(0, int)
        self._centres = np.empty((0, 2))
        self._velocities = np.empty((0, 2))  # pixels a frame; NaN until seen twice
        self._sizes = np.empty(0)
        self._last_seen = np.empty(0, int)

    def update(self, index: int, centres: Array, areas: Array) -> Array:
        """The identities of the objects in frame `index`."""
        sizes = np.sqrt(areas)
        waits = index - self._last_seen
        old, new = self._match(centres, sizes, waits)
        identities = np.full(len(centres), -1)
        identities[new] = self._identities[old]
        fresh = np.flatnonzero(identities < 0)
        identities[fresh] = self._next + np.arange(len(fresh))
        self._next += len(fresh)

        steps = (centres[new] - self._centres[old]) / waits[old, None]
        before = self._velocities[old]
        velocities = np.full(centres.shape, np.nan)
        velocities[new] = np.where(np.isnan(before), steps, (before + steps) / 2)
        lost = waits < _MEMORY_FRAMES
        lost[old] = False
        self._identities = np.concatenate([identities, self._identities[lost]])
        self._centres = np.concatenate([centres, self._centres[lost]])
        self._velocities = np.concatenate([velocities, self._velocities[lost]])
        self._sizes = np.concatenate([sizes, self._sizes[lost]])
        self._last_seen = np.concatenate([np.full(len(centres), index), self._last_seen[lost]])
        return identities

    def _match(self, centres: Array, sizes: Array, waits: Array) -> tuple[Array, Array]:
        """Pairs of a known object and one of these."""
        from scipy.optimize import linear_sum_assignment

        known = min(len(waits), _MOST_PAIRS // max(len(centres), 1))
        expected = self._centres + np.nan_to_num(self._velocities) * waits[:, None]
        distances = np.linalg.norm(expected[:known, None] - centres, axis=2)
        old_sizes = self._sizes[:known, None]
        costs = distances / np.sqrt(old_sizes * sizes) + np.abs(np.log(old_sizes / sizes))
        costs += 0.5 * waits[:known, None] / _MEMORY_FRAMES
        old, new = linear_sum_assignment(np.minimum(costs, _REACH))
        near = costs[old, new] < _REACH
        return old[near], new[near]
