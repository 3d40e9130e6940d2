"""From a bracket to radiance: align, calibrate, decide what moved, and blend."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.errors import FileError, InputError
from rankmend.filling import smooth_fill
from rankmend.hdr.blend import CLIPPED, Blender
from rankmend.hdr.ghosts import DownsampledFrame, believe
from rankmend.hdr.options import HdrOptions
from rankmend.hdr.register import register
from rankmend.hdr.response import Response, recover
from rankmend.hdr.result import HdrResult, check_count
from rankmend.options import or_default
from rankmend.picture import check_same_size, checked_pixels, full_scale, to_depth
from rankmend.progress import Callback, Monitor
from rankmend.randomness import stream

_WORK_PIXELS = 900_000
_SAMPLES = 60_000


def merge_hdr(
    frames: Sequence[ArrayLike],
    options: HdrOptions | None = None,
    *,
    stops: Sequence[float] | None = None,
    trust_stops: bool = False,
    reference: int | None = None,
    choices: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    on_progress: Callback | None = None,
) -> HdrResult:
    """Merge 2 to 16 grey or RGB frames, in any order, of uint8, uint16, or floats from 0 to 1.

    `stops` are the frames' exposures as powers of two. They are checked against the pixels, and
    overruled if plainly wrong unless `trust_stops` is set. `choices`, in the reference's geometry,
    holds one more than the index of the frame to use at each pixel, or 0. `names` appear in
    messages. A preview in `on_progress` is a small radiance map of the whole reference frame.

    >>> import numpy as np
    >>> light = np.tile(np.geomspace(0.01, 3, 200), (60, 1))
    >>> frames = [np.clip(light * time, 0, 1) for time in (0.25, 1)]
    >>> merged = merge_hdr(frames, HdrOptions(curve="linear"), stops=[-2, 0], reference=1)
    >>> round(float(merged.radiance.max()), 1)
    3.0
    """
    options, monitor = or_default(options, HdrOptions), Monitor(on_progress)
    names = list(names or (f"Frame {number + 1}" for number in range(len(frames))))
    given = _checked(frames, names, stops, reference)
    order = np.argsort([frame[::5, ::5].mean() for frame in given], kind="stable")
    back, shape = np.argsort(order), given[0].shape
    given, names = [given[k] for k in order], [names[k] for k in order]
    chosen = _best_exposed(given) if reference is None else int(back[reference])
    moving = options.moving or ("remove" if len(given) > 3 else "keep")
    with threads.single_blas():
        found, notes = register(
            given, names, chosen, options.align, monitor.part(0, 0.35, "Aligning")
        )
        smalls = threads.each(lambda k: _small(given[k], found[k]), range(len(given)))
        monitor.part(0.35, 0.45, "Finding the camera curve").report()
        ordered = None if stops is None else np.asarray(stops, float)[order]
        samples = _samples(smalls, options.seed, _SAMPLES // (10 if monitor.stopped else 1))
        response, more = recover(samples, ordered, trust_stops, options.curve)
        response = replace(response, stops=response.stops - response.stops[chosen])
        if (response.white < 255).any() and not monitor.stopped:
            smalls = threads.each(
                lambda k: _small(given[k], found[k], response.white.min()), range(len(given))
            )
        everywhere = np.stack([small.inside for small in smalls]).astype(np.float32)
        plain = _small_merge(smalls, response, everywhere)
        monitor = monitor.part(0, 1, describe=lambda radiance: ({}, lambda: radiance))
        deciding = monitor.part(0.45, 0.65, "Finding what moved")
        deciding.report(0, plain)
        picks = (
            None
            if choices is None
            else np.r_[0, back + 1][_small_choices(choices, len(given), plain.shape)]
        )
        beliefs = believe(
            smalls, response, chosen, moving == "remove", options.strength, picks, deciding
        )
        if beliefs is None:  # stopped: the plain merge is the best so far
            beliefs, rough = everywhere, plain
        else:
            rough = _small_merge(smalls, response, beliefs)
        blender = Blender(response, given[0].dtype, beliefs)
        if not monitor.stopped:
            blender.highlights = _highlights(smalls, beliefs, rough)
        merging = monitor.part(0.65, 1, "Merging")
        merging.report(0, rough)
        top, left, bottom, right = box = (
            _common_box(found, shape) if options.crop else (0, 0, *shape[:2])
        )
        # What Stop cuts short keeps the small merge.
        start = np.ascontiguousarray(warps.resized(rough, shape)[top:bottom, left:right])
        radiance = blender.blend(
            given, found, box, merging, into=start.copy() if rough.shape == shape else start
        )
    ghosts = to_depth((1 - beliefs) * [small.inside for small in smalls], np.uint8)
    return HdrResult(
        radiance,
        (top, left),
        int(order[chosen]),
        moving,
        response.stops[back],
        response.light(np.arange(256.0)),
        found[back],
        ghosts[back],
        plain,
        monitor.ending,
        notes + more,
        None if stops is None or (more and not trust_stops) else 1.2 * 2.0 ** -stops[order[chosen]],
    )


def _checked(
    frames: Sequence[ArrayLike],
    names: list[str],
    stops: Sequence[float] | None,
    reference: int | None,
) -> list[Array]:
    check_count(names)
    if stops is not None and (len(stops) != len(frames) or not np.ptp(stops) <= 40):
        raise InputError(f"The {len(frames)} frames need {len(frames)} exposures within 40 stops.")
    if reference is not None and not 0 <= reference < len(frames):
        raise InputError(f"The reference must be from 0 to {len(frames) - 1}, not {reference}.")
    given = [checked_pixels(frame, name) for frame, name in zip(frames, names, strict=True)]
    check_same_size(given, names)
    if min(given[0].shape[:2]) < 8 or any(frame.shape[2] not in (1, 3) for frame in given):
        raise FileError(
            names[0], "Frames must be grey or RGB, and at least 8 pixels wide and high."
        )
    depth = np.uint8 if all(frame.dtype == np.uint8 for frame in given) else np.uint16
    return [
        np.ascontiguousarray(np.broadcast_to(to_depth(frame, depth), (*frame.shape[:2], 3)))
        for frame in given
    ]


def _best_exposed(frames: list[Array]) -> int:
    """Shadows are only noisy, but clipped highlights are gone, so they count for more."""

    def merit(frame: Array) -> float:
        shares = frame[::7, ::7].max(2) / full_scale(frame.dtype)
        return float(np.mean(np.where(shares > 0.97, -0.15, np.minimum(shares / 0.25, 1))))

    return int(np.argmax([merit(frame) for frame in frames]))


def _small(frame: Array, warp: Array, white: float = 255.0) -> DownsampledFrame:
    unit = full_scale(frame.dtype) / 255
    values = warps.shrunk(frame, _WORK_PIXELS).astype(np.float32) / np.float32(unit)
    clipped = warps.resized(
        (frame > int((CLIPPED - 0.02) * white * unit)) * np.uint8(255), values.shape
    )
    if np.array_equal(warp, np.eye(3)):
        return DownsampledFrame(values, clipped > 0, np.ones(values.shape[:2], bool))
    warp = warps.rescaled(warp, frame.shape, values.shape)
    inside = warps.valid_mask(warp, values.shape, values.shape)
    return DownsampledFrame(
        warps.warp_image(values, warp, values.shape),
        warps.warp_image(clipped, warp, values.shape) > 0,
        inside,
    )


def _samples(smalls: list[DownsampledFrame], seed: int, count: int) -> list[Array]:
    """Values away from edges, where blur and misalignment would bend the curve."""
    rng, middle = stream(seed), smalls[len(smalls) // 2].values[..., 1]
    edges = cv2.morphologyEx(middle, cv2.MORPH_GRADIENT, np.ones((3, 3))).ravel()
    places = rng.permutation(np.flatnonzero(edges <= np.quantile(edges[::7], 0.8)))[:count]
    # A little dither undoes the steps of 8 bits in the ranks.
    return [
        np.where(small.inside.reshape(-1, 1)[places], small.values.reshape(-1, 3)[places], np.nan)
        + rng.uniform(-0.5, 0.5, (len(places), 3)) * (small.values.ravel()[::997] % 1 == 0).all()
        for small in smalls
    ]


def _small_merge(smalls: list[DownsampledFrame], response: Response, beliefs: Array) -> Array:
    frames = [(small.values * 257).astype(np.uint16) for small in smalls]
    still = np.tile(np.eye(3), (len(frames), 1, 1))
    return Blender(response, frames[0].dtype, beliefs).blend(
        frames, still, (0, 0, *beliefs.shape[1:]), Monitor()
    )


def _small_choices(choices: ArrayLike, count: int, shape: tuple[int, ...]) -> Array:
    labels = np.asarray(choices)
    if labels.ndim != 2 or labels.min() < 0 or labels.max() > count:
        raise InputError(f"The choices must be a picture of whole numbers from 0 to {count}.")
    small: Array = cv2.resize(
        labels.astype(np.uint8), shape[1::-1], interpolation=cv2.INTER_NEAREST_EXACT
    )
    return small


def _highlights(smalls: list[DownsampledFrame], beliefs: Array, rough: Array) -> Array:
    """Light for where every believed frame is clipped, from such light nearby that was measured.

    Otherwise a mover in the darker frames would leave a grey patch in the sky.
    """
    clipped = np.stack([small.clipped for small in smalls])
    lost = ((beliefs[..., None] == 0) | clipped).all(0)
    guess = np.zeros_like(rough)
    for k in range(1, len(smalls)):  # the darkest frame that is believed there
        own = (np.argmax(beliefs > 0, axis=0) == k)[..., None] & lost
        for channel in range(3):
            like = clipped[k, ..., channel] & (beliefs[:k] > 0.5).any(0)
            if own[..., channel].any() and like.any():
                filled = smooth_fill(np.log(rough[..., [channel]] + 1e-9), ~like)[..., 0]
                guess[..., channel] = np.where(
                    own[..., channel], np.exp(filled), guess[..., channel]
                )
    return guess


def _common_box(found: Array, shape: tuple[int, ...]) -> tuple[int, int, int, int]:
    corners = np.array(
        [warps.mapped(np.linalg.inv(warp), warps.corners_of(shape)) for warp in found]
    ).round(6)
    top, left = np.ceil([corners[:, :2, 1].max(), corners[:, [0, 3], 0].max()]).astype(int).tolist()
    bottom, right = (
        np.floor([corners[:, 2:, 1].min(), corners[:, 1:3, 0].min()]).astype(int) + 1
    ).tolist()
    if bottom - top < 8 or right - left < 8:
        raise InputError("The frames have no area in common.")
    return top, left, bottom, right
