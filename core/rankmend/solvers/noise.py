"""Learned noise: Student-t inliers, mixed with outliers of a much wider spread.

Each entry is judged by its leave-one-out residual, so an outlier cannot hide by pulling the fit
towards itself. Entries may come in pairs (the x and y of a point), and the model then learns
whether pairs go wrong together. The equations (N1 to N6) are in docs/methods.md.
"""

import copy

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.jit import inline, kernel

MIN_SIGMA = 1e-7  # for data of size 1
INLIER_DOF = 5.0  # degrees of freedom of Student's t
OUTLIER_DOF = 3.0
_INLIER_PEAK = 0.3796  # the densities at zero, for unit scale
_OUTLIER_PEAK = 0.3676
_START_MIXING = (0.8, 0.08, 0.04)  # probability of no, one particular, and two outliers
_MAX_OUTLIER_SHARE = 0.45
_MAX_SIGMA_RISE = 1.5  # in one update
_MAX_WEIGHT_CHANGE = 16  # before damping, which takes the square root of it
_MIN_FREEDOM = 1e-3  # 1 - leverage, of an entry that alone decides its fit
_LEAST_PULL = 1e-3  # keeps a row of nothing but outliers solvable
_BATCH = 1024  # sums are kept by batch, so that they don't depend on the thread count
_SQUARES, _INLIERS, _OUTLIER_SQUARES, _OUTLIERS, _SINGLES, _DOUBLES, _MISFIT = range(7)


class Noise:
    """The inliers' sigma, the outliers, and the weights that follow from them.

    An entry's variance is sigma^2 over its `entry_weights`. The outliers' sigma is at least
    `min_ratio` times the inliers'.
    """

    def __init__(
        self,
        residuals: Array,
        paired: bool = False,
        entry_weights: Array | None = None,
        floor: float = MIN_SIGMA,
        min_ratio: float = 3.0,
    ) -> None:
        self.entry_weights = np.ones(len(residuals)) if entry_weights is None else entry_weights
        self.paired = paired
        self.floor = floor
        self.outlier_pull = _LEAST_PULL  # about 1 lets outliers count as their sigma warrants
        self.min_ratio = min_ratio
        sizes = np.abs(residuals) * np.sqrt(self.entry_weights)
        self.sigma = max(1.5 * float(np.quantile(sizes, 0.6)), floor)
        self.outlier_sigma = max(self.min_ratio * self.sigma, float(np.quantile(sizes, 0.95)))
        self.mixing = np.array(_START_MIXING)
        self.inlier_probability = np.ones(len(residuals))
        self.weights = self.entry_weights / np.maximum(sizes, self.sigma) / self.sigma
        self.misfit = np.inf  # mean negative log likelihood of the entries, each left out

    def update(self, residuals: Array, variances: Array, shrink: float = 0.8) -> None:
        """Learn from a fit made with `weights`; `variances` are those of the fitted values.

        Sigma falls by at most `shrink`: a sudden fall would reject all that is not yet fitted.
        """
        width = 1 + self.paired
        batches = np.zeros((-(-len(residuals) // (width * _BATCH)), 7))
        threads.spread(
            _expectation_step,
            len(batches),
            40 * len(residuals),
            width,
            residuals,
            variances,
            self.entry_weights,
            self.sigma,
            self.outlier_sigma,
            self.outlier_pull,
            self.mixing,
            self.weights,
            self.inlier_probability,
            batches,
        )
        sums = batches.sum(0)
        self.misfit = sums[_MISFIT] / len(residuals)
        # N4. The last value counts as one more entry.
        sigma = np.sqrt((sums[_SQUARES] + self.sigma**2) / (sums[_INLIERS] + 1))
        self.sigma = max(min(sigma, _MAX_SIGMA_RISE * self.sigma), shrink * self.sigma, self.floor)
        spread = np.sqrt((sums[_OUTLIER_SQUARES] + self.outlier_sigma**2) / (sums[_OUTLIERS] + 1))
        self.outlier_sigma = max(spread, self.min_ratio * self.sigma)
        # N5
        counts = np.array([sums[_SINGLES] / width, sums[_DOUBLES]])
        groups = len(residuals) / width
        self.mixing[1:] = np.minimum((counts + 0.5) / (groups + 2), _MAX_OUTLIER_SHARE / width)
        self.mixing[0] = 1 - width * self.mixing[1] - self.paired * self.mixing[2]

    def like(self, size: int) -> "Noise":
        """The same noise, for other entries that are all inliers so far."""
        noise = copy.copy(self)
        noise.entry_weights = np.ones(size)
        noise.inlier_probability = np.ones(size)
        noise.mixing = self.mixing.copy()
        noise.weights = np.full(size, self.sigma**-2)
        return noise

    @property
    def outlier_share(self) -> float:
        return float(self.mixing[1] + self.paired * self.mixing[2])


@inline
def inlier_density(square: float, variance: float) -> float:
    return _INLIER_PEAK / np.sqrt(variance) / (1.0 + square / (INLIER_DOF * variance)) ** 3


@inline
def outlier_density(square: float, variance: float) -> float:
    return _OUTLIER_PEAK / np.sqrt(variance) / (1.0 + square / (OUTLIER_DOF * variance)) ** 2


@kernel
def _expectation_step(
    first: int,
    last: int,
    width: int,
    residuals: Array,
    variances: Array,
    entry_weights: Array,
    sigma: float,
    outlier_sigma: float,
    outlier_pull: float,
    mixing: Array,
    weights: Array,
    inlier_probability: Array,
    sums: Array,
) -> None:
    as_inlier = np.empty(2)
    as_outlier = np.empty(2)
    freedom = np.empty(2)
    for batch in range(first, last):
        end = min((batch + 1) * _BATCH * width, len(residuals))
        for group in range(batch * _BATCH * width, end, width):
            for k in range(width):  # N2
                e = group + k
                freedom[k] = max(1.0 - weights[e] * variances[e], _MIN_FREEDOM)
                square = (residuals[e] / freedom[k]) ** 2
                predictive = variances[e] / freedom[k]
                as_inlier[k] = inlier_density(square, sigma**2 / entry_weights[e] + predictive)
                as_outlier[k] = outlier_density(square, outlier_sigma**2 + predictive)
            if width == 1:  # N3: which of the group are outliers
                none = mixing[0] * as_inlier[0]
                only_x = mixing[1] * as_outlier[0]
                only_y = both = 0.0
            else:
                none = mixing[0] * as_inlier[0] * as_inlier[1]
                only_x = mixing[1] * as_outlier[0] * as_inlier[1]
                only_y = mixing[1] * as_inlier[0] * as_outlier[1]
                both = mixing[2] * as_outlier[0] * as_outlier[1]
            total = none + only_x + only_y + both + 1e-300
            sums[batch, _SINGLES] += (only_x + only_y) / total
            sums[batch, _DOUBLES] += both / total
            sums[batch, _MISFIT] -= np.log(total)
            for k in range(width):
                e = group + k
                square = (residuals[e] / freedom[k]) ** 2
                predictive = variances[e] / freedom[k]
                variance = sigma**2 / entry_weights[e]
                inlier = (none + (only_y if k == 0 else only_x)) / total
                inlier_probability[e] = inlier
                # N4. Entries that the rest predicts poorly say little about sigma.
                tail = (INLIER_DOF + 1) / (INLIER_DOF + square / (variance + predictive))
                share = inlier * variance / (variance + predictive)
                sums[batch, _SQUARES] += share * tail * square / (variance + predictive) * sigma**2
                sums[batch, _INLIERS] += share
                far = (OUTLIER_DOF + 1) / (OUTLIER_DOF + square / (outlier_sigma**2 + predictive))
                sums[batch, _OUTLIER_SQUARES] += (1.0 - inlier) * far * square
                sums[batch, _OUTLIERS] += 1.0 - inlier
                # N6. Where the rest says little, even a small weight would decide the fit.
                caution = max(1.0 - 2.0 * inlier, 0.0) * predictive
                weight = inlier * min(tail, 1.0) / (variance + caution)
                weight += outlier_pull / (square + outlier_sigma**2)
                before = max(weights[e], weight / _MAX_WEIGHT_CHANGE)
                weights[e] = np.sqrt(weight * min(before, weight * _MAX_WEIGHT_CHANGE))
