"""Incremental reconstruction: two views, then resection, triangulation and adjustment in turn.

It needs no affine fit, and so suits forward motion and short lenses.
"""

from dataclasses import replace

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.tracks.bundle import Bundle
from rankmend.tracks.observations import Observations
from rankmend.tracks.perspective import FEWEST_POINTS
from rankmend.tracks.scene import (
    DISTANCE,
    INVERSE_FOCAL,
    PIXEL_SHAPE,
    PRINCIPAL_POINT,
    SHIFT_X,
    ZOOM,
    LensModel,
    Scene,
    cameras_of,
    interpolate_cameras,
)
from rankmend.tracks.two_view import Pose, covisibility, relative_pose, resect, shared_positions

_START_SIGMA = 0.004  # of the scene's size, until it is measured
_HOPELESS_SIGMA = 0.02  # of the subject's size
_BATCH_SHARE = 0.8  # frames that see this share of the best frame's points are added with it
_GLOBAL_GROWTH = 1.3  # all is adjusted whenever the frames have grown by this factor
_LOCAL_FROM = 25  # frames
_OUTLIER_SIGMAS = 30.0
_OUTLIER_SHARE = 0.1
_TOLERANCE = 0.02  # of the cost, for each adjustment


class Reconstruction:
    """A scene that grows from two frames. The lens model's usual focal length is the guess."""

    def __init__(
        self, observations: Observations, lens_model: LensModel, rng: np.random.Generator
    ) -> None:
        frames, tracks = observations.shape
        self.observations = observations
        self.scene = Scene(
            cameras=cameras_of(np.tile(np.eye(3), (frames, 1, 1)), 0, 0),
            lens=lens_model.usual.copy(),
            points=np.zeros((tracks, 3)),
            lens_model=lens_model,
        )
        self.placed = np.zeros(frames, bool)
        self.known = np.zeros(tracks, bool)
        self.sigma = _START_SIGMA
        self._shared = covisibility(observations)
        self._rng = rng

    def grow(self, pair: tuple[int, int], monitor: Monitor) -> bool:
        """Place every frame that can be reached from this pair. False if that fails."""
        try:
            return self._grow(pair, monitor)
        except cv2.error:  # its minimal solvers assert on degenerate points
            return False

    def _grow(self, pair: tuple[int, int], monitor: Monitor) -> bool:
        if not self._seed(pair, monitor):
            return False
        adjusted = 2
        while len(fresh := self._next_frames()):
            if monitor.report(float(self.placed.mean())):
                return False
            self._resect(fresh)
            count = int(self.placed.sum())
            if count < _LOCAL_FROM or count > _GLOBAL_GROWTH * adjusted:
                adjusted = count
                self._adjust(self.placed, monitor)
            else:
                self._adjust(self._around(fresh), monitor)
            lost = count > 5 and self.sigma > _HOPELESS_SIGMA * self.observations.spread
            if lost or self.scene.lens[INVERSE_FOCAL] <= 0:
                return False
        self._adjust(self.placed, monitor)
        general = self.scene.lens_model.freeing(*PIXEL_SHAPE, *PRINCIPAL_POINT)
        self.scene = replace(self.scene, lens_model=general)
        self._adjust(self.placed, monitor, steps=15)
        return bool(self.placed.mean() > 0.5)

    def residuals(self) -> Array:
        """The size of each coordinate's residual; infinite in a frame that was not placed."""
        seen = self.observations
        sizes = np.abs(Bundle(seen, self.scene, np.ones(0)).residuals()[0]).reshape(-1, 2)
        sizes[~self.known[seen.tracks]] = 0.0
        sizes[~self.placed[seen.frames]] = np.inf
        return sizes

    def extended(self, observations: Observations, frames: Array, monitor: Monitor) -> Bundle:
        """The scene of all `observations`, among whose frames these ones are marked True."""
        cameras = np.zeros((len(frames), self.scene.cameras.shape[1]))
        cameras[frames] = self.scene.cameras
        lost = np.ones(len(frames), bool)
        lost[frames] = ~self.placed
        points = self.scene.points.copy()
        points[~self.known] = np.median(points[self.known], axis=0)
        scene = replace(self.scene, cameras=cameras, points=points)
        if lost.any():
            interpolate_cameras(cameras, lost)
            known = observations.select(self.known[observations.tracks])
            bundle = Bundle(known, scene, np.ones(known.positions.size))
            bundle.held[~lost] = True
            bundle.holds_lens = True
            bundle.settle(6, _TOLERANCE, monitor, floor=self.sigma)
            scene = bundle.scene
        bundle = self._triangulated(observations, scene)
        bundle.settle(6, _TOLERANCE, monitor)
        return bundle

    def _seed(self, pair: tuple[int, int], monitor: Monitor) -> bool:
        one, other = (self._rays()[k] for k in shared_positions(self.observations, *pair))
        inverse_focal = self.scene.lens[INVERSE_FOCAL]
        solution = relative_pose(one, other, self.sigma * inverse_focal)
        if solution is None:
            return False
        (rotation, translation), points = solution
        # The origin goes to the middle of the points, which comes to lie at depth 1.
        middle = np.median(points, axis=0)
        scale = 1 / (inverse_focal * middle[2])
        self._place(pair[0], (np.eye(3), scale * middle))
        self._place(pair[1], (rotation, scale * (translation + rotation @ middle)))
        self._adjust(self.placed, monitor, points=scale * (points - middle))
        return True

    def _rays(self) -> Array:
        return self.scene.rays(self.observations) * self.scene.lens[INVERSE_FOCAL]

    def _pose(self, frame: int) -> Pose:
        translation = self.scene.cameras[frame, SHIFT_X : DISTANCE + 1].copy()
        translation[2] /= self.scene.lens[INVERSE_FOCAL]
        return self.scene.rotations[frame], translation

    def _place(self, frame: int, pose: Pose) -> None:
        camera = self.scene.cameras[frame]
        camera[:9] = pose[0].ravel()
        camera[SHIFT_X : DISTANCE + 1] = pose[1] * [1, 1, self.scene.lens[INVERSE_FOCAL]]
        self.placed[frame] = True

    def _next_frames(self) -> Array:
        seen = self.observations
        counts = np.bincount(seen.frames[self.known[seen.tracks]], minlength=len(self.placed))
        counts[self.placed] = 0
        ready = np.flatnonzero(counts >= max(_BATCH_SHARE * counts.max(), FEWEST_POINTS))
        return ready[np.argsort(-counts[ready], kind="stable")][: self.placed.sum() // 2]

    def _resect(self, frames: Array) -> None:
        lines = self.observations.visibility.by_row
        rays = self._rays()
        tolerance = max(3 * self.sigma, _START_SIGMA) * self.scene.lens[INVERSE_FOCAL]
        for frame, shared in zip(frames, self._shared[frames].toarray(), strict=True):
            views = lines.entry[lines.start[frame] : lines.start[frame + 1]]
            views = views[self.known[self.observations.tracks[views]]]
            nearness = shared + 1 / (2 + np.abs(np.arange(len(shared)) - frame))
            nearest = int(np.argmax(nearness * self.placed))
            change = self.scene.cameras[frame, ZOOM] / self.scene.cameras[nearest, ZOOM]
            self.scene.cameras[frame, ZOOM] /= change
            points = self.scene.points[self.observations.tracks[views]]
            self._place(frame, resect(points, change * rays[views], self._pose(nearest), tolerance))

    def _around(self, frames: Array) -> Array:
        """A mask of the placed frames that share a track with these."""
        return self.placed & (self._shared[frames].sum(0) > 0)

    def _adjust(
        self, moving: Array, monitor: Monitor, steps: int = 5, points: Array | None = None
    ) -> None:
        """Adjust the frames marked `moving` and all that they see. `points` suggest a prior."""
        seen = self.observations
        frames = self._around(np.flatnonzero(moving))
        tracks = seen.seen_twice_in(self.placed)
        tracks &= np.bincount(seen.tracks[moving[seen.frames]], minlength=len(tracks)) > 0
        if points is None:
            points = self.scene.points[self.known & tracks]
        self.scene.points[tracks & ~self.known] = np.median(points, axis=0)
        local = replace(
            self.scene, cameras=self.scene.cameras[frames], points=self.scene.points[tracks]
        )
        bundle = self._triangulated(seen.within(frames=frames, tracks=tracks), local, points)
        bundle.held[~moving[frames]] = True
        bundle.holds_lens = moving.sum() < max(self.placed.sum(), 3)
        bundle.held[:, 6:] |= self.placed.sum() < 4
        self.sigma = bundle.settle(steps, _TOLERANCE, monitor)
        self.scene.cameras[frames] = bundle.scene.cameras
        self.scene.points[tracks] = bundle.scene.points
        self.scene.lens[:] = bundle.scene.lens
        self.known |= tracks

    def _triangulated(
        self, observations: Observations, scene: Scene, prior_points: Array | None = None
    ) -> Bundle:
        sigma = max(2 * self.sigma, _START_SIGMA)
        bundle = Bundle(observations, scene, np.full(observations.positions.size, sigma**-2))
        if prior_points is not None:
            bundle.learn_prior(prior_points)
        everything = np.ones(len(scene.points), bool)
        bundle.retriangulate(
            everything, (sigma, _OUTLIER_SIGMAS * sigma, _OUTLIER_SHARE), self._rng
        )
        return bundle
