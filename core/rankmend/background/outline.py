"""From evidence to a mask: coherent in space and time, and refined at full size."""

from functools import cache

import cv2
import numpy as np

from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.background import steady
from rankmend.background.evidence import FrameResidual
from rankmend.background.model import BackgroundModel
from rankmend.background.options import MaskOptions

_SQUARE = np.ones((3, 3), np.uint8)


@cache
def _disc(radius: int) -> Array:
    disc: Array = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2)
    return disc


def small_mask(now: FrameResidual, neighbours: list[FrameResidual], options: MaskOptions) -> Array:
    """0 or 1 at the working size."""
    unit = np.float32(3.5 * 2.2 ** (1 - 2 * options.sensitivity))
    fine, coarse = now.strength / unit
    # The coarse scale spills over an object's edge, so it only counts well inside.
    level = np.maximum(fine, cv2.erode(coarse, _disc(3)))
    if not options.shadows:
        level *= 1 - 0.8 * now.shadow
    votes = cv2.GaussianBlur(np.minimum(level, 2.0), (0, 0), 1.0)
    if neighbours:
        around = sum(np.minimum(n.strength[0], 2 * unit) for n in neighbours)
        votes += cv2.blur(np.asarray(around), (7, 7)) * (0.1 / unit / len(neighbours)) - 0.1
    count, labels = cv2.connectedComponents((votes > 1).view(np.uint8))
    places = np.flatnonzero(votes > 1)
    owners, own_level, own_coarse, own_votes = (
        layer.ravel()[places] for layer in (labels, level, coarse, votes)
    )
    clear = (np.minimum(own_level, 2 * own_coarse) > 2.4) & (own_votes > 1.3)
    areas, sure = np.bincount(owners, minlength=count), np.bincount(owners, clear, count)
    broad = np.bincount(owners, own_coarse > 1.7, count)  # faint, but too large for noise
    kept = ((sure >= 3 + 0.03 * areas) | (broad >= 250 + 0.3 * areas)).astype(np.uint8)
    mask, large = np.zeros((2, *labels.shape), np.uint8)
    mask.ravel()[places] = kept[owners]
    if not kept.any():
        return mask
    # Large objects have large plain parts that look like the scene; small ones must stay apart.
    large.ravel()[places] = (kept * (areas > mask.size / 250))[owners]
    mask = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, _disc(2)) | cv2.morphologyEx(
        large, cv2.MORPH_CLOSE, _disc(5)
    )
    outlines = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    cv2.drawContours(mask, outlines, -1, 1, cv2.FILLED)
    # An outline lies where the miss has fallen well below what it is just inside.
    inner = cv2.dilate(cv2.blur(fine, (3, 3)), _SQUARE)
    rim = mask - cv2.erode(mask, _SQUARE)
    mask[rim.view(bool) & (fine < 0.35 * inner)] = 0
    return mask


def full_background(model: BackgroundModel, evidence: FrameResidual) -> Array:
    """The scene as it would look in this frame, 8-bit RGB."""
    shape = model.plate.shape
    if evidence.background.shape == shape:
        scene = steady.as_rgb(evidence.background)
    else:
        change = cv2.subtract(
            steady.as_rgb(evidence.background), steady.as_rgb(model.basis[0]), dtype=cv2.CV_16S
        )
        scene = cv2.add(model.plate, warps.resized(change, shape), dtype=cv2.CV_8U)
    if evidence.warp is None:
        return scene
    return warps.warp_image(
        scene, np.linalg.inv(warps.rescaled(evidence.warp, evidence.background.shape, shape)), shape
    )


def full_mask(
    model: BackgroundModel,
    evidence: FrameResidual,
    small: Array,
    options: MaskOptions,
    ignore: Array | None,
) -> tuple[Array, Array]:
    """The mask, and a row (x, y, width, height, area) for each object."""
    shape = model.plate.shape[:2]
    mask = small.copy() if small.shape == shape else _refined(model, evidence, small)
    if ignore is not None:
        mask[ignore] = 0
    boxes = []
    for outline in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        x, y, width, height = cv2.boundingRect(outline)
        own, part = np.zeros((height, width), np.uint8), mask[y : y + height, x : x + width]
        cv2.drawContours(own, [outline], -1, 1, cv2.FILLED, offset=(-x, -y))
        area = cv2.countNonZero(own & part)
        if area >= (options.smallest or mask.size / 8000):
            boxes.append((x, y, width, height, area))
        else:
            part &= 1 - own
    return mask.view(bool), np.array(sorted(boxes), int).reshape(-1, 5)


def _refined(model: BackgroundModel, evidence: FrameResidual, small: Array) -> Array:
    """Near each outline, a pixel goes to the side whose miss it is nearer to."""
    shape = model.plate.shape[:2]
    mask, zoom = np.zeros(shape, np.uint8), shape[0] / len(small)
    if not small.any():
        return mask
    background = full_background(model, evidence)
    soft = warps.resized(cv2.GaussianBlur(small * np.uint8(255), (3, 3), 0), shape)
    for outline in cv2.findContours(
        cv2.dilate(small, _disc(2)), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE
    )[0]:
        x, y, width, height = np.array(cv2.boundingRect(outline)) * zoom
        box = np.s_[int(y) : int(y + height) + 1, int(x) : int(x + width) + 1]
        misses = cv2.blur(
            np.maximum.reduce(cv2.split(cv2.absdiff(evidence.frame.pixels[box], background[box]))),
            (3, 3),
        ).astype(np.float32)
        share, window = soft[box] / np.float32(255), (2 * round(2.5 * zoom) + 1,) * 2
        inside = cv2.blur(misses * share, window) / (cv2.blur(share, window) + 1e-3)
        lean = np.clip((misses - 0.45 * inside) / (0.4 * inside + 6), -1, 1)
        mask[box] |= share + 0.45 * lean > 0.5
    return mask
