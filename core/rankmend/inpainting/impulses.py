"""Whether a photo plainly has impulse noise all over, and which pixels are then in doubt.

Stars, full stops and catchlights stand out from their surroundings too. But they have passed a
lens, so their neighbours share some of their contrast; and they are all light or all dark, of
like colours, or in one part of the picture. The test looks at a fixed number of pixels.
"""

from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.inpainting.shades import ShadeScale, as_bytes

Noise = Literal["none", "sparse", "dense"]

_SAMPLE_PIXELS = 30_000
_OFFSETS = np.array([(y, x) for y in range(-2, 3) for x in range(-2, 3) if y or x])
_BLOB_STRIDE = 3  # pixels between the neighbours that a blob is compared with
_LEAST_CONTRAST = 30  # shades; an impulse exceeds this, plus a multiple of its neighbours' spread
_SPREADS = 8
_LEAST_NEIGHBOURS = 6
_LEAST_COUNT = 24
_LEAST_EXCESS = 1.2  # over that limit, in the median; coarse grain only just reaches it
_LEAST_SHADES = 16
_DENSE_SHARE = 0.003  # from which every pixel is judged
_SPARSE_CONTRAST = 80  # shades that fewer impulses need, in the median
_CROWDED_SHARE = 0.03  # more lone pixels than any scene has
_MOST_SHARED = 0.04  # of an impulse's contrast, in its nearest neighbours
_GRID = 4  # parts to a side,
_LEAST_COVER = 0.7  # of which so many must hold impulses
_SPECK_CONTRAST = 24  # shades past the whole ring around a speck,
_SPECK_RANGES = 0.7  # plus this multiple of the ring's range


@dataclass(frozen=True, kw_only=True)
class Candidates:
    doubted: Array  # left out at the start
    judged: Array  # may turn out to be outliers
    specks: Array  # blobs, whose pixels stand or fall together


@dataclass(frozen=True, kw_only=True)
class _Impulses:
    """The sampled pixels that stand out from their neighbours."""

    share: float
    all_over: bool
    values: Array  # (impulses, channels), in shades
    contrast: Array  # the same, less the neighbours' median
    neighbours: Array  # (impulses, 24, channels), less that median too; NaN in gaps


def impulse_noise(pixels: Array, gaps: Array, scale: ShadeScale) -> Noise:
    lone = _sample(pixels, gaps, scale, stride=1)
    if lone and lone.all_over and _independent(lone) and _unlike_a_scene(lone):
        if lone.share >= _DENSE_SHARE:
            return "dense"
        if np.median(_largest(np.abs(lone.contrast))) > _SPARSE_CONTRAST:
            return "sparse"
    if pixels.shape[2] >= 3:
        blobs = _sample(pixels, gaps, scale, stride=_BLOB_STRIDE)
        if blobs and blobs.all_over and _of_every_hue(blobs):
            return "dense" if blobs.share >= _CROWDED_SHARE else "sparse"
    return "none"


def _sample(pixels: Array, gaps: Array, scale: ShadeScale, stride: int) -> _Impulses | None:
    border = 2 * stride
    height, width = (size - 2 * border for size in gaps.shape)
    if min(height, width) < _GRID:
        return None
    count = min(height * width, _SAMPLE_PIXELS)
    # Evenly spread, but on no lattice that a pattern could share.
    places = (np.arange(count) + np.arange(count) * 0.618 % 1) * (height * width / count)
    y, x = np.divmod(places.astype(int), width)
    centres = (y + border) * gaps.shape[1] + x + border
    parts = y * _GRID // height * _GRID + x * _GRID // width
    offsets = stride * (_OFFSETS @ (gaps.shape[1], 1))
    usable = ~gaps.ravel()[centres]
    centres = centres[usable]
    parts = parts[usable]
    tested = np.bincount(parts, minlength=_GRID**2)
    flat = pixels.reshape(-1, pixels.shape[2])
    values = scale.shades(flat[centres])
    if len(np.unique(values[::7])) < min(_LEAST_SHADES, len(values) // 100):
        return None  # a drawing, a dither or a count of photons: lone pixels are its picture
    # Most pixels are like those above and beside them, and need no closer look.
    alike = np.zeros(len(centres), int)
    for offset in offsets[np.abs(_OFFSETS).sum(axis=1) == 1]:
        difference = _largest(np.abs(scale.shades(flat[centres + offset]) - values))
        alike += (difference < _LEAST_CONTRAST / 2) & ~gaps.ravel()[centres + offset]
    chosen = np.flatnonzero(alike < 3)
    missing = gaps.ravel()[centres[chosen, None] + offsets]
    known = len(offsets) - missing.sum(axis=1)
    enough = known >= _LEAST_NEIGHBOURS
    chosen = chosen[enough]
    known = known[enough]
    values = values[chosen]
    neighbours = scale.shades(flat.take(centres[chosen, None] + offsets, axis=0))
    neighbours[missing[enough]] = np.nan
    rows = np.arange(len(chosen))
    median = np.sort(neighbours.transpose(0, 2, 1).copy())[rows, :, known // 2]
    neighbours -= median[:, None]
    # Low enough to bear half of the neighbours being impulses; but a few agree by chance.
    spread = np.sort(_largest(np.abs(neighbours)))[rows, np.maximum(known // 3, 4)]
    contrast = values - median
    excess = _largest(np.abs(contrast)) / (_LEAST_CONTRAST + _SPREADS * spread)
    impulse = excess > 1
    if impulse.sum() < _LEAST_COUNT or np.median(excess[impulse]) < _LEAST_EXCESS:
        return None
    share = impulse.sum() / len(centres)
    counts = np.bincount(parts[chosen], impulse, _GRID**2)
    return _Impulses(
        share=float(share),
        all_over=bool(np.mean((counts > tested * share / 20)[tested > 0]) >= _LEAST_COVER),
        values=values[impulse],
        contrast=contrast[impulse],
        neighbours=neighbours[impulse],
    )


def _independent(impulses: _Impulses) -> bool:
    """In no direction are near neighbours more like an impulse than far ones."""
    contrast = impulses.contrast.mean(axis=1)
    bright = np.abs(contrast) > _LEAST_CONTRAST / 2  # JPEG smears colour, but not brightness
    shared = np.clip(impulses.neighbours[bright].mean(axis=2) / contrast[bright, None], -1, 1)
    counts = np.maximum(np.isfinite(shared).sum(axis=0), 1)
    means = np.nansum(shared, axis=0) / counts
    errors = np.sqrt(np.nansum(shared**2, axis=0)) / counts
    near = np.abs(_OFFSETS).max(axis=1) == 1
    excess = np.abs(means[near] - means[~near].mean())
    allowance = np.minimum(3 * errors[near], 2 * _MOST_SHARED)
    return bool(bright.any() and np.all(excess < _MOST_SHARED + allowance))


def _unlike_a_scene(impulses: _Impulses) -> bool:
    lighter = np.mean(impulses.contrast.sum(axis=1) > 0)
    saturation = np.ptp(impulses.contrast, axis=1) / _largest(np.abs(impulses.contrast))
    stuck = np.mean(np.abs(impulses.values - np.median(impulses.values, axis=0)) < 2)
    return bool(
        impulses.share >= _CROWDED_SHARE
        or 0.1 < lighter < 0.9
        or np.median(saturation) > 0.6
        or (stuck > 0.9 and impulses.share >= _DENSE_SHARE)
    )


def _of_every_hue(impulses: _Impulses) -> bool:
    """Poppies in a meadow are vivid too, but all of one hue; highlights are light in each channel."""
    lighter = (impulses.contrast > _LEAST_CONTRAST).any(axis=1)
    darker = (impulses.contrast < -_LEAST_CONTRAST).any(axis=1)
    if np.mean(lighter & darker) < 0.15:
        return False
    for colours in (impulses.values[:, :3], impulses.contrast[:, :3]):  # replaced, or added
        vivid = colours[np.ptp(colours, axis=1) > 2 * _LEAST_CONTRAST]
        hues = np.bincount(3 * vivid.argmax(axis=1) + vivid.argmin(axis=1))
        if 2 * len(vivid) > len(colours) and np.sum(hues > len(vivid) / 15) >= 5:
            return True
    return False


def outlier_candidates(shades: Array, known: Array, noise: Noise, speck_size: int) -> Candidates:
    """A screen by medians; the groups have the last word. Gaps in `shades` are filled in."""
    if noise == "none":
        nothing = np.zeros(known.shape, bool)
        return Candidates(doubted=nothing, judged=nothing, specks=nothing)
    rounded = as_bytes(shades)
    if noise == "sparse":
        specks = _specks(rounded, known, speck_size)
        return Candidates(doubted=specks, judged=specks, specks=specks)
    calm = cv2.medianBlur(rounded, 3).reshape(rounded.shape)
    contrast = _largest(cv2.absdiff(rounded, calm).reshape(rounded.shape))
    usual = cv2.medianBlur(contrast, 5).astype(np.float32)
    specks = _specks(calm, known, speck_size)
    crowded = np.mean(contrast > _LEAST_CONTRAST + _SPREADS * usual) >= _CROWDED_SHARE
    return Candidates(
        doubted=known & ((contrast > 8 + 2 * usual) | specks),
        judged=known,
        specks=specks & ~crowded,  # in a crowd, lone impulses clump by chance
    )


def _largest(channels: Array) -> Array:
    """`max` over the last axis, which NumPy is slow at when that axis is short."""
    largest = channels[..., 0].copy()
    for channel in range(1, channels.shape[-1]):
        np.maximum(largest, channels[..., channel], out=largest)
    return largest


def _specks(shades: Array, known: Array, size: int) -> Array:
    """Blobs lighter or darker than the whole ring around them. Lines and edges cross that ring."""

    def beyond(low: Array, high: Array) -> Array:
        excess = cv2.max(cv2.subtract(shades, high), cv2.subtract(low, shades))
        return _largest(excess.reshape(shades.shape))

    specks = np.zeros(known.shape, np.uint8)
    for radius in sorted({2, size // 4 + 2, size // 2 + 2}):
        inside = np.ones((2 * radius - 1,) * 2, np.uint8)
        ring = np.pad(1 - inside, 1, constant_values=1)
        low = cv2.erode(shades, ring)
        high = cv2.dilate(shades, ring)
        spread = _largest((high - low).reshape(shades.shape))
        least = _SPECK_CONTRAST + np.float32(_SPECK_RANGES) * spread
        centres = (known & (beyond(low, high) > least)).view(np.uint8)
        # Each pixel near a centre is measured against that centre's ring.
        top = cv2.dilate(cv2.bitwise_and(high, high, mask=centres), inside)
        bottom = ~cv2.dilate(cv2.bitwise_and(~low, ~low, mask=centres), inside)
        specks |= (beyond(bottom, top) > 4) & cv2.dilate(centres, inside)
    grown: Array = cv2.dilate(specks, cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))).view(bool)
    return grown & known
