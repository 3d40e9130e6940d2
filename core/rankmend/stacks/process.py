"""Align, rebuild and group a stack. The fit is learned at a small size, then applied in strips."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.arrays import Array
from rankmend.errors import Stopped
from rankmend.options import or_default
from rankmend.picture import check_same_size
from rankmend.progress import Callback, Monitor
from rankmend.stacks import assemble
from rankmend.stacks.grouping import group
from rankmend.stacks.options import StackOptions
from rankmend.stacks.published import PublishedFit
from rankmend.stacks.rebuild import RobustSubspace
from rankmend.stacks.register import notes_on_motion, register, spread_over
from rankmend.stacks.result import Stack
from rankmend.stacks.stopping import each_until_stopped
from rankmend.stacks.views import WarpedImages

_LEARNING_VALUES = 8e6
_MOTION_PICTURES = 4  # looked at when the user says that they are in place
_ROUGH_NOTE = "Stopped before the fit began, so the result is only a rough median."


def process_stack(
    pictures: Sequence[ArrayLike],
    options: StackOptions | None = None,
    *,
    masks: Sequence[ArrayLike | None] | None = None,
    names: Sequence[str] | None = None,
    on_progress: Callback | None = None,
) -> Stack:
    """Align pictures of one thing, and rebuild each without what only some of them show.

    Parameters
    ----------
    pictures : sequence of array_like, each (height, width) or (height, width, 3)
        2 to 2,000 grey or RGB pictures of uint8, uint16, or floats from 0 to 1.
    options : StackOptions, optional
    masks : sequence of array_like or None, optional
        For each picture, True where it is missing.
    names : sequence of str, optional
        What messages call the pictures.
    on_progress : callable, optional
        Gets a `Progress`, whose preview is a `Stack` at a reduced size, and returns True to stop.

    Returns
    -------
    Stack

    Examples
    --------
    >>> import numpy as np
    >>> shots = np.full((6, 30, 30), 200, np.uint8)
    >>> shots[2, 5:15, 5:15] = 0
    >>> int(process_stack(shots).clean(2).min())
    200
    """
    options = or_default(options, StackOptions)
    monitor = Monitor(on_progress)
    names = list(names or (f"Picture {number + 1}" for number in range(len(pictures))))
    views = WarpedImages(pictures, masks, names, options)
    step = views.step_for(_LEARNING_VALUES)
    with threads.single_blas():
        try:
            _align(views, options, monitor.part(0, 0.4, "Aligning"))
            fit, small = _learn(views, step, options, monitor.part(0.4, 0.75, "Rebuilding"))
        except Stopped:
            rough = assemble.enlarged(views, assemble.median_stack(views))
            return replace(rough, notes=(*rough.notes, _ROUGH_NOTE))
        stack = small
        if step > 1:
            finishing = monitor.part(0.75, 1, "Rebuilding at full size")
            stack = assemble.at_full_size(views, small, fit, step, finishing)
    return replace(stack, stop_reason=monitor.ending)


def _align(views: WarpedImages, options: StackOptions, monitor: Monitor) -> None:
    """Sets `views.registration`. Until the end, no picture in it is called unaligned."""
    count = len(views.names)
    if options.align == "none":
        few = each_until_stopped(views.grey, spread_over(count, _MOTION_PICTURES), monitor)
        views.registration = replace(views.registration, notes=notes_on_motion(few, monitor))
        return
    greys = each_until_stopped(views.grey, range(count), monitor)

    def describe(transforms: Array) -> tuple[dict[str, float], Callable[[], Stack]]:
        so_far = views.at_full_size(transforms, greys)
        views.registration = replace(views.registration, warps=so_far)
        return {}, lambda: assemble.median_stack(views)

    registration = register(greys, options, monitor.part(0, 1, describe=describe))
    if options.align == "auto" and 2 * registration.aligned[1:].sum() < count - 1:
        check_same_size(views.pictures, views.names, ", and they could not be aligned")
    views.registration = replace(registration, warps=views.at_full_size(registration.warps, greys))


def _learn(
    views: WarpedImages, step: int, options: StackOptions, monitor: Monitor
) -> tuple[assemble.Fit, Stack]:
    """The fit to every `step`th pixel, and the stack and its groups at that size."""
    values, known = views.part(0, views.shape[0], step, monitor)
    aligned = views.registration.aligned
    fit: assemble.Fit
    if options.method == "auto":
        fit = RobustSubspace(values[aligned], known[aligned])
    else:
        fit = PublishedFit(values[aligned], known[aligned], options.method)

    def describe(
        current: Callable[[], assemble.Fit],
    ) -> tuple[dict[str, float], Callable[[], Stack]]:
        return {}, lambda: assemble.small_stack(views, current(), values, known)

    end = 0.6 if options.clusters else 1
    rank = min(options.rank, len(fit.values)) if options.rank else None
    fit.learn(rank, options.seed, monitor.part(0, end, describe=describe))
    small = assemble.small_stack(views, fit, values, known)
    if options.clusters and not monitor.stopped:
        fitted = (fit.coefficients @ fit.basis).reshape(fit.values.shape)
        values[aligned] = np.where(known[aligned][..., None], fit.values, fitted)
        grouping = monitor.part(end, 1, "Grouping")
        small = replace(
            small, groups=group(values, known, options.clusters, options.seed, grouping)
        )
    return fit, small
