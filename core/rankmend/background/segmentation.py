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
from rankmend.background.model import COLOUR_BINS, BackgroundModel
from rankmend.background.options import MaskOptions
from rankmend.background.residuals import FrameResidual
from rankmend.background.total_variation import best_region
from rankmend.jit import kernel

Box = tuple[slice, slice]

_MARGIN = 6  # pixels around a change, beyond which nothing is worked out
_CHANGED_LEVEL = 0.45  # thresholds, at the coarse scale
_FAINT_LEVEL = 0.3  # thresholds: a hole that has changed this much is camouflage, not a gap
_HALO_WINDOW = np.ones((5, 5), np.uint8)

# Kernels cannot read a class. Their cache keeps these values until this file changes.
_ONE = np.float32(1)
_TINY = np.float32(1e-3)
_HALO_SHARE = np.float32(Mask.HALO_SHARE)
_CAMOUFLAGE = np.float32(Mask.CAMOUFLAGE)
_CHEAP, _DEAR = map(np.float32, Mask.OUTLINE_COST)
_SEED_LEVEL, _SEED_SHARE = Mask.SEED_LEVEL, Mask.SEED_SHARE
_BROAD_LEVEL, _BROAD_PIXELS = Mask.BROAD_LEVEL, Mask.BROAD_PIXELS


def threshold_factor(options: MaskOptions) -> float:
    """1 at the middle sensitivity."""
    return float(Mask.SENSITIVITY_FACTOR ** (1 - 2 * options.sensitivity))


class Segmenter:
    """Makes masks with one model and one set of options."""

    def __init__(self, model: BackgroundModel, options: MaskOptions) -> None:
        self._threshold = Mask.THRESHOLD_SIGMAS * threshold_factor(options)
        self._noise_floor = noise.noise_floor(model.contrast)
        self._colour_factors = np.ones(np.prod(COLOUR_BINS), np.float32)
        if model.object_colours is not None:
            self._colour_factors = np.exp(Mask.COLOUR_WEIGHT * model.object_colours.ravel())
        self._shadow_odds = None
        if options.shadows:  # their colours were counted among the false alarms
            self._colour_factors.fill(self._colour_factors.max())
        else:
            self._shadow_odds = shadows.odds_of(model.shadow_shares)

    def mask(self, scored: FrameResidual) -> Array:
        """(height, width) of 0 or 1, where the scene lies."""
        mask = np.zeros(scored.fine_score.shape, np.uint8)
        for box in _changed_boxes(scored.coarse_score, self._threshold):
            mask[box] |= self._region(scored, box)
        return mask

    def _region(self, scored: FrameResidual, box: Box) -> Array:
        """Boxes are small, and threads would queue between short calls, so kernels join the steps."""
        fine = scored.fine_score[box] / self._threshold
        coarse = scored.coarse_score[box] / self._threshold
        background = np.ascontiguousarray(scored.background[box])
        residual = np.ascontiguousarray(scored.residual[box])
        frame = background + residual
        sizes = patches.magnitude(residual)

        # The coarse scale spills over an object's edge, so it only counts well inside.
        levels = cv2.erode(coarse, patches.disc(3))
        strongest = cv2.dilate(sizes, _HALO_WINDOW)
        _raise_levels(levels, fine, colour.bins(frame), self._colour_factors, sizes, strongest)
        if self._shadow_odds is None:
            shadow = np.zeros_like(levels)
        else:
            relighting = shadows.Relighting.of(background, residual)
            shadow = shadows.shadow_probability(relighting, self._shadow_odds, levels > 1)
        costs = _outline_costs(
            patches.slope(frame[..., 0]),
            patches.slope(sizes),
            fine,
            sizes,
            self._threshold,
            self._noise_floor,
        )
        region = best_region(_evidence(levels, shadow), costs, Mask.STEPS).view(np.uint8)
        count, labels = cv2.connectedComponents(region)
        kept = _with_seeds(labels, count, fine, coarse)
        return _without_holes(kept, levels, Mask.LARGEST_HOLE * scored.fine_score.size)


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


@kernel
def _raise_levels(
    levels: Array, fine: Array, bins: Array, factors: Array, sizes: Array, strongest: Array
) -> None:
    """From the coarse level to each pixel's own, in thresholds."""
    for y in range(len(levels)):
        for x in range(levels.shape[1]):
            level = max(fine[y, x], levels[y, x]) * factors[bins[y, x]]
            levels[y, x] = min(level, sizes[y, x] / (_HALO_SHARE * strongest[y, x] + _TINY))


@kernel
def _evidence(levels: Array, shadow: Array) -> Array:
    evidence = np.empty_like(levels)
    for y in range(len(levels)):
        for x in range(levels.shape[1]):
            excess = levels[y, x] - _ONE
            own = min(max(excess, _CAMOUFLAGE * excess), _ONE)
            evidence[y, x] = own - shadow[y, x] * (own + _CAMOUFLAGE)
    return evidence


@kernel
def _outline_costs(
    frame_slopes: Array,
    size_slopes: Array,
    fine: Array,
    sizes: Array,
    threshold: float,
    floor: float,
) -> Array:
    costs = np.empty_like(fine)
    sigmas = np.float32(threshold)
    most = np.float32(1 / floor)
    for y in range(len(costs)):
        for x in range(costs.shape[1]):
            sigmas_per_level = min(sigmas * fine[y, x] / (sizes[y, x] + _TINY), most)
            new_edge = min(frame_slopes[y, x], size_slopes[y, x]) * sigmas_per_level
            costs[y, x] = _CHEAP + (_DEAR - _CHEAP) / (_ONE + new_edge * new_edge)
    return costs


@kernel
def _with_seeds(labels: Array, count: int, fine: Array, coarse: Array) -> Array:
    """Hysteresis: the connected parts that are clear in places, or faint but too large for noise."""
    areas = np.zeros(count, np.int64)
    clear = np.zeros(count, np.int64)
    broad = np.zeros(count, np.int64)
    for y in range(len(labels)):
        for x in range(labels.shape[1]):
            label = labels[y, x]
            if label:
                areas[label] += 1
                clear[label] += min(fine[y, x], 2 * coarse[y, x]) > _SEED_LEVEL
                broad[label] += coarse[y, x] > _BROAD_LEVEL
    is_kept = (clear >= 3 + _SEED_SHARE * areas) | (broad >= _BROAD_PIXELS + 0.3 * areas)
    kept = np.empty(labels.shape, np.uint8)
    for y in range(len(labels)):
        for x in range(labels.shape[1]):
            kept[y, x] = is_kept[labels[y, x]]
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
