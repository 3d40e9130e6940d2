"""Texture for holes too wide for any patch to reach across, copied in from coarse to fine.

This is the search and vote of Wexler, Shechtman and Irani (2007). As in Newson et al. (2014),
patches are compared by their amount of texture too, or smooth ones would always win. Straight
lines that run into a hole are drawn across it first, and the votes are held to them.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.filling import smooth_fill
from rankmend.inpainting import boxes
from rankmend.inpainting import hole_kernels as kernels
from rankmend.inpainting.boxes import Box
from rankmend.inpainting.lines import continued_lines
from rankmend.inpainting.shades import as_bytes, brightness
from rankmend.progress import Monitor

_DEPTH = 9  # pixels from anything known, from which a gap is a hole
_ROOM = 80  # pixels around a hole to copy from, plus a multiple of its depth
_ROOM_DEPTHS = 3
_PATCH = 2 * kernels.RADIUS + 1
_PAD = _PATCH
_CHUNK = 60_000  # patches searched between checks for Stop
_MOST_PIXELS = 6_000_000  # a larger region is filled at a smaller size
_COARSEST_DEPTH = 7  # pixels
_LEAST_SOURCES = 100
_MANY_TARGETS = 12_000  # patches; a larger level only refines what the coarser one decided
_INNERMOST_SAY = 0.02  # patches near the rim know more
_LIGHT_SHADES = 20
_SEAM_WIDTH = 4.0  # pixels
_TEXTURE_WINDOW = (7, 7)
_TEXTURE_WEIGHT = 5
_STEEPEST_TEXTURE = 20  # shades a pixel


def find_holes(gaps: Array) -> tuple[Array, list[Box]]:
    """The wide parts of `gaps`, and a box around each with room to copy from."""
    wide = np.zeros(gaps.shape, bool)
    regions = []
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * _DEPTH + 7,) * 2)
    for cluster in boxes.clusters(gaps, 1):
        marked = np.ascontiguousarray(gaps[cluster]).view(np.uint8)
        depth = cv2.distanceTransform(marked, cv2.DIST_L1, 3, dstType=cv2.CV_8U)
        deep = depth > _DEPTH
        for box in boxes.clusters(deep, len(disc) // 2):
            hole = cv2.dilate(deep[box].view(np.uint8), disc) & marked[box]
            wide[cluster][box] = hole
            top = cluster[0].start + box[0].start
            left = cluster[1].start + box[1].start
            for outline in cv2.findContours(hole, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
                x, y, width, height = cv2.boundingRect(outline)
                deepest = int(depth[box][y : y + height, x : x + width].max())
                around = (slice(top + y, top + y + height), slice(left + x, left + x + width))
                regions.append(boxes.widened(around, _ROOM + _ROOM_DEPTHS * deepest, gaps.shape))
    return wide, regions


def uncut(wide: Array, box: Box) -> Array:
    """The holes that lie wholly within `box`."""
    frame = boxes.widened(box, 1, wide.shape)
    inner = boxes.within(box, frame)
    count, labels = cv2.connectedComponents(wide[frame].view(np.uint8))
    inside = labels[inner].copy()
    labels[inner] = 0
    whole = np.bincount(labels[labels > 0], minlength=count) == 0
    whole[0] = False
    holes: Array = whole[inside]
    return holes


def fill_holes(
    shades: Array, hole: Array, rng: np.random.Generator, monitor: Monitor
) -> Array | None:
    """`shades` with texture in the `hole`; None if stopped, or if there is nothing to copy."""
    shrink = np.sqrt(min(_MOST_PIXELS / hole.size, 1.0))
    levels = [_Level(_Layers.of(_scaled(shades, shrink), _scaled_mask(hole, shrink)))]
    if not levels[0].usable.any():
        return None
    depth = cv2.distanceTransform(levels[0].layers.hole.view(np.uint8), cv2.DIST_L1, 3).max()
    while depth > _COARSEST_DEPTH and (coarser := levels[-1].halved()):
        levels.append(coarser)
        depth /= 2
    # The coarsest level decides the layout, so it starts from several guesses.
    guesses = [_Level(levels[-1].layers, along) for along in (None, 0, 1)]
    for guess in guesses:
        guess.settle(None, rng, monitor)
    levels[-1] = min(guesses, key=lambda guess: guess.cost)
    for k in range(len(levels) - 2, -1, -1):
        levels[k].settle(levels[k + 1], rng, monitor.part(0.3 ** (k + 1), 0.3**k))
    if monitor.stopped:
        return None
    texture = levels[0].copied()[..., : shades.shape[2]]
    texture = cv2.resize(texture, hole.shape[::-1], interpolation=cv2.INTER_CUBIC)
    texture = texture.reshape(shades.shape)
    box = boxes.widened(boxes.bounds(hole, boxes.whole(hole.shape)), kernels.RADIUS, hole.shape)
    texture[box] += _seam_correction(shades[box] - texture[box], hole[box])
    return texture


def _seam_correction(difference: Array, hole: Array) -> Array:
    """A small difference at the rim is light, and spreads; a large one is detail, and fades."""
    light = np.clip(difference, -_LIGHT_SHADES, _LIGHT_SHADES)
    depth = cv2.distanceTransform(np.ascontiguousarray(hole).view(np.uint8), cv2.DIST_L2, 3)
    fade = np.exp(-depth / _SEAM_WIDTH)[..., None]
    correction: Array = smooth_fill(light, hole) + fade * smooth_fill(difference - light, hole)
    return correction


def _scaled(values: Array, factor: float) -> Array:
    if factor == 1:
        return values
    if values.shape[2] > 4:  # more than OpenCV takes at once
        return np.dstack([_scaled(values[..., :4], factor), _scaled(values[..., 4:], factor)])
    return np.atleast_3d(
        cv2.resize(values, None, fx=factor, fy=factor, interpolation=cv2.INTER_AREA)
    )


def _scaled_mask(mask: Array, factor: float) -> Array:
    return _scaled(mask.astype(np.float32)[..., None], factor)[..., 0] > 0


@dataclass(frozen=True, kw_only=True)
class _Layers:
    features: Array  # the shades, and last the amount of texture
    hole: Array
    lines: Array  # the continued lines' shades times their confidence, and last that confidence

    @classmethod
    def of(cls, shades: Array, hole: Array) -> "_Layers":
        grey = brightness(shades)
        known = cv2.erode((~hole).astype(np.float32), np.ones((3, 3)))
        steepness = []
        for axis in (0, 1):
            slope = np.abs(np.diff(grey, axis=axis, append=np.float32(0)))
            steepness.append(
                cv2.blur(np.minimum(slope, _STEEPEST_TEXTURE) * known, _TEXTURE_WINDOW)
            )
        # An edge is steep one way only; texture is steep both ways.
        texture = np.minimum(*steepness) / (cv2.blur(known, _TEXTURE_WINDOW) + 1e-3)
        return cls(
            features=np.dstack([shades, _TEXTURE_WEIGHT * texture]),
            hole=hole,
            lines=continued_lines(shades, hole),
        )

    def halved(self) -> "_Layers":
        return _Layers(
            features=_scaled(self.features, 0.5),
            hole=_scaled_mask(self.hole, 0.5),
            lines=_scaled(self.lines, 0.5),
        )

    def first_guess(self, along: int | None) -> Array:
        """A smooth fill, or straight strokes `along` one axis."""
        guess = smooth_fill(self.features, self.hole)
        if along is None:
            return guess
        rows = zip(guess.swapaxes(0, 1 - along), self.hole.swapaxes(0, 1 - along), strict=True)
        for row, gaps in rows:
            if gaps.any() and not gaps.all():
                for channel in row.T:
                    known = np.flatnonzero(~gaps)
                    channel[gaps] = np.interp(np.flatnonzero(gaps), known, channel[known])
        return guess


class _Level:
    """One size of the picture, padded so that no patch leaves it. Places are flat indices."""

    def __init__(self, layers: _Layers, along: int | None = None) -> None:
        self.layers = layers
        self.cost = np.inf
        self._along = along
        self.width = layers.hole.shape[1] + 2 * _PAD
        touched = cv2.dilate(layers.hole.view(np.uint8), np.ones((_PATCH, _PATCH), np.uint8))
        inner = np.s_[kernels.RADIUS : -kernels.RADIUS]
        self.usable = np.pad(touched[inner, inner] == 0, _PAD + kernels.RADIUS).ravel()
        self._targets = np.flatnonzero(np.pad(touched.view(bool), _PAD))
        self._places = np.flatnonzero(np.pad(layers.hole, _PAD))
        self._lines = layers.lines[layers.hole]
        self.nearest = np.zeros(len(self.usable), np.int32)
        self._weights = np.zeros(len(self.usable), np.float32)
        inward = cv2.distanceTransform(touched, cv2.DIST_L2, 3)[touched.view(bool)]
        self._say = _INNERMOST_SAY ** (inward / inward.max(initial=1))

    def halved(self) -> "_Level | None":
        if min(self.layers.hole.shape) < 3 * _PAD:
            return None
        level = _Level(self.layers.halved())
        return level if level.usable.sum() > _LEAST_SOURCES else None

    def settle(self, coarser: "_Level | None", rng: np.random.Generator, monitor: Monitor) -> None:
        if not monitor.stopped:
            self._begin(coarser, rng)
        for turn in range(6 if len(self._targets) < _MANY_TARGETS else 2):
            if monitor.stopped or not self._improve(turn, rng, monitor):
                break

    def copied(self) -> Array:
        """The hole and its rim from the nearest few patches only: a wider vote blurs grain."""
        self._flat[self._targets] = self._vote(self._targets, 1)
        return self._values[_PAD:-_PAD, _PAD:-_PAD]

    def _begin(self, coarser: "_Level | None", rng: np.random.Generator) -> None:
        values = self.layers.features if coarser else self.layers.first_guess(self._along)
        self._values = np.pad(values, ((_PAD, _PAD), (_PAD, _PAD), (0, 0)), "reflect")
        self._flat = self._values.reshape(-1, values.shape[2])
        self._bytes = as_bytes(self._flat)
        sources = rng.choice(np.flatnonzero(self.usable), len(self._targets))
        if coarser is None:
            self.nearest[self._targets] = sources
            self._put(self._flat[self._places])
            return
        y, x = np.divmod(self._targets, self.width)
        parents = ((y + _PAD) // 2) * coarser.width + (x + _PAD) // 2
        down, across = np.subtract(
            np.divmod(coarser.nearest[parents], coarser.width), np.divmod(parents, coarser.width)
        )
        doubled = np.clip(self._targets + 2 * (down * self.width + across), 0, len(self.usable) - 1)
        inherited = self.usable[doubled] & (coarser.nearest[parents] > 0)
        self.nearest[self._targets] = np.where(inherited, doubled, sources)
        self._weights[self._targets] = inherited + 1e-4
        self._put(self._vote(self._places, kernels.RADIUS))

    def _improve(self, turn: int, rng: np.random.Generator, monitor: Monitor) -> bool:
        distances = np.empty(len(self._targets), np.float32)
        for first in range(0, len(self._targets), _CHUNK):
            part = slice(first, first + _CHUNK)
            kernels.search(
                features=self._bytes.ravel(),
                width=self.width,
                channels=self._flat.shape[1],
                usable=self.usable,
                targets=self._targets[part],
                backwards=bool(turn % 2),
                reach=max(self._values.shape) // 2,
                seed=int(rng.integers(2**62)),
                nearest=self.nearest,
                distances=distances[part],
            )
            if monitor.report():
                return False
        self.cost = float(np.sqrt(distances) @ self._say)
        likeness = np.exp(-distances / (np.quantile(distances, 0.6) + 1))
        self._weights[self._targets] = self._say * likeness + 1e-12
        self._put(self._vote(self._places, kernels.RADIUS))
        return True

    def _put(self, features: Array) -> None:
        """Set the hole to `features`, drawn towards the lines as far as those are sure."""
        features[:, :-1] *= 1 - self._lines[:, -1:]
        features[:, :-1] += self._lines[:, :-1]
        self._flat[self._places] = features
        self._bytes[self._places] = as_bytes(features)

    def _vote(self, places: Array, radius: int) -> Array:
        voted = np.zeros((len(places), self._flat.shape[1]), np.float32)
        arguments = (self._flat, self.width, places, self.nearest, self._weights, radius, voted)
        threads.spread(kernels.vote, len(places), 400 * len(places), *arguments)
        return voted
