"""Dense alignment of what has moved a little, used only where it verifies.

Each frame is matched with its neighbour on the reference's side by DIS optical flow (Kroeger et
al., 2016). The flow is kept where it is nearly rigid, and explains the neighbour well and clearly
better than no flow does. Where the two frames share no texture, it fades to nothing.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.hdr.conflicts import Exposure, common_tones
from rankmend.hdr.filters import blurred, dilated, length_unit, pixel_grid, remapped
from rankmend.hdr.frames import DownsampledFrame
from rankmend.hdr.response import Response
from rankmend.progress import Monitor

_MIN_SIDE = 32  # pixels


@dataclass(frozen=True)
class _Verification:
    """Errors are local mean squares in 8-bit codes; radii are in length units."""

    window: float = 5.0
    noise: float = 4.0  # an error that means nothing
    least_texture: float = 9.0
    improvement: float = 0.6  # the most that may remain of the error at rest
    unexplained: float = 0.5  # the most error, as a share of the texture
    strain: float = 0.35  # pixels per pixel
    margin: float = 1.5
    smoothing: float = 2.0
    spread: float = 12.0  # how far verified flow reaches into what has no texture


_CHECK = _Verification()


def follow_motion(
    frames: list[DownsampledFrame],
    response: Response,
    reference: int,
    reach: float,
    monitor: Monitor,
) -> list[DownsampledFrame]:
    """The frames, each warped to its neighbour. Moves over `reach` length units are not followed."""
    aligned = list(frames)
    if min(frames[0].inside.shape) < _MIN_SIDE:
        return aligned

    def follow(chain: range) -> None:
        for done, k in enumerate(chain):
            if monitor.report(done / len(chain)):
                return
            neighbour = k - chain.step
            target, source = _comparable(
                Exposure(aligned[neighbour], response, neighbour), Exposure(frames[k], response, k)
            )
            if monitor.report():
                return
            dis = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
            raw = dis.calc(target, source, None)
            flow = None if monitor.report() else _verified(raw, target, source, reach)
            if flow is not None:
                aligned[k] = frames[k].flowed(flow)

    threads.each(follow, [range(reference - 1, -1, -1), range(reference + 1, len(frames))])
    return aligned


def _comparable(fixed: Exposure, moving: Exposure) -> tuple[Array, Array]:
    target, source = (
        cv2.cvtColor(cv2.LUT(exposure.codes, table), cv2.COLOR_RGB2GRAY)
        for exposure, table in zip((fixed, moving), common_tones(fixed, moving), strict=True)
    )
    return target, np.where(moving.inside & fixed.inside, source, target)


def _verified(flow: Array, target: Array, source: Array, reach: float) -> Array | None:
    unit = length_unit(target.shape)
    window = _CHECK.window * unit
    smooth = cv2.GaussianBlur(target.astype(np.float32), (3, 3), 0)
    texture = blurred(np.square(smooth - blurred(smooth, window)), window)
    allowed = _CHECK.unexplained * texture + 1.5 * _CHECK.noise

    def error(image: Array) -> Array:
        difference = cv2.GaussianBlur(image.astype(np.float32), (3, 3), 0) - smooth
        return blurred(np.square(difference), window) + _CHECK.noise

    at_rest = error(source)
    followed = error(remapped(source, pixel_grid(flow.shape) + flow, cv2.INTER_CUBIC))
    moved = (followed < _CHECK.improvement * at_rest) & (followed < allowed)
    # Sliding along a smooth sky explains any offset of tone, so that is no evidence.
    textured = texture > _CHECK.least_texture
    moved &= textured
    moved &= cv2.magnitude(*cv2.split(flow)) < reach * unit
    moved &= _squared_strain(flow, window) < _CHECK.strain**2
    moved = ~dilated(~moved, _CHECK.margin * unit)
    if not moved.any():
        return None
    still = (at_rest < allowed) & textured
    still &= ~dilated(moved, _CHECK.margin * unit)
    return _interpolated(flow * moved[..., None], (moved | still).astype(np.float32), unit)


def _squared_strain(flow: Array, window: float) -> Array:
    across, down = (cv2.Sobel(flow, -1, *order, scale=1 / 8) for order in ((1, 0), (0, 1)))
    return blurred(cv2.transform(np.square(across) + np.square(down), np.ones((1, 2))), window)


def _interpolated(flow: Array, known: Array, unit: float) -> Array:
    """Normalised convolution, wide and then narrow, each leaning a little on the one before."""
    estimate: Array | float = 0.0
    for radius, prior in ((_CHECK.spread, 0.02), (_CHECK.smoothing, 0.05)):
        weight = blurred(known, radius * unit) + prior
        estimate = (blurred(flow, radius * unit) + prior * estimate) / weight[..., None]
    return np.asarray(estimate)
