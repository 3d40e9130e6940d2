"""The covariance of the scene's own residuals at each pixel.

Residuals are measured at two scales: ripples and leaves cancel in the coarse one, and objects do not.
"""

import cv2
import numpy as np

from rankmend import threads
from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.background.constants import Noise, Unseen
from rankmend.background.model import DIAGONAL
from rankmend.background.subspace import SubspaceFit
from rankmend.jit import kernel


def two_scales(residual: Array) -> tuple[Array, Array]:
    return cv2.GaussianBlur(residual, (3, 3), 0.7), cv2.blur(residual, (Noise.COARSE_PIXELS,) * 2)


def noise_floor(contrast: float) -> float:
    """Grey levels below which a change is not worth marking, beside objects of this contrast."""
    if not contrast:
        return Noise.USUAL_FLOOR
    low, high = Noise.FLOOR_LIMITS
    return min(max(Noise.FLOOR_SHARE * contrast, low), high)


def learn_precisions(values: Array, basis: Array, fit: SubspaceFit, step: int) -> Array:
    """(looks, 2, height, width, 6): inverse covariances, fine and coarse, from each `step`th frame."""
    members = [np.flatnonzero(fit.looks == look) for look in range(fit.looks.max() + 1)]
    return np.stack([_of_look(values, basis, fit, frames[::step]) for frames in members])


def _of_look(values: Array, basis: Array, fit: SubspaceFit, frames: Array) -> Array:
    shape = values.shape[1:3]
    coefficients = fit.coefficients
    floor = noise_floor(fit.contrast)

    def moments(part: Array) -> Array:
        sums = np.zeros((2, 7, *shape), np.float32)
        for frame in part:
            scales = two_scales(values[frame] - np.tensordot(coefficients[frame], basis, 1))
            weights = warps.resized(fit.noise_weights[frame], shape).ravel()
            for total, residual in zip(sums, scales, strict=True):
                _add_moments(residual.ravel(), weights, total.reshape(7, -1))
        return sums

    sums = np.sum(threads.each(moments, np.array_split(frames, 4)), axis=0)
    scene = np.tensordot(np.median(coefficients[frames], axis=0), basis[..., 0], 1)
    fitted_terms = len(basis) * len(frames) / len(values)
    precisions = []
    for total in sums:
        *products, count = map(_pooled, total)
        covariances = np.array(products) / np.maximum(count - fitted_terms, 0.3 * count + 0.5)
        covariances[0] += floor**2 + (Noise.BRIGHTNESS_SHARE * scene) ** 2
        covariances[DIAGONAL[1:]] += (Noise.CHROMA_FLOOR * floor) ** 2
        precisions.append(_inverse(covariances))
    return np.array(precisions, np.float32)


def _pooled(sums: Array) -> Array:
    """With the nearest pixels, and a little of a wide area for places that few frames show."""
    near = cv2.GaussianBlur(sums, (0, 0), Noise.POOLING_PIXELS)
    pooled: Array = 0.97 * near + 0.03 * cv2.blur(sums, (Unseen.WIDEST,) * 2)
    return pooled


def _inverse(covariances: Array) -> Array:
    """(6, height, width) to (height, width, 6), by cofactors."""
    a, b, c, d, e, f = covariances.astype(float)
    cofactors = [c * f - e * e, d * e - b * f, a * f - d * d, b * e - c * d, b * d - a * e]
    determinant = a * cofactors[0] + b * cofactors[1] + d * cofactors[3]
    inverse: Array = np.dstack([*cofactors, a * c - b * b]) / determinant[..., None]
    return inverse


@kernel
def _add_moments(residuals: Array, weights: Array, sums: Array) -> None:
    for a in range(3):
        for b in range(a + 1):
            products = sums[a * (a + 1) // 2 + b]
            for k in range(len(weights)):
                products[k] += weights[k] * residuals[3 * k + a] * residuals[3 * k + b]
    for k in range(len(weights)):
        sums[6, k] += weights[k]


@kernel
def mahalanobis(residuals: Array, precisions: Array, distances: Array) -> None:
    """Each pixel's residual in sigmas. All arrays are flat."""
    for k in range(len(distances)):
        a, b, c = residuals[3 * k], residuals[3 * k + 1], residuals[3 * k + 2]
        p = 6 * k
        squares = precisions[p] * a * a + precisions[p + 2] * b * b + precisions[p + 5] * c * c
        mixed = precisions[p + 1] * a * b + precisions[p + 3] * a * c + precisions[p + 4] * b * c
        distances[k] = np.sqrt(abs(squares + mixed + mixed))
