"""Batch alignment of a whole stack: a start from matched features, refined from coarse to fine.

Pictures are 8-bit grey, and warps lead from the first picture to each.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from rankmend.alignment import matching, warps
from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.stacks.rebuild import PICTURES_PER_RANK
from rankmend.stacks.refine import (
    MEDIAN_PICTURES,
    Refiner,
    median_picture,
    refine_alm,
    refine_robust,
    refine_under_changing_light,
)
from rankmend.stacks.stopping import checkpoint, each_until_stopped

_COARSEST = 4000  # pixels
_COMPARED_PIXELS = 60_000  # the size at which pictures are checked against their median
_FEW_PICTURES = 8  # among so few, a picture would agree with a median that it is part of
_ANCHORS = 6  # pictures that a lost one is matched with
_SEARCH_SHARE = 0.15  # of each side, within which a lost picture is sought
_SEARCH_DEGREES = range(-18, 19, 6)
_MIN_AGREEMENT = 0.15
_MIN_AGREEMENT_SHARE = 0.55  # of the upper quartile's
_SURE_SHARE = 0.8  # of the same, for a picture that no features placed
_LIGHT_RANK = 4  # a matte object under distant lights, and an offset (Zhao 2015, section IV-D)


@dataclass(frozen=True, kw_only=True)
class Registration:
    kind: str  # of warp, or "none"
    warps: Array  # (pictures, 3, 3)
    aligned: Array  # (pictures,) bool
    ground: Array | None = None  # under a night sky, the mask of what does not turn with it
    notes: tuple[str, ...] = ()

    @classmethod
    def in_place(cls, count: int, notes: tuple[str, ...] = ()) -> "Registration":
        identities = np.tile(np.eye(3), (count, 1, 1))
        return cls(kind="none", warps=identities, aligned=np.ones(count, bool), notes=notes)


class BatchAligner:
    """A `kind` of "auto" is a homography where features match, and else affine."""

    def __init__(self, greys: Sequence[Array], kind: str, monitor: Monitor) -> None:
        self._greys = greys
        self._monitor = monitor
        self._smalls = [warps.shrunk(grey, _COMPARED_PIXELS) for grey in greys]
        self._features = each_until_stopped(matching.Features, greys, monitor)
        self.warps = np.tile(np.eye(3), (len(greys), 1, 1))
        self.warps[:, :2, 2] = [np.subtract(g.shape, greys[0].shape)[::-1] / 2 for g in greys]
        checkpoint(monitor, 0.3, self.warps)
        self.kind = "homography" if kind == "auto" else kind
        starts = self._match_first()
        self._matched = np.array([True, *(start is not None for start in starts)])
        # Where features fail, the light has changed or the pictures are small: as with faces.
        self.one_scene = bool(np.mean(self._matched[1:]) >= 0.5)
        if kind == "auto" and not self.one_scene:
            self.kind = "affine"
            starts = self._match_first()
        for k, start in enumerate(starts, 1):
            if start is not None:
                self.warps[k] = start
        self._starts = self.warps.copy()

    def align(self, method: str, rank: int | None) -> Registration:
        """Refine, give the pictures that disagree with the rest a second start, and refine again."""
        refine: Refiner = refine_robust
        if method == "riemannian-alm":
            refine = refine_alm
        elif not self.one_scene:
            refine = refine_under_changing_light
            rank = rank or len(self._greys) // PICTURES_PER_RANK
        rank = int(np.clip(rank or 1, 1, _LIGHT_RANK))
        pixels = self._greys[0].size
        sizes = [pixels / 4**k for k in range(9, 0, -1) if pixels / 4**k >= _COARSEST] + [pixels]
        # Matched features are already closer than the coarsest levels can tell.
        rough = sizes[-3:-1] if self._matched.all() else sizes[:-1]
        # From a poor start, a loose kind of warp would bend pictures before it moved them.
        stiff = not self.one_scene and self.kind in ("affine", "homography")
        for size in rough or sizes:
            checkpoint(self._monitor, 0.4 + 0.3 * size / pixels, self.warps)
            self._refine_at(size, refine, "similarity" if stiff else self.kind, 1)
        for _ in range(1 if self.one_scene else 2):
            self._restart_doubtful()
            for size in sizes[-3:]:
                checkpoint(self._monitor, 0.7 + 0.2 * size / pixels, self.warps)
                self._refine_at(size, refine, self.kind, rank if size == pixels else 1)
        aligned = _good_enough(self.agreements())
        for k in np.flatnonzero(~aligned).tolist():
            self.warps[k] = warps.scaling(self._greys[0].shape, self._greys[k].shape)
        normalised = self.warps / self.warps[:, 2:, 2:]
        return Registration(kind=self.kind, warps=normalised, aligned=aligned)

    def agreements(self, under: Array | None = None) -> Array:
        """How well each picture's edges correlate with the median's, `under` these warps or ours."""
        edges = self._all_edges(self.warps if under is None else under)
        if len(edges) > _FEW_PICTURES:
            medians = [self._median(edges)] * len(edges)
        else:
            medians = [self._median(edges[:k] + edges[k + 1 :]) for k in range(len(edges))]
        return np.array(list(map(_correlation, medians, edges)))

    def _match_first(self) -> list[Array | None]:
        others = range(1, len(self._greys))
        return each_until_stopped(partial(self._through, 0), others, self._monitor)

    def _through(self, anchor: int, k: int) -> Array | None:
        """The warp to picture k by way of one that is already placed."""
        warp = matching.match(self._features[anchor], self._features[k], self.kind)
        return None if warp is None else warp @ self.warps[anchor]

    def _edges(self, k: int, warp: Array) -> Array:
        """Of picture k, small and warped. A strong edge counts no more than a weak one."""
        between = (
            warps.scaling(self._greys[k].shape, self._smalls[k].shape)
            @ warp
            @ warps.scaling(self._smalls[0].shape, self._greys[0].shape)
        )
        view = warps.warp_image(self._smalls[k], between, self._smalls[0].shape)
        edges = cv2.Laplacian(cv2.GaussianBlur(view.astype(np.float32), (0, 0), 1.5), -1)
        return np.tanh(edges / np.float32(np.mean(np.abs(edges)) + 1e-9))

    def _all_edges(self, under: Array) -> list[Array]:
        pictures = range(len(under))
        return each_until_stopped(lambda k: self._edges(k, under[k]), pictures, self._monitor)

    def _median(self, edges: list[Array]) -> Array:
        return median_picture(edges[:: 1 + len(edges) // MEDIAN_PICTURES], self._monitor)

    def _restart_doubtful(self) -> None:
        """Try each doubtful picture's features against its neighbours', and search around it."""
        edges = self._all_edges(self.warps)
        median = self._median(edges)
        agreements = np.array([_correlation(median, picture) for picture in edges])
        share = _MIN_AGREEMENT_SHARE if self.one_scene else _SURE_SHARE
        sure = agreements >= share * np.quantile(agreements, 0.75)
        placed = np.flatnonzero(sure)
        for k in np.flatnonzero(~sure).tolist():
            anchors = placed[np.argsort(np.abs(placed - k), kind="stable")[:_ANCHORS]].tolist()
            matches = each_until_stopped(partial(self._through, k=k), anchors, self._monitor)
            starts = [self.warps[k], *(warp for warp in matches if warp is not None)]
            turns = (0,) if self.kind == "translation" else _SEARCH_DEGREES
            starts += [self._searched(k, degrees, median) for degrees in turns]
            scores = [_correlation(median, self._edges(k, warp)) for warp in starts]
            self.warps[k] = starts[int(np.argmax(scores))]
        self.warps = self.warps @ np.linalg.inv(self.warps[0])

    def _searched(self, k: int, degrees: float, median: Array) -> Array:
        """Picture k's first warp, turned, and shifted to where its edges best match the median's."""
        height, width = self._greys[0].shape
        turn = np.eye(3)
        turn[:2] = cv2.getRotationMatrix2D((width / 2, height / 2), degrees, 1)
        warp = self._starts[k] @ turn
        top, left = (int(_SEARCH_SHARE * side) + 1 for side in median.shape)
        scores = cv2.matchTemplate(self._edges(k, warp), median[top:-top, left:-left], cv2.TM_CCORR)
        shift = np.eye(3)
        shift[:2, 2] = np.subtract(cv2.minMaxLoc(scores)[3], (left, top))
        return warp @ warps.rescaled(shift, median.shape, (height, width))

    def _refine_at(self, pixels: float, refine: Refiner, kind: str, rank: int) -> None:
        def level_of(grey: Array) -> Array:
            return warps.shrunk(grey, pixels * max(grey.size / self._greys[0].size, 0.25))

        levels = each_until_stopped(level_of, self._greys, self._monitor)
        pairs = zip(self._greys, levels, strict=True)
        down = np.array([warps.scaling(grey.shape, level.shape) for grey, level in pairs])
        start = down @ self.warps @ np.linalg.inv(down[0])
        refined = np.linalg.inv(down) @ refine(levels, start, kind, rank, self._monitor)
        self.warps = refined @ np.linalg.inv(refined[0])


def _good_enough(agreements: Array) -> Array:
    least = max(_MIN_AGREEMENT_SHARE * np.quantile(agreements, 0.75), _MIN_AGREEMENT)
    aligned: Array = agreements > least
    aligned[0] = True
    return aligned


def _correlation(a: Array, b: Array) -> float:
    return float(np.vdot(a, b) / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-9))
