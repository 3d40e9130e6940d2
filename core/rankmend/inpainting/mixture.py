"""Which pixels are outliers: a mixture whose parts are learned from the tile itself.

An inlier's residual is a Student t, about as wide as its neighbours' residuals, and mostly in
brightness, not in hue. Outliers are a wider t, with a covariance of their own.
"""

import cv2
import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.jit import kernel

_INLIER_FREEDOM = 3.5
_OUTLIER_FREEDOM = 8.0
_SIGMA_FLOOR = 0.8  # shades; rounding alone gives such residuals
_FIRST_OUTLIER_SIGMA = 70.0  # shades
_LEAST_OUTLIER_SIGMA = 10.0
_PRIOR_OUTLIERS = 5  # the weight of the earlier covariance, in pixels
_MOST_OUTLIERS = 0.6  # of the judged pixels
_SAMPLE_PIXELS = 10_000
_PRIOR_LENGTH = 8.0  # shades; the residual that is assumed where no neighbour is an inlier,
_PRIOR_WEIGHT = 0.3  # and its weight, in neighbours
_LEFT_OUT_VARIANCE = 0.6  # a pixel that was left out is predicted less well, by this share
_NEIGHBOURS = np.pad(np.array([[3, 3, 3], [3, 0, 3], [3, 3, 3]], np.float32), 1, constant_values=1)


class OutlierMixture:
    def __init__(self, places: Array, inlier_probability: Array, channels: int) -> None:
        """`inlier_probability` is (height, width), and is updated; `places` index it, flat."""
        self._places = places
        self._probability = inlier_probability
        self._outlier_covariance = _FIRST_OUTLIER_SIGMA**2 * np.eye(channels)
        self._lengths = np.zeros(inlier_probability.shape, np.float32)

    def update(self, residuals: Array, judged: Array, odds: Array) -> None:
        """Renew the `judged` places from their `residuals`; `odds` favour an outlier."""
        count, channels = residuals.shape
        probability = self._probability.ravel()[self._places]
        step = 1 + count // _SAMPLE_PIXELS
        covariances, share = self._fit(residuals[::step], probability[::step], judged[::step])
        precisions = np.linalg.inv(covariances).astype(np.float32)
        log_inlier, log_outlier = np.linalg.slogdet(covariances)[1]
        log_odds = 0.5 * (log_inlier - log_outlier) + np.log(share / (1 - share))
        squares = np.empty((2, count), np.float32)
        threads.spread(_mahalanobis, count, 30 * count, residuals, precisions, squares)
        variance = self._usual_length(np.sqrt(squares[0])) ** 2 / channels + _SIGMA_FLOOR**2
        variance *= 1 + _LEFT_OUT_VARIANCE * (1 - probability)
        inlier = _student_cost(squares[0] / variance, _INLIER_FREEDOM, channels)
        inlier += channels / 2 * np.log(variance)
        outlier = _student_cost(squares[1], _OUTLIER_FREEDOM, channels)
        odds = odds * np.exp(np.clip(inlier - outlier + float(log_odds), -50, 50))
        self._probability.ravel()[self._places] = np.where(judged, 1 / (1 + odds), probability)

    def _usual_length(self, lengths: Array) -> Array:
        """The mean of the neighbours' `lengths`, as far as those are inliers."""
        self._lengths.ravel()[self._places] = lengths
        say = self._probability**2
        total, weight = (
            cv2.filter2D(layer, -1, _NEIGHBOURS, borderType=cv2.BORDER_CONSTANT).take(self._places)
            for layer in (say * self._lengths, say)
        )
        usual: Array = (total + _PRIOR_LENGTH * _PRIOR_WEIGHT) / (weight + _PRIOR_WEIGHT)
        return usual

    def _fit(self, residuals: Array, probability: Array, judged: Array) -> tuple[Array, float]:
        """The inliers' covariance up to scale, the outliers' covariance, and their share."""
        sample = residuals.astype(float)
        identity = np.eye(sample.shape[1])
        directions = sample * (probability / np.sqrt(4 + np.sum(sample**2, axis=1)))[:, None]
        inlier = directions.T @ directions + 1e-6 * identity
        inlier = inlier / np.trace(inlier) * len(identity) + 0.01 * identity
        weights = (1 - probability) * judged
        weighted = sample * weights[:, None]
        count = float(np.sum(weights**2))
        scatter = weighted.T @ weighted + _PRIOR_OUTLIERS * self._outlier_covariance
        self._outlier_covariance = scatter / (count + _PRIOR_OUTLIERS)
        ridge = _LEAST_OUTLIER_SIGMA**2 + 0.02 * np.trace(self._outlier_covariance)
        share = min((count + 0.5) / (np.count_nonzero(judged) + 1), _MOST_OUTLIERS)
        return np.stack([inlier, self._outlier_covariance + ridge * identity]), share


@kernel
def _mahalanobis(
    first: int, last: int, residuals: Array, precisions: Array, squares: Array
) -> None:
    for k in range(first, last):
        inlier = outlier = np.float32(0)
        for a in range(residuals.shape[1]):
            for b in range(residuals.shape[1]):
                inlier += residuals[k, a] * residuals[k, b] * precisions[0, a, b]
                outlier += residuals[k, a] * residuals[k, b] * precisions[1, a, b]
        squares[0, k] = inlier
        squares[1, k] = outlier


def _student_cost(squares: Array, freedom: float, channels: int) -> Array:
    """The negative log density of a Student t, up to its constant."""
    cost: Array = (freedom + channels) / 2 * np.log(1 + squares / freedom)
    return cost
