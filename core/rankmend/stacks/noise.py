"""Which pixels of a stack are inliers, judged from their residuals.

Inliers are Student-t, with a scale for each picture that is raised on edges and fine texture.
Outliers are uniform from black to white. In shots of one scene they come in patches, so a pixel is
judged with its neighbours. In other sets each residual is split into a broad part, such as an
occluder or a shadow, and a speckle.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from rankmend import threads
from rankmend.arrays import Array

MIN_SIGMA = 1.5 / 255  # of white: no picture is fitted better than this

_SIGMA_PER_MEAN = 1.25  # a Gaussian's sigma, over its mean absolute value
_MIN_SIGMA_SHARE = 0.7  # of the median picture's sigma
_TEXTURE_GAINS = (0.6, 3)  # how far a place may lower or raise its picture's sigma
_PATCH_CAP_SIGMAS = 10  # the most that one pixel adds to the evidence against its neighbours
_LONE_RATIO = 3  # a lone pixel, such as a hot one, must be this many times further off than a patch
_OUTLIER_ODDS = 2.5  # the outliers' density over the inliers' peak, for a sigma of 1
_DEGREES = 5  # of freedom, of the inliers
_MIN_BROAD = 0.2 * MIN_SIGMA
_BROAD_SHARE = 0.3  # of a broad residual, which adds to the speckle's sigma


@dataclass(frozen=True)
class _Falloff:
    """How a broad residual loses weight. Sizes are multiples of the stack's typical one."""

    onset: float  # from here it counts as in L1, so that an occluder wins no component
    cutoff: float  # from here it is dropped

    def weights(self, sizes: Array, as_in_l1: bool = True) -> Array:
        squares = sizes * sizes
        discount = 1 + (squares / self.cutoff**2) ** 2
        if as_in_l1:
            discount *= np.sqrt(1 + squares / self.onset**2)
        return 1 / discount


_STRICT = _Falloff(onset=2.2, cutoff=16)  # for the basis, where each pixel has few values
_LENIENT = _Falloff(onset=5.5, cutoff=35)  # for a picture's coefficients, which rest on many


@dataclass(kw_only=True)
class NoiseModel:
    """Arrays are (pictures, height, width), and residuals in units of white."""

    inlier_probability: Array
    sigmas: Array  # (pictures,)
    coherent: bool = False  # outliers come only in patches, as occluders do
    speckled: bool = False  # many lone pixels are outliers

    def __post_init__(self) -> None:
        self.broad_sizes = np.zeros(self.inlier_probability.shape, np.float32)
        # A picture in a light of its own must not be written off as one outlier.
        self.lenient_weights = self.inlier_probability

    def update(
        self,
        residual_of: Callable[[int], Array],
        known: Array,
        *,
        first: bool = False,
        learn: bool = True,
    ) -> None:
        """Judge every pixel anew. Without `learn`, the pictures' sigmas stay as they are."""
        pictures = range(len(known))
        speckles = np.empty_like(self.broad_sizes)

        def measure(k: int) -> None:
            residual = residual_of(k)
            residual *= known[k][..., None]
            if self.coherent:
                self.broad_sizes[k] = speckles[k] = magnitude(residual)
            else:
                broad = known_median(residual, known[k], 5)
                self.broad_sizes[k] = magnitude(broad)
                speckles[k] = magnitude(residual - broad) * known[k]
            seen = known[k] > 0
            if learn and seen.any():
                sizes = speckles[k][seen]
                weights = self.inlier_probability[k][seen]
                typical = np.median(sizes) if first else sizes @ weights / (weights.sum() + 1e-6)
                self.sigmas[k] = MIN_SIGMA + _SIGMA_PER_MEAN * typical

        threads.each(measure, pictures)
        self.sigmas = np.maximum(self.sigmas, np.float32(_MIN_SIGMA_SHARE) * np.median(self.sigmas))
        texture = np.ones_like(speckles[0]) if first else self._texture_gain(speckles, known)
        typical_broad = np.mean(self.broad_sizes[:, ::3, ::3] ** 0.5) ** 2
        broad_unit = np.float32(typical_broad + _MIN_BROAD)

        def weigh(k: int) -> tuple[Array, Array]:
            sigma = self.sigmas[k] * texture
            sizes = self.broad_sizes[k]
            if self.coherent:
                strict = _patch_probability(speckles[k], sigma)
                return strict, np.maximum(strict, self.sigmas[k] / (sizes + 2 * self.sigmas[k]))
            sigma = sigma + np.float32(_BROAD_SHARE) * sizes
            tail = 1 + (speckles[k] / sigma) ** 2 / (_DEGREES + 1)
            no_speckle = _against_uniform(sigma, tail)
            broad = sizes / broad_unit
            strict = no_speckle * _STRICT.weights(broad, as_in_l1=not self.speckled)
            return strict, no_speckle * _LENIENT.weights(broad)

        strict, lenient = zip(*threads.each(weigh, pictures), strict=True)
        self.inlier_probability = np.stack(strict)
        self.lenient_weights = np.stack(lenient)

    def _texture_gain(self, speckles: Array, known: Array) -> Array:
        """Edges and fine texture are fitted less well in every picture."""
        weights = self.inlier_probability * known
        total = np.einsum("kyx,kyx,k->yx", speckles, weights, _SIGMA_PER_MEAN / self.sigmas)
        return np.clip(cv2.blur(total / (weights.sum(0) + 1), (3, 3)), *_TEXTURE_GAINS)


def magnitude(residual: Array) -> Array:
    """The RMS over the channels of (height, width, channels)."""
    channels = residual.shape[2]
    if channels == 1:
        return np.abs(residual[..., 0])
    return np.sqrt(cv2.transform(residual * residual, np.full((1, channels), 1 / channels)))


def _known_mean(picture: Array, known: Array, window: int) -> Array:
    """The mean of the known pixels around each; zero where there are none."""
    sums = cv2.blur(picture * known[..., None], (window, window)).reshape(picture.shape)
    return sums / (cv2.blur(known, (window, window))[..., None] + np.float32(1e-6))


def known_median(picture: Array, known: Array, window: int) -> Array:
    """The median around each pixel, with unknown pixels standing in for their neighbours."""
    if not known.all():
        picture = np.where(known[..., None] > 0, picture, _known_mean(picture, known, window))
    return np.asarray(cv2.medianBlur(picture, window)).reshape(picture.shape)


def _patch_probability(sizes: Array, sigma: Array) -> Array:
    ratios = cv2.blur(np.minimum(sizes / sigma, _PATCH_CAP_SIGMAS), (3, 3))
    ratios = cv2.dilate(ratios, np.ones((3, 3), np.uint8))
    ratios = np.maximum(ratios, sizes / (_LONE_RATIO * sigma))
    tail = 1 + ratios * ratios / _DEGREES
    return _against_uniform(sigma, tail) / tail


def _against_uniform(sigma: Array, tail: Array) -> Array:
    """The posterior of a Student-t inlier, whose density falls as `tail` cubed."""
    return 1 / (1 + _OUTLIER_ODDS * sigma * tail * tail * tail)
