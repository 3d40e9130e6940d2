"""Find dust, hairs, scratches and cracks in a whole scan, light or dark, at every size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.arrays import Array, short_repr
from rankmend.errors import InputError, Stopped
from rankmend.filling import smooth_fill
from rankmend.inpainting import boxes, dust
from rankmend.inpainting.infrared import infrared_scores
from rankmend.inpainting.shades import ShadeScale, as_bytes, brightness
from rankmend.inpainting.tramlines import tramline_scores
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
_WIDE_DISCOUNT = 0.7  # for each halving past the usual length: wide things are more often real
_RARE_DISCOUNT = 0.25  # at most, for the colour that a scan's dust does not have
_PLACE = 64  # pixels
_CRACK_LENGTH = 30  # pixels
_CRACK_QUANTILE = 0.8  # of its scores, to which a long mark is raised
_CRACK_BONUS = 1.4  # for a long mark, in a print that is known to be cracked
_CRACKED_SHARE = 0.6  # of a print's length, that its clear cracks have together
_SPECKS_PER_CRACK = 4
_FAINT = 0.5  # the score down to which it is followed
_CLEAR = 1.2  # scores from which a defect tells of the whole scan
_CLEAR_TRAMLINE = 1.5
_TRAMLINE_MAJORITY = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class DefectMap:
    """How much each pixel looks like damage; `mask(sensitivity)` gives the defects.

    Attributes
    ----------
    from_infrared : bool
        Whether the map rests on an infrared channel.
    notes : tuple of str
        What the user should know about it.
    """

    score: Array  # (height, width) bytes, logarithmic; 128 is an even chance
    from_infrared: bool = False
    notes: tuple[str, ...] = ()

    __repr__ = short_repr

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
    return DefectMap(score=_with_halos(_stored(scores)), from_infrared=True)


def visible_defects(
    pixels: Array, *, gaps: Array | None, speck_size: int, monitor: Monitor
) -> DefectMap:
    """What lies under `gaps` is not looked at."""
    level = dust.Level(grey=_grey(pixels, gaps))
    height, width = level.grey.shape
    enlargement = _enlargement(level.grey)
    usual_level = np.log2(enlargement)  # at which the lens's blur is about a pixel wide
    levels = 1 + max(int(np.ceil(np.log2(speck_size * enlargement / dust.WIDEST))), 0)
    scores = np.zeros((3, height, width), np.uint8)
    usual = level
    for number in range(levels):
        if number:
            if min(level.grey.shape) < 2 * _SMALLEST_LEVEL:
                break
            level = level.halved(sharp=number > usual_level + 0.5)
        part = monitor.part(1 - 0.25**number, 1 - 0.25 ** (number + 1))
        level_scores = _tiled(dust.defect_scores, len(scores), level, part)
        if monitor.stopped:
            return DefectMap(score=np.zeros((height, width), np.uint8))
        for score, level_score in zip(scores, level_scores, strict=True):
            _discount(level_score, _WIDE_DISCOUNT ** max(number - usual_level, 0))
            np.maximum(score, _enlarged(level_score, score.shape), out=score)
        if number == round(usual_level):
            usual = level
    light, dark, cracks = scores
    if not monitor.report(1) and _is_cracked(cracks, enlargement):
        np.maximum(light, cracks, out=light)
    scores = scores[:2]
    # Dust is light on a negative and dark on a slide; the other colour is mostly real detail.
    spreads = np.array([1 + _spread(score, enlargement) for score in scores])
    for score, share in zip(scores, spreads / spreads.max(), strict=True):
        _discount(score, max(share, _RARE_DISCOUNT))
    colour = int(spreads.argmax())
    tramlines = _tramlines(usual, colour, monitor.part(1, 1))
    if tramlines is not None:
        np.maximum(scores[colour], _enlarged(tramlines, (height, width)), out=scores[colour])
    return DefectMap(score=_with_halos(np.maximum(light, dark)))


def _enlargement(picture: Array) -> float:
    return float(max(*picture.shape, _USUAL_LENGTH) / _USUAL_LENGTH)


def _with_halos(score: Array) -> Array:
    """The scanner's blur and sharpening carry a defect past its outline."""
    radius = round(_enlargement(score) + 0.3)
    return cv2.dilate(score, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2))


def _spread(score: Array, enlargement: float) -> int:
    """The number of places with a clear defect: dust is all over, and pebbles lie together."""
    side = round(_PLACE * enlargement)
    outlines = _outlines(score > _step(_CLEAR))
    return len({tuple(outline[0, 0] // side) for outline in outlines})


def _is_cracked(score: Array, enlargement: float) -> bool:
    """A print's damage is mostly long cracks, where a film's is mostly specks.

    Where part of a long mark is damage, its rest is the likelier: `score` is raised there.
    """
    lengths = []
    specks = 0
    for outline in _outlines(score > _step(_FAINT)):
        x, y, width, height = cv2.boundingRect(outline)
        part = score[y : y + height, x : x + width]
        if max(width, height) < _CRACK_LENGTH * enlargement:
            specks += part.max() > _EVEN
            continue
        labels = cv2.connectedComponents((part > _step(_FAINT)).view(np.uint8))[1]
        first_x, first_y = outline[0, 0]
        mark = labels == labels[first_y - y, first_x - x]
        upper = int(np.quantile(part[mark], _CRACK_QUANTILE))
        part[mark] = min(upper + _step(_CRACK_BONUS) - _EVEN, 255)
        if upper > _EVEN:
            lengths.append(np.hypot(width, height))
    long_enough = len(lengths) > 1 and sum(lengths) > _CRACKED_SHARE * max(score.shape)
    return bool(long_enough and specks < _SPECKS_PER_CRACK * len(lengths))


def _tramlines(level: dust.Level, colour: int, monitor: Monitor) -> Array | None:
    """None unless clear ones are many, and nearly all run one way: a scene's run both ways."""
    scorer = partial(tramline_scores, sign=(1, -1)[colour])
    along_rows = _tiled(scorer, 1, dust.Level(grey=level.grey), monitor)[0]
    along_columns = _tiled(scorer, 1, dust.Level(grey=level.grey.T), monitor)[0]
    rows, columns = (
        len(_outlines(lines > _step(_CLEAR_TRAMLINE))) for lines in (along_rows, along_columns)
    )
    if max(rows, columns) < _TRAMLINE_MAJORITY * (min(rows, columns) + 2):
        return None
    lines: Array = along_rows if rows > columns else along_columns.T
    return lines


def _grey(pixels: Array, gaps: Array | None) -> Array:
    scale = ShadeScale.of(pixels, gaps)
    grey = np.empty(pixels.shape[:2], np.uint8)
    for box in boxes.tiles(boxes.whole(grey.shape), _TILE):
        shades = brightness(scale.shades(pixels[box]))
        if gaps is not None:
            shades = smooth_fill(shades[..., None], gaps[box])[..., 0]
        grey[box] = as_bytes(shades)
    return grey


def _tiled(
    scorer: Callable[[dust.Level], Sequence[Array]],
    layers: int,
    level: dust.Level,
    monitor: Monitor,
) -> Array:
    """The stored form of the `layers` scores that `scorer` gives."""
    shape = level.grey.shape
    scores = np.zeros((layers, *shape), np.uint8)
    cores = boxes.tiles(boxes.whole(shape), _TILE)

    def score_tile(number: int) -> None:
        if monitor.report(number / len(cores)):
            return
        core = cores[number]
        box = boxes.widened(core, dust.REACH, shape)
        for stored, score in zip(scores, scorer(level.cropped(box)), strict=True):
            stored[core] = _stored(score[boxes.within(core, box)])

    threads.each(score_tile, range(len(cores)))
    # A crop often leaves a sliver of the frame along a side, which would pass for a scratch.
    scores[:, :_FRAME] = scores[:, -_FRAME:] = 0
    scores[:, :, :_FRAME] = scores[:, :, -_FRAME:] = 0
    return scores


def _outlines(marked: Array) -> Sequence[Array]:
    outlines, hierarchy = cv2.findContours(
        marked.view(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE
    )
    return [outline for number, outline in enumerate(outlines) if hierarchy[0, number, 3] < 0]


def _enlarged(score: Array, shape: tuple[int, ...]) -> Array:
    return cv2.resize(score, shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT)


def _step(score: float) -> int:
    return round(_EVEN + _STEPS_PER_OCTAVE * float(np.log2(score)))


def _discount(stored: Array, factor: float) -> None:
    stored -= np.minimum(stored, np.uint8(min(-_STEPS_PER_OCTAVE * np.log2(factor), 255)))


def _stored(score: Array) -> Array:
    stored = np.zeros(score.shape, np.uint8)
    scored = score > 0
    stored[scored] = as_bytes(_EVEN + _STEPS_PER_OCTAVE * np.log2(score[scored]))
    return stored
