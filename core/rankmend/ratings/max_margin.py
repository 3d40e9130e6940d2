"""The squared hinge loss with ordered thresholds, and the search that raises the rank."""

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.jit import kernel
from rankmend.progress import Monitor
from rankmend.solvers.manifold import FixedRankPoint, RiemannianCG
from rankmend.solvers.observed import Observed
from rankmend.solvers.start import truncated_svd

_PIECE = 50_000  # ratings that one thread sums at a time
_MARGIN = 1.0  # of the hinge, in units of the score
_ARMIJO = 1e-4
_MAX_HALVINGS = 5


class MaxMargin:
    """A fit to `data`, whose values are levels counted from 0. It begins at rank 0."""

    def __init__(self, data: Observed, levels: int, ridge: float) -> None:
        self.data = data
        self.ridge = ridge
        self.thresholds = 2 * _MARGIN * (np.arange(levels - 1) + 0.5 - data.values.mean())
        empty = FixedRankPoint(
            np.zeros((data.shape[0], 0)), np.zeros(0), np.zeros((data.shape[1], 0))
        )
        self.descent = RiemannianCG(data, empty, ridge)
        self.cost = self.loss(self.descent.entries)[0]

    def loss(self, entries: Array) -> tuple[float, Array, Array]:
        sums, slopes, curvatures = self._hinges(entries, self.thresholds)
        return float(sums[0]), slopes, curvatures

    def raise_rank(self, by: int, rng: np.random.Generator) -> None:
        """Algorithm 3, steps 3 to 8: move along the most active subspace of the gradient."""
        point = self.descent.point
        _, slopes, curvatures = self.loss(self.descent.entries)
        left, singular_values, right = truncated_svd(self.data, slopes, by, rng)
        along = self.data.products(left * singular_values, right)
        power = singular_values @ singular_values
        length = power / (np.vdot(along * curvatures, along) + self.ridge * power + 1e-300)
        a = np.hstack([point.factors[0], -length * left * singular_values])
        b = np.hstack([point.right, right])
        self.descent = RiemannianCG(self.data, FixedRankPoint.nearest(a, b, a.shape[1]), self.ridge)

    def descend(self, steps: int, tolerance: float, monitor: Monitor) -> None:
        """Algorithm 2: a conjugate-gradient step in X, then a gradient step in the thresholds."""
        before = np.inf
        for _ in range(steps):
            self.cost = self.descent.step(self.loss)
            self._move_thresholds()
            if monitor.report() or before - self.cost < tolerance * self.cost:
                break
            before = self.cost

    def _move_thresholds(self) -> None:
        sums = self._hinges(self.descent.entries, self.thresholds)[0]
        slopes, active = sums[1:].reshape(2, -1)
        length = slopes @ slopes / (active @ slopes**2 + 1e-300)
        for _ in range(_MAX_HALVINGS):
            trial = np.sort(self.thresholds - length * slopes)
            loss = self._hinges(self.descent.entries, trial)[0][0]
            if loss <= sums[0] - _ARMIJO * length * slopes @ slopes:
                self.thresholds = trial
                return
            length /= 2

    def _hinges(self, entries: Array, thresholds: Array) -> tuple[Array, Array, Array]:
        sums = np.zeros((-(-len(entries) // _PIECE), 1 + 2 * len(thresholds)))
        slopes, curvatures = np.zeros((2, len(entries)))
        threads.spread(
            _hinges,
            len(sums),
            4 * len(entries) * len(thresholds),
            entries,
            self.data.values,
            thresholds,
            slopes,
            curvatures,
            sums,
        )
        return sums.sum(0), slopes, curvatures


@kernel
def _hinges(
    first: int,
    last: int,
    entries: Array,
    levels: Array,
    thresholds: Array,
    slopes: Array,
    curvatures: Array,
    sums: Array,
) -> None:
    """`sums` gets the loss, then its first and its second derivative in each threshold."""
    for piece in range(first, last):
        part = slice(piece * _PIECE, (piece + 1) * _PIECE)
        scores = entries[part]
        level = levels[part]
        slope = slopes[part]
        curvature = curvatures[part]
        for z, threshold in enumerate(thresholds):
            loss = pull = active = 0.0
            for e in range(len(scores)):
                sign = 1.0 if z >= level[e] else -1.0
                hinge = max(_MARGIN - sign * (threshold - scores[e]), 0.0)
                loss += hinge * hinge
                pull += sign * hinge
                active += hinge > 0
                slope[e] += sign * hinge
                curvature[e] += hinge > 0
            sums[piece, 0] += loss / 2
            sums[piece, 1 + z] = -pull
            sums[piece, 1 + len(thresholds) + z] = active
