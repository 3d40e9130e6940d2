"""Yan et al. (2020), section 6.2: rank 1 under the L1 loss by Riemannian ALM, and then a merge.

In each channel the frames' light, divided by their exposures, forms a matrix of rank 1 in which
whatever moved is an outlier. The recovered frames are merged by Debevec and Malik's weighted mean.
Two things depart from the paper. A clipped value is raised to the most that a darker frame shows,
since L1 cannot outvote clipping once most frames have it; as missing entries they would let the fit
shrink the light frames to nothing. And a large picture is factorized in bands, to bound the memory.
"""

from collections.abc import Sequence

import numpy as np

from rankmend.arrays import Array
from rankmend.hdr.blend import AlignedBracket, Box, strips
from rankmend.hdr.frames import DownsampledFrame
from rankmend.hdr.response import Response
from rankmend.picture import full_scale
from rankmend.progress import Monitor
from rankmend.solvers.blocks import factorize_block

_BAND_PIXELS = 1_000_000
_CLIPPED = 0.96  # of the way from black to white
_OUTLIER = (0.03, 0.08)  # residuals in the root of the frame's own light: shown faintly, and fully


def rank_one_merge(
    bracket: AlignedBracket,
    response: Response,
    inside: Array,
    *,
    box: Box,
    into: Array,
    seed: int,
    monitor: Monitor,
) -> None:
    """Write the radiance of `box` into `into`. After Stop, what was not reached stays as it is."""
    codes = np.linspace(0, 255, int(full_scale(bracket.frames[0].dtype)) + 1)
    light = response.light(codes).astype(np.float32)
    shares = response.shares(codes).astype(np.float32)
    hats = np.maximum(np.minimum(shares, 1 - shares), 1e-3)  # Debevec and Malik, eq. 4
    exposures = (2**response.stops).astype(np.float32)[:, None]
    bands = strips(box, _BAND_PIXELS)
    for number, band in enumerate(bands):
        values = bracket.values(band).reshape(len(exposures), -1, 3)
        known = np.stack([bracket.enlarged(mask, band).ravel() > 0.5 for mask in inside])
        known |= ~known.any(0)
        part = into[band[0] - box[0] : band[2] - box[0]]
        for c in range(3):
            done = 3 * number + c
            fitting = monitor.part(
                done / (3 * len(bands)), (done + 1) / (3 * len(bands)), state=False
            )
            channel = values[..., c]
            matrix = light[c][channel] / exposures
            clipped = (shares[c] > _CLIPPED)[channel]
            matrix = np.where(clipped, np.maximum.accumulate(matrix * known), matrix)
            if not matrix.any():
                continue
            fit = factorize_block(matrix, known, 1, "riemannian-alm", fitting, seed=seed)
            if monitor.stopped:
                return
            weights = hats[c][channel] * known
            logs = np.log(np.maximum(np.abs(fit.u[:, 0]), 1e-20))
            merged = np.abs(fit.v[:, 0]) * np.exp(logs @ weights / weights.sum(0))  # their eq. 6
            part[..., c] = merged.reshape(part.shape[:2])


def inlier_weights(
    frames: Sequence[DownsampledFrame], response: Response, radiance: Array
) -> Array:
    """(frames, rows, columns): 0 where a frame is far from `radiance`, which has the frames' size."""
    weights = []
    for k, frame in enumerate(frames):
        exposure = np.float32(2 ** response.stops[k])
        recorded = np.sqrt(frame.light(response, k) * exposure)
        residuals = np.abs(recorded - np.sqrt(np.minimum(radiance * exposure, 1)))
        weights.append(np.interp((residuals * ~frame.clipped).max(2), _OUTLIER, (1, 0)))
    return np.array(weights, np.float32)
