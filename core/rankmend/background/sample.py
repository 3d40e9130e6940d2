"""The frames that a model is learned from: spread over the clip, small, and steadied."""

from dataclasses import dataclass

import numpy as np

from rankmend import randomness, threads
from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.background import colour, stabilizer
from rankmend.background.model import work_shape
from rankmend.clip import Clip
from rankmend.errors import InputError
from rankmend.progress import Monitor


@dataclass(frozen=True, kw_only=True)
class Sample:
    indices: list[int]
    smalls: list[Array]  # 8-bit luma and chroma at the working size, as the camera saw them
    warps: list[Array] | None  # from the scene to each frame, if the camera shakes
    values: Array  # (frames, height, width, 3): signed, and where the scene lies
    camera_travels: bool
    is_deep: bool  # whether the clip has more than 8 bits

    def valid(self, shape: tuple[int, ...]) -> Array:
        """(frames, *shape), or what broadcasts to that: the places that each frame shows."""
        if self.warps is None:
            return np.ones((1, 1, 1), np.float32)
        smaller = [warps.rescaled(warp, self.smalls[0].shape, shape) for warp in self.warps]
        return np.stack([warps.valid_mask(warp, shape, shape) for warp in smaller])


def read_sample(
    clip: Clip,
    span: tuple[int, int] | None,
    count: int,
    *,
    seed: int,
    stabilise: bool,
    monitor: Monitor,
) -> Sample:
    """Up to `count` frames of the `span`."""
    first, end = span or (0, clip.count)
    end = min(end, clip.count)
    if span and not 0 <= first < end - 1:
        raise InputError(
            f"Frames {first} up to {span[1]} are not two or more of the {clip.count:,} here."
        )
    wanted = _spread(first, end, count, seed)
    indices, smalls, is_deep = _read(clip, wanted, monitor.part(0, 0.9))
    if 1 < len(indices) < len(wanted) / 2 and not monitor.stopped:  # the video ends early
        wanted = _spread(first, indices[-1] + 1, count, seed)
        indices, smalls, is_deep = _read(clip, wanted, monitor.part(0.9, 0.9))
    if len(smalls) < 2 or min(smalls[0].shape[:2]) < 16:
        raise InputError("At least two frames of 16×16 pixels are needed.")
    known = None if monitor.stopped else stabilizer.scene_warps(smalls, monitor.part(0.9, 1))
    travels = not monitor.report(0.95) and stabilizer.camera_travels(smalls, known, monitor)
    steadying = None
    if stabilise and known:
        steadying = [np.eye(3) if warp is None else warp for warp in known]
    values = np.empty((len(smalls), *smalls[0].shape), np.float32)

    def place(k: int) -> None:
        small = smalls[k]
        steadied = warps.warp_image(small, steadying[k], small.shape) if steadying else small
        values[k] = colour.signed(steadied)

    threads.each(place, range(len(smalls)))
    return Sample(
        indices=indices,
        smalls=smalls,
        warps=steadying,
        values=values,
        camera_travels=travels,
        is_deep=is_deep,
    )


def _spread(first: int, end: int, count: int, seed: int) -> list[int]:
    """A random frame from each of `count` equal parts: even steps could keep time with a flicker."""
    bounds = np.unique(np.linspace(first, end, count + 1).astype(int))
    indices: list[int] = randomness.stream(seed).integers(bounds[:-1], bounds[1:]).tolist()
    return indices


def _read(clip: Clip, wanted: list[int], monitor: Monitor) -> tuple[list[int], list[Array], bool]:
    is_deep = False
    indices = []
    smalls = []
    for frame in clip.picked(wanted):
        is_deep = frame.deep is not None
        indices.append(frame.index)
        smalls.append(colour.working(frame.pixels, work_shape(clip.shape)))
        if monitor.report(len(smalls) / len(wanted)) and len(smalls) > 1:
            break
    return indices, smalls, is_deep
