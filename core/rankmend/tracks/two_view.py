"""Key frames, pairs of them with much parallax, and poses from OpenCV's minimal solvers.

Rays here are calibrated: (x / z, y / z) in the camera's axes.
"""

import itertools

import cv2
import numpy as np
from scipy.sparse import csr_array

from rankmend.arrays import Array
from rankmend.tracks.observations import Observations

Pose = tuple[Array, Array]  # rotation and translation, from the world to a camera

_KEY_OVERLAP = 0.85  # the share of a key frame's tracks that the next must still see
_KEY_MOTION = 0.15  # of the scene's size; a frame that has moved further is a key frame
_KEYS_AT_LEAST = 20  # spread over the sequence, however little it moves
_FEWEST_SHARED = 6
_PAIRS_TRIED = 40


def shared_positions(observations: Observations, first: int, second: int) -> tuple[Array, Array]:
    """The indices of the observations, in each of two frames, of the tracks that both see."""
    lines = observations.visibility.by_row
    one, other = (lines.entry[lines.start[k] : lines.start[k + 1]] for k in (first, second))
    _, in_one, in_other = np.intersect1d(
        observations.tracks[one], observations.tracks[other], True, return_indices=True
    )
    return one[in_one], other[in_other]


def key_frames(observations: Observations) -> Array:
    """A mask of frames that see the whole scene, without those that add next to nothing."""
    busy = np.flatnonzero(observations.per_frame >= _FEWEST_SHARED - 1)
    keys = np.zeros(observations.shape[0], bool)
    if not len(busy):
        return keys
    key = int(busy[0])
    for frame, following in itertools.pairwise(busy.tolist()):
        before, after = shared_positions(observations, key, following)
        moves = np.abs(observations.positions[after] - observations.positions[before]).sum(1)
        if (
            len(before) < max(_KEY_OVERLAP * observations.per_frame[key], _FEWEST_SHARED)
            or moves.mean() > _KEY_MOTION
            or following - key > len(busy) / _KEYS_AT_LEAST
        ):
            key = frame if frame != key else following
            keys[key] = True
    keys[busy[[0, -1]]] = True
    return keys


def covisibility(observations: Observations) -> csr_array:
    """(frames, frames): how many tracks each two frames share."""
    ones = np.ones(len(observations), np.int32)
    seen = csr_array((ones, (observations.frames, observations.tracks)), observations.shape)
    return seen @ seen.T


def seed_pairs(observations: Observations, rng: np.random.Generator) -> list[tuple[int, int]]:
    """Pairs of frames, best first: many shared tracks, whose motion no homography explains."""
    shared = covisibility(observations).tocoo()
    usable = (shared.row < shared.col) & (shared.data >= _FEWEST_SHARED)
    if not usable.any():
        return []
    usable &= shared.data >= 0.4 * shared.data[usable].max()
    scores = {}
    for pair in rng.permutation(np.flatnonzero(usable))[:_PAIRS_TRIED]:
        frames = (int(shared.row[pair]), int(shared.col[pair]))
        one, other = (observations.positions[k] for k in shared_positions(observations, *frames))
        homography = cv2.findHomography(one, other)[0]
        if homography is not None:
            moved = cv2.perspectiveTransform(one[None], homography)[0]
            parallax = np.median(np.linalg.norm(moved - other, axis=1))
            scores[frames] = np.sqrt(parallax) * (len(one) - _FEWEST_SHARED + 1)
    return sorted(scores, key=lambda frames: -scores[frames])


def relative_pose(one: Array, other: Array, tolerance: float) -> tuple[Pose, Array] | None:
    """The second camera's pose when the first is at the origin, and the points in front of both."""
    identity = np.eye(3)
    essential = cv2.findEssentialMat(one, other, identity, cv2.RANSAC, 0.999, tolerance, 200)[0]
    if essential is None or not np.isfinite(essential).all():
        return None
    _, rotation, translation, in_front, points = cv2.recoverPose(
        essential[:3], one, other, identity, distanceThresh=1e3
    )
    points = points[:, in_front.ravel() > 0]
    if points.shape[1] < len(one) / 2:
        return None
    return (rotation, translation.ravel()), (points[:3] / points[3]).T


def resect(points: Array, rays: Array, nearby: Pose, tolerance: float) -> Pose:
    """The pose that sees these points along these rays; `nearby` is that of a similar view."""
    identity = np.eye(3)

    def errors(pose: Pose) -> Array:
        placed = points @ pose[0].T + pose[1]
        return np.linalg.norm(placed[:, :2] / np.maximum(placed[:, 2:], 1e-9) - rays, axis=1)

    def refined(pose: Pose) -> Pose:
        for _ in range(2):
            distances = errors(pose)
            near = distances <= max(2.5 * np.median(distances), np.sort(distances)[3])
            start = (cv2.Rodrigues(pose[0])[0], pose[1].reshape(3, 1).copy())
            turn, shift = cv2.solvePnPRefineLM(points[near], rays[near], identity, None, *start)
            if np.isfinite(turn).all() and np.isfinite(shift).all():
                pose = (cv2.Rodrigues(turn)[0], shift.ravel())
        return pose

    pose = refined(nearby)
    if np.median(errors(pose)) < tolerance:
        return pose
    solved, turn, shift, _ = cv2.solvePnPRansac(
        points, rays, identity, None, reprojectionError=3 * tolerance, flags=cv2.SOLVEPNP_AP3P
    )
    if not solved or not np.isfinite(turn).all() or not np.isfinite(shift).all():
        return pose
    rival = refined((cv2.Rodrigues(turn)[0], shift.ravel()))
    return min(pose, rival, key=lambda candidate: float(np.median(errors(candidate))))
