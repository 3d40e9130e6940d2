"""Bundle adjustment: Levenberg-Marquardt on cameras and lens, with the points kept optimal."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from rankmend import threads
from rankmend.arrays import Array
from rankmend.jit import LANES
from rankmend.progress import Monitor
from rankmend.tracks import camera_kernels, schur_kernels
from rankmend.tracks.camera_kernels import PRIOR_DOF, Arrays
from rankmend.tracks.model import NOISE_FLOOR
from rankmend.tracks.observations import Observations
from rankmend.tracks.scene import DISTANCE, SHIFT_X, ZOOM, Scene
from rankmend.tracks.schur import WORK_PER_OBSERVATION, NormalEquations, SchurSolver, Step

_HELD = 1e18  # the precision of an unknown that must not move
_STEP_LENGTHS = (1.0, 0.4, 0.15)
_ZOOM_PRECISION = 4.0  # of the prior on a frame's log zoom
_NUDGE = 0.05  # of a true draw, so that the refit stays linear
_CAUCHY_SIGMAS = 2.5  # a residual of this size has half the weight


@dataclass(frozen=True, kw_only=True)
class _Triangulation:
    scene: Scene
    factors: Array
    gradients: Array
    cost: float


class Bundle:
    """One scene and its observations, with a weight for each of their coordinates."""

    def __init__(self, observations: Observations, scene: Scene, weights: Array) -> None:
        self.observations = observations
        self.scene = scene
        self.weights = weights
        self.damping = 1e-4
        self._size = 7 if scene.lens_model.zooms else 6
        # Mark what must not move: a camera's rotation (0-2), shift (3, 4), distance and zoom.
        self.held = np.zeros((len(scene.cameras), self._size), bool)
        self.holds_lens = False
        self.camera_covariance = np.zeros((len(scene.cameras), 7, LANES))
        self._factors = np.tile(np.eye(3), (len(scene.points), 1, 1))
        self._solver = SchurSolver(observations, self._size)
        self._work = WORK_PER_OBSERVATION * len(observations)
        self.learn_prior(scene.points)

    def learn_prior(self, points: Array) -> None:
        """A wide prior around the points: it only matters to those seen with no parallax."""
        self._centre = np.median(points, axis=0)
        offsets = points - self._centre
        distances = np.linalg.norm(offsets, axis=1)
        cap = 3 * np.median(distances) + 1e-9
        offsets *= (cap / np.maximum(distances, cap))[:, None]
        spread = offsets.T @ offsets / len(points)
        self._precision = np.linalg.inv(2 * spread + (0.02 * np.trace(spread) + 1e-9) * np.eye(3))

    def step(self, monitor: Monitor) -> float:
        """One step. Returns the share of the cost that it removed."""
        # Pulled to the prior's centre, points would bend cameras and lens to shrink the scene.
        prior = self._point_prior(self.scene.points)
        before = self._adopt(self._triangulated(self.scene, prior))
        step = self._solver.solve(self._linearised(before), self._tracks, monitor)
        if step is not None and np.isfinite(step[0]).all():
            for length in _STEP_LENGTHS:
                after = self._triangulated(self._moved(step, length), prior)
                if after.cost < before.cost:
                    self._adopt(after)
                    self.damping = max(self.damping * (0.1 if length == 1 else 3), 1e-10)
                    return (before.cost - after.cost) / before.cost
        self.damping = min(self.damping * 30, 1e3)
        return float(self.damping < 1e-2)

    def settle(
        self, steps: int, tolerance: float, monitor: Monitor, floor: float = NOISE_FLOOR
    ) -> float:
        """Step under Cauchy weights until a step gains less than `tolerance`. Returns sigma.

        A frame that fits worse than most is given its own sigma, so that it is not cast out.
        """
        sigma = floor
        frames = np.repeat(self.observations.frames, 2)
        counts = np.maximum(2 * self.observations.per_frame, 1)
        for _ in range(steps):
            sizes = np.abs(self.residuals()[0])
            sigma = max(1.5 * float(np.median(sizes)), floor)
            by_frame = np.exp(
                np.bincount(frames, np.log(sizes + 0.1 * sigma), len(counts)) / counts
            )
            sigmas = np.maximum(by_frame, sigma)[frames]
            self.weights = 1 / (sigmas**2 + (sizes / _CAUCHY_SIGMAS) ** 2)
            if monitor.report() or self.step(monitor) < tolerance:
                break
        return sigma

    def retriangulate(
        self, chosen: Array, noise: tuple[float, float, float], rng: np.random.Generator
    ) -> None:
        """Place these points afresh by consensus, and weight their observations to match.

        `noise` is the inliers' sigma, the outliers' sigma, and the outliers' share.
        """
        sigma, outlier_sigma, share = map(float, noise)
        share = max(share, 0.01)
        seen = self.observations
        self.scene = replace(self.scene, points=self.scene.points.copy())
        threads.spread(
            camera_kernels.retriangulate,
            seen.shape[1],
            3 * self._work,
            (seen.starts, seen.frames, self.scene.rays(seen), self.weights),
            _arrays(self.scene),
            (self._precision, self._centre),
            (sigma, outlier_sigma, share),
            chosen,
            rng.random((int(np.clip(120 * share, 6, 40)), 3)),
        )
        self.apply_prior()

    def posterior_moves(
        self, count: int, rng: np.random.Generator, monitor: Monitor
    ) -> list[Array]:
        """Draws of the points' errors, from refits to observations and priors with noise added."""
        seen = self.observations
        scene = self.scene
        lens_model = scene.lens_model
        self.damping = 1e-11
        root = np.linalg.inv(np.linalg.cholesky(self._precision))
        prior_weights = self._point_prior(scene.points)[2]
        refits = []
        for size in (0.0, *[_NUDGE] * count):
            noise = rng.normal(size=self.weights.shape) / np.sqrt(self.weights)
            self.observations = seen.with_positions(seen.positions + size * noise.reshape(-1, 2))
            usual = scene.lens + size * np.append(rng.normal(0, lens_model.spread / 2), 0)
            nudged = replace(scene, lens_model=replace(lens_model, usual=usual))
            offsets = rng.normal(size=scene.points.shape) @ root / np.sqrt(prior_weights)[:, None]
            prior = (self._precision, scene.points + size * offsets, prior_weights)
            start = self._adopt(self._triangulated(nudged, prior))
            step = self._solver.solve(self._linearised(start), self._tracks, monitor)
            if step is None:
                return []
            refits.append(self._triangulated(self._moved(step, 1.0), prior).scene.points)
        return [(points - refits[0]) / _NUDGE for points in refits[1:]]

    def apply_prior(self) -> None:
        centres = np.tile(self._centre, (len(self.scene.points), 1))
        self._adopt(self._triangulated(self.scene, self._point_prior(centres)))

    def project(self, frames: Array, tracks: Array) -> tuple[Array, Array]:
        positions, variances = np.empty((2, len(frames), 2))
        threads.spread(
            camera_kernels.project,
            len(frames),
            200 * len(frames),
            (frames, tracks),
            _arrays(self.scene),
            (self._factors, self.camera_covariance),
            (positions, variances),
        )
        return positions, variances

    def residuals(self) -> tuple[Array, Array]:
        """The residual of each coordinate, and the variance of its fitted value."""
        positions, variances = self.project(self.observations.frames, self.observations.tracks)
        return (self.observations.positions - positions).ravel(), variances.ravel()

    @property
    def _tracks(self) -> Arrays:
        seen = self.observations
        return seen.starts, seen.frames, seen.positions, self.weights

    def _point_prior(self, centres: Array) -> Arrays:
        offsets = self.scene.points - self._centre
        distances = np.sum(offsets @ self._precision * offsets, axis=1)
        return self._precision, centres, 1 / (1 + distances / PRIOR_DOF)

    def _adopt(self, triangulation: _Triangulation) -> _Triangulation:
        self.scene = triangulation.scene
        self._factors = triangulation.factors
        return triangulation

    def _triangulated(self, scene: Scene, prior: Arrays) -> _Triangulation:
        scene = replace(scene, points=scene.points.copy())
        count = len(scene.points)
        factors = np.zeros((count, 3, 3))
        gradients = np.zeros((count, 3))
        costs = np.empty(count)
        threads.spread(
            camera_kernels.triangulate,
            count,
            self._work,
            self._tracks,
            _arrays(scene),
            prior,
            (factors, gradients, costs),
        )
        cost = costs.sum() + scene.lens_model.cost(scene.lens)
        cost += _ZOOM_PRECISION * np.sum(np.log(scene.cameras[:, ZOOM]) ** 2)
        return _Triangulation(scene=scene, factors=factors, gradients=gradients, cost=float(cost))

    def _moved(self, step: Step, length: float) -> Scene:
        camera_step = length * step[0] * ~self.held
        cameras = self.scene.cameras.copy()
        turns = Rotation.from_rotvec(camera_step[:, :3]).as_matrix()
        cameras[:, :9] = (turns @ self.scene.rotations).reshape(-1, 9)
        cameras[:, SHIFT_X : DISTANCE + 1] += camera_step[:, 3:6]
        if self.scene.lens_model.zooms:
            cameras[:, ZOOM] *= np.exp(np.clip(camera_step[:, 6], -1, 1))
        lens_step = np.append(length * step[1] * ~self._held_in_lens, 0)
        return replace(self.scene, cameras=cameras, lens=self.scene.lens + lens_step)

    @property
    def _held_in_lens(self) -> Array:
        return self.scene.lens_model.fixed | self.holds_lens

    def _linearised(self, current: _Triangulation) -> NormalEquations:
        scene = current.scene
        size = self._size
        lines = self.observations.visibility.by_row
        by_camera = np.zeros((len(self.observations), 3, LANES))
        by_lens = np.zeros((len(scene.points), 3, LANES))
        threads.spread(
            schur_kernels.couple,
            len(by_lens),
            self._work,
            self._tracks,
            _arrays(scene),
            current.factors,
            (by_camera, by_lens),
        )
        by_lens[..., -1] = current.gradients
        sums = np.zeros((len(scene.cameras), 2 * LANES, 2 * LANES))
        threads.spread(
            schur_kernels.sum_frames,
            len(sums),
            self._work,
            (lines.start, lines.other, lines.entry),
            self._tracks,
            _arrays(scene),
            sums,
        )
        diagonal = sums[:, :size, :size] + np.eye(size)
        border = sums[:, :size, LANES:]
        if scene.lens_model.zooms:
            diagonal[:, 6, 6] += _ZOOM_PRECISION
            border[:, 6, -1] -= _ZOOM_PRECISION * np.log(scene.cameras[:, ZOOM])
        self.camera_covariance[:, :size, :size] = np.linalg.inv(
            diagonal * (1 + 1e-12 * np.eye(size))
        )
        diagonal *= 1 + self.damping * np.eye(size)
        diagonal += _HELD * self.held[..., None] * np.eye(size)

        corner = sums[:, LANES:-1, LANES:].sum(0)
        precision = scene.lens_model.precision(scene.lens)
        corner[:, -1] += precision * (scene.lens_model.usual - scene.lens)[:-1]
        reduced = np.abs(np.diag(corner) - np.einsum("pca,pca->a", by_lens, by_lens)[:-1])
        precision += self.damping * (precision + reduced) + _HELD * self._held_in_lens
        corner[:, :-1] += np.diag(precision)
        return NormalEquations(
            diagonal=diagonal, border=border, corner=corner, by_camera=by_camera, by_lens=by_lens
        )


def _arrays(scene: Scene) -> Arrays:
    return scene.cameras, scene.lens, scene.points
