"""Conjugate gradients on the manifold of matrices of one rank (Vandereycken 2013; Yan et al. 2020).

The cost is a loss on the observed entries, plus ridge / 2 (|X|^2 + barrier |X^+|^2).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rankmend.arrays import Array
from rankmend.solvers.observed import Observed

Loss = Callable[[Array], tuple[float, Array, Array | float]]
"""From the matrix's entries: the loss, and its first and second derivative in each entry."""

_BARRIER = 1e-4  # keeps the rank from collapsing
ARMIJO = 1e-4  # the share of the promised fall that a step must reach
MIN_SINGULAR_VALUE = 1e-12
_BACKTRACKS = 12


@dataclass(frozen=True)
class FixedRankPoint:
    """left diag(singular_values) right', with orthonormal columns."""

    left: Array
    singular_values: Array
    right: Array

    @classmethod
    def nearest(cls, a: Array, b: Array, rank: int) -> "FixedRankPoint":
        """The best approximation of this rank to a b'."""
        left, left_rest = np.linalg.qr(a)
        right, right_rest = np.linalg.qr(b)
        turn_left, singular_values, turn_right = np.linalg.svd(left_rest @ right_rest.T)
        return cls(
            left @ turn_left[:, :rank],
            np.maximum(singular_values[:rank], MIN_SINGULAR_VALUE),
            right @ turn_right[:rank].T,
        )

    @property
    def factors(self) -> tuple[Array, Array]:
        return self.left * self.singular_values, self.right

    def tangent(self, times_right: Array, times_left: Array) -> Array:
        """The projection of Z onto the tangent space, from Z V and Z' U: M, U_p and V_p stacked."""
        core = self.left.T @ times_right
        return np.vstack([core, times_right - self.left @ core, times_left - self.right @ core.T])

    def as_factors(self, tangent: Array, base: float = 0.0) -> tuple[Array, Array]:
        """a and b such that a b' is the tangent, plus `base` times this point."""
        rows, rank = self.left.shape
        core = tangent[:rank] + base * np.diag(self.singular_values)
        a = np.hstack([self.left @ core + tangent[rank : rank + rows], self.left])
        return a, np.hstack([self.right, tangent[rank + rows :]])

    def retracted(self, tangent: Array) -> "FixedRankPoint":
        return FixedRankPoint.nearest(*self.as_factors(tangent, 1.0), len(self.singular_values))

    def transported(self, tangent: Array, origin: "FixedRankPoint") -> Array:
        a, b = origin.as_factors(tangent)
        return self.tangent(a @ (b.T @ self.right), b @ (a.T @ self.left))


class RiemannianCG:
    """Algorithms 1 and 2 of Yan et al. The loss may change between steps."""

    def __init__(self, data: Observed, point: FixedRankPoint, ridge: float = 0.0) -> None:
        self.data = data
        self.point = point
        self.ridge = ridge
        self.entries = data.products(*point.factors)
        self._last: tuple[FixedRankPoint, Array, Array] | None = None

    def penalty(self, point: FixedRankPoint) -> float:
        return (
            self.ridge
            / 2
            * float(np.sum(point.singular_values**2 + _BARRIER / point.singular_values**2))
        )

    def gradient(self, derivatives: Array) -> Array:
        point = self.point
        data = self.data
        gradient = point.tangent(
            data.by_row.sums(derivatives, point.right), data.by_column.sums(derivatives, point.left)
        )
        gradient[: len(point.singular_values)] += self.ridge * np.diag(
            point.singular_values - _BARRIER / point.singular_values**3
        )
        return gradient

    def step(self, loss: Loss) -> float:
        """One step, by Polak-Ribière and Armijo's rule. Returns the cost after it."""
        point = self.point
        cost, derivatives, curvatures = loss(self.entries)
        cost += self.penalty(point)
        gradient = self.gradient(derivatives)
        direction = -gradient
        if self._last is not None:
            origin, old_gradient, old_direction = self._last
            change = np.vdot(gradient, gradient - point.transported(old_gradient, origin))
            direction += max(change / np.vdot(old_gradient, old_gradient), 0) * point.transported(
                old_direction, origin
            )
        if np.vdot(gradient, direction) >= 0:
            direction = -gradient
        descent = np.vdot(gradient, direction)
        along = self.data.products(*point.as_factors(direction))
        curvature = np.vdot(along * curvatures, along) + self.ridge * np.vdot(direction, direction)
        length = -float(descent) / (curvature + 1e-300)
        self._last = None
        for _ in range(_BACKTRACKS if descent < -1e-30 else 0):
            trial = point.retracted(length * direction)
            entries = self.data.products(*trial.factors)
            reached = loss(entries)[0] + self.penalty(trial)
            if reached <= cost + ARMIJO * length * descent:
                self.point = trial
                self.entries = entries
                self._last = (point, gradient, direction)
                return reached
            length /= 2
        return cost
