"""Fit the background to a sample of frames, with the foreground treated as missing."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.background import evidence, steady
from rankmend.background.model import BackgroundModel
from rankmend.background.options import BackgroundOptions
from rankmend.background.plate import first_plate
from rankmend.clip import Clip, as_clip
from rankmend.errors import InputError
from rankmend.options import or_default
from rankmend.progress import Callback, Monitor
from rankmend.solvers import dense

_SAMPLES, _ROUNDS, _MOST_RANK = 96, 5, 8
_PLATE_FRAMES = 20
_RIDGE = 0.5  # in frames: a component that few frames show at a pixel stays out of it


def fit_background(
    frames: Clip | Sequence[ArrayLike] | Array,
    options: BackgroundOptions | None = None,
    *,
    span: tuple[int, int] | None = None,
    on_progress: Callback | None = None,
) -> BackgroundModel:
    """Learn the scene from 8-bit grey or RGB frames, or from what `open_clip` gives.

    `span` is the first frame to use and the one after the last. A preview in `on_progress` is
    the plate so far.

    >>> import numpy as np
    >>> clip = np.full((12, 40, 60), 80, np.uint8)
    >>> for time, frame in enumerate(clip):
    ...     frame[10:20, 5 * time : 5 * time + 8] = 220
    >>> int(fit_background(clip).plate.max())
    80
    """
    options, clip, monitor = (
        or_default(options, BackgroundOptions),
        as_clip(frames),
        Monitor(on_progress),
    )
    first, end = span or (0, clip.count)
    if span and not 0 <= first < min(end, clip.count) - 1:
        raise InputError(
            f"Frames {first} up to {end} are not two or more of the {clip.count:,} here."
        )
    wanted = (
        np.unique(
            np.linspace(first, min(end, clip.count) - 1, _SAMPLES).round().astype(int)
        ).tolist()
        if 0 <= first < min(end, clip.count)
        else []
    )
    indices, smalls = _read(clip, wanted, monitor.part(0, 0.4, "Reading frames"))
    if 1 < len(indices) < len(wanted) / 2 and not monitor.stopped:  # the video ends early
        again = np.unique(np.linspace(first, indices[-1], _SAMPLES).round().astype(int)).tolist()
        indices, smalls = _read(clip, again, monitor.part(0.4, 0.4, "Reading frames"))
    if len(smalls) < 2 or min(smalls[0].shape[:2]) < 16:
        raise InputError("At least two frames of 16×16 pixels are needed.")
    shape, half = smalls[0].shape, tuple(size // 2 for size in smalls[0].shape[:2])
    with threads.single_blas():
        found, notes = steady.steady_warps(smalls)
        found = found if options.stabilise else None
        values, inside = (
            np.empty((len(smalls), *shape), np.float32),
            np.ones((len(smalls), *half), np.float32),
        )
        for k, small in enumerate(smalls):
            values[k] = steady.signed(warps.warp_image(small, found[k], shape) if found else small)
            if found:
                inside[k] = warps.valid_mask(warps.rescaled(found[k], shape, half), half, half)
        fitting = monitor.part(
            0.4, 0.9, "Learning the background", lambda plate: ({}, lambda: steady.as_rgb(plate))
        )
        halves = np.stack([warps.resized(frame, half) for frame in values])
        amounts, weights = _learn(halves, inside, options.rank, fitting)
        weights = np.stack([warps.resized(weight, shape) for weight in weights])
        basis = _basis(values, weights, amounts)
        precisions = evidence.learn_noise(values, weights, amounts, basis)
        plate = steady.as_rgb(basis[0])
        if shape[:2] != clip.shape:
            plate = _full_plate(
                clip, indices, found, weights, basis[0], monitor.part(0.9, 1, "Making the plate")
            )
    return BackgroundModel(plate, basis, precisions, found is not None, notes)


def _read(clip: Clip, wanted: list[int], monitor: Monitor) -> tuple[list[int], list[Array]]:
    indices, smalls = [], []
    for frame in clip.picked(wanted):
        indices.append(frame.index)
        smalls.append(steady.working(frame.pixels))
        if monitor.report(len(smalls) / len(wanted)) and len(smalls) > 1:
            break
    return indices, smalls


def _basis(values: Array, weights: Array, amounts: Array) -> Array:
    ridges = np.r_[1e-6, np.full(amounts.shape[1] - 1, _RIDGE)]
    flat = values.reshape(len(values), -1)
    return dense.fit_basis(flat, weights.reshape(len(values), -1), amounts, ridges).reshape(
        -1, *values.shape[1:]
    )


def _learn(values: Array, inside: Array, rank: int | None, monitor: Monitor) -> tuple[Array, Array]:
    """Each frame's amounts of the components, and each pixel's weight as background."""
    plate, mended = first_plate(values)
    count = len(values)
    lights = np.median((values[:, ::2, ::2, 0] + 8) / (plate[::2, ::2, 0] + 8), axis=(1, 2))
    amounts, basis = lights[:, None].astype(np.float32), plate[None]
    weights = inside.copy()
    for number in range(_ROUNDS):
        fitted = np.tensordot(amounts, basis, 1)
        misses = values - fitted
        weights = _weights(misses, weights if number else None, mended) * inside + np.float32(1e-5)
        if monitor.report(number / _ROUNDS, basis[0], objective=float(np.abs(misses[::8]).mean())):
            break
        misses *= weights[..., None]
        misses += fitted
        changes = misses.reshape(count, -1)
        changes -= changes.mean(0)
        patterns, powers = dense.leading_amounts(changes, min(rank or _MOST_RANK, count) - 1)
        lasting = int(np.sum(powers > 3.0 * np.median(powers) + 0.05 * changes.shape[1]))
        patterns = patterns if rank else patterns[:, : min(lasting, count // 6, 2 + 2 * number)]
        amounts = np.c_[np.ones(count, np.float32), patterns - np.median(patterns, axis=0)]
        basis = _basis(values, weights, amounts)
    return amounts, weights


def _weights(misses: Array, before: Array | None, mended: Array) -> Array:
    """0 in and around whatever misses the background by far more than that place usually does."""

    def size(miss: Array) -> Array:
        smooth = cv2.blur(miss, (3, 3))
        sizes: Array = np.sqrt(cv2.transform(smooth * smooth, np.array([[1.0, 4.0, 4.0]])))
        return sizes

    sizes = np.stack(threads.each(size, list(misses)))
    if before is None:
        usual = np.sort(sizes, axis=0)[len(sizes) * 3 // 10] * 1.8
    else:
        usual = np.sum(sizes * before, axis=0) / (before.sum(0) + 1)
    # Where someone stood for long, the usual miss is that someone.
    usual = cv2.blur(
        np.where(mended, np.minimum(usual, 2 * np.median(usual)), usual), (5, 5)
    ) + np.float32(1.2)

    def weigh(own: Array) -> Array:
        ratios = own / usual
        # In a frame where the light has changed, everything is off.
        ratios /= max(1.0, 1.5 * float(np.median(ratios[::3, ::3])))
        far = cv2.dilate(cv2.blur(np.minimum(ratios, 8), (3, 3)), np.ones((5, 5), np.uint8))
        weights: Array = np.clip((3.5 - far) / np.float32(1.5), 0, 1)
        return weights

    return np.stack(threads.each(weigh, list(sizes)))


def _full_plate(
    clip: Clip,
    indices: list[int],
    found: list[Array] | None,
    weights: Array,
    scene: Array,
    monitor: Monitor,
) -> Array:
    """Full-size detail from the few frames that together show all of the scene, in its usual light."""
    flat, cover, chosen = weights[:, ::3, ::3].reshape(len(weights), -1), 0.0, list[int]()
    for _ in range(min(_PLATE_FRAMES, len(flat))):
        gains = flat @ np.broadcast_to(1 / (cover + 0.2) ** 2, flat.shape[1])
        gains[chosen] = -1
        chosen.append(int(gains.argmax()))
        cover = cover + flat[chosen[-1]]
    chosen.sort()
    sums, totals = (
        np.zeros((*clip.shape, 3), np.float32),
        np.full((*clip.shape, 1), 1e-2, np.float32),
    )
    for k, frame in zip(chosen, clip.picked([indices[k] for k in chosen]), strict=False):
        if monitor.report(chosen.index(k) / len(chosen)):
            break
        pixels = (
            frame.pixels
            if found is None
            else warps.warp_image(
                frame.pixels,
                warps.rescaled(found[k], scene.shape, clip.shape),
                clip.shape,
                sharp=True,
            )
        )
        weight = warps.resized(weights[k] ** 2, clip.shape)[..., None]
        sums += weight * cv2.subtract(
            pixels, warps.resized(warps.resized(pixels, scene.shape), clip.shape), dtype=cv2.CV_32F
        )
        totals += weight
    return np.clip(
        warps.resized(steady.as_rgb(scene), clip.shape) + sums / totals + 0.5, 0, 255
    ).astype(np.uint8)
