"""Steady a shaking camera, and tell one that pans or zooms from a fixed one with large movers."""

import cv2
import numpy as np

from rankmend import threads
from rankmend.alignment import matching, warps
from rankmend.arrays import Array
from rankmend.background import patches
from rankmend.background.constants import SMALLEST_NOISE, Camera, Looks
from rankmend.progress import Monitor

_WINDOW = 15  # pixels, of the corner tracker
_PROBES = 12  # frames that tell whether the camera is still


class Stabilizer:
    """Finds where the corners of one picture of the scene lie in other frames."""

    def __init__(self, luma: Array) -> None:
        grey = matching.detail(np.clip(luma, 0, 255).astype(np.uint8))
        self._corners = matching.Corners(grey, Camera.CORNERS)

    @property
    def has_corners(self) -> bool:
        return len(self._corners.points) >= Camera.FEWEST_CORNERS

    def warp(self, small: Array, share: float = Camera.AGREEING_SHARE) -> Array | None:
        """From the scene to an 8-bit frame, if this `share` of the corners agree on one."""
        grey = matching.detail(cv2.extractChannel(small, 0))
        followed = self._corners.follow(grey, np.eye(3), "affine", rounds=1, window=_WINDOW)
        return followed[0] if followed and followed[1] > share else None

    def is_still(self, small: Array) -> bool:
        """Whether a fair share of the corners are in place, whatever the others do."""
        points = self._corners.points
        grey = matching.detail(cv2.extractChannel(small, 0))
        tracked, status, _ = cv2.calcOpticalFlowPyrLK(
            self._corners.grey, grey, points, None, winSize=(_WINDOW, _WINDOW), maxLevel=1
        )
        in_place = np.linalg.norm(tracked - points, axis=1) < Camera.STILL_PIXELS
        return bool(np.mean(in_place & (status.ravel() == 1)) > Camera.AGREEING_SHARE)

    def shift(self, warp: Array) -> float:
        """The pixels by which a warp moves the typical corner."""
        points = self._corners.points
        return float(np.median(np.linalg.norm(warps.mapped(warp, points) - points, axis=1)))


def scene_warps(smalls: list[Array], monitor: Monitor) -> list[Array | None] | None:
    """A warp from the scene to each 8-bit frame that has one, or None if nothing needs steadying."""
    probes = smalls[:: 1 + len(smalls) // _PROBES]
    stabilizer = Stabilizer(smalls[len(smalls) // 2][..., 0])
    if not stabilizer.has_corners:
        return None
    known = [warp for warp in threads.each(stabilizer.warp, probes) if warp is not None]
    if len(known) < max(2, len(probes) / 3):
        return None
    if np.quantile([stabilizer.shift(warp) for warp in known], 0.8) < Camera.STILL_PIXELS:
        return None
    to_usual = np.linalg.inv(np.median(known, axis=0))
    steadied = [
        warps.warp_image(small[..., 0], warp @ to_usual, small.shape)
        for small in smalls[::4]
        if (warp := stabilizer.warp(small)) is not None
    ]
    if steadied:
        stabilizer = Stabilizer(patches.median(np.array(steadied, np.float32)))
    poses = threads.each(
        lambda small: None if monitor.report(0) else stabilizer.warp(small), smalls
    )
    moved = [
        probe if pose is None else warps.warp_image(probe, pose, probe.shape)
        for probe, pose in zip(probes, poses[:: 1 + len(smalls) // _PROBES], strict=True)
    ]
    return None if _follows_a_mover(probes, moved) else poses


def _follows_a_mover(smalls: list[Array], moved: list[Array]) -> bool:
    """Whether warping has upset a fair share of the picture, which must then have been still."""
    upset = _block_distances(moved, 0.2) > 2 * _block_distances(smalls, 0.2)
    return bool(upset.mean() > Camera.STILL_SHARE)


def _block_distances(smalls: list[Array], quantile: float) -> Array:
    """For each block, this quantile of the grey levels between two frames' textures."""
    shape = (smalls[0].shape[0] // 2, smalls[0].shape[1] // 2)
    halves = np.array([warps.resized(small, shape) for small in smalls], np.float32)
    blocks = patches.cut_into_blocks(halves, Looks.BLOCK_PIXELS)
    distances = patches.squared_distances(blocks - blocks.mean(axis=2, keepdims=True))
    pairs = np.sort(distances[:, *np.triu_indices(len(smalls), 1)], axis=1)
    levels: Array = np.sqrt(pairs[:, int(quantile * pairs.shape[1])] + SMALLEST_NOISE**2)
    return levels


def camera_travels(smalls: list[Array], known: list[Array | None] | None, monitor: Monitor) -> bool:
    """Whether the camera pans or zooms, given what `scene_warps` found.

    Frames that have lost the scene are reached by steps from one to the next.
    """
    shape = smalls[0].shape
    probes = smalls[:: 1 + len(smalls) // _PROBES]
    # Before a plain wall, all the corners are on whatever moves.
    if np.mean(_block_distances(probes, 0.5) > 3 * SMALLEST_NOISE) < Camera.CHANGED_SHARE:
        return False
    if known is None:
        usual = Stabilizer(
            patches.median(np.array([probe[..., 0] for probe in probes], np.float32))
        )
        if usual.has_corners and np.mean(threads.each(usual.is_still, probes)) > 0.85:
            return False
    poses = list(known or [None] * len(smalls))
    start = next((k for k, pose in enumerate(poses) if pose is not None), 0)
    chain = {start: np.eye(3) if (pose := poses[start]) is None else pose}
    links = [(k - 1, k) for k in range(start + 1, len(poses))]
    links += [(k + 1, k) for k in reversed(range(start))]
    gaps = [link for link in links if poses[link[1]] is None]

    def step(gap: tuple[int, int]) -> Array:
        return np.eye(3) if monitor.report(1) else _step(smalls[gap[0]], smalls[gap[1]])

    steps = dict(zip(gaps, threads.each(step, gaps), strict=True))
    for before, k in links:
        chain[k] = steps[before, k] @ chain[before] if (pose := poses[k]) is None else pose
    corners = np.array([warps.mapped(pose, warps.corners_of(shape)) for pose in chain.values()])
    extents = np.quantile(corners, 0.9, axis=0) - np.quantile(corners, 0.1, axis=0)
    return bool(np.linalg.norm(extents, axis=1).max() > Camera.TRAVEL_SHARE * shape[1])


def _step(before: Array, after: Array) -> Array:
    """It counts only if most corners take it together, which those on people or leaves never do."""
    stabilizer = Stabilizer(before[..., 0])
    warp = stabilizer.warp(after, share=0.5) if stabilizer.has_corners else None
    if warp is None:
        return np.eye(3)
    moved = warps.warp_image(after, warp, after.shape)
    return np.eye(3) if _follows_a_mover([before, after], [before, moved]) else warp
