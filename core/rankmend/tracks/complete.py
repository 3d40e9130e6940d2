"""Complete feature tracks: choose a model, fit it to everything, and fill the gaps."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.arrays import Array, real_array
from rankmend.errors import InputError
from rankmend.options import or_default
from rankmend.progress import Callback, Monitor
from rankmend.solvers.result import stop_reason
from rankmend.tracks.choice import RIGID_MODELS, fit_scene
from rankmend.tracks.lens_choice import LensHints
from rankmend.tracks.metric import structure_of
from rankmend.tracks.model import ImageNormalization
from rankmend.tracks.observations import Observations, connected_scenes
from rankmend.tracks.options import TrackOptions
from rankmend.tracks.output import OutputArrays
from rankmend.tracks.published import fit_published
from rankmend.tracks.result import CompletedTracks, Trial
from rankmend.tracks.scene import LensModel
from rankmend.tracks.solution import Solution
from rankmend.tracks.structure import Structure
from rankmend.tracks.trackset import TrackSet, check_size
from rankmend.tracks.watch import Placement

_SCRAP_TRACKS = 20  # a side scene with fewer may be too small for the model that was asked for
_STRAY_MARGIN = 0.25  # of the box that holds nearly all positions


def complete_tracks(
    tracks: ArrayLike | TrackSet,
    options: TrackOptions | None = None,
    *,
    exclude: ArrayLike = (),
    on_progress: Callback | None = None,
) -> CompletedTracks:
    """Fill the gaps of tracks, mend their outliers, and recover the shape of a rigid scene.

    Parameters
    ----------
    tracks : array_like of shape (frames, points, 2 or 3), or TrackSet
        NaN marks a gap. A `TrackSet` also brings its individuals and what it knows of the lens.
    options : TrackOptions, optional
    exclude : array_like of int
        The indices of tracks to leave as they are.
    on_progress : callable, optional
        Called with each `Progress`; return True to stop. A preview has `track_numbers` and their
        `tracks`.

    Returns
    -------
    CompletedTracks

    Examples
    --------
    >>> import numpy as np
    >>> walk = np.arange(5.0)[:, None, None] * np.ones((5, 1, 2))
    >>> walk[2] = np.nan
    >>> complete_tracks(walk).tracks[2, 0].round(3)
    array([2., 2.])
    """
    options = or_default(options, TrackOptions)
    given = _checked(tracks)
    observed = ~np.isnan(given.positions[..., 0])
    for axis in range(1, given.positions.shape[2]):
        observed &= ~np.isnan(given.positions[..., axis])
    long_enough = observed.sum(0) >= options.min_length
    usable = long_enough.copy()
    usable[np.asarray(exclude, int)] = False
    if not usable.any():
        raise InputError(f"No track is seen in {options.min_length} frames or more.")
    observations = Observations.of(given.positions, observed & usable)
    output = OutputArrays(given.positions, observed)
    monitor = Monitor(on_progress)
    with threads.single_blas():
        solved = _complete_scenes(given, observations, options, output, monitor)
    solution, placement = solved[0]
    converged = all(scene.converged for scene, _ in solved)
    emptied = 0 if options.longest_gap is None else output.empty_long_gaps(options.longest_gap)
    counts = {
        f"Tracks seen in fewer than {options.min_length} frames are left as they are": np.sum(
            ~long_enough
        ),
        "Groups of frames that share no track with the largest, and are filled each by itself": (
            len(solved) - 1
        ),
        "Frames with no point at all rest on their neighbours alone": np.sum(
            observations.per_frame == 0
        ),
        f"Positions left empty, in gaps of more than {options.longest_gap} frames": emptied,
    }
    notes = [*solution.notes, *_unused_options(options, solution)]
    notes += [f"{what}: {count:,}." for what, count in counts.items() if count]
    if not converged and not monitor.stopped:
        notes.append("The fit was still changing when its steps ran out, so it may be less exact.")

    def in_pixels(trial: Trial) -> Trial:
        return replace(trial, held_back_error=trial.held_back_error * placement.pixels.scale)

    return CompletedTracks(
        tracks=output.tracks,
        observed=observed,
        outliers=output.outliers,
        uncertainty=output.uncertainty,
        chosen=in_pixels(solution.chosen),
        trials=tuple(map(in_pixels, solution.trials)),
        structure=_structure(solution, placement, observed.shape[1]),
        stop_reason=stop_reason(monitor.stopped, converged),
        notes=tuple(notes),
        fitted_at_observed=output.fitted_at_observed,
        why_no_structure=solution.why_no_structure,
    )


def _complete_scenes(
    given: TrackSet,
    observations: Observations,
    options: TrackOptions,
    output: OutputArrays,
    monitor: Monitor,
) -> list[tuple[Solution, Placement]]:
    """Fit and fill each group of frames and tracks that hang together, the largest first."""
    solved: list[tuple[Solution, Placement]] = []
    done = 0.0
    for frames, tracks in connected_scenes(observations):
        scene = observations.within(frames=frames, tracks=tracks)
        pixels = ImageNormalization.of(scene.positions)
        scene = scene.with_positions(pixels.apply(scene.positions))
        placement = Placement(
            frames=np.flatnonzero(frames),
            tracks=np.flatnonzero(tracks),
            frame_count=len(frames),
            pixels=pixels,
        )
        share = monitor.part(done, done + len(scene) / len(observations), unit=pixels.scale)
        done += len(scene) / len(observations)
        settings = options
        if solved and scene.shape[1] < max(_SCRAP_TRACKS, options.rank or 0):
            settings = replace(options, model="auto", method="auto", rank=None)
        if settings.method == "auto":
            solution = fit_scene(
                scene,
                placement,
                options=settings,
                hints=_lens_hints(given, scene, pixels, options),
                individuals=[given.individuals[k] for k in placement.tracks if given.individuals],
                monitor=share.part(0, 0.95),
            )
        else:
            solution = fit_published(scene, placement, settings, share.part(0, 0.95))
        filling = share.part(0.95, 1, "Filling")
        output.fill(
            solution, scene, placement, replace=options.outliers == "replace", monitor=filling
        )
        solved.append((solution, placement))
    return solved


def _lens_hints(
    given: TrackSet, scene: Observations, pixels: ImageNormalization, options: TrackOptions
) -> LensHints | None:
    if scene.axes != 2:
        return None
    if given.principal_point is not None:
        centre = pixels.apply(np.array(given.principal_point))
    elif given.image_size is not None:
        centre = pixels.apply(np.array(given.image_size) / 2)
    else:
        centre = _middle_of_picture(scene.positions)
    focal_length = options.focal_length or given.focal_length
    return LensHints(
        unknown=LensModel.centred(centre, scene.positions),
        focal_length=focal_length / pixels.scale if focal_length else None,
        exact=options.focal_length is not None,
    )


def _middle_of_picture(positions: Array) -> Array:
    """That of the box around the positions, less any far strays."""
    low, high = np.quantile(positions, [0.01, 0.99], axis=0)
    margin = _STRAY_MARGIN * (high - low)
    inside = np.where((positions >= low - margin) & (positions <= high + margin), positions, np.nan)
    return (np.nanmin(inside, axis=0) + np.nanmax(inside, axis=0)) / 2


def _structure(solution: Solution, placement: Placement, track_count: int) -> Structure | None:
    """With a row for each frame and track of the input."""
    if solution.scene is None:
        return None
    structure = structure_of(solution.scene, placement.pixels)

    def padded(values: Array, places: Array, size: int) -> Array:
        whole = np.full((size, *values.shape[1:]), np.nan)
        whole[places] = values
        return whole

    by_frame: dict[str, Any] = {
        name: padded(values, placement.frames, placement.frame_count)
        for name in ("cameras", "rotations", "intrinsics", "centres")
        if (values := getattr(structure, name)) is not None
    }
    points = padded(structure.points, placement.tracks, track_count)
    return replace(structure, points=points, **by_frame)


def _unused_options(options: TrackOptions, solution: Solution) -> list[str]:
    notes = []
    if options.method != "auto" and options.model != "auto":
        notes.append("The kind of scene was not used: a published method treats all alike.")
    elif options.rank and options.model in (*RIGID_MODELS, "interpolation"):
        notes.append("The rank was not used: it applies only to moving or bending scenes.")
    if options.focal_length and solution.chosen.model != "perspective":
        notes.append("The focal length was not used: it applies only to a perspective camera.")
    return notes


def _checked(tracks: ArrayLike | TrackSet) -> TrackSet:
    given = tracks if isinstance(tracks, TrackSet) else TrackSet(real_array(tracks, "The tracks"))
    positions = real_array(given.positions, "The tracks")
    if positions.ndim != 3 or positions.shape[2] not in (2, 3):
        raise InputError(f"Tracks have the shape (frames, points, 2 or 3), not {positions.shape}.")
    check_size(*positions.shape[:2])
    if np.isinf(positions).any():
        frame, track, _ = np.argwhere(np.isinf(positions))[0].tolist()
        raise InputError(
            f"Track {given.name(track)} has an infinite position in frame "
            f"{given.frame_number(frame)}."
        )
    return replace(given, positions=positions)
