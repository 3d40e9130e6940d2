"""Texture for holes too wide for any patch to reach across, copied in from coarse to fine.

This is the search and vote of Wexler, Shechtman and Irani (2007). As in Newson et al. (2014),
patches are compared by their amount of texture too, or smooth ones would always win.
"""

import cv2
import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.filling import smooth_fill
from rankmend.inpainting import hole_kernels as kernels
from rankmend.progress import Monitor

DEPTH = 9  # pixels from anything known, from which a gap is a hole
_PAD = 2 * kernels.RADIUS + 1
_CHUNK = 60_000  # patches searched between checks for Stop
_MOST_PIXELS = 6_000_000  # a larger region is filled at a smaller size


def hole_regions(depth: Array) -> list[tuple[slice, slice]]:
    """A box around each hole, with room to copy from. `depth` is each pixel's distance to the known."""
    cores = cv2.dilate((depth > DEPTH).view(np.uint8), np.ones((2 * DEPTH + 1,) * 2, np.uint8))
    boxes = []
    for outline in cv2.findContours(cores, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        x, y, width, height = cv2.boundingRect(outline)
        room = 80 + int(
            1.5 * min(width, height, 2 * float(depth[y : y + height, x : x + width].max()))
        )
        boxes.append(
            (slice(max(y - room, 0), y + height + room), slice(max(x - room, 0), x + width + room))
        )
    return boxes


def fill_holes(
    pixels: Array, depth: Array, rng: np.random.Generator, monitor: Monitor
) -> tuple[Array, Array] | None:
    """The pixels (float32, 0 to 255) with texture in their holes, and the mask of those holes."""
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * DEPTH + 3,) * 2)
    hole = cv2.dilate((depth > DEPTH).view(np.uint8), disc).view(bool) & (depth > 0)
    shrink = np.sqrt(min(_MOST_PIXELS / hole.size, 1.0))
    levels = [
        _Level.finest(_scaled(pixels, shrink), _scaled(hole.astype(np.float32), shrink)[..., 0] > 0)
    ]
    if not hole.any() or not levels[0].usable.any():
        return None
    while depth.max() * shrink / 2 ** len(levels) > 3.5 and (coarser := levels[-1].halved()):
        levels.append(coarser)
    # The coarsest level decides the layout, so it starts from several guesses.
    guesses = [_Level(*levels[-1].plain, along) for along in (None, 0, 1)]
    for guess in guesses:
        guess.settle(None, rng, monitor)
    levels[-1] = min(guesses, key=lambda guess: guess.misfit)
    for k in range(len(levels) - 2, -1, -1):
        levels[k].settle(levels[k + 1], rng, monitor.part(0.3 ** (k + 1), 0.3**k))
    if monitor.stopped:
        return None
    texture = levels[0].copied()[..., : pixels.shape[2]]
    texture = cv2.resize(texture, hole.shape[::-1], interpolation=cv2.INTER_CUBIC).reshape(
        pixels.shape
    )
    # The copy takes on the light of its surroundings; near the rim, the groups know better.
    texture += smooth_fill(pixels - texture, hole)
    share = np.clip((depth - 1) / 4, 0, 1)[..., None] * hole[..., None]
    return pixels + share * (texture - pixels), hole


def _scaled(pixels: Array, factor: float) -> Array:
    return np.atleast_3d(
        cv2.resize(pixels, None, fx=factor, fy=factor, interpolation=cv2.INTER_AREA)
    )


def _first_guess(values: Array, hole: Array, along: int | None) -> Array:
    """A smooth fill, or straight lines `along` one axis, which carry a horizon or a pole across."""
    guess = smooth_fill(values, hole)
    if along is not None:
        for line, gaps in zip(
            guess.swapaxes(0, 1 - along), hole.swapaxes(0, 1 - along), strict=True
        ):
            for channel in line.T if 0 < gaps.sum() < len(gaps) else ():
                channel[gaps] = np.interp(
                    np.flatnonzero(gaps), np.flatnonzero(~gaps), channel[~gaps]
                )
    return guess


class _Level:
    def __init__(self, values: Array, hole: Array, along: int | None = None) -> None:
        self.misfit = np.inf
        self.plain = values, hole
        self.values = np.pad(
            _first_guess(values, hole, along), ((_PAD, _PAD), (_PAD, _PAD), (0, 0)), "reflect"
        )
        self.width, self._flat = self.values.shape[1], self.values.reshape(-1, values.shape[2])
        touched = cv2.dilate(
            hole.view(np.uint8), np.ones((2 * kernels.RADIUS + 1,) * 2, np.uint8)
        ).view(bool)
        inner = np.s_[kernels.RADIUS : -kernels.RADIUS]
        self.usable = np.pad(~touched[inner, inner], _PAD + kernels.RADIUS).ravel()
        self.targets, self._places = (np.flatnonzero(np.pad(m, _PAD)) for m in (touched, hole))
        self.nearest = np.zeros(len(self._flat), np.int32)
        inward = np.pad(
            cv2.distanceTransform(touched.view(np.uint8), cv2.DIST_L2, 3), _PAD
        ).ravel()[self.targets]
        self._say = 0.02 ** (inward / inward.max(initial=1))  # patches near the rim know more
        self._weights = np.zeros(len(self._flat), np.float32)

    @classmethod
    def finest(cls, pixels: Array, hole: Array) -> "_Level":
        grey, known = pixels.mean(2), cv2.erode((~hole).astype(np.float32), np.ones((3, 3)))
        cover = cv2.blur(known, (7, 7)) + 1e-3
        # An edge is steep one way only; texture is steep both ways.
        slopes = (np.minimum(np.abs(np.diff(grey, axis=axis, append=0)), 20) for axis in (0, 1))
        texture = [
            5
            * np.minimum(*(cv2.blur(slope.astype(np.float32) * known, (7, 7)) for slope in slopes))
            / cover
        ]
        return cls(np.dstack([pixels, *texture]), hole)

    def halved(self) -> "_Level | None":
        values, hole = self.plain
        if min(hole.shape) < 3 * _PAD:
            return None
        layers = [_scaled(values[..., k], 0.5) for k in range(values.shape[2])]
        level = _Level(np.dstack(layers), _scaled(hole.astype(np.float32), 0.5)[..., 0] > 0)
        return level if level.usable.sum() > 100 else None

    def settle(self, coarser: "_Level | None", rng: np.random.Generator, monitor: Monitor) -> None:
        if not monitor.stopped:
            self._begin(coarser, rng)
        for turn in range(6 if len(self.targets) < 50_000 else 2):
            if monitor.stopped or not self._improve(turn, rng, monitor):
                break

    def _begin(self, coarser: "_Level | None", rng: np.random.Generator) -> None:
        sources = rng.choice(np.flatnonzero(self.usable), len(self.targets))
        if coarser is None:
            self.nearest[self.targets] = sources
            return
        y, x = np.divmod(self.targets, self.width)
        parents = ((y + _PAD) // 2) * coarser.width + (x + _PAD) // 2
        offsets = np.subtract(
            np.divmod(coarser.nearest[parents], coarser.width), np.divmod(parents, coarser.width)
        )
        doubled = np.clip(
            self.targets + 2 * (offsets[0] * self.width + offsets[1]), 0, len(self.usable) - 1
        )
        inherited = self.usable[doubled] & (coarser.nearest[parents] > 0)
        self.nearest[self.targets] = np.where(inherited, doubled, sources)
        self._weights[self.targets] = inherited + 1e-4
        self._flat[self._places] = self._vote(self._places, kernels.RADIUS)

    def _improve(self, turn: int, rng: np.random.Generator, monitor: Monitor) -> bool:
        features = np.clip(self.values + 0.5, 0, 255).astype(np.uint8).ravel()
        distances = np.empty(len(self.targets), np.float32)
        for first in range(0, len(self.targets), _CHUNK):
            part = slice(first, first + _CHUNK)
            kernels.search(
                features, self.width, self.values.shape[2], self.usable, self.targets[part],
                bool(turn % 2), max(self.values.shape) // 2, int(rng.integers(2**62)), self.nearest,
                distances[part],
            )  # fmt: skip
            if monitor.report():
                return False
        self.misfit = float(np.sqrt(distances) @ self._say)
        self._weights[self.targets] = (
            self._say * np.exp(-distances / (np.quantile(distances, 0.6) + 1)) + 1e-12
        )
        self._flat[self._places] = self._vote(self._places, kernels.RADIUS)
        return True

    def copied(self) -> Array:
        """The hole and its rim from the nearest few patches only: a wider vote blurs grain."""
        whole = self._flat.copy()
        whole[self.targets] = self._vote(self.targets, 1)
        return whole.reshape(self.values.shape)[_PAD:-_PAD, _PAD:-_PAD]

    def _vote(self, places: Array, radius: int) -> Array:
        voted = np.zeros((len(places), self._flat.shape[1]), np.float32)
        arguments = (self._flat, self.width, places, self.nearest, self._weights, radius, voted)
        threads.spread(kernels.vote, len(places), 400 * len(places), *arguments)
        return voted
