"""Make a `Stack` from a fit that was learned at a reduced size."""

from contextlib import suppress
from dataclasses import replace

import cv2
import numpy as np

from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.errors import Stopped
from rankmend.filling import smooth_fill
from rankmend.picture import to_depth
from rankmend.progress import Monitor
from rankmend.solvers import dense
from rankmend.stacks.published import PublishedFit
from rankmend.stacks.rebuild import RobustSubspace
from rankmend.stacks.refine import MEDIAN_PICTURES, median_picture
from rankmend.stacks.result import Stack
from rankmend.stacks.stopping import checkpoint
from rankmend.stacks.views import WarpedImages

Fit = RobustSubspace | PublishedFit

_PREVIEW_VALUES = 2e6
_STRIP_VALUES = 5e6
_OVERLAP = 4  # rows that a strip's filters reach
_MIN_INLIER = 0.03  # at full size, even a sure outlier of the small fit gets another hearing


def median_stack(views: WarpedImages) -> Stack:
    """A small median under the present warps, to show while they are being refined."""
    values, _ = views.part(0, views.shape[0], views.step_for(_PREVIEW_VALUES), Monitor())
    aligned = values[views.registration.aligned]
    median = median_picture(list(aligned[:: 1 + len(aligned) // MEDIAN_PICTURES]), Monitor())
    coefficients = np.ones((len(values), 1), np.float32)
    return _stack(views, coefficients, median[None], np.zeros(values.shape[:3], np.uint8))


def small_stack(views: WarpedImages, fit: Fit, values: Array, known: Array) -> Stack:
    """At the size of `values`, which unlike the fit's include the unaligned pictures."""
    aligned = views.registration.aligned
    coefficients = _among_zeros(fit.coefficients[:, : len(fit.basis)], aligned)
    if not aligned.all():
        lost = np.count_nonzero(~aligned)
        weights = known[~aligned].reshape(lost, -1).astype(np.float32)
        flat = values[~aligned].reshape(lost, -1)
        coefficients[~aligned] = dense.fit_coefficients(flat, weights, fit.basis, 1e-6)
    basis = fit.basis.reshape(-1, *values.shape[1:])
    basis = _without_holes(basis, unseen=known[aligned].sum(0) == 0)
    return _stack(views, coefficients, basis, _among_zeros(_outliers(fit), aligned))


def enlarged(views: WarpedImages, small: Stack) -> Stack:
    """A median stack at the pictures' size."""
    height, width = views.shape[:2]
    basis = _enlarged(small.basis, views.shape)
    return replace(
        small, basis=basis, outliers=np.zeros((len(views.names), height, width), np.uint8)
    )


def at_full_size(views: WarpedImages, small: Stack, fit: Fit, step: int, monitor: Monitor) -> Stack:
    """The basis anew, strip by strip, for the known coefficients. Stop leaves the rest enlarged."""
    height, width, channels = views.shape
    aligned = views.registration.aligned
    rows = max(int(_STRIP_VALUES / (len(aligned) * width * channels)), 4 * _OVERLAP)
    basis = _enlarged(small.basis, views.shape)
    outliers = np.zeros((len(aligned), height, width), np.uint8)
    unseen = np.zeros((height, width), bool)
    done = 0
    with suppress(Stopped):
        while done < height:
            checkpoint(monitor, done / height)
            top = max(done - _OVERLAP, 0)
            bottom = min(done + rows + _OVERLAP, height)
            values, known = (part[aligned] for part in views.part(top, bottom, 1, monitor))
            suspected = np.stack(
                [_rows(o, step, top, bottom, width) for o in small.outliers[aligned]]
            )
            inliers = 1 - to_depth(suspected, np.float32) * np.float32(1 - _MIN_INLIER)
            strip = fit.on_other_pixels(values, known, inliers, monitor)
            inner = slice(done - top, done - top + rows)
            target = slice(done, done + rows)
            basis[:, target] = strip.basis.reshape(-1, *values.shape[1:])[:, inner]
            outliers[aligned, target] = _outliers(strip)[:, inner]
            unseen[target] = known[:, inner].sum(0) == 0
            done += rows
    return replace(small, basis=_without_holes(basis, unseen), outliers=outliers)


def _enlarged(basis: Array, shape: tuple[int, ...]) -> Array:
    large = np.empty((len(basis), *shape), np.float32)
    for component, target in zip(basis, large, strict=True):
        cv2.resize(component.astype(np.float32, copy=False), (shape[1], shape[0]), dst=target)
    return large


def _rows(small: Array, step: int, top: int, bottom: int, width: int) -> Array:
    """These rows of a picture that holds every `step`th pixel, at full size."""
    window = np.array([[1 / step, 0, 0], [0, 1 / step, top / step], [0, 0, 1]])
    return warps.warp_image(small, window, (bottom - top, width))


def _stack(views: WarpedImages, coefficients: Array, basis: Array, outliers: Array) -> Stack:
    registration = views.registration
    unaligned = tuple(np.flatnonzero(~registration.aligned).tolist())
    notes = tuple(
        f"{views.names[k]} could not be aligned, and did not shape the result." for k in unaligned
    )
    return Stack(
        transforms=np.linalg.inv(registration.warps),
        basis=basis,
        amounts=coefficients * np.float32(views.white),
        outliers=outliers,
        groups=None,
        unaligned=unaligned,
        depth=views.depth,
        stop_reason="stopped",
        notes=registration.notes + notes,
        alignment=registration.kind,
    )


def _outliers(fit: Fit) -> Array:
    """255 up to an inlier probability of 1/6, and 0 from 1/2."""
    return to_depth(np.clip(1.5 - 3 * fit.inlier_probability, 0, 1) * fit.known, np.uint8)


def _among_zeros(rows: Array, aligned: Array) -> Array:
    whole = np.zeros((len(aligned), *rows.shape[1:]), rows.dtype)
    whole[aligned] = rows
    return whole


def _without_holes(basis: Array, unseen: Array) -> Array:
    return np.stack([smooth_fill(picture, unseen) for picture in basis]) if unseen.any() else basis
