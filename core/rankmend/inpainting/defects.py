"""Find dust, hairs, scratches and cracks in a whole scan, light or dark, at every size."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.arrays import Array
from rankmend.errors import InputError, Stopped
from rankmend.filling import smooth_fill
from rankmend.inpainting import boxes, dust
from rankmend.inpainting.boxes import Box
from rankmend.inpainting.infrared import infrared_scores
from rankmend.inpainting.shades import ShadeScale, as_bytes, brightness
from rankmend.picture import checked_pixels
from rankmend.progress import Callback, Monitor

USUAL_SENSITIVITY = 0.5
UNUSABLE_INFRARED = (
    "The infrared channel shows the picture itself, as with silver or Kodachrome film, so it "
    "was not used to find dust."
)

_EVEN = 128  # the stored score at which damage and detail are equally likely
_STEPS_PER_OCTAVE = 64
_SLIDER_OCTAVES = 3.0
_TILE = 700  # pixels
_USUAL_LENGTH = 1500  # pixels; the scan for which `speck_size` is meant
_SMALLEST_LEVEL = 16  # pixels
_FRAME = 2  # pixels
_WIDE_DISCOUNT = 0.6  # for each halving past the usual length: wide things are more often real
_RARE_DISCOUNT = 0.25  # at most, for the colour that a scan's dust does not have
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


@dataclass(frozen=True, eq=False, kw_only=True)
class DefectMap:
    """How much each pixel looks like damage."""

    score: Array  # (height, width) bytes, logarithmic; 128 is an even chance
    from_infrared: bool = False
    notes: tuple[str, ...] = ()

    def mask(self, sensitivity: float = USUAL_SENSITIVITY) -> Array:
        """True on the defects: from 0 for the plainest only, to 1 for all that might be one."""
        if not 0 <= sensitivity <= 1:
            raise InputError(f"The sensitivity must be from 0 to 1, not {sensitivity!r}.")
        octaves = _SLIDER_OCTAVES * (USUAL_SENSITIVITY - sensitivity)
        return self.score > round(_EVEN + _STEPS_PER_OCTAVE * octaves)


def find_defects(
    image: ArrayLike,
    *,
    infrared: ArrayLike | None = None,
    speck_size: int = 5,
    on_progress: Callback | None = None,
) -> DefectMap:
    """Score every pixel of a scan as dust, hair, scratch or crack.

    Parameters
    ----------
    image : array, (height, width) or (height, width, channels)
        Of uint8, uint16 or floats.
    infrared : array, (height, width), optional
        The scan's infrared channel. If it shows defects, it alone decides.
    speck_size : int
        As in `InpaintOptions`.
    on_progress : callable, optional
        Called with each `Progress`. If it returns True, `Stopped` is raised.

    Returns
    -------
    DefectMap
        Its `mask(sensitivity)` is quick, and can be passed to `inpaint`.

    Examples
    --------
    >>> import numpy as np
    >>> sky = np.full((60, 60), 200, np.uint8)
    >>> sky[30, 20:24] = 40
    >>> bool(find_defects(sky).mask()[30, 21])
    True
    """
    pixels = checked_pixels(image, "The image")
    monitor = Monitor(on_progress, "Finding dust")
    notes: tuple[str, ...] = ()
    if infrared is not None:
        defects = infrared_defects(pixels, infrared)
        if defects.mask().any():
            return defects
        notes = defects.notes
    defects = visible_defects(pixels, gaps=None, speck_size=speck_size, monitor=monitor)
    if monitor.stopped:
        raise Stopped()
    return DefectMap(score=defects.score, notes=notes)


def infrared_defects(pixels: Array, infrared: ArrayLike) -> DefectMap:
    if np.shape(infrared) != pixels.shape[:2]:
        raise InputError(
            f"The infrared channel has the shape {np.shape(infrared)}, but the image has "
            f"{pixels.shape[:2]}."
        )
    scores = infrared_scores(np.asarray(infrared), red=pixels[..., 0])
    if scores is None:
        return DefectMap(score=np.zeros(pixels.shape[:2], np.uint8), notes=(UNUSABLE_INFRARED,))
    return DefectMap(score=cv2.dilate(_stored(scores), _CROSS), from_infrared=True)


def visible_defects(
    pixels: Array, *, gaps: Array | None, speck_size: int, monitor: Monitor
) -> DefectMap:
    """What lies under `gaps` is not looked at."""
    grey = _grey(pixels, gaps)
    height, width = grey.shape
    enlargement = max(height, width, _USUAL_LENGTH) / _USUAL_LENGTH
    levels = 1 + max(int(np.ceil(np.log2(speck_size * enlargement / dust.WIDEST))), 0)
    scores = np.zeros((2, height, width), np.uint8)  # light, dark
    counts = np.ones(2)
    wide = None
    for level in range(levels):
        if level:
            if min(grey.shape) < 2 * _SMALLEST_LEVEL:
                break
            wide = _halved(dust.without_thin_things(grey))
            grey = _halved(grey)
        discount = _WIDE_DISCOUNT ** max(level - np.log2(enlargement), 0)
        part = monitor.part(1 - 0.25**level, 1 - 0.25 ** (level + 1))
        for colour, score in enumerate(_level_scores(grey, wide, discount, part)):
            counts[colour] += _count_clear(score)
            enlarged = cv2.resize(score, (width, height), interpolation=cv2.INTER_NEAREST_EXACT)
            np.maximum(scores[colour], enlarged, out=scores[colour])
    # Dust is light on a negative and dark on a slide; the other colour is mostly real detail.
    discounts = np.maximum((counts / counts.max()) ** 0.75, _RARE_DISCOUNT)
    for score, steps in zip(scores, np.uint8(-_STEPS_PER_OCTAVE * np.log2(discounts)), strict=True):
        score -= np.minimum(score, steps)
    return DefectMap(score=cv2.dilate(np.maximum(*scores), _CROSS))


def _grey(pixels: Array, gaps: Array | None) -> Array:
    scale = ShadeScale.of(pixels, gaps)
    grey = np.empty(pixels.shape[:2], np.uint8)
    for box in boxes.tiles(boxes.whole(grey.shape), _TILE):
        shades = brightness(scale.shades(pixels[box]))
        if gaps is not None:
            shades = smooth_fill(shades[..., None], gaps[box])[..., 0]
        grey[box] = as_bytes(shades)
    return grey


def _level_scores(grey: Array, wide: Array | None, discount: float, monitor: Monitor) -> Array:
    scores = np.zeros((2, *grey.shape), np.uint8)
    cores = boxes.tiles(boxes.whole(grey.shape), _TILE)

    def score_tile(numbered: tuple[int, Box]) -> None:
        number, core = numbered
        if monitor.report(number / len(cores)):
            return
        box = boxes.widened(core, dust.REACH, grey.shape)
        pair = dust.defect_scores(grey[box].copy(), None if wide is None else wide[box].copy())
        for stored, score in zip(scores, pair, strict=True):
            stored[core] = _stored(score[boxes.within(core, box)] * np.float32(discount))

    threads.each(score_tile, list(enumerate(cores)))
    # A crop often leaves a sliver of the frame along a side, which would pass for a scratch.
    scores[:, :_FRAME] = scores[:, -_FRAME:] = 0
    scores[:, :, :_FRAME] = scores[:, :, -_FRAME:] = 0
    return scores


def _count_clear(score: Array) -> float:
    """A hair counts for more than a speck, but for less than its area."""
    clear = score > _EVEN + _STEPS_PER_OCTAVE // 4
    areas = cv2.connectedComponentsWithStats(clear.view(np.uint8))[2][1:, cv2.CC_STAT_AREA]
    return float(np.sqrt(areas).sum())


def _stored(score: Array) -> Array:
    steps = np.log2(np.maximum(score, np.float32(1e-3)))
    steps *= _STEPS_PER_OCTAVE
    steps += _EVEN
    return as_bytes(steps)


def _halved(grey: Array) -> Array:
    return cv2.resize(grey, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
