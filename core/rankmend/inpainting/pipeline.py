"""The steps of a repair. Each works on the boxes around the damage, and on nothing else."""

from dataclasses import dataclass

import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.filling import smooth_fill
from rankmend.inpainting import boxes, grain, holes, rim
from rankmend.inpainting.boxes import Box
from rankmend.inpainting.impulses import Noise, outlier_candidates
from rankmend.inpainting.options import InpaintOptions
from rankmend.inpainting.result import InpaintResult
from rankmend.inpainting.shades import ShadeScale
from rankmend.inpainting.tile import Tile
from rankmend.picture import full_scale
from rankmend.progress import Monitor
from rankmend.randomness import stream

_TILE = 560  # pixels
_MARGIN = 28  # pixels around a tile, in which its groups find patches too
_UNCHANGED = 0.97  # the inlier probability from which a pixel keeps its value exactly
_LEAST_HELD_BACK = 10  # values for a PSNR


class Repair:
    """Changes `image` in place. `gaps` and `outliers` are (height, width) and change with it."""

    def __init__(
        self, *, image: Array, gaps: Array, scale: ShadeScale, options: InpaintOptions
    ) -> None:
        self.image = image
        self.gaps = gaps
        self.outliers = np.zeros(gaps.shape, bool)
        self._scale = scale
        self._options = options
        self._rng = stream(options.seed)
        self._held_back = np.zeros(2)  # squared error, and the number of values
        self._current: _RunningTile | None = None

    def watched(self, monitor: Monitor) -> Monitor:
        return monitor.part(0, 1, "Repairing", lambda _: (self._figures(), self._preview))

    def result(self, monitor: Monitor, shape: tuple[int, ...], notes: list[str]) -> InpaintResult:
        return InpaintResult(
            image=self.image.reshape(shape),
            outliers=self.outliers,
            held_back_psnr=self._figures().get("held_back", np.nan),
            stop_reason=monitor.ending,
            notes=tuple(notes),
        )

    def add_outliers(self, box: Box, wrong: Array) -> None:
        """Treat as gaps the pixels of `box` that are `wrong`."""
        self.outliers[box] |= wrong & ~self.gaps[box]
        self.gaps[box] |= wrong

    def rims(self, original: Array, mask: Array, monitor: Monitor) -> list[tuple[Box, Array]]:
        """Around the gaps, the rims that `mask` has missed in `original`."""

        def rim_in(core: Box) -> tuple[Box, Array]:
            if monitor.report():
                return core, np.zeros_like(mask[core])
            box = boxes.widened(core, rim.REACH, mask.shape)
            stained = rim.stained_rim(self._scale.shades(original[box]), mask[box])
            return core, stained[boxes.within(core, box)]

        return threads.each(rim_in, _cores(self.gaps, rim.WIDEST))

    def fill(self, monitor: Monitor, noise: Noise, unchecked: Array | None = None) -> None:
        """Fill the gaps, and judge the `unchecked` pixels (all, by default) if there is `noise`."""
        wide, regions = holes.find_holes(self.gaps)
        for box in regions:
            self.put(box, smooth_fill(self.shades(box), self.gaps[box]), wide[box])
        pending = boxes.copy_marks(self.gaps)
        for box in regions:
            pending[box] &= ~wide[box]
        if noise != "none":
            pending = ~wide if unchecked is None else pending | (unchecked & ~wide)
        cores = _cores(pending, 0)
        share = 0.95 if not regions else 0.6 if cores else 0.0
        for number, core in enumerate(cores):
            part = monitor.part(0, share).part(number / len(cores), (number + 1) / len(cores))
            self._fill_tile(core, pending, noise, part)
            pending[core] = False  # later tiles take this one as known, so no seam can form
        for number, box in enumerate(regions):
            part = monitor.part(share, 0.95, "Filling holes")
            self._fill_holes(
                box, wide, part.part(number / len(regions), (number + 1) / len(regions))
            )
        if self._options.grain:
            self._add_grain(monitor.part(0.95, 1))

    def shades(self, box: Box) -> Array:
        return self._scale.shades(self.image[box])

    def put(self, box: Box, shades: Array, where: Array) -> None:
        self.image[box][where] = self._scale.values(shades[where], self.image.dtype)

    def _fill_tile(self, core: Box, pending: Array, noise: Noise, monitor: Monitor) -> None:
        box = boxes.widened(core, _MARGIN, pending.shape)
        gaps = self.gaps[box] & pending[box]
        rough = smooth_fill(self.shades(box), gaps)
        if monitor.report():
            self.put(box, rough, gaps)
            return
        candidates = outlier_candidates(
            rough, pending[box] & ~gaps, noise, self._options.speck_size
        )
        if not gaps.any() and not candidates.judged.any():
            return
        tile = Tile(rough, gaps, candidates, self._rng)
        self._current = _RunningTile(tile, core, box, self.image[core].copy())
        for fraction in tile.rounds():
            if monitor.report(fraction, tile):
                break
        self._store(self._current)
        self._held_back += tile.held_back
        self._current = None
        wrong = tile.inlier_probability[boxes.within(core, box)] < 0.5
        self.outliers[core] |= wrong & ~self.gaps[core]

    def _store(self, running: "_RunningTile") -> None:
        inner = boxes.within(running.core, running.box)
        # A preview may have replaced a pixel that has since been cleared.
        self.image[running.core] = running.before
        changed = running.tile.inlier_probability[inner] < _UNCHANGED
        self.put(running.core, running.tile.image[inner], changed)

    def _fill_holes(self, box: Box, wide: Array, monitor: Monitor) -> None:
        finished = holes.uncut(wide, box)  # a hole that the box cuts through has its own box
        if monitor.stopped or not finished.any():
            return
        filled = holes.fill_holes(self.shades(box), wide[box].copy(), self._rng, monitor)
        if filled is not None:
            self.put(box, filled, finished)
            wide[box] &= ~finished
            monitor.report(1, self)

    def _add_grain(self, monitor: Monitor) -> None:
        cores = _cores(self.gaps, 0)
        for number, core in enumerate(cores):
            if monitor.report(number / len(cores)):
                return
            box = boxes.widened(core, grain.REACH, self.gaps.shape)
            shades = self.shades(box)
            shades += grain.missing_grain(shades, np.ascontiguousarray(self.gaps[box]), self._rng)
            self.put(core, shades[boxes.within(core, box)], self.gaps[core])

    def _figures(self) -> dict[str, float]:
        squares, count = self._held_back + (self._current.tile.held_back if self._current else 0)
        if count < _LEAST_HELD_BACK:
            return {}
        error = self._scale.step * np.sqrt(squares / count) / full_scale(self.image.dtype)
        return {"held_back": -20 * float(np.log10(max(error, 1e-5)))}

    def _preview(self) -> Array:
        if self._current:
            self._store(self._current)
        return self.image


@dataclass(frozen=True)
class _RunningTile:
    tile: Tile
    core: Box
    box: Box  # the core with its margin
    before: Array  # the core's pixels


def _cores(marked: Array, margin: int) -> list[Box]:
    """Tiles that do not overlap, and hold the marked pixels with `margin` around them."""
    cores = []
    for cluster in boxes.clusters(marked, _MARGIN):
        for tile in boxes.tiles(cluster, _TILE):
            near = boxes.widened(tile, margin, marked.shape)
            if marked[near].any():
                around = boxes.widened(boxes.bounds(marked, near), margin, marked.shape)
                cores.append(boxes.overlap(around, tile))
    return cores
