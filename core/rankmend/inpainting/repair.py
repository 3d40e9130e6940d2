"""Repair a photo tile by tile, then give its wide holes texture."""

from itertools import pairwise, product

import cv2
import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.filling import smooth_fill
from rankmend.inpainting.groups import SIDE
from rankmend.inpainting.holes import DEPTH, fill_holes, hole_regions
from rankmend.inpainting.options import InpaintOptions
from rankmend.inpainting.result import InpaintResult
from rankmend.inpainting.suspects import find_suspects
from rankmend.inpainting.tile import ROUNDS, Tile
from rankmend.inpainting.whole_image import factor_channels
from rankmend.options import or_default
from rankmend.picture import checked_pixels, full_scale
from rankmend.progress import Callback, Monitor
from rankmend.randomness import stream

_TILE, _MARGIN = 560, 28
_UNCHANGED = 0.97  # the trust from which a pixel keeps its value exactly

Box = tuple[slice, slice]


def inpaint(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    options: InpaintOptions | None = None,
    *,
    on_progress: Callback | None = None,
) -> InpaintResult:
    """Repair the pixels where `mask` is True, and the outliers that are found elsewhere.

    `image` is (height, width) or (height, width, channels), of uint8, uint16 or floats; a value
    that is not finite counts as masked. A preview in `on_progress` is the image so far.

    >>> import numpy as np
    >>> wall = np.full((40, 40), 90, np.uint8)
    >>> wall[20] = 255
    >>> int(inpaint(wall, wall == 255).image.max())
    90
    """
    options, given = or_default(options, InpaintOptions), checked_pixels(image, "The image")
    work, monitor = _Repair(given, _checked_mask(mask, given), options), Monitor(on_progress)
    shown = work.image.reshape(np.shape(image))
    monitor = monitor.part(0, 1, "Repairing", lambda _: (work.figures(), work.preview))
    with threads.single_blas():
        if options.method == "whole-image":
            work.whole_image(monitor)
        else:
            work.by_groups(monitor)
    return InpaintResult(
        shown, work.outliers, work.figures().get("held_back", np.nan), monitor.ending
    )


def _checked_mask(mask: ArrayLike | None, pixels: Array) -> Array:
    gaps = np.zeros(pixels.shape[:2], bool) if mask is None else np.asarray(mask) != 0
    if gaps.shape != pixels.shape[:2]:
        raise InputError(
            f"The mask has the shape {gaps.shape}, but the image has {pixels.shape[:2]}."
        )
    if pixels.dtype.kind == "f":
        gaps |= ~np.isfinite(pixels).all(2)
    if gaps.all():
        raise InputError("The mask covers everything, so there is nothing to repair from.")
    return np.ascontiguousarray(gaps)


class _Repair:
    def __init__(self, given: Array, gaps: Array, options: InpaintOptions) -> None:
        self.image, self.gaps, self.options = given.copy(), gaps, options
        self._given = given
        self.outliers, self._settled = np.zeros((2, *gaps.shape), bool)
        self._rng = stream(options.seed)
        self._held_back = np.zeros(2)
        self._current: tuple[Tile, Box, Box] | None = None
        self._low, self._unit = 0.0, 1.0
        if given.dtype != np.uint8:  # scans and cameras rarely use their whole range
            sample = given[~gaps] if gaps.size < 1e6 else given[::5, ::5][~gaps[::5, ::5]]
            low, high = np.quantile(sample if sample.size else given[~gaps], [0.001, 0.995])
            self._low, self._unit = float(low), float(high - low or abs(high) or 1) / 240

    def figures(self) -> dict[str, float]:
        squares, count = self._held_back + (self._current[0].held_back if self._current else 0)
        if count < 10:
            return {}
        error = self._unit * np.sqrt(squares / count) / full_scale(self.image.dtype)
        return {"held_back": -20 * float(np.log10(max(error, 1e-5)))}

    def preview(self) -> Array:
        if self._current:
            self._store(*self._current)
        return self.image

    def whole_image(self, monitor: Monitor) -> None:
        everything = np.s_[:, :]
        shades = self._shades(everything)
        fitted = factor_channels(shades, self.gaps, self.options, monitor)
        if self.options.outliers != "off":
            misses = np.abs(shades - fitted).max(2)
            self.outliers[:] = ~self.gaps & (misses > 10 + 4 * np.median(misses[~self.gaps]))
        # The paper's result is the product alone, so `on` replaces every pixel.
        self._put(everything, fitted, self.gaps | self.outliers | (self.options.outliers == "on"))

    def by_groups(self, monitor: Monitor) -> None:
        depth = cv2.distanceTransform(self.gaps.view(np.uint8), cv2.DIST_L1, 3, dstType=cv2.CV_8U)
        holes = hole_regions(depth) if depth.max() > DEPTH else []
        for box in holes:
            self._put(box, smooth_fill(self._shades(box), self.gaps[box]), self.gaps[box])
        edges = [np.linspace(0, size, -(-size // _TILE) + 1).astype(int) for size in depth.shape]
        cores = [
            (slice(*rows), slice(*columns)) for rows, columns in product(*map(pairwise, edges))
        ]
        cores = [core for core in cores if self.options.outliers != "off" or self.gaps[core].any()]
        span = (0.7 if holes else 1.0) / max(len(cores), 1)
        for number, core in enumerate(cores):
            self._tile(core, depth, monitor.part(number * span, (number + 1) * span))
        for number, box in enumerate(holes):
            part = monitor.part(0.7, 1, "Filling holes").part(
                number / len(holes), (number + 1) / len(holes)
            )
            if not monitor.stopped and depth[box].max() > DEPTH:
                self._hole(box, depth, part)

    def _tile(self, core: Box, depth: Array, monitor: Monitor) -> None:
        """What earlier tiles settled counts as known, so that no seam can form."""
        if monitor.report():
            if self.gaps[core].any() and not self.gaps[core].all():
                self._put(core, smooth_fill(self._shades(core), self.gaps[core]), self.gaps[core])
            return
        if self.options.outliers == "off":
            x, y, width, height = cv2.boundingRect(self.gaps[core].view(np.uint8))
            top, left = core[0].start + y, core[1].start + x
            core = slice(top, top + height), slice(left, left + width)
        box = (_widened(core[0]), _widened(core[1]))
        open_ = ~self._settled[box]
        gaps, shades = self.gaps[box] & open_ & (depth[box] <= DEPTH + SIDE), self._shades(box)
        rough = smooth_fill(shades, gaps) if gaps.any() else shades
        suspects = find_suspects(
            rough, open_ & ~self.gaps[box], self.options.outliers, self.options.speck_size
        )
        if gaps.any() or suspects.judged.any():
            tile = Tile(rough, gaps, suspects, self._rng)
            self._current = tile, box, core
            for number in tile.rounds():
                if monitor.report(number / ROUNDS, tile):
                    break
            self._store(tile, box, core)
            self._held_back, self._current = self._held_back + tile.held_back, None
        self._settled[core] = True

    def _store(self, tile: Tile, box: Box, core: Box) -> None:
        inner = tuple(
            slice(c.start - b.start, c.stop - b.start) for b, c in zip(box, core, strict=True)
        )
        trust, changed = tile.trust[inner], tile.trust[inner] < _UNCHANGED
        # A preview may have replaced a pixel that has since been cleared.
        np.copyto(
            self.image[core], self._given[core], where=(~changed & ~self.gaps[core])[..., None]
        )
        self._put(core, tile.image[inner], changed)
        self.outliers[core] = (trust < 0.5) & ~self.gaps[core]

    def _hole(self, box: Box, depth: Array, monitor: Monitor) -> None:
        # A hole that the box cuts through is left for its own box, unless this one has it whole.
        found = fill_holes(self._shades(box), depth[box].astype(np.float32), self._rng, monitor)
        if found is None:
            return
        filled, hole = found
        labels = cv2.connectedComponents(hole.view(np.uint8))[1]
        sides = (
            box[0].start > 0,
            box[0].stop < depth.shape[0],
            box[1].start > 0,
            box[1].stop < depth.shape[1],
        )
        rims = (labels[0], labels[-1], labels[:, 0], labels[:, -1])
        cut = [
            label
            for inside, rim in zip(sides, rims, strict=True)
            if inside
            for label in np.unique(rim)
        ]
        whole = hole & ~np.isin(labels, cut)
        self._put(box, filled, whole)
        depth[box][whole] = 0
        monitor.report(1, self)

    def _shades(self, box: Box) -> Array:
        shades: Array = (self.image[box].astype(np.float32) - self._low) / self._unit
        return shades

    def _put(self, box: Box, shades: Array, where: Array) -> None:
        values = shades[where] * self._unit + self._low
        if self.image.dtype.kind != "f":
            values = np.clip(np.rint(values), 0, full_scale(self.image.dtype))
        self.image[box][where] = values


def _widened(part: slice) -> slice:
    return slice(max(part.start - _MARGIN, 0), part.stop + _MARGIN)
