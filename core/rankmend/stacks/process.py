"""Align, rebuild and group a stack. The fit is learned at a small size, then applied in strips."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.options import or_default
from rankmend.picture import Picture, to_depth
from rankmend.progress import Callback, Monitor, StopReason
from rankmend.randomness import stream
from rankmend.stacks.align import align_all
from rankmend.stacks.grouping import group
from rankmend.stacks.options import StackOptions
from rankmend.stacks.rebuild import RobustSubspace
from rankmend.stacks.result import Stack
from rankmend.stacks.views import WarpedImages, without_holes

_LEARNING_VALUES, _STRIP_VALUES = 8e6, 5e6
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
    options, monitor = or_default(options, StackOptions), Monitor(on_progress)
    names = list(names or (f"Picture {number + 1}" for number in range(len(pictures))))
    views = WarpedImages(pictures, masks, names, options)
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
        fit = RobustSubspace(values[views.aligned], known[views.aligned])

        def so_far(
            own: RobustSubspace, groups: Array | None = None, reason: StopReason = "stopped"
        ) -> Stack:
            return views.result(
                own.coefficients,
                own.basis.reshape(-1, *values.shape[1:]),
                _doubts(own),
                (values, known),
                groups,
                reason,
            )

        learning = monitor.part(0.4, 0.65, "Rebuilding", lambda own: ({}, lambda: so_far(own)))
        fit.start(options.rank)
        fit.grow(
            options.rank and min(options.rank, len(fit.values)),
            stream(options.seed),
            learning,
        )
        groups = None
        if options.clusters and not monitor.stopped:
            fitted = (fit.coefficients @ fit.basis).reshape(fit.values.shape)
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


def _doubts(fit: RobustSubspace) -> Array:
    return to_depth(np.clip(1.5 - 3 * fit.noise.inlier_probability, 0, 1) * fit.known, np.uint8)


def _at_full_size(
    views: WarpedImages, small: RobustSubspace, monitor: Monitor
) -> tuple[Array, Array]:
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
        strip = small.on_other_pixels(
            values, known, 1 - to_depth(doubts[:, top:bottom], np.float32) * np.float32(0.97)
        )
        for _ in range(3):
            strip.sweep(basis_only=True)
            if monitor.report(first / height):
                break
        own = slice(first - top, first - top + rows)
        basis[:, first : first + rows] = strip.basis.reshape(rank, *values.shape[1:])[:, own]
        doubts[:, first : first + rows], unseen[first : first + rows] = (
            _doubts(strip)[:, own],
            known.sum(0)[own] == 0,
        )
    return without_holes(basis, unseen), doubts
