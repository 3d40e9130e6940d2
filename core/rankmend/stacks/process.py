"""Align, rebuild and group a stack. The fit is learned at a small size, then applied in strips."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.errors import FileError, InputError
from rankmend.filling import smooth_fill
from rankmend.picture import Picture, check_same_size, checked_pixels, to_depth
from rankmend.progress import Callback, Monitor, StopReason
from rankmend.solvers import tall
from rankmend.stacks.align import align_all
from rankmend.stacks.grouping import group
from rankmend.stacks.options import StackOptions
from rankmend.stacks.rebuild import Rebuild
from rankmend.stacks.result import MAX_PICTURES, MAX_PIXELS, Stack

_LEARNING_VALUES, _STRIP_VALUES = 8e6, 5e6
_MAX_BASIS_VALUES = 5e8
_OVERLAP = 4  # rows that a strip's filters reach


def process_stack(
    pictures: Sequence[ArrayLike],
    options: StackOptions | None = None,
    *,
    masks: Sequence[ArrayLike | None] | None = None,
    names: Sequence[str] | None = None,
    on_progress: Callback | None = None,
) -> Stack:
    """Fit grey or RGB pictures of uint8, uint16 or floats from 0 to 1 as mixes of a few.

    A mask is True where its picture is missing. `names` appear in messages. A preview in
    `on_progress` is a `Stack` at a reduced size.

    >>> import numpy as np
    >>> shots = np.full((6, 30, 30), 200, np.uint8)
    >>> shots[2, 5:15, 5:15] = 0
    >>> int(process_stack(shots).clean(2).min())
    200
    """
    options, monitor = options or StackOptions(), Monitor(on_progress)
    names = list(names or (f"Picture {number + 1}" for number in range(len(pictures))))
    views = _Views(pictures, masks, names, options)
    count, (height, width, channels) = len(names), views.shape
    with threads.single_blas():
        if options.align != "none":
            greys = [
                cv2.cvtColor(Picture(picture).rgb8(), cv2.COLOR_RGB2GRAY)
                for picture in views.pictures
            ]
            views.warps, views.aligned = align_all(
                greys,
                options.align,
                min(options.rank or 1, 3),
                monitor.part(0, 0.4, "Aligning", lambda found: ({}, lambda: views.overlaid(found))),
            )
        step = int(np.ceil(np.sqrt(count * height * width * channels / _LEARNING_VALUES)))
        values, known = views.part(0, height, step)
        fit = Rebuild(values[views.aligned], known[views.aligned])

        def so_far(
            own: Rebuild, groups: Array | None = None, reason: StopReason = "stopped"
        ) -> Stack:
            return views.result(
                own.amounts,
                own.basis.reshape(-1, *values.shape[1:]),
                _doubts(own),
                (values, known),
                groups,
                reason,
            )

        learning = monitor.part(0.4, 0.65, "Rebuilding", lambda own: ({}, lambda: so_far(own)))
        fit.start()
        fit.grow(
            options.rank and min(options.rank, len(fit.values)),
            np.random.default_rng(options.seed),
            learning,
        )
        groups = None
        if options.clusters and not monitor.stopped:
            fitted = (fit.amounts @ fit.basis).reshape(fit.values.shape)
            values[views.aligned] = np.where(known[views.aligned][..., None], fit.values, fitted)
            groups = group(
                values, known, options.clusters, options.seed, monitor.part(0.65, 0.8, "Grouping")
            )
        small = so_far(fit, groups, monitor.ending)
        if step == 1:
            return small
        basis, doubts = _at_full_size(
            views,
            fit,
            monitor.part(0.8 if options.clusters else 0.65, 1, "Rebuilding at full size"),
        )
    return replace(small, basis=basis, outliers=views.spread(doubts), stop_reason=monitor.ending)


class _Views:
    """The pictures as the first one sees them."""

    def __init__(
        self,
        pictures: Sequence[ArrayLike],
        masks: Sequence[ArrayLike | None] | None,
        names: list[str],
        options: StackOptions,
    ) -> None:
        if len(names) == 1:
            raise FileError(names[0], "One picture is not a stack; at least two are needed.")
        if not 2 <= len(names) <= MAX_PICTURES or len(masks or names) != len(names):
            raise InputError(
                f"A stack has 2 to {MAX_PICTURES:,} pictures, and as many masks if any."
            )
        if max(options.rank or 0, options.clusters) > len(names):
            raise InputError(
                f"Neither the rank nor the groups can be more than the {len(names)} pictures."
            )
        self.pictures = [
            checked_pixels(picture, name) for picture, name in zip(pictures, names, strict=True)
        ]
        if options.align == "none":
            check_same_size(self.pictures, names)
        self.names, self.masks = (
            names,
            [
                None if mask is None else np.asarray(mask) != 0
                for mask in masks or [None] * len(names)
            ],
        )
        for picture, mask, name in zip(self.pictures, self.masks, names, strict=True):
            if (
                picture.shape[2] not in (1, 3)
                or min(picture.shape[:2]) < 8
                or (mask is not None and mask.shape != picture.shape[:2])
            ):
                raise FileError(
                    name,
                    "A picture must be grey or RGB, at least 8 pixels wide and high, and of "
                    "its mask's size.",
                )
        self.shape = (
            *self.pictures[0].shape[:2],
            max(picture.shape[2] for picture in self.pictures),
        )
        if (
            len(names) * self.shape[0] * self.shape[1] > MAX_PIXELS
            or (options.rank or 1) * np.prod(self.shape) > _MAX_BASIS_VALUES
        ):
            raise InputError(
                f"The stack is past the limit of {MAX_PIXELS // 10**6} MP in all, or too "
                "large for this rank."
            )
        self.warps, self.aligned = np.tile(np.eye(3), (len(names), 1, 1)), np.ones(len(names), bool)

    def part(self, top: int, bottom: int, step: int = 1) -> tuple[Array, Array]:
        """Every `step`th pixel of these rows (a mean would spread outliers), and the known ones."""
        shape = (-(-(bottom - top) // step), -(-self.shape[1] // step))
        window = np.array([[step, 0, 0], [0, step, top], [0, 0, 1.0]])
        values, known = (
            np.empty((len(self.names), *shape, self.shape[2]), np.float32),
            np.ones((len(self.names), *shape), bool),
        )

        def fetch(k: int) -> None:
            picture, mask, warp = self.pictures[k], self.masks[k], self.warps[k] @ window
            if (
                np.allclose(self.warps[k], np.eye(3), atol=1e-9)
                and picture.shape[:2] == self.shape[:2]
            ):
                pixels = picture[top:bottom:step, ::step]
                known[k] = True if mask is None else ~mask[top:bottom:step, ::step]
            else:
                pixels, known[k] = (
                    warps.pulled(picture, warp, shape, sharp=True),
                    warps.covered(warp, picture.shape, shape),
                )
                known[k] &= (
                    True if mask is None else warps.pulled(mask * np.uint8(255), warp, shape) == 0
                )
            values[k] = to_depth(pixels, np.float32)
            if picture.dtype.kind == "f":
                known[k] &= np.isfinite(values[k]).all(2)
                values[k][~known[k]] = 0

        threads.each(fetch, range(len(self.names)))
        return values, known

    def overlaid(self, found: Array) -> Stack:
        """The median under these warps, to show while they are still being refined."""
        self.warps = found.copy()
        values, known = self.part(
            0, self.shape[0], 1 + int(np.sqrt(len(found) * np.prod(self.shape) / 3e6))
        )
        amounts, doubts = np.ones((len(found), 1), np.float32), np.zeros(known.shape, np.uint8)
        return self.result(
            amounts, np.median(values, axis=0)[None], doubts, (values, known), None, "stopped"
        )

    def spread(self, own: Array) -> Array:
        """Rows for the aligned pictures, among zeros for the others."""
        if self.aligned.all():
            return own
        whole = np.zeros((len(self.names), *own.shape[1:]), own.dtype)
        whole[self.aligned] = own
        return whole

    def result(
        self,
        amounts: Array,
        basis: Array,
        doubts: Array,
        seen: tuple[Array, Array],
        groups: Array | None,
        reason: StopReason,
    ) -> Stack:
        amounts, lost = self.spread(amounts).copy(), np.flatnonzero(~self.aligned)
        if len(lost):
            values, known = (part[lost].reshape(len(lost), -1).astype(np.float32) for part in seen)
            amounts[lost] = tall.fit_amounts(values, known, basis.reshape(len(basis), -1), 1e-6)
        notes = tuple(
            f"{self.names[k]} could not be aligned, and did not shape the result." for k in lost
        )
        depth = str(np.result_type(*{picture.dtype for picture in self.pictures}))
        basis = _without_holes(basis, seen[1][self.aligned].sum(0) == 0)
        return Stack(
            np.linalg.inv(self.warps),
            basis,
            amounts,
            self.spread(doubts),
            groups,
            tuple(lost.tolist()),
            depth,
            reason,
            notes,
        )


def _doubts(fit: Rebuild) -> Array:
    return to_depth(np.clip(1.5 - 3 * fit.trust, 0, 1) * fit.known, np.uint8)


def _without_holes(basis: Array, unseen: Array) -> Array:
    return np.stack([smooth_fill(picture, unseen) for picture in basis]) if unseen.any() else basis


def _at_full_size(views: _Views, small: Rebuild, monitor: Monitor) -> tuple[Array, Array]:
    """The basis, strip by strip, for the known amounts. After Stop, the small one is enlarged."""
    (height, width, channels), rank = views.shape, len(small.basis)
    basis = np.stack(
        [
            warps.resized(picture, views.shape)
            for picture in small.basis.reshape(rank, *small.values.shape[1:])
        ]
    )
    doubts = np.stack([warps.resized(doubt, views.shape) for doubt in _doubts(small)])
    rows, unseen = (
        max(int(_STRIP_VALUES / (len(doubts) * width * channels)), 4 * _OVERLAP),
        np.zeros((height, width), bool),
    )
    for first in range(0, height, rows):
        if monitor.report(first / height):
            break
        top, bottom = max(first - _OVERLAP, 0), min(first + rows + _OVERLAP, height)
        values, known = (part[views.aligned] for part in views.part(top, bottom))
        strip = Rebuild(
            values, known, 1 - to_depth(doubts[:, top:bottom], np.float32) * np.float32(0.97)
        )
        strip.amounts, strip.basis, strip.levels, strip.coherent = (
            small.amounts,
            small.basis,
            small.levels,
            small.coherent,
        )
        for _ in range(3):
            strip.sweep(amounts_too=False)
            if monitor.report(first / height):
                break
        own = slice(first - top, first - top + rows)
        basis[:, first : first + rows] = strip.basis.reshape(rank, *values.shape[1:])[:, own]
        doubts[:, first : first + rows], unseen[first : first + rows] = (
            _doubts(strip)[:, own],
            known.sum(0)[own] == 0,
        )
    return _without_holes(basis, unseen), doubts
