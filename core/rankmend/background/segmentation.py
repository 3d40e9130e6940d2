"""From a frame's residuals to a mask at the working size.

Each pixel's evidence is its residual beside a threshold, moved by its colour and by how like a shadow
it is. The mask is the region with the most evidence for the least outline, where an outline is cheap
along an edge that the frame has and the scene has not.
"""

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.background import colour, noise, patches, shadows
from rankmend.background.constants import Mask
from rankmend.background.model import BackgroundModel
from rankmend.background.options import MaskOptions
from rankmend.background.residuals import FrameResidual
from rankmend.background.total_variation import best_region

Box = tuple[slice, slice]

_MARGIN = 6  # pixels around a change, beyond which nothing is worked out
_CHANGED_LEVEL = 0.45  # thresholds, at the coarse scale
_FAINT_LEVEL = 0.3  # thresholds: a hole that has changed this much is camouflage, not a gap


def threshold_factor(options: MaskOptions) -> float:
    """1 at the middle sensitivity."""
    return float(Mask.SENSITIVITY_FACTOR ** (1 - 2 * options.sensitivity))


def segment(model: BackgroundModel, scored: FrameResidual, options: MaskOptions) -> Array:
    """(height, width) of 0 or 1, where the scene lies."""
    threshold = Mask.THRESHOLD_SIGMAS * threshold_factor(options)
    mask = np.zeros(scored.fine_score.shape, np.uint8)
    for box in _changed_boxes(scored.coarse_score, threshold):
        mask[box] |= _segment_box(model, scored, box, threshold, options.shadows)
    return mask


def _changed_boxes(score: Array, threshold: float) -> list[Box]:
    """Rectangles around each changed region that could hold a seed. Most of a frame is in none."""
    faint = cv2.compare(score, float(_CHANGED_LEVEL * threshold), cv2.CMP_GT)
    rectangles = np.zeros_like(faint)
    for box in _boxes(faint, _MARGIN):
        if score[box].max() > Mask.SEED_LEVEL / 2 * threshold:
            rectangles[box] = 1
    return _boxes(rectangles, 0)


def _boxes(marks: Array, margin: int) -> list[Box]:
    boxes = []
    for outline in cv2.findContours(marks, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        x, y, width, height = cv2.boundingRect(outline)
        rows = slice(max(y - margin, 0), y + height + margin)
        boxes.append((rows, slice(max(x - margin, 0), x + width + margin)))
    return boxes


def _segment_box(
    model: BackgroundModel, scored: FrameResidual, box: Box, threshold: float, with_shadows: bool
) -> Array:
    fine = scored.fine_score[box] / threshold
    coarse = scored.coarse_score[box] / threshold
    background = np.ascontiguousarray(scored.background[box])
    residual = np.ascontiguousarray(scored.residual[box])
    size = patches.magnitude(residual)

    # The coarse scale spills over an object's edge, so it only counts well inside.
    level = np.maximum(fine, cv2.erode(coarse, patches.disc(3)))
    if model.object_colours is not None:
        factors = np.exp(Mask.COLOUR_WEIGHT * model.object_colours.ravel())
        if with_shadows:  # their colours were counted among the false alarms
            factors = np.full_like(factors, factors.max())
        level *= factors.take(colour.bins(background + residual))
    halo = Mask.HALO_SHARE * cv2.dilate(size, np.ones((5, 5), np.uint8)) + 1e-3
    level = np.minimum(level, size / halo)
    evidence = np.minimum(np.maximum(level - 1, Mask.CAMOUFLAGE * (level - 1)), 1)
    if not with_shadows:
        shares = (
            shadows.soft_shadow_shares() if model.shadow_shares is None else model.shadow_shares
        )
        relighting = shadows.Relighting.of(background, residual)
        shadow = shadows.shadow_probability(relighting, shares, level > 1)
        evidence -= shadow * np.maximum(evidence + Mask.CAMOUFLAGE, 0)

    sigmas_per_level = np.minimum(
        scored.fine_score[box] / (size + 1e-3), 1 / noise.noise_floor(model.contrast)
    )
    new_edges = np.minimum(
        patches.slope(background[..., 0] + residual[..., 0]), patches.slope(size)
    )
    cheap, dear = Mask.OUTLINE_COST
    outline_cost = cheap + (dear - cheap) / (1 + (new_edges * sigmas_per_level) ** 2)
    region = _with_seeds(best_region(evidence, outline_cost, Mask.STEPS), fine, coarse)
    return _without_holes(region, level, Mask.LARGEST_HOLE * scored.fine_score.size)


def _with_seeds(region: Array, fine: Array, coarse: Array) -> Array:
    """Hysteresis: the connected parts that are clear in places, or faint but too large for noise."""
    count, labels = cv2.connectedComponents(region.view(np.uint8))
    owners = labels[region]
    areas = np.bincount(owners, minlength=count)
    clear = np.minimum(fine[region], 2 * coarse[region]) > Mask.SEED_LEVEL
    broad = coarse[region] > Mask.BROAD_LEVEL
    has_seeds = np.bincount(owners, clear, count) >= 3 + Mask.SEED_SHARE * areas
    is_broad = np.bincount(owners, broad, count) >= Mask.BROAD_PIXELS + 0.3 * areas
    kept = np.zeros(region.shape, np.uint8)
    kept[region] = (has_seeds | is_broad)[owners]
    return kept


def _without_holes(mask: Array, level: Array, largest: float) -> Array:
    filled = mask.copy()
    outlines = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    cv2.drawContours(filled, outlines, -1, 1, cv2.FILLED)
    holes = filled > mask
    if holes.any():
        owners = cv2.connectedComponents(holes.view(np.uint8))[1][holes]
        areas = np.bincount(owners)
        camouflaged = np.bincount(owners, level[holes]) > _FAINT_LEVEL * areas
        mask[holes] = (camouflaged & (areas < largest))[owners]
    return mask
