"""Bring a repair up to date after a brush stroke, working only around what has changed."""

from dataclasses import replace

import cv2
import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.inpainting import boxes, rim
from rankmend.inpainting.impulses import Noise, impulse_noise
from rankmend.inpainting.options import InpaintOptions
from rankmend.inpainting.pipeline import Repair
from rankmend.inpainting.repair import checked_mask
from rankmend.inpainting.result import InpaintResult
from rankmend.inpainting.shades import ShadeScale
from rankmend.progress import Callback, Monitor

_REACH = 64  # pixels from a stroke, within which the repairs that it touches are made again


def repair_changes(
    pixels: Array,
    mask: Array,
    options: InpaintOptions,
    *,
    previous: InpaintResult,
    previous_mask: Array,
    on_progress: Callback | None = None,
) -> InpaintResult:
    """The repair of the original `pixels` under `mask`, from the one under `previous_mask`.

    Both are by the patches method, with the same options. `previous` is left as it is.
    """
    pixels = np.ascontiguousarray(pixels)
    marked = checked_mask(mask, pixels)
    was_marked = checked_mask(previous_mask, pixels)
    scale = ShadeScale.of(pixels, marked)
    repair = Repair(
        image=previous.image.copy(), gaps=np.zeros(marked.shape, bool), scale=scale, options=options
    )
    repair.outliers = boxes.copy_marks(previous.outliers)
    redone = np.zeros(marked.shape, bool)
    changed = marked != was_marked
    for box in boxes.clusters(changed, _REACH):
        redone[box] = _affected(changed[box], marked[box] | was_marked[box])
        # Dust that was found on its own stays repaired.
        restored = redone[box] & (marked[box] | _near(was_marked[box], rim.WIDEST))
        np.copyto(repair.image[box], pixels[box], where=restored[..., None])
        repair.outliers[box] &= ~restored
        repair.gaps[box] = redone[box] & marked[box]
    monitor = repair.watched(Monitor(on_progress))
    noise: Noise = "none"
    with threads.single_blas():
        if options.outliers != "off":
            if previous.outliers.any():
                noise = impulse_noise(pixels, marked, scale)
            for box, stained in repair.rims(pixels, marked, monitor):
                repair.add_outliers(box, stained & redone[box])
        repair.fill(monitor, noise, unchecked=redone)
    result = repair.result(monitor, pixels.shape, list(previous.notes))
    if np.isnan(result.held_back_psnr) and marked.any():
        return replace(result, held_back_psnr=previous.held_back_psnr)
    return result


def _affected(changed: Array, marked: Array) -> Array:
    """The marks that touch a change, with their rims: their fill drew on what is now marked."""
    labels = cv2.connectedComponents(_near(marked, rim.WIDEST).view(np.uint8))[1]
    touched = np.zeros(labels.max() + 1, bool)
    touched[labels[changed]] = True
    affected: Array = touched[labels] & _near(changed, _REACH)
    return affected


def _near(marked: Array, radius: int) -> Array:
    square = np.ones((2 * radius + 1,) * 2, np.uint8)
    return cv2.dilate(marked.view(np.uint8), square).view(bool)
