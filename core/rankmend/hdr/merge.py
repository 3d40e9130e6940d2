"""From a bracket to radiance: align, calibrate, decide what moved, blend, and check."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.hdr import filters
from rankmend.hdr.blend import AlignedBracket, Box, blend
from rankmend.hdr.denoise import calm, exposure_shortfall
from rankmend.hdr.detail import restore_detail
from rankmend.hdr.flow import follow_motion
from rankmend.hdr.ghosts import deghost_weights
from rankmend.hdr.highlights import lost_highlights
from rankmend.hdr.inputs import sorted_bracket
from rankmend.hdr.options import HdrOptions
from rankmend.hdr.prepare import PreparedBracket, prepare
from rankmend.hdr.register import common_box
from rankmend.hdr.result import HdrResult
from rankmend.hdr.verification import verify
from rankmend.options import or_default
from rankmend.picture import to_depth
from rankmend.progress import Callback, Monitor

_FRAMES_TO_OUTVOTE = 4
# Length units. A walker who was followed into every frame could not be outvoted.
_FLOW_REACH = {"remove": 6.0, "keep": 80.0}


@dataclass(frozen=True, kw_only=True)
class _Merge:
    radiance: Array
    weights: Array  # (frames, rows, columns), at low resolution
    moving: str
    notes: tuple[str, ...] = ()


def merge_hdr(
    frames: Sequence[ArrayLike],
    options: HdrOptions | None = None,
    *,
    stops: Sequence[float] | None = None,
    trust_stops: bool = False,
    reference: int | None = None,
    choices: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    on_progress: Callback | None = None,
) -> HdrResult:
    """Merge an exposure bracket into one radiance map without ghosts.

    Parameters
    ----------
    frames : sequence of arrays
        2 to 16 grey or RGB frames, in any order, of uint8, uint16, or floats from 0 to 1.
    options : HdrOptions, optional
    stops : sequence of float, optional
        The frames' exposures as powers of two. They are checked against the pixels, and overruled
        if plainly wrong. Without them they are estimated.
    trust_stops : bool
        Use `stops` even if they do not match the pixels.
    reference : int, optional
        The frame whose geometry and movers are kept. By default, the best exposed where things move.
    choices : (height, width) array of int, optional
        In the reference's geometry: one more than the index of the frame to use at a pixel, or 0.
    names : sequence of str, optional
        What messages call the frames.
    on_progress : callable, optional
        Gets each `Progress`, and returns True to stop. A preview is a small radiance map of the
        whole reference frame.

    Returns
    -------
    HdrResult
        Its `notes` say what had to be assumed, and whether the merge failed its own check.

    Examples
    --------
    >>> import numpy as np
    >>> light = np.tile(np.geomspace(0.01, 3, 200), (60, 1))
    >>> frames = [np.clip(light * time, 0, 1) for time in (0.25, 1)]
    >>> merged = merge_hdr(frames, HdrOptions(curve="linear"), stops=[-2, 0], reference=1)
    >>> round(float(merged.radiance.max()), 1)
    3.0
    """
    options = or_default(options, HdrOptions)
    monitor = Monitor(on_progress).part(0, 1, describe=lambda radiance: ({}, lambda: radiance))
    bracket = sorted_bracket(frames, names=names, stops=stops, reference=reference, choices=choices)
    with threads.single_blas():
        prepared = prepare(bracket, options, trust_stops, monitor.part(0, 0.35))
        box: Box = (0, 0, bracket.shape[0], bracket.shape[1])
        if options.crop:
            box = common_box(prepared.warps, bracket.shape)
        method = _deghosted if options.method == "auto" else _factorized
        merge = method(prepared, box, options, monitor.part(0.35, 1))
        if not monitor.stopped:
            merge = _checked(merge, prepared, box)
    places = bracket.places
    return HdrResult(
        radiance=merge.radiance,
        origin=box[:2],
        reference=int(np.flatnonzero(places == prepared.reference)[0]),
        moving=merge.moving,
        stops=prepared.response.stops[places],
        curve=prepared.response.light(np.arange(256.0)),
        warps=prepared.warps[places],
        ghosts=to_depth((1 - merge.weights) * prepared.inside, np.uint8)[places],
        plain=prepared.plain,
        stop_reason=monitor.ending,
        notes=prepared.notes + merge.notes,
        absolute_scale=prepared.calibration.absolute_scale(bracket.stops),
    )


def _deghosted(
    prepared: PreparedBracket, box: Box, options: HdrOptions, monitor: Monitor
) -> _Merge:
    bracket = prepared.bracket
    response = prepared.response
    reference = prepared.reference
    moving = options.moving or ("remove" if len(bracket.frames) >= _FRAMES_TO_OUTVOTE else "keep")
    small = prepared.small
    if options.align:
        following = monitor.part(0, 0.25, "Following small moves")
        small = follow_motion(small, response, reference, _FLOW_REACH[moving], following)
    weights = deghost_weights(
        small,
        response,
        reference=reference,
        remove=moving == "remove",
        strength=options.strength,
        choices=bracket.choices_at(prepared.plain.shape),
        monitor=monitor.part(0.25, 0.5, "Finding what moved"),
    )
    if weights is None:  # stopped: the plain merge is the best so far
        radiance = prepared.aligned(small).enlarged(prepared.plain, box)
        return _Merge(radiance=radiance, weights=prepared.inside, moving=moving)
    monitor.report(0.5)
    rough = blend(AlignedBracket.of_small(small), response, weights)
    merging = monitor.part(0.5, 0.85, "Merging")
    merging.report(0, rough)
    highlights = lost_highlights(small, response, weights, rough, merging.part(0, 0.1))
    aligned = prepared.aligned(small)
    radiance = aligned.enlarged(rough, box)  # what Stop cuts short keeps this
    blend(
        aligned, response, weights, highlights=highlights, box=box, into=radiance, monitor=merging
    )
    restore_detail(
        radiance,
        aligned,
        response,
        reference=reference,
        weight=weights[reference],
        box=box,
        monitor=monitor.part(0.85, 0.95, "Restoring detail"),
    )
    calming = monitor.part(0.95, 1, "Calming noise")
    if not calming.report():
        calm(radiance, exposure_shortfall(small, response, weights), aligned, box, calming)
    return _Merge(radiance=radiance, weights=weights, moving=moving)


def _factorized(
    prepared: PreparedBracket, box: Box, options: HdrOptions, monitor: Monitor
) -> _Merge:
    # Imported here: the solvers take a while to load, and the default does without them.
    from rankmend.hdr.rank_one import inlier_weights, rank_one_merge

    aligned = prepared.aligned(prepared.small)
    radiance = aligned.enlarged(prepared.plain, box)
    rank_one_merge(
        aligned,
        prepared.response,
        prepared.inside,
        box=box,
        into=radiance,
        seed=options.seed,
        monitor=monitor.part(0, 1, "Factorizing"),
    )
    weights = inlier_weights(prepared.small, prepared.response, _reduced(radiance, box, prepared))
    notes = []
    if len(weights) < _FRAMES_TO_OUTVOTE:
        notes.append("So few frames cannot outvote what moved, so this method may leave ghosts.")
    choices = prepared.bracket.choices
    if options.moving == "keep" or (choices is not None and choices.any()):
        notes.append("This method always removes moving things, and ignores painted choices.")
    return _Merge(radiance=radiance, weights=weights, moving="remove", notes=tuple(notes))


def _checked(merge: _Merge, prepared: PreparedBracket, box: Box) -> _Merge:
    """The merge if it holds. Otherwise the first that does of the plain merge and the reference."""
    small = prepared.small
    response = prepared.response
    reduced = _reduced(merge.radiance, box, prepared)
    verdict = verify(reduced, small, response, merge.weights)
    if verdict.holds:
        return merge
    if verdict.ruined:
        alone = np.zeros_like(merge.weights)
        alone[prepared.reference] = 1
        for weights, how in ((prepared.inside, "without deghosting"), (alone, "from one frame")):
            radiance = blend(prepared.aligned(small), response, weights, box=box)
            if not verify(_reduced(radiance, box, prepared), small, response, weights).ruined:
                note = f"The merge failed its own check, and was made again {how}."
                return replace(merge, radiance=radiance, weights=weights, notes=(note,))
    note = (
        f"The merge does not explain {prepared.bracket.names[verdict.worst_frame]}; check that "
        "frame's exposure, or leave it out."
    )
    return replace(merge, notes=(*merge.notes, note))


def _reduced(radiance: Array, box: Box, prepared: PreparedBracket) -> Array:
    """`radiance` at low resolution, with the plain merge around its box."""
    reduced = prepared.plain.copy()
    scale = np.divide(reduced.shape[:2], prepared.bracket.shape[:2])
    top, left, bottom, right = np.rint(np.tile(scale, 2) * box).astype(int)
    part = reduced[top:bottom, left:right]
    if part.size:
        part[:] = warps.resized(filters.reduced(radiance, part.size / 3), part.shape)
    return reduced
