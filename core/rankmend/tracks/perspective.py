"""A rigid scene under perspective cameras that share one lens."""

from dataclasses import replace

import numpy as np

from rankmend.arrays import Array
from rankmend.progress import Monitor
from rankmend.solvers.noise import Noise
from rankmend.tracks.bundle import Bundle
from rankmend.tracks.model import NOISE_FLOOR
from rankmend.tracks.observations import Observations
from rankmend.tracks.reversal import steadied
from rankmend.tracks.scene import (
    ASPECT,
    INVERSE_FOCAL,
    SKEW,
    LensModel,
    Scene,
    cameras_of,
    interpolate_cameras,
)

FEWEST_POINTS = 4  # a frame with fewer cannot place its camera
PLENTY_OF_POINTS = 60  # in a frame
_CALM_GAIN = 4e-3  # of the cost, in one step
_CALM_SIGMA_CHANGE = 0.015
_CALM_ROUNDS = 3
_ABANDON_SIGMAS = 2.5  # a rival this much worse after some rounds will not catch up
_FINAL_GAIN = 3e-4
_MILD_SIGMAS = 4.0
_DRIFT = 0.004  # of the scene's size: a smaller residual is never cast out in the end
_TEMPERATURES = (24, 16, 12, 8, 6, 4, 3, 2)  # times sigma
_ANNEAL_FROM_SHARE = 0.1  # of outliers
_SELF_CHECKING_LENGTH = 20  # frames: a longer track outvotes its outliers at once


class Perspective:
    kind = "perspective"
    rank = None

    def __init__(
        self, observations: Observations, scene: Scene, noise: Noise, rng: np.random.Generator
    ) -> None:
        self.observations = observations
        self.noise = noise
        self.bundle = Bundle(observations, scene, noise.weights)
        self.converged = False
        self.unplaced = observations.per_frame < FEWEST_POINTS
        self._rng = rng

    @classmethod
    def around(cls, bundle: Bundle, rng: np.random.Generator) -> "Perspective":
        """The model of an adjusted bundle, whose noise is yet to be learned."""
        noise = Noise(bundle.residuals()[0], paired=True, floor=NOISE_FLOOR, min_ratio=10.0)
        return cls(bundle.observations, bundle.scene, noise, rng)

    @property
    def scene(self) -> Scene:
        return self.bundle.scene

    @property
    def inlier_probability(self) -> Array:
        return self.noise.inlier_probability.reshape(-1, 2)

    @property
    def sigma(self) -> float:
        return self.noise.sigma

    @property
    def turns_back(self) -> bool:
        return steadied(self.scene.rotations) is not None

    def predict(self, frames: Array, tracks: Array) -> tuple[Array, Array]:
        return self.bundle.project(frames, tracks)

    def refine(self, rounds: int, monitor: Monitor, settle: int = 0) -> "Perspective":
        """Adjust and learn the noise in turn, after `settle` steps under the present weights."""
        bundle = self.bundle
        noise = self.noise
        for _ in range(settle):
            if monitor.report() or bundle.step(monitor) < 0.01:
                break
        calm = 0
        retriangulated = False
        for number in range(rounds):
            if monitor.stopped:
                break
            if number % 4 == 2 or (calm and not retriangulated):
                doubted = self.observations.tracks[(self.inlier_probability < 0.5).any(1)]
                self.retriangulate(np.bincount(doubted, minlength=len(self.scene.points)) > 0)
                bundle.learn_prior(self.scene.points)
                retriangulated = True
            gain = bundle.step(monitor)
            before = noise.sigma
            noise.update(*bundle.residuals())
            steady = gain < _CALM_GAIN and abs(noise.sigma - before) < _CALM_SIGMA_CHANGE * before
            calm = calm + 1 if steady else 0
            self.converged = calm >= _CALM_ROUNDS
            monitor.report(number / rounds, self, objective=noise.sigma)
            if self.converged:
                break
        return self._finished()

    def retriangulate(self, chosen: Array | None = None, temperature: float = 1.0) -> None:
        """Place the chosen points, or all, afresh by consensus."""
        chosen = np.ones(len(self.scene.points), bool) if chosen is None else chosen
        noise = (temperature * self.sigma, self.noise.outlier_sigma, self.noise.outlier_share)
        self.bundle.retriangulate(chosen, noise, self._rng)

    def under(self, lens_model: LensModel, steps: int, monitor: Monitor) -> "Perspective":
        """The fit with another lens model, and with the same observations taken as outliers."""
        trial = self._restarted(self.scene.under(lens_model))
        trial.noise.inlier_probability[:] = self.noise.inlier_probability
        trial.bundle.damping = 1e-6
        trial.converged = trial._adjust_mildly(steps, 10 * _FINAL_GAIN, monitor)
        return trial._finished()

    def fix_depth_reversal(self, monitor: Monitor) -> "Perspective":
        """This fit, or a better one in which the camera does not turn back abruptly."""
        rotations = steadied(self.scene.rotations)
        if rotations is None or monitor.stopped:
            return self
        lens_model = self.scene.lens_model
        if INVERSE_FOCAL not in lens_model.free:
            return self
        lens = lens_model.usual.copy()
        lens[[ASPECT, SKEW]] = self.scene.lens[[ASPECT, SKEW]]
        trial = self._restarted(replace(self.scene, cameras=cameras_of(rotations, 0, 1), lens=lens))
        bundle = trial.bundle
        wide = 8 * self.sigma
        bundle.weights[:] = np.minimum(self.noise.weights, wide**-2)
        for only_shifts in np.repeat([True, False], 4):
            bundle.holds_lens = only_shifts
            bundle.held[:] = only_shifts
            bundle.held[:, 3:5] = False
            bundle.step(monitor)
            bundle.weights[:] = 1 / (wide**2 + bundle.residuals()[0] ** 2)
        trial.noise.sigma *= 4
        if trial.refine(8, monitor).sigma > _ABANDON_SIGMAS * self.sigma:
            return self
        return better(self, trial.refine(17, monitor))

    def anneal(self, monitor: Monitor) -> "Perspective":
        """Among many outliers a fit can freeze on the wrong ones: melt it while that helps."""
        if np.quantile(self.observations.per_track, 0.25) > _SELF_CHECKING_LENGTH:
            return self
        best = self
        failures = 0
        for _ in range(8):
            if best.noise.outlier_share < _ANNEAL_FROM_SHARE or failures == 3 or monitor.stopped:
                break
            trial = best._restarted(replace(best.scene, cameras=best.scene.cameras.copy()))
            bundle = trial.bundle
            trial._borrow_cameras(best._troubled_frames() | self.unplaced)
            for temperature in _TEMPERATURES[2 * failures :]:
                squares = bundle.residuals()[0] ** 2
                bundle.weights[:] = 1 / ((temperature * trial.sigma) ** 2 + squares)
                bundle.step(monitor)
                if temperature in _TEMPERATURES[2::2]:
                    trial.retriangulate(temperature=temperature)
            trial.noise.sigma *= 2
            trial.refine(25, monitor)
            if trial.noise.misfit > best.noise.misfit - 0.01:
                failures += 1
            best = better(best, trial)
        return best

    def refit(self, observations: Observations, known: Array, monitor: Monitor) -> "Perspective":
        points = np.tile(np.median(self.scene.points, axis=0), (observations.shape[1], 1))
        points[known] = self.scene.points
        noise = self.noise.like(observations.positions.size)
        model = Perspective(observations, replace(self.scene, points=points), noise, self._rng)
        model.bundle.learn_prior(self.scene.points)
        model.retriangulate()
        model = model.refine(16, monitor)
        if np.median(observations.per_frame) < PLENTY_OF_POINTS:  # else the sample has settled it
            model = model.fix_depth_reversal(monitor)
        model = model.anneal(monitor)
        model.converged = model._adjust_mildly(30, _FINAL_GAIN, monitor)
        return model._finished()

    def _adjust_mildly(self, steps: int, tolerance: float, monitor: Monitor) -> bool:
        """Trackers drift, so a long track's ends only look unreliable. True if it converged."""
        bundle = self.bundle
        for _ in range(steps):
            if monitor.report():
                break
            sizes = np.abs(bundle.residuals()[0])
            inliers = (self.noise.inlier_probability > 0.5) | (sizes < _DRIFT)
            sigma = max(self.sigma, float(np.quantile(sizes[inliers], 0.8)) if inliers.any() else 0)
            scale = np.where(inliers, _MILD_SIGMAS, 0.5)
            bundle.weights[:] = 1 / (sigma**2 + (sizes / scale) ** 2)
            bundle.weights[~inliers] *= np.maximum(self.noise.inlier_probability[~inliers], 1e-3)
            if bundle.step(monitor) < tolerance:
                return True
        return False

    def _restarted(self, scene: Scene) -> "Perspective":
        noise = self.noise.like(self.observations.positions.size)
        return Perspective(self.observations, scene, noise, self._rng)

    def _finished(self) -> "Perspective":
        self.bundle.apply_prior()
        self._borrow_cameras(self.unplaced)
        return self

    def _troubled_frames(self) -> Array:
        """Those whose x or y has more outliers than chance allows."""
        share = self.noise.outlier_share
        counts = np.repeat(self.observations.per_frame, 2)
        rows = self.observations.matrix.rows
        outliers = np.bincount(rows, 1 - self.noise.inlier_probability, len(counts))
        high = outliers - share * counts > 2 * np.sqrt(share * (1 - share) * counts)
        return high[::2] | high[1::2]

    def _borrow_cameras(self, lost: Array) -> None:
        if lost.all() or not lost.any():
            return
        cameras = self.scene.cameras
        interpolate_cameras(cameras, lost)
        steps = np.diff(cameras[~lost, :12], axis=0)
        variance = np.median(steps**2) if len(steps) else 1.0
        self.bundle.camera_covariance[lost, :6, :6] = variance * np.eye(6)


def better(*fits: Perspective) -> Perspective:
    """The one under which the observations, each left out, are most likely."""
    return min(fits, key=lambda fit: fit.noise.misfit)
