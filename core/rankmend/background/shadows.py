"""Which changes are only light: learned from the clip, by whether the scene's texture survives.

Changes are sorted into kinds by their ratio to the background and by their tint. Under a shadow the
fine detail of log brightness is the scene's; on an object it is unrelated. So within one kind, the
slope of the frame's detail against the scene's is the share of that kind that is shadow. Pooled over
the clip, even the grain of a road is enough.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.background import patches
from rankmend.background.constants import DARK_LEVEL, Light, Shadows
from rankmend.background.model import SHADOW_BINS
from rankmend.background.residuals import FrameResidual
from rankmend.jit import kernel

_LOWEST_LOG = -2.0
_LOG_STEP = 0.125
_TINT_STEP = 3.0  # grey levels
_UNTINTED = 8.0  # grey levels, over both chromas
_STRONGEST_DETAIL = 0.15  # in log brightness; more is an edge, and would outvote all texture
_DETAIL_WINDOW = (5, 5)
_RING = np.ones((3, 3), np.uint8)
_SMOOTH_SLOPE = Shadows.SMOOTH_SLOPE  # kernels cannot read a class


@dataclass(frozen=True, kw_only=True)
class Relighting:
    """A frame as if it were the background in another light."""

    log_scene: Array  # (height, width)
    log_ratio: Array
    tint: Array  # (height, width, 2): the chroma that the ratio leaves unexplained

    @classmethod
    def of(cls, background: Array, residual: Array) -> "Relighting":
        scene = cv2.GaussianBlur(background, (3, 3), 0.7)  # as the residual is
        layers = np.empty((2, *scene.shape[:2]), np.float32)
        tint = np.empty((*scene.shape[:2], 2), np.float32)
        _split(scene.ravel(), residual.ravel(), layers[0].ravel(), layers[1].ravel(), tint.ravel())
        return cls(
            log_scene=cv2.log(layers[0]), log_ratio=cv2.log(layers[1]), tint=cv2.blur(tint, (3, 3))
        )

    def kinds(self, log_ratio: Array) -> Array:
        """Each pixel's flat index into a table of `SHADOW_BINS`."""
        kinds = np.empty(log_ratio.shape, np.int32)
        _classify(log_ratio.ravel(), self.tint.ravel(), kinds.ravel())
        return kinds


def soft_shadow_shares() -> Array:
    """The prior: a shadow dims a little, and has no tint."""
    ratios = np.exp(_LOWEST_LOG + _LOG_STEP * (np.arange(SHADOW_BINS[0]) + 0.5))
    shares = Shadows.SOFT_SHARE * np.interp(ratios, Shadows.SOFT_RATIOS, [0, 1, 1, 0])
    steps = np.abs(np.arange(SHADOW_BINS[1]) - SHADOW_BINS[1] // 2)
    table: Array = shares[:, None, None] * (steps[:, None] + steps <= 1)
    return table.astype(np.float32)


def learn_shadow_shares(samples: Sequence[FrameResidual]) -> Array:
    """The share of shadow in each kind of change."""
    relightings = threads.each(lambda one: Relighting.of(one.background, one.residual), samples)
    smooth = [cv2.blur(relighting.log_ratio, _DETAIL_WINDOW) for relighting in relightings]
    interiors = [
        cv2.erode((sample.fine_score > Light.CALM_SIGMAS).view(np.uint8), patches.disc(2)).view(
            bool
        )
        & (patches.slope(log_ratio) < Shadows.SMOOTH_SLOPE / 2)
        for sample, log_ratio in zip(samples, smooth, strict=True)
    ]
    visits = np.sum(interiors, axis=0)  # an object at rest repeats one chance likeness many times
    sums = np.zeros((2, np.prod(SHADOW_BINS)))
    for relighting, log_ratio, inside in zip(relightings, smooth, interiors, strict=True):
        scene_detail = relighting.log_scene - cv2.blur(relighting.log_scene, _DETAIL_WINDOW)
        frame_detail = scene_detail + relighting.log_ratio - log_ratio
        details = np.clip(
            [frame_detail[inside], scene_detail[inside]], -_STRONGEST_DETAIL, _STRONGEST_DETAIL
        )
        weights = details[1] / (details[1] ** 2 + Shadows.TEXTURE**2) / visits[inside]
        kinds = relighting.kinds(log_ratio)[inside]
        for total, detail in zip(sums, details, strict=True):
            total += np.bincount(kinds, weights * detail, len(total))
    products, squares = (patches.smoothed_table(total.reshape(SHADOW_BINS)) for total in sums)
    shares = (products + Shadows.PRIOR_PLACES * soft_shadow_shares()) / (
        squares + Shadows.PRIOR_PLACES
    )
    if not _has_casters(samples, relightings, odds_of(shares)):
        return np.zeros(SHADOW_BINS, np.float32)
    return shares.astype(np.float32)


def _has_casters(
    samples: Sequence[FrameResidual], relightings: list[Relighting], odds: Array
) -> bool:
    """A shadow needs something to cast it. If all that moves looks like shadow, it is pale."""
    object_shares = []
    for sample, relighting in zip(samples, relightings, strict=True):
        changed = sample.fine_score > 2 * Light.CALM_SIGMAS
        sizes = patches.magnitude(sample.residual)
        if np.count_nonzero(changed) > 20:
            strongest = changed & (sizes >= patches.quantile(sizes[changed], 0.5))
            shadow = shadow_probability(relighting, odds, changed)
            object_shares.append(np.mean(shadow[strongest] < 0.5))
    return not object_shares or bool(np.median(object_shares) > Shadows.CASTER_SHARE)


def odds_of(shares: Array | None) -> Array:
    """For each kind of change, flat: from 0 for an object's to 1 for a shadow's."""
    low, high = Shadows.LIKELY
    known = soft_shadow_shares() if shares is None else shares
    odds: Array = ((known.ravel() - low) / (high - low)).clip(0, 1).astype(np.float32)
    return odds


def shadow_probability(relighting: Relighting, odds: Array, changed: Array) -> Array:
    """From 0 to 1: a likely kind of change with no new edge in it, or the soft rim of that."""
    log_ratio = relighting.log_ratio
    slopes = cv2.blur(patches.slope(log_ratio), (3, 3))
    probability: Array
    probability, umbra = _umbra(relighting.kinds(log_ratio), odds, slopes, changed)
    umbra = cv2.morphologyEx(umbra, cv2.MORPH_OPEN, _RING)
    depth = cv2.erode(log_ratio * umbra, patches.disc(Shadows.PENUMBRA_PIXELS))
    _add_penumbra(probability, log_ratio, depth, relighting.tint)
    return probability


@kernel
def _umbra(kinds: Array, odds: Array, slopes: Array, changed: Array) -> tuple[Array, Array]:
    probability = np.empty_like(slopes)
    umbra = np.empty(slopes.shape, np.uint8)
    for y in range(len(slopes)):
        for x in range(slopes.shape[1]):
            smoothness = min(max(2 - slopes[y, x] / _SMOOTH_SLOPE, 0), 1)
            probability[y, x] = odds[kinds[y, x]] * smoothness
            umbra[y, x] = changed[y, x] and probability[y, x] > 0.6
    return probability, umbra


@kernel
def _add_penumbra(probability: Array, log_ratio: Array, depth: Array, tint: Array) -> None:
    """Beside an umbra of this `depth`, whatever is dimmed less and has no tint."""
    for y in range(len(depth)):
        for x in range(depth.shape[1]):
            is_rim = depth[y, x] < 0 and depth[y, x] - _LOG_STEP < log_ratio[y, x] < 0
            if is_rim and abs(tint[y, x, 0]) + abs(tint[y, x, 1]) < _UNTINTED:
                probability[y, x] = 1


@kernel
def _split(scene: Array, residual: Array, brightness: Array, ratios: Array, tint: Array) -> None:
    zero = np.float32(0)
    dark = np.float32(DARK_LEVEL)
    for k in range(len(ratios)):
        brightness[k] = max(scene[3 * k], zero) + dark
        ratios[k] = (max(scene[3 * k] + residual[3 * k], zero) + dark) / brightness[k]
        loss = np.float32(1) - ratios[k]
        tint[2 * k] = residual[3 * k + 1] + loss * scene[3 * k + 1]
        tint[2 * k + 1] = residual[3 * k + 2] + loss * scene[3 * k + 2]


@kernel
def _classify(log_ratios: Array, tint: Array, kinds: Array) -> None:
    for k in range(len(kinds)):
        kind = min(max(int((log_ratios[k] - _LOWEST_LOG) / _LOG_STEP), 0), SHADOW_BINS[0] - 1)
        for chroma in range(2):
            step = int(tint[2 * k + chroma] / _TINT_STEP + SHADOW_BINS[1] / 2)
            kind = kind * SHADOW_BINS[1] + min(max(step, 0), SHADOW_BINS[1] - 1)
        kinds[k] = kind
