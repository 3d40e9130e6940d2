"""LRGeomCG for min |P(X - M)|^2 / 2 at a fixed rank (Yan et al., 2020, algorithm 5).

It takes the steps of `manifold.RiemannianCG`, but forms no array of entries and factors no tall
matrix, so that it suits millions of columns. A tangent is a pair: A V' + U B', with V'B = 0.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rankmend.arrays import Array
from rankmend.jit import kernel
from rankmend.solvers.manifold import ARMIJO, MIN_SINGULAR_VALUE, FixedRankPoint
from rankmend.solvers.panels import Block, Storage, total_over_panels

_BACKTRACKS = 4


@dataclass(frozen=True)
class _Tangent:
    a: Array  # (rows, rank)
    b: Array  # (columns, rank)

    def dot(self, other: "_Tangent") -> float:
        return float(np.vdot(self.a, other.a)) + float(np.vdot(self.b, other.b))

    def transported(self, origin: FixedRankPoint, point: FixedRankPoint) -> "_Tangent":
        times_right = self.a @ _inner(origin.right, point.right)
        times_right += origin.left @ _inner(self.b, point.right)
        times_left = _times(origin.right, self.a.T @ point.left)
        times_left += _times(self.b, origin.left.T @ point.left)
        return _projected(point, times_right, times_left)


class LeastSquaresCG:
    """`target` is M, an array of entries. It may change between calls of `descend`."""

    def __init__(self, data: Storage, point: FixedRankPoint, target: Array) -> None:
        self.data = data
        self.target = target
        right = np.ascontiguousarray(point.right, target.dtype)
        self.point = FixedRankPoint(point.left, point.singular_values, right)
        self._known = data.known if isinstance(data, Block) else np.ones(len(data), bool)

    def descend(self, steps: int) -> None:
        cost, descent = self._evaluate(self.point)
        direction = descent
        for step in range(steps):
            point = self.point
            slope = descent.dot(direction)
            if slope < 1e-30:
                return
            length = slope / (self._squared_norm(direction) + 1e-300)
            for _ in range(_BACKTRACKS):  # line 5
                trial = self._retracted(direction, length)
                reached, next_descent = self._evaluate(trial)
                if reached <= cost - ARMIJO * length * slope:
                    break
                length /= 2
            else:
                return
            self.point = trial
            if step + 1 == steps:
                return
            # Line 4, Polak and Ribière's rule. A tangent at `trial` sees only a projection.
            change = next_descent.dot(next_descent)
            moved = descent.transported(point, trial)
            beta = max((change - next_descent.dot(moved)) / descent.dot(descent), 0.0)
            if direction is not descent:
                moved = direction.transported(point, trial)
            direction = _Tangent(next_descent.a + beta * moved.a, next_descent.b + beta * moved.b)
            cost = reached
            descent = next_descent
            if descent.dot(direction) <= 0:
                direction = descent

    def _evaluate(self, point: FixedRankPoint) -> tuple[float, _Tangent]:
        """The cost, and minus the Riemannian gradient (line 3)."""
        scaled, right = point.factors
        times_left = np.empty_like(right)

        def terms(panel: Any) -> tuple[float, Array]:
            residuals = panel.products(scaled, right[panel.span])
            squares = _to_residuals(residuals, self.target[panel.places], self._known[panel.places])
            times_left[panel.span] = panel.column_sums(residuals, point.left)
            return squares, panel.row_sums(residuals, right[panel.span])

        squares, times_right = total_over_panels(self.data, terms)
        return float(squares) / 2, _projected(point, times_right.astype(float), times_left)

    def _squared_norm(self, tangent: _Tangent) -> float:
        """Of the tangent's known entries."""
        point = self.point

        def terms(panel: Any) -> tuple[float]:
            first = panel.products(tangent.a, point.right[panel.span])
            second = panel.products(point.left, tangent.b[panel.span])
            return (_squares_of_sum(first, second, self._known[panel.places]),)

        return float(total_over_panels(self.data, terms)[0])

    def _retracted(self, tangent: _Tangent, length: float) -> FixedRankPoint:
        """The truncated SVD of the point plus the step, from the Gram matrix of [V, B]."""
        point = self.point
        rank = len(point.singular_values)
        short = np.hstack([point.factors[0] + length * tangent.a, length * point.left])
        basis, rest = np.linalg.qr(short)
        cross = _inner(point.right, tangent.b)
        gram = np.block(
            [[_inner(point.right, point.right), cross], [cross.T, _inner(tangent.b, tangent.b)]]
        )
        powers, turn = np.linalg.eigh(rest @ gram @ rest.T)
        turn = turn[:, ::-1][:, :rank]
        least = max(1e-14 * powers[-1], MIN_SINGULAR_VALUE**2)
        singular_values = np.sqrt(np.maximum(powers[::-1][:rank], least))
        mix = rest.T @ turn / singular_values
        right = _times(point.right, mix[:rank])
        right += _times(tangent.b, mix[rank:])
        return FixedRankPoint(basis @ turn, singular_values, right)


def _projected(point: FixedRankPoint, times_right: Array, times_left: Array) -> _Tangent:
    """The projection of Z onto the tangent space, from Z V and Z' U, which is used up."""
    times_left -= _times(point.right, times_right.T @ point.left)
    return _Tangent(times_right, times_left)


def _times(factor: Array, small: Array) -> Array:
    small = small.astype(factor.dtype)
    product: Array = factor * small[0, 0] if len(small) == 1 else np.dot(factor, small)
    return product


def _inner(first: Array, second: Array) -> Array:
    return np.asarray(np.dot(first.T, second), float)


@kernel
def _to_residuals(fitted: Array, target: Array, known: Array) -> float:
    total = 0.0
    for e in range(len(fitted)):
        fitted[e] = (target[e] - fitted[e]) * known[e]
        total += fitted[e] * fitted[e]
    return total


@kernel
def _squares_of_sum(first: Array, second: Array, known: Array) -> float:
    total = 0.0
    for e in range(len(first)):
        entry = (first[e] + second[e]) * known[e]
        total += entry * entry
    return total
