"""Learned noise: Student-t inliers, mixed with outliers of a much wider spread.

Each entry is judged by how well the fit would have predicted it without it, so an outlier cannot
hide by pulling the fit towards itself. Entries may come in pairs (the x and y of a point), and
the model then learns whether pairs go wrong together.
"""

import copy

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.jit import inline, kernel

_SMALLEST = 1e-7  # noise level, for data of size 1


class Noise:
    """The noise level, the outliers, and the weights that follow from them."""

    def __init__(
        self, residuals: Array, paired: bool = False, given: Array | None = None,
        floor: float = _SMALLEST, wider: float = 3.0,
    ) -> None:  # fmt: skip
        """Outliers spread at least `wider` times as far as inliers."""
        self.given = np.ones(len(residuals)) if given is None else given
        sizes = np.abs(residuals) * np.sqrt(self.given)
        self.paired, self.floor, self.wider = paired, floor, wider
        self.level = max(1.5 * float(np.quantile(sizes, 0.6)), floor)
        self.outlier_level = max(wider * self.level, float(np.quantile(sizes, 0.95)))
        self.chances = np.array([0.8, 0.08, 0.04])  # of no, one particular, and two outliers
        self.trust = np.ones(len(residuals))
        self.weights = self.given / np.maximum(sizes, self.level) / self.level
        self.misfit = np.inf  # mean negative log likelihood of the entries, each left out

    def update(self, residuals: Array, variances: Array, shrink: float = 0.8) -> None:
        """Learn from a fit made with `weights`; `variances` are those of the fitted values.

        The level falls by at most `shrink`: a sudden fall would reject all that is not yet fitted.
        """
        width = 1 + self.paired
        sums = np.zeros((-(-len(residuals) // (width * _BATCH)), 7))
        threads.spread(
            _judge, len(sums), 40 * len(residuals), width, residuals, variances, self.given,
            self.level, self.outlier_level, self.chances, self.weights, self.trust, sums,
        )  # fmt: skip
        squares, freedom, outlier_squares, outliers, one, two, misfit = sums.sum(0)
        self.misfit = misfit / len(residuals)
        level = np.sqrt((squares + self.level**2) / (freedom + 1))
        self.level = max(min(level, 1.5 * self.level), shrink * self.level, self.floor)
        spread = np.sqrt((outlier_squares + self.outlier_level**2) / (outliers + 1))
        self.outlier_level = max(spread, self.wider * self.level)
        groups = len(residuals) / width
        self.chances[1:] = np.minimum(
            (np.array([one / width, two]) + 0.5) / (groups + 2), 0.45 / width
        )
        self.chances[0] = 1 - width * self.chances[1] - self.paired * self.chances[2]

    def like(self, size: int) -> "Noise":
        """The same noise, for other entries that are all trusted so far."""
        noise = copy.copy(self)
        noise.given, noise.trust = np.ones(size), np.ones(size)
        noise.chances, noise.weights = self.chances.copy(), np.full(size, self.level**-2)
        return noise

    @property
    def outlier_share(self) -> float:
        return float(self.chances[1] + self.paired * self.chances[2])


_BATCH = 1024  # sums are kept by batch, so that they don't depend on the thread count


@inline
def inlier_density(square: float, variance: float) -> float:
    """Student's t with five degrees of freedom."""
    return 0.3796 / np.sqrt(variance) / (1.0 + square / (5.0 * variance)) ** 3


@inline
def outlier_density(square: float, variance: float) -> float:
    """Student's t with three degrees of freedom."""
    return 0.3676 / np.sqrt(variance) / (1.0 + square / (3.0 * variance)) ** 2


@kernel
def _judge(
    first: int, last: int, width: int, residuals: Array, variances: Array, given: Array,
    level: float, outlier_level: float, chances: Array, weights: Array, trust: Array, sums: Array,
) -> None:  # fmt: skip
    good, bad, own = np.empty(2), np.empty(2), np.empty(2)
    for batch in range(first, last):
        end = min((batch + 1) * _BATCH * width, len(residuals))
        for group in range(batch * _BATCH * width, end, width):
            for k in range(width):
                e = group + k
                own[k] = max(1.0 - weights[e] * variances[e], 1e-3)
                square, doubt = (residuals[e] / own[k]) ** 2, variances[e] / own[k]
                good[k] = inlier_density(square, level**2 / given[e] + doubt)
                bad[k] = outlier_density(square, outlier_level**2 + doubt)
            if width == 1:
                none, only_x, only_y, both = chances[0] * good[0], chances[1] * bad[0], 0.0, 0.0
            else:
                none, both = chances[0] * good[0] * good[1], chances[2] * bad[0] * bad[1]
                only_x, only_y = chances[1] * bad[0] * good[1], chances[1] * good[0] * bad[1]
            total = none + only_x + only_y + both + 1e-300
            sums[batch, 4] += (only_x + only_y) / total
            sums[batch, 5] += both / total
            sums[batch, 6] -= np.log(total)
            for k in range(width):
                e = group + k
                square, doubt = (residuals[e] / own[k]) ** 2, variances[e] / own[k]
                variance = level**2 / given[e]
                trust[e] = (none + (only_y if k == 0 else only_x)) / total
                tail = 6.0 / (5.0 + square / (variance + doubt))
                # Entries that the rest predicts poorly say little about the level.
                share = trust[e] * variance / (variance + doubt)
                sums[batch, 0] += share * tail * square / (variance + doubt) * level**2
                sums[batch, 1] += share
                far = 4.0 / (3.0 + square / (outlier_level**2 + doubt))
                sums[batch, 2] += (1.0 - trust[e]) * far * square
                sums[batch, 3] += 1.0 - trust[e]
                # Where the rest says little, even a small weight would decide the fit.
                pull = trust[e] * min(tail, 1.0)
                weight = pull / (variance + max(1.0 - 2.0 * trust[e], 0.0) * doubt) + 1e-3 / (
                    square + outlier_level**2
                )
                weights[e] = np.sqrt(weight * min(max(weights[e], weight / 16), weight * 16))
