"""A rigid scene under perspective cameras that share one lens."""

from dataclasses import replace

import numpy as np

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.solvers.noise import Noise
from rankmend.solvers.observed import Observed
from rankmend.tracks.bundle import Bundle, Scene
from rankmend.tracks.lowrank import LowRank, affine_factors
from rankmend.tracks.metric import upgrade
from rankmend.tracks.model import NOISE_FLOOR
from rankmend.tracks.reversal import steadied
from rankmend.tracks.sightings import select, sightings
from rankmend.tracks.windows import Window, windows

_FEWEST_POINTS = 4  # a frame with fewer cannot place its camera


class Perspective:
    kind, rank = "perspective", None

    def __init__(
        self, data: Observed, scene: Scene, noise: Noise, rng: np.random.Generator
    ) -> None:
        self.data, self.noise, self._rng = data, noise, rng
        self.bundle = Bundle(data, scene, noise.weights)
        self.converged = False
        self._placed = sightings(data).by_row.counts >= _FEWEST_POINTS

    @property
    def trust(self) -> Array:
        return self.noise.trust

    @property
    def level(self) -> float:
        return self.noise.level

    def refine(self, rounds: int, monitor: Monitor, settle: int = 0) -> "Perspective":
        """Adjust and learn the noise in turn, after `settle` steps under the present weights."""
        bundle, noise = self.bundle, self.noise
        for _ in range(settle):
            if monitor.report() or bundle.step(monitor) < 0.01:
                break
        calm, reseated = 0, False
        for number in range(rounds):
            if monitor.stopped:
                break
            if number % 4 == 2 or (calm and not reseated):
                doubted = np.bincount(self.data.columns, noise.trust < 0.5, self.data.shape[1])
                bundle.reseat(doubted > 0, noise, self._rng)
                bundle.learn_prior(bundle.scene.points)
                reseated = True
            gain, level = bundle.step(monitor), noise.level
            noise.update(*bundle.residuals())
            calm = calm + 1 if gain < 4e-3 and abs(noise.level - level) < 0.015 * level else 0
            self.converged = calm >= 3
            monitor.report(number / rounds, self, objective=noise.level)
            if self.converged:
                break
        bundle.apply_prior()
        self._borrow_cameras(~self._placed)
        return self

    def steadier(self) -> Array | None:
        return steadied(self.bundle.scene.cameras[:, :9].reshape(-1, 3, 3))

    def unmirrored(self, monitor: Monitor) -> "Perspective":
        """This fit, or a better one in which the camera does not turn back abruptly."""
        scene, rotations = self.bundle.scene, self.steadier()
        if rotations is None or monitor.stopped:
            return self
        cameras = np.c_[rotations.reshape(-1, 9), np.tile([0.0, 0.0, 1.0], (len(rotations), 1))]
        start = Scene(cameras, scene.lens * [0, 1, 1, 0, 0], scene.points)
        trial = Perspective(self.data, start, self.noise.like(len(self.data)), self._rng)
        bundle, noise = trial.bundle, trial.noise
        noise.weights[:] = np.minimum(self.noise.weights, (8 * noise.level) ** -2)
        for step in range(8):
            bundle.only_shifts = step < 4
            bundle.step(monitor)
            noise.weights[:] = 1 / ((8 * noise.level) ** 2 + bundle.residuals()[0] ** 2)
        noise.level *= 4
        return min(self, trial.refine(25, monitor), key=lambda model: model.noise.misfit)

    def reheated(self, monitor: Monitor) -> "Perspective":
        """Among many outliers a fit can freeze on the wrong ones: melt it while that helps."""
        if np.quantile(self.bundle.views.by_column.counts, 0.25) > 20:
            return self  # long tracks outvote their outliers at once
        best, failures = self, 0
        for _ in range(8):
            if best.noise.outlier_share < 0.1 or failures == 3 or monitor.stopped:
                break
            scene = replace(best.bundle.scene, cameras=best.bundle.scene.cameras.copy())
            trial = Perspective(self.data, scene, best.noise.like(len(self.data)), self._rng)
            bundle, noise = trial.bundle, trial.noise
            trial._borrow_cameras(best._troubled() | ~self._placed)
            for heat in (24, 16, 12, 8, 6, 4, 3, 2)[2 * failures :]:
                noise.weights[:] = 1 / ((heat * noise.level) ** 2 + bundle.residuals()[0] ** 2)
                bundle.step(monitor)
                if heat in (12, 6, 3):
                    warm = noise.like(0)
                    warm.level *= heat
                    bundle.reseat(np.ones(self.data.shape[1], bool), warm, self._rng)
            noise.level *= 2
            trial.refine(25, monitor)
            failures += noise.misfit > best.noise.misfit - 0.01
            best = min(best, trial, key=lambda model: model.noise.misfit)
        return best

    def predict(self, frames: Array, tracks: Array) -> tuple[Array, Array]:
        return self.bundle.project(frames, tracks)

    def refit(self, data: Observed, known: Array, monitor: Monitor) -> "Perspective":
        old = self.bundle.scene
        points = np.tile(np.median(old.points, axis=0), (data.shape[1], 1))
        points[known] = old.points
        model = Perspective(
            data, replace(old, points=points), self.noise.like(len(data)), self._rng
        )
        model.bundle.learn_prior(old.points)
        model.bundle.reseat(np.ones(len(points), bool), model.noise, self._rng)
        return model.refine(16, monitor).unmirrored(monitor).reheated(monitor).polish(monitor)

    def polish(self, monitor: Monitor) -> "Perspective":
        """End with milder weights: trackers drift, so a long track's ends only look unreliable."""
        bundle, level = self.bundle, self.noise.level
        for _ in range(5):
            if monitor.report():
                break
            sizes = bundle.residuals()[0] / (4 * level)
            mild = level**-2 / (1 + sizes**2)
            bundle.weights = np.where(self.noise.trust > 0.5, mild, self.noise.weights)
            bundle.step(monitor)
        bundle.apply_prior()
        self._borrow_cameras(~self._placed)
        return self

    def _troubled(self) -> Array:
        """Frames whose x or y has more outliers than chance allows."""
        counts, share = self.data.by_row.counts, self.noise.outlier_share
        wrong = np.bincount(self.data.rows, 1 - self.noise.trust, len(counts))
        high = wrong - share * counts > 2 * np.sqrt(share * (1 - share) * counts)
        return high[::2] | high[1::2]

    def _borrow_cameras(self, frames: Array) -> None:
        """Give these frames a camera between those of their neighbours."""
        placed, lost = np.flatnonzero(~frames), np.flatnonzero(frames)
        if not len(lost) or not len(placed):
            return
        bundle, cameras = self.bundle, self.bundle.scene.cameras
        cameras[lost] = np.stack([np.interp(lost, placed, c[placed]) for c in cameras.T], axis=1)
        left, _, right = np.linalg.svd(cameras[lost, :9].reshape(-1, 3, 3))
        cameras[lost, :9] = (left @ right).reshape(-1, 9)
        change = np.median(np.diff(cameras[placed], axis=0) ** 2) if len(placed) > 1 else 1.0
        bundle.camera_doubt[lost] = change * np.eye(6)


def perspective(affine: LowRank, rng: np.random.Generator, monitor: Monitor) -> Perspective:
    """Start from an affine fit; grow from a first window if the sequence is long, or stays twisted."""
    data, plan = affine.data, windows(affine.data, advance=0.4, history=1.5)
    if len(plan) == 1:
        scene = upgrade(affine.bayes.u.mean, affine.bayes.v.mean)
        noise = affine.bayes.noise.like(len(data))
        noise.weights[:] = affine.bayes.noise.weights
        model = Perspective(data, scene, noise, rng).refine(30, monitor, settle=12)
        model, plan = model.unmirrored(monitor), windows(data, 0.4, 1.5, opening=1.2)
        twisted = not model.converged or model.steadier() is not None
        if twisted and len(plan) > 1 and not monitor.stopped:
            model = min(model, _grown(data, plan, rng, monitor), key=lambda fit: fit.noise.misfit)
        return model.reheated(monitor)
    return _grown(data, plan, rng, monitor)


def _grown(
    data: Observed, plan: list[Window], rng: np.random.Generator, monitor: Monitor
) -> Perspective:
    opening, known = plan[0].cut(data)
    quiet = monitor.part(0, 0.1, state=False)
    start = LowRank("affine", opening, *affine_factors(opening, rng, quiet)).refine(15, quiet)
    first = perspective(start, rng, quiet)
    found = first.bundle.scene
    scene = Scene(np.zeros((data.shape[0] // 2, 12)), found.lens, np.zeros((data.shape[1], 3)))
    scene.cameras[: plan[0].end], scene.points[known] = found.cameras, found.points
    for number, window in enumerate(plan[1:]):
        scene.cameras[window.fresh : window.end] = scene.cameras[window.fresh - 1]
        if not monitor.report(0.1 + 0.6 * number / len(plan)):
            _extend(data, scene, known, window, first.noise, rng, quiet)
    model = Perspective(data, scene, first.noise.like(len(data)), rng)
    model.bundle.reseat(np.ones(data.shape[1], bool), model.noise, rng)
    return model.refine(20, monitor.part(0.7, 1))


def _extend(
    data: Observed, scene: Scene, known: Array, window: Window, noise: Noise,
    rng: np.random.Generator, monitor: Monitor,
) -> None:  # fmt: skip
    """Place a window's fresh cameras by the known points, then its new points by the cameras."""
    part, tracks = window.cut(data)
    cameras, old = scene.cameras[window.first : window.end], known[tracks]
    if not old.any():
        return
    points = scene.points[tracks]
    points[~old] = np.median(points[old], axis=0)
    local, behind = Scene(cameras, scene.lens, points), window.fresh - window.first
    for seen, held in ((select(part, old[part.columns[::2]]), behind), (part, behind // 2 + 1)):
        bundle = Bundle(seen, local, np.full(len(seen), noise.level**-2), held)
        if seen is part:
            bundle.reseat(np.ones(len(points), bool), noise, rng)
        fresh = seen.rows >= 2 * behind
        for _ in range(8):
            sizes = np.abs(bundle.residuals()[0])
            level = max(
                noise.level, NOISE_FLOOR, 1.5 * float(np.median(sizes[fresh])) if fresh.any() else 0
            )
            bundle.weights = 1 / (np.where(fresh, level, noise.level) ** 2 + sizes**2 / 4)
            if bundle.step(monitor) < 0.03 and level < 2 * noise.level:
                break
        local = bundle.scene
    cameras[:], scene.points[tracks] = local.cameras, local.points
    known |= tracks
