"""Repair a photo: decide what is damaged, then fill it."""

import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.inpainting import boxes
from rankmend.inpainting.defects import infrared_defects, visible_defects
from rankmend.inpainting.impulses import Noise, impulse_noise
from rankmend.inpainting.options import InpaintOptions
from rankmend.inpainting.pipeline import Repair
from rankmend.inpainting.result import InpaintResult
from rankmend.inpainting.shades import ShadeScale
from rankmend.inpainting.whole_image import recover_whole_image
from rankmend.options import or_default
from rankmend.picture import checked_pixels
from rankmend.progress import Callback, Monitor

_FINDING_SHARE = 0.2  # of the progress


def inpaint(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    options: InpaintOptions | None = None,
    *,
    infrared: ArrayLike | None = None,
    on_progress: Callback | None = None,
) -> InpaintResult:
    """Repair the pixels where `mask` is True, and the outliers that are found elsewhere.

    Parameters
    ----------
    image : array, (height, width) or (height, width, channels)
        Of uint8, uint16 or floats. A value that is not finite counts as masked.
    mask : array, (height, width), optional
        Nonzero where to repair.
    options : InpaintOptions, optional
    infrared : array, (height, width), optional
        A film scan's infrared channel, as the map of its defects.
    on_progress : callable, optional
        Called with each `Progress`, whose preview is the image so far. Return True to stop.

    Returns
    -------
    InpaintResult

    Examples
    --------
    >>> import numpy as np
    >>> wall = np.full((40, 40), 90, np.uint8)
    >>> wall[20] = 255
    >>> int(inpaint(wall, wall == 255).image.max())
    90
    """
    options = or_default(options, InpaintOptions)
    pixels = np.ascontiguousarray(checked_pixels(image, "The image"))
    gaps = checked_mask(mask, pixels)
    scale = ShadeScale.of(pixels, gaps)
    repair = Repair(image=pixels.copy(), gaps=boxes.copy_marks(gaps), scale=scale, options=options)
    monitor = repair.watched(Monitor(on_progress))
    notes: list[str] = []
    with threads.single_blas():
        mapped = infrared is not None and _mark_infrared(repair, infrared, options, notes)
        if options.method == "whole-image":
            recover_whole_image(repair, options, monitor)
            return repair.result(monitor, np.shape(image), notes)
        noise: Noise = "none"
        if options.outliers != "off":
            noise = impulse_noise(pixels, gaps, scale)
            for box, stained in repair.rims(pixels, gaps, monitor):
                repair.add_outliers(box, stained)
        if options.outliers == "on" and not mapped:
            finding = monitor.part(0, _FINDING_SHARE, "Finding dust")
            defects = visible_defects(
                pixels, gaps=repair.gaps, speck_size=options.speck_size, monitor=finding
            )
            repair.add_outliers(boxes.whole(gaps.shape), defects.mask())
            monitor = monitor.part(_FINDING_SHARE, 1)
        if repair.gaps.all():  # too small a picture to tell damage from the rest
            repair.gaps[:] = gaps
            repair.outliers[:] = False
        repair.fill(monitor, noise)
    return repair.result(monitor, np.shape(image), notes)


def checked_mask(mask: ArrayLike | None, pixels: Array) -> Array:
    """The gaps as booleans, values that are not finite among them. May share `mask`'s memory."""
    gaps = np.zeros(pixels.shape[:2], bool) if mask is None else np.asarray(mask)
    if gaps.dtype != bool:
        gaps = gaps.view(bool) if gaps.dtype == np.uint8 and gaps.max(initial=0) <= 1 else gaps != 0
    if gaps.shape != pixels.shape[:2]:
        raise InputError(
            f"The mask has the shape {gaps.shape}, but the image has {pixels.shape[:2]}."
        )
    if pixels.dtype.kind == "f" and not (finite := np.isfinite(pixels)).all():
        gaps = gaps | ~finite.all(axis=2)
    if gaps.all():
        raise InputError("The mask covers everything, so there is nothing to repair from.")
    return np.require(gaps, requirements=("C", "W"))


def _mark_infrared(
    repair: Repair, infrared: ArrayLike, options: InpaintOptions, notes: list[str]
) -> bool:
    """Whether the channel showed defects, which are then among the gaps."""
    if options.outliers == "off":
        notes.append("The infrared channel was not used, as unmarked damage is to be left.")
        return False
    defects = infrared_defects(repair.image, infrared)
    notes.extend(defects.notes)
    wrong = defects.mask()
    if not wrong.any():
        return False
    repair.add_outliers(boxes.whole(wrong.shape), wrong)
    notes.append("The scan's infrared channel was used as the map of its dust and scratches.")
    return True
