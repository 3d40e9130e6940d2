"""How near a picture is to a reference."""

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.picture import full_scale, to_depth

_STRIP = 512  # rows at a time
_EDGE = 5  # pixels; the radius of the window of SSIM
_C1 = 0.01**2  # the two constants of SSIM
_C2 = 0.03**2
_MU = 5000


def psnr(pixels: Array, reference: Array) -> float:
    """In dB against white, and at most 100."""
    error = cv2.norm(pixels, to_depth(reference, pixels.dtype)) / np.sqrt(pixels.size)
    return -20 * float(np.log10(max(error / full_scale(pixels.dtype), 1e-5)))


def ssim(pixels: Array, reference: Array) -> float:
    """Wang et al. 2004, with their Gaussian window, averaged over the channels."""

    def mean(values: Array) -> Array:
        blurred: Array = cv2.GaussianBlur(values, (2 * _EDGE + 1,) * 2, 1.5)
        return blurred

    total = count = 0.0
    for top in range(0, max(len(pixels) - 2 * _EDGE, 1), _STRIP):
        a, b = (
            to_depth(p[top : top + _STRIP + 2 * _EDGE], np.float32) for p in (pixels, reference)
        )
        mean_a = mean(a)
        mean_b = mean(b)
        product = mean_a * mean_b
        squares = mean_a**2 + mean_b**2
        light = (2 * product + _C1) / (squares + _C1)
        score = light * (2 * (mean(a * b) - product) + _C2) / (mean(a * a + b * b) - squares + _C2)
        score = score[_EDGE:-_EDGE, _EDGE:-_EDGE] if min(a.shape[:2]) > 2 * _EDGE else score
        total += float(score.sum(dtype=float))
        count += score.size
    return total / count


def psnr_mu(radiance: Array, reference: Array) -> float:
    """PSNR of radiance maps after the best single gain and mu-law compression (mu = 5000)."""
    step = 1 + int(np.sqrt(radiance.size / 6e6))
    ours = radiance[::step, ::step]
    truth = np.maximum(reference[::step, ::step], 0)
    ours = ours * np.median(truth / np.maximum(ours, 1e-12))
    peak = float(np.quantile(truth, 0.999)) or 1.0
    curves = (np.log1p(_MU * np.clip(x / peak, 0, 1)) / np.log1p(_MU) for x in (ours, truth))
    return psnr(*(curve.astype(np.float32) for curve in curves))
