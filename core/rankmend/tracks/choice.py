"""Decide whether a scene is rigid, and fit it accordingly."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rankmend.errors import InputError
from rankmend.progress import Monitor
from rankmend.randomness import stream
from rankmend.tracks.holdout import Holdout
from rankmend.tracks.lens_choice import LensHints
from rankmend.tracks.moving import fit_moving
from rankmend.tracks.observations import Observations
from rankmend.tracks.options import TrackOptions
from rankmend.tracks.rigid import RigidFit, clearly_bends
from rankmend.tracks.rigidity import mostly_still
from rankmend.tracks.solution import Solution
from rankmend.tracks.watch import Placement

RIGID_MODELS = ("affine", "perspective")
_POINTS_TO_FIT = 5  # in most frames
_POINTS_TO_TELL = 7  # with fewer, a camera's six unknowns explain nearly any motion
# The held-back error up to which a rigid fit is kept, over that of the best other model:
_IF_POSSIBLE = 1.25
_IF_UNEXPLAINED = 0.6
_BENDS = "The points do not move as one rigid scene, so they have no one 3D shape."


def fit_scene(
    observations: Observations,
    placement: Placement,
    *,
    options: TrackOptions,
    hints: LensHints | None,
    individuals: Sequence[str],
    monitor: Monitor,
) -> Solution:
    """`hints` is None for 3D tracks."""
    rng = stream(options.seed)
    holdout = Holdout.draw(observations, rng)
    kind = "nonrigid" if options.model == "auto" and options.rank else options.model
    obstacle = _why_not_rigid(holdout.train, kind, individuals)
    if obstacle and kind in RIGID_MODELS:
        raise InputError(obstacle)
    rigid = None
    if hints and not obstacle:
        glance = monitor.part(0, 0.05, "Looking at the motion", state=False)
        if kind != "auto" or not clearly_bends(holdout.train, hints, rng, glance):
            describe = placement.describing(holdout)
            rigid = RigidFit(holdout, kind, hints, rng, monitor.part(0.05, 0.6, describe=describe))
            if kind != "auto" or rigid.certain or monitor.stopped:
                return rigid.finish(placement, monitor.part(0.6, 1))
    moving = fit_moving(
        holdout,
        placement,
        kind=kind,
        rank=options.rank if kind == "nonrigid" else None,
        individuals=individuals,
        rng=rng,
        monitor=monitor.part(0.6 if rigid else 0.05, 1),
    )
    if rigid is None:
        return replace(moving, why_no_structure=obstacle or _BENDS)
    trials = (*(trial for trial in rigid.trials if trial.model in RIGID_MODELS), *moving.trials)
    allowance = _IF_POSSIBLE if rigid.rigidity.possible else _IF_UNEXPLAINED
    if rigid.chosen.held_back_error <= allowance * moving.chosen.held_back_error:
        return replace(rigid.finish(placement, monitor.part(1, 1)), trials=trials)
    return replace(moving, trials=trials, why_no_structure=_BENDS)


def _why_not_rigid(observations: Observations, kind: str, individuals: Sequence[str]) -> str:
    """A sentence, or nothing if a rigid fit is worth trying."""
    if observations.axes == 3:
        return "These tracks are in 3D already; a camera can be fitted only to 2D tracks."
    if kind not in ("auto", *RIGID_MODELS):
        return "The scene was not fitted as rigid, because another model was asked for."
    points = np.median(observations.per_frame[observations.per_frame > 0])
    if observations.shape[0] < 2 or points < _POINTS_TO_FIT:
        return "A rigid model needs at least five points in most frames."
    if kind != "auto":
        return ""
    if points < _POINTS_TO_TELL:
        return "Most frames have too few points to tell whether the scene is rigid."
    if len(set(individuals) - {""}) > 1:
        return "The tracks belong to several individuals, so they have no one 3D shape."
    if mostly_still(observations):
        return "Most points hardly move, and depth shows only when the camera or the scene does."
    return ""
