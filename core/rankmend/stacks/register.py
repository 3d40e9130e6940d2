"""Decide whether a stack needs aligning, and by which means.

Night skies go by their stars. Other pictures are left alone if their corners stand still, or if a
trial on a few of them shows that aligning gains little: they are in place, or unrelated.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rankmend.alignment import matching, warps
from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.stacks.align import BatchAligner, Registration
from rankmend.stacks.options import StackOptions
from rankmend.stacks.sky import align_sky
from rankmend.stacks.stopping import each_until_stopped

TRIAL_PICTURES = 16
_CORNERS = 300
_MIN_CORNER_SHARE = 0.5  # must agree on a motion for it to be the camera's
_STILL = 0.25  # pixels: resampling would blur more than so small a shift does
_GLANCE_PIXELS = 150_000
_PLAINLY_MOVED = 1.5  # pixels, at that size
_MIN_GAIN = 0.35  # the share of the disagreement between edges that aligning must remove
_MIN_LIKENESS = 0.6  # the agreement that pictures of one thing reach, once aligned
_UNRELATED = 0.45  # pictures that agree less are worth a note
_MOVED_NOTE = "The pictures are not in register, so the result is blurred; set align to auto."
_UNRELATED_NOTE = "The pictures were left as they lie, since aligning did not bring them to agree."


def register(greys: Sequence[Array], options: StackOptions, monitor: Monitor) -> Registration:
    """For 8-bit grey pictures, and any `options.align` but "none"."""
    automatic = options.align == "auto" and all(grey.shape == greys[0].shape for grey in greys)
    in_place = Registration.in_place(len(greys))
    if options.method != "riemannian-alm" and (sky := align_sky(greys, options.align, monitor)):
        shifts = [warps.largest_shift(warp, greys[0].shape) for warp in sky.warps]
        if not automatic or max(shifts) >= _STILL:
            return sky
    if not automatic:
        return BatchAligner(greys, options.align, monitor).align(options.method, options.rank)
    few = [greys[k] for k in spread_over(len(greys), TRIAL_PICTURES)]
    if np.all(_camera_shifts(few, monitor) < _STILL):
        return in_place
    only_a_trial = len(few) < len(greys)
    trial = BatchAligner(
        few, "auto", monitor.part(0, 0.2, state=False) if only_a_trial else monitor
    )
    if options.clusters and not trial.one_scene:  # groups show different things
        return in_place
    before = trial.agreements(in_place.warps[: len(few)])
    registration = trial.align("auto" if only_a_trial else options.method, options.rank)
    after = trial.agreements()
    if not _worthwhile(before, after, registration.aligned, trial.one_scene):
        unrelated = np.median(before) < _UNRELATED
        return replace(in_place, notes=(_UNRELATED_NOTE,)) if unrelated else in_place
    if only_a_trial:
        aligner = BatchAligner(greys, "auto", monitor.part(0.2, 1))
        return aligner.align(options.method, options.rank)
    return registration


def notes_on_motion(greys: Sequence[Array], monitor: Monitor) -> tuple[str, ...]:
    """For pictures that the user calls in place: a warning if they plainly are not."""
    smalls = [warps.shrunk(grey, _GLANCE_PIXELS) for grey in greys]
    first, *others = each_until_stopped(matching.Features, smalls, monitor)
    matches = [matching.match(first, other, "similarity") for other in others]
    shape = smalls[0].shape
    moved = [w is not None and warps.largest_shift(w, shape) > _PLAINLY_MOVED for w in matches]
    return (_MOVED_NOTE,) if np.mean(moved) >= 0.5 else ()


def spread_over(count: int, most: int) -> list[int]:
    """At most so many of `count` numbers, from the first to the last."""
    return [round(k) for k in np.linspace(0, count - 1, min(count, most))]


def _camera_shifts(greys: Sequence[Array], monitor: Monitor) -> Array:
    """How far each later picture lies from the first, in pixels; NaN where that is unclear."""
    corners = matching.Corners(matching.detail(greys[0]), _CORNERS)

    def shift(grey: Array) -> float:
        followed = corners.follow(matching.detail(grey), np.eye(3), "affine", rounds=1)
        if followed is None or followed[1] < _MIN_CORNER_SHARE:
            return np.nan
        return warps.largest_shift(followed[0], grey.shape)

    return np.array(each_until_stopped(shift, greys[1:], monitor))


def _worthwhile(before: Array, after: Array, aligned: Array, one_scene: bool) -> bool:
    gains = (after - before) / (1 - before + 1e-3)
    if one_scene:  # a single knock of the tripod counts
        moved = np.median(gains[aligned]) > _MIN_GAIN / 2
        return bool(moved or np.any(gains[aligned] > _MIN_GAIN))
    return bool(np.median(gains[aligned]) > _MIN_GAIN and np.median(after[aligned]) > _MIN_LIKENESS)
