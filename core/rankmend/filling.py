"""A smooth fill of unknown pixels."""

import cv2
import numpy as np

from rankmend.arrays import Array


def smooth_fill(pixels: Array, unknown: Array) -> Array:
    """Float32 pixels with the unknown ones interpolated through a pyramid of weighted means."""
    known = (~unknown).astype(np.float32)
    values = np.where(unknown[..., None], np.float32(0), pixels.astype(np.float32, copy=False))
    if unknown.any() and not unknown.all():
        np.copyto(values, _spread(values, known), where=unknown[..., None])
    return values


def _spread(weighted: Array, weights: Array) -> Array:
    near = cv2.GaussianBlur(weights, (3, 3), 0)[..., None]
    sums = cv2.GaussianBlur(weighted, (3, 3), 0).reshape(weighted.shape)
    if near.min() > 0.02 or max(weights.shape) <= 2:
        return sums / np.maximum(near, 1e-30)
    coarse = _spread(np.atleast_3d(cv2.pyrDown(weighted)), cv2.pyrDown(weights))
    wide = cv2.pyrUp(coarse, dstsize=weights.shape[::-1]).reshape(weighted.shape)
    return (sums + np.float32(0.03) * wide) / (near + np.float32(0.03))
