"""A perspective fit that starts from distant cameras. It suits long lenses and many outliers."""

from dataclasses import replace

import numpy as np

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.tracks.affine import affine_in_one_piece
from rankmend.tracks.bundle import Bundle
from rankmend.tracks.lowrank import LowRank
from rankmend.tracks.metric import upgrade
from rankmend.tracks.observations import Observations
from rankmend.tracks.perspective import Perspective, better
from rankmend.tracks.scene import CAMERA_SIZE, LensModel, Scene
from rankmend.tracks.windows import Window, windows


def from_affine(
    affine: LowRank, lens_model: LensModel, rng: np.random.Generator, monitor: Monitor
) -> Perspective:
    """Grown from a first window if the sequence is long, or stays twisted."""
    observations = affine.observations
    plan = windows(observations, advance=0.4, history=1.5)
    if len(plan) > 1:
        return _grown(observations, plan, lens_model, rng, monitor)
    scene = upgrade(affine.bayes.u.mean, affine.bayes.v.mean, lens_model)
    noise = affine.bayes.noise.like(observations.positions.size)
    noise.weights[:] = affine.bayes.noise.weights
    model = Perspective(observations, scene, noise, rng).refine(30, monitor, settle=12)
    model = model.fix_depth_reversal(monitor)
    plan = windows(observations, advance=0.4, history=1.5, opening=1.2)
    twisted = not model.converged or model.turns_back
    if twisted and len(plan) > 1 and not monitor.stopped:
        model = better(model, _grown(observations, plan, lens_model, rng, monitor))
    return model.anneal(monitor)


def _grown(
    observations: Observations,
    plan: list[Window],
    lens_model: LensModel,
    rng: np.random.Generator,
    monitor: Monitor,
) -> Perspective:
    opening, known = plan[0].cut(observations)
    quiet = monitor.part(0, 0.1, state=False)
    first = from_affine(affine_in_one_piece(opening, rng, quiet), lens_model, rng, quiet)
    frames, tracks = observations.shape
    scene = replace(
        first.scene, cameras=np.zeros((frames, CAMERA_SIZE)), points=np.zeros((tracks, 3))
    )
    scene.cameras[: plan[0].end] = first.scene.cameras
    scene.points[known] = first.scene.points
    for number, window in enumerate(plan[1:]):
        scene.cameras[window.fresh : window.end] = scene.cameras[window.fresh - 1]
        if not monitor.report(0.1 + 0.6 * number / len(plan)):
            _extend(observations, scene, known, window, first, rng, quiet)
    model = Perspective(observations, scene, first.noise.like(observations.positions.size), rng)
    model.retriangulate()
    return model.refine(20, monitor.part(0.7, 1))


def _extend(
    observations: Observations,
    scene: Scene,
    known: Array,
    window: Window,
    first: Perspective,
    rng: np.random.Generator,
    monitor: Monitor,
) -> None:
    """Place a window's fresh cameras by the known points, then its new points by the cameras."""
    part, tracks = window.cut(observations)
    old = known[tracks]
    if not old.any():
        return
    points = scene.points[tracks]
    points[~old] = np.median(points[old], axis=0)
    local = replace(scene, cameras=scene.cameras[window.first : window.end], points=points)
    behind = window.fresh - window.first
    noise = first.noise
    for seen, held in ((part.select(old[part.tracks]), behind), (part, behind // 2 + 1)):
        bundle = Bundle(seen, local, np.full(seen.positions.size, noise.sigma**-2))
        bundle.held[:held] = True
        bundle.holds_lens = True
        if seen is part:
            mixture = (noise.sigma, noise.outlier_sigma, noise.outlier_share)
            bundle.retriangulate(np.ones(len(points), bool), mixture, rng)
        fresh = np.repeat(seen.frames >= behind, 2)
        for _ in range(8):
            sizes = np.abs(bundle.residuals()[0])
            sigma = noise.sigma
            if fresh.any():
                sigma = max(sigma, 1.5 * float(np.median(sizes[fresh])))
            bundle.weights = 1 / (np.where(fresh, sigma, noise.sigma) ** 2 + sizes**2 / 4)
            if bundle.step(monitor) < 0.03 and sigma < 2 * noise.sigma:
                break
        local = bundle.scene
    scene.cameras[window.first : window.end] = local.cameras
    scene.points[tracks] = local.points
    known |= tracks
