"""Steady a shaking camera, and tell one that pans or zooms from a fixed one with large movers."""

import cv2
import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.alignment import matching, warps
from rankmend.arrays import Array
from rankmend.background import patches
from rankmend.background.constants import SMALLEST_NOISE, Camera, Looks
from rankmend.progress import Monitor

_WINDOW = 15  # pixels, of the corner tracker
_PROBES = 12  # frames that tell whether the camera is still
_REFERENCE_PLACES = (0.5, 0.2, 0.8, 0.35, 0.65)  # in the clip


class Stabilizer:
    """Finds where the corners of one picture of the scene lie in other frames."""

    def __init__(self, luma: Array) -> None:
        self._luma = np.clip(luma, 0, 255).astype(np.uint8)
        self._corners = matching.Corners(matching.detail(self._luma), Camera.CORNERS)

    @property
    def has_corners(self) -> bool:
        return len(self._corners.points) >= Camera.FEWEST_CORNERS

    def warp(self, small: Array, share: float = Camera.AGREEING_SHARE) -> Array | None:
        """From the scene to an 8-bit frame, if this `share` of the corners agree on one."""
        grey = matching.detail(cv2.extractChannel(small, 0))
        followed = self._corners.follow(grey, np.eye(3), "affine", rounds=1, window=_WINDOW)
        return followed[0] if followed and followed[1] > share else None

    def rough_warp(self, small: Array) -> Array | None:
        """A mere shift, for a frame that is too blurred for its corners to be followed."""
        shape = (small.shape[0] // 2, small.shape[1] // 2)
        scene, frame = (warps.resized(luma, shape) for luma in (self._luma, small[..., 0]))
        reach = max(round(Camera.TRAVEL_SHARE * min(shape)), 1) * 2
        middle = scene[reach:-reach, reach:-reach]
        _, match, _, corner = cv2.minMaxLoc(cv2.matchTemplate(frame, middle, cv2.TM_CCOEFF_NORMED))
        warp = np.eye(3)
        warp[:2, 2] = 2 * (np.array(corner) - reach)
        return warp if match > Camera.ROUGH_MATCH else None

    def shift(self, warp: Array) -> float:
        """The pixels by which a warp moves the typical corner."""
        points = self._corners.points
        return float(np.median(np.linalg.norm(warps.mapped(warp, points) - points, axis=1)))


def scene_warps(smalls: list[Array], monitor: Monitor) -> list[Array | None] | None:
    """A warp from the scene to each 8-bit frame that has one, or None if nothing needs steadying."""
    probes = smalls[:: 1 + len(smalls) // _PROBES]
    stabilizer, known = _reference(smalls, probes, monitor)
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
    return poses if _steadies(probes, moved, Camera.SHAKE_GAIN) else None


def _reference(
    smalls: list[Array], probes: list[Array], monitor: Monitor
) -> tuple[Stabilizer, list[Array]]:
    """A frame that the probes match, and their warps. Any one frame may be blurred or covered."""
    trials = []
    for place in _REFERENCE_PLACES:
        stabilizer = Stabilizer(smalls[int(place * len(smalls))][..., 0])
        found = threads.each(stabilizer.warp, probes) if stabilizer.has_corners else []
        known = [warp for warp in found if warp is not None]
        trials.append((stabilizer, known))
        if len(known) > 0.8 * len(probes) or monitor.report(0):
            break
    return max(trials, key=lambda trial: len(trial[1]))


def _steadies(smalls: list[Array], moved: list[Array], gain: float) -> bool:
    """Whether warping calms much of the picture by this factor, and upsets little that was still.

    A warp that follows a mover does neither, however many corners agree on it.
    """
    before, after = (_block_distances(_textures(frames), [0.2, 0.5]) for frames in (smalls, moved))
    upset = after[:, 0] > 2 * before[:, 0]
    calmed = gain * after[:, 1] < before[:, 1]
    return bool(upset.mean() <= Camera.STILL_SHARE and calmed.mean() > Camera.CALMED_SHARE)


def _textures(smalls: list[Array]) -> Array:
    """(blocks, frames, pixels of a block, 3) at half size, each less its mean."""
    shape = (smalls[0].shape[0] // 2, smalls[0].shape[1] // 2)
    halves = np.array([warps.resized(small, shape) for small in smalls], np.float32)
    blocks = patches.cut_into_blocks(halves, Looks.BLOCK_PIXELS)
    textures: Array = blocks - blocks.mean(axis=2, keepdims=True)
    return textures


def _block_distances(textures: Array, quantiles: ArrayLike) -> Array:
    """For each block, these quantiles of the grey levels between two frames' textures."""
    distances = patches.squared_distances(textures)
    pairs = np.sort(distances[:, *np.triu_indices(textures.shape[1], 1)], axis=1)
    places = np.multiply(quantiles, pairs.shape[1]).astype(int)
    levels: Array = np.sqrt(pairs[:, places] + SMALLEST_NOISE**2)
    return levels


def camera_travels(smalls: list[Array], known: list[Array | None] | None, monitor: Monitor) -> bool:
    """Whether the camera pans or zooms, given what `scene_warps` found.

    Frames that have lost the scene are reached by steps from one to the next.
    """
    shape = smalls[0].shape
    textures = _textures(smalls[:: 1 + len(smalls) // _PROBES])
    changes = _block_distances(textures, 0.5)
    # Before a plain wall, all the corners are on whatever moves.
    if np.mean(changes > 3 * SMALLEST_NOISE) < Camera.CHANGED_SHARE:
        return False
    # Over flowing water they move together too, but the bank keeps its texture.
    contrasts = np.median(textures[..., 0].std(axis=2), axis=1)
    if np.mean(changes < Camera.KEPT_TEXTURE * contrasts) > Camera.STILL_SHARE:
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
    return warp if _steadies([before, after], [before, moved], Camera.STEP_GAIN) else np.eye(3)
