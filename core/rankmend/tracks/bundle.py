"""Bundle adjustment: Levenberg-Marquardt on cameras and lens, with the points eliminated."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from rankmend import threads
from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.solvers.noise import Noise
from rankmend.solvers.observed import Observed
from rankmend.solvers.reduced import conjugate_gradients, plan_band
from rankmend.tracks import bundle_kernels as kernels
from rankmend.tracks.sightings import sightings

PLAIN_LENS = np.array([0.0, 1.0, 0.0, 0.0, 0.0])
# Many motions leave the lens open; these say what lenses are like (scales of Cauchy priors).
_LENS_SPREAD = np.array([0.5, 0.01, 0.003, 0.5, 0.5])
_HELD = 1e18


@dataclass(frozen=True)
class Scene:
    """Cameras (frames, 12), lens (5) and points (tracks, 3), as `bundle_kernels` defines them."""

    cameras: Array
    lens: Array
    points: Array


class Bundle:
    """One scene and its sightings. The first `held` cameras, and then the lens too, stay put."""

    def __init__(self, data: Observed, scene: Scene, weights: Array, held: int = 0) -> None:
        self.data, self.views, self.scene, self.weights = data, sightings(data), scene, weights
        self.held, self.damping = held, 1e-4
        self.only_shifts = False  # hold the lens, and each camera's rotation and distance
        self._band = plan_band(self.views, 6, 150, 400)
        self._work = 150 * len(data)
        self._tracks = (self.views.by_column.start, self.views.rows, data.values)
        self.camera_doubt = np.zeros((len(scene.cameras), 6, 6))
        self.factors = np.tile(np.eye(3), (len(scene.points), 1, 1))
        self.learn_prior(scene.points)

    def learn_prior(self, points: Array) -> None:
        """A wide Gaussian around the points: it only matters to those seen with no parallax."""
        centre = np.median(points, axis=0)
        offsets = points - centre
        distances = np.linalg.norm(offsets, axis=1)
        cap = 3 * np.median(distances) + 1e-9
        offsets *= (cap / np.maximum(distances, cap))[:, None]
        spread = offsets.T @ offsets / len(points)
        self._prior = (
            np.linalg.inv(2 * spread + (0.02 * np.trace(spread) + 1e-9) * np.eye(3)),
            centre,
        )

    def step(self, monitor: Monitor) -> float:
        """One step. Returns the share of the cost that it removed."""
        # Pulled to the prior's centre, points would bend cameras and lens to shrink the scene.
        anchors = self.scene.points
        self.scene, self.factors, cost = self._triangulated(self.scene, anchors)
        found = self._direction(anchors, monitor)
        for length in (1.0, 0.4, 0.15) if found else ():
            assert found is not None
            scene, factors, new_cost = self._triangulated(self._moved(*found, length), anchors)
            if new_cost < cost:
                self.scene, self.factors = scene, factors
                self.damping = max(self.damping * (0.1 if length == 1 else 3), 1e-10)
                return (cost - new_cost) / cost
        self.damping = min(self.damping * 30, 1e3)
        return float(self.damping < 1e-2)

    def reseat(self, chosen: Array, noise: Noise, rng: np.random.Generator) -> None:
        """Place these points afresh by consensus, and weight their sightings to match."""
        scene, points = self.scene, self.scene.points.copy()
        share = max(noise.outlier_share, 0.01)
        draws = rng.random((int(np.clip(120 * share, 6, 40)), 3))
        threads.spread(
            kernels.reseat, len(points), 3 * self._work, *self._tracks, chosen, scene.cameras,
            scene.lens, *self._prior, noise.level, noise.outlier_level, share, draws, points,
            self.weights,
        )  # fmt: skip
        self.scene = replace(scene, points=points)
        self.apply_prior()

    def apply_prior(self) -> None:
        centres = np.tile(self._prior[1], (len(self.scene.points), 1))
        self.scene, self.factors, _ = self._triangulated(self.scene, centres)

    def project(self, frames: Array, tracks: Array) -> tuple[Array, Array]:
        scene, xy, variances = self.scene, np.empty((len(frames), 2)), np.empty((len(frames), 2))
        threads.spread(
            kernels.project, len(frames), 200 * len(frames), frames, tracks, scene.cameras,
            scene.lens, scene.points, self.factors, self.camera_doubt, xy, variances,
        )  # fmt: skip
        return xy, variances

    def residuals(self) -> tuple[Array, Array]:
        xy, variances = self.project(self.views.rows, self.views.columns)
        return self.data.values - xy.ravel(), variances.ravel()

    def _triangulated(self, scene: Scene, anchors: Array) -> tuple[Scene, Array, float]:
        points = scene.points.copy()
        factors, costs = np.zeros((len(points), 3, 3)), np.empty(len(points))
        threads.spread(
            kernels.triangulate, len(points), self._work, *self._tracks, self.weights,
            scene.cameras, scene.lens, self._prior[0], anchors, points, factors, costs,
        )  # fmt: skip
        cost = costs.sum() + 4 * np.log1p(((scene.lens - PLAIN_LENS) / _LENS_SPREAD) ** 2).sum()
        return replace(scene, points=points), factors, float(cost)

    def _moved(self, cameras_step: Array, lens_step: Array, length: float) -> Scene:
        cameras = self.scene.cameras.copy()
        turns = Rotation.from_rotvec(length * cameras_step[:, :3]).as_matrix()
        cameras[:, :9] = (turns @ cameras[:, :9].reshape(-1, 3, 3)).reshape(-1, 9)
        cameras[:, 9:] += length * cameras_step[:, 3:]
        return Scene(cameras, self.scene.lens + length * lens_step, self.scene.points)

    def _direction(self, anchors: Array, monitor: Monitor) -> tuple[Array, Array] | None:
        scene, views, band = self.scene, self.views, self._band
        count, lines = len(scene.cameras), self.views.by_row
        by_camera, by_lens = np.zeros((len(views), 3, 8)), np.zeros((len(scene.points), 3, 8))
        threads.spread(
            kernels.couple, len(by_lens), self._work, *self._tracks, self.weights, scene.cameras,
            scene.lens, self._prior[0], anchors, scene.points, self.factors, by_camera, by_lens,
        )  # fmt: skip
        sums, by_frame = np.zeros((count, 16, 16)), (lines.start, lines.other, lines.entry)
        threads.spread(
            kernels.sum_frames, count, self._work, *by_frame, self.data.values, self.weights,
            scene.cameras, scene.lens, scene.points, sums,
        )  # fmt: skip
        own = sums[:, :6, :6] + np.eye(6)
        self.camera_doubt[:] = np.linalg.inv(own)
        own *= 1 + self.damping * np.eye(6)
        own[: self.held] += _HELD * np.eye(6)
        own += _HELD * self.only_shifts * np.diag([1, 1, 1, 0, 0, 1])
        border = np.zeros((count, 6, 8))
        if band is not None:
            band.data.fill(0.0)
        storage = (band.stride // 6 + 1, band.data, band.stride) if band else (0, np.zeros(1), 0)
        threads.spread(
            kernels.eliminate_points, count, 4 * self._work, *by_frame, views.by_column.start,
            views.rows, by_camera, by_lens, own, border, *storage,
        )  # fmt: skip
        border = sums[:, :6, 8:14] - border[..., :6]  # the last column is the gradient
        flat = by_lens.reshape(-1, 8)
        corner = sums[:, 8:13, 8:14].sum(0) - (flat.T @ flat)[:5, :6]
        tightness = 4 / (_LENS_SPREAD**2 + (scene.lens - PLAIN_LENS) ** 2)
        corner[:, :5] += np.diag(tightness + _HELD * bool(self.held or self.only_shifts))
        corner[:, :5] *= 1 + self.damping * np.eye(5)
        corner[:, 5] += tightness * (PLAIN_LENS - scene.lens)
        if band is None:
            return self._iterate(own, border, corner, by_camera, monitor)
        if not band.factor():
            return None
        solved = np.stack([band.solve(border[..., k]) for k in range(6)], axis=-1)
        corner -= np.einsum("fak,fal->kl", border[..., :5], solved)
        lens_step = np.linalg.lstsq(corner[:, :5], corner[:, 5], rcond=None)[0]
        return solved[..., 5] - solved[..., :5] @ lens_step, lens_step

    def _iterate(
        self, own: Array, border: Array, corner: Array, by_camera: Array, monitor: Monitor
    ) -> tuple[Array, Array]:
        inverses, corner_inverse = np.linalg.inv(own), np.linalg.pinv(corner[:, :5])
        side = border[..., :5].reshape(-1, 5)

        def product(step: Array) -> Array:
            cameras, wide = step[:-5].reshape(-1, 6), np.zeros((2, len(own), 8))
            wide[0, :, :6] = cameras
            kernels.through_points(*self._tracks[:2], by_camera, wide[0], wide[1])
            top = np.einsum("fab,fb->fa", own, cameras) - wide[1, :, :6]
            bottom = step[:-5] @ side + corner[:, :5] @ step[-5:]
            return np.concatenate([top.ravel() + side @ step[-5:], bottom])

        def precondition(residual: Array) -> Array:
            top = np.einsum("fab,fb->fa", inverses, residual[:-5].reshape(-1, 6))
            return np.concatenate([top.ravel(), corner_inverse @ residual[-5:]])

        right = np.concatenate([border[..., 5].ravel(), corner[:, 5]])
        step = conjugate_gradients(product, precondition, right, monitor)
        return step[:-5].reshape(-1, 6), step[-5:]
