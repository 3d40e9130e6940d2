"""Carry the straight lines that run into a hole across it.

The edges around the hole propose a few directions. For each, the picture is turned so that they
run along its rows. A row's known end is evidence of a line where it is constant along the row,
and differs from the rows beside it. With like ends on both sides, the row is drawn from one to
the other; a line that shows on one side only must be long there, and fades with distance.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from rankmend import threads
from rankmend.arrays import Array
from rankmend.inpainting import boxes
from rankmend.inpainting.shades import brightness

_WORKING_DEPTH = 32  # pixels; a deeper hole is looked at in a smaller picture
_WORKING_PIXELS = 100_000  # and so is a long one, down to half that size
_SHORT_END = 13  # pixels of a line that are needed on each side of the hole,
_LONG_END = 45  # or on one side alone
_LEAST_KNOWN = 0.8  # of such a stretch
_SKIP = 1  # pixels next to the hole, which may still hold what was masked
_ROWS = 11  # over which evidence is pooled
_DIRECTIONS = 3
_BAND = 24  # pixels around the hole whose edges propose directions
_NOISE = 3.0  # shades
_FADE = 300.0  # pixels over which a one-sided line loses most of its confidence
_NO_EVIDENCE = 1000.0  # the variance of a stretch that is not known
_UNSURE = 0.45  # the share of line in a stretch's variance from which it counts,
_SURE = 0.75  # and from which it decides


def continued_lines(shades: Array, hole: Array) -> Array:
    """(height, width, channels + 1): shades times their confidence, and that confidence."""
    lines = np.zeros((*hole.shape, shades.shape[2] + 1), np.float32)
    depth = float(cv2.distanceTransform(hole.view(np.uint8), cv2.DIST_L2, 3).max())
    shrink = min(_WORKING_DEPTH / max(depth, 1), 1.0)
    box = boxes.widened(
        boxes.bounds(hole, boxes.whole(hole.shape)), round(_LONG_END / shrink), hole.shape
    )
    height, width = hole[box].shape
    shrink = min(shrink, max(np.sqrt(_WORKING_PIXELS / (height * width)), shrink / 2))
    size = (max(round(width * shrink), 1), max(round(height * shrink), 1))
    small = np.atleast_3d(cv2.resize(shades[box], size, interpolation=cv2.INTER_AREA))
    gaps = cv2.resize(hole[box].astype(np.float32), size, interpolation=cv2.INTER_AREA) > 0
    best = np.zeros_like(small)
    confidence = np.zeros(gaps.shape, np.float32)
    angles = _directions(brightness(small), gaps)
    for drawn, along in threads.each(lambda angle: _draw_along(small, gaps, angle), angles):
        np.copyto(best, drawn, where=(along > confidence)[..., None])
        np.maximum(confidence, along, out=confidence)
    confidence = np.clip((confidence - _UNSURE) / (_SURE - _UNSURE), 0, 1)
    if confidence.any():
        weighted = best * confidence[..., None]
        lines[box][..., :-1] = np.atleast_3d(cv2.resize(weighted, (width, height)))
        lines[box][..., -1] = cv2.resize(confidence, (width, height))
    return lines


def _directions(grey: Array, gaps: Array) -> list[float]:
    """The angles, in degrees, of the commonest straight edges around the gaps."""
    distance = cv2.distanceTransform((~gaps).view(np.uint8), cv2.DIST_L2, 3)
    dx = cv2.Scharr(grey, -1, 1, 0) * (distance > 2)
    dy = cv2.Scharr(grey, -1, 0, 1) * (distance > 2)
    band = (distance > 2) & (distance < _BAND)
    xx, yy, xy = (cv2.blur(product, (9, 9))[band] for product in (dx * dx, dy * dy, dx * dy))
    anisotropy = np.hypot(xx - yy, 2 * xy)
    weights = np.sqrt(anisotropy) * (anisotropy / (xx + yy + 1)) ** 4
    angles = (np.degrees(np.arctan2(2 * xy, xx - yy)) / 2 + 90) % 180
    counts = np.bincount(np.rint(angles).astype(int) % 180, weights, 180)
    counts = np.convolve(np.pad(counts, 2, "wrap"), (1, 2, 3, 2, 1), "valid")
    directions: list[float] = []
    least = 0.1 * counts.max()
    while len(directions) < _DIRECTIONS and counts.max() > least:
        peak = int(counts.argmax())
        offsets = (angles - peak + 90) % 180 - 90
        near = np.abs(offsets) < 3
        directions.append(peak + float(np.average(offsets[near], weights=weights[near] + 1e-9)))
        counts[np.arange(peak - 7, peak + 8) % 180] = 0
    return directions


def _draw_along(shades: Array, gaps: Array, angle: float) -> tuple[Array, Array]:
    """The gaps filled along `angle`, and the confidence in that, from 0 to 1."""
    height, width = gaps.shape
    turn = cv2.getRotationMatrix2D((0, 0), angle, 1)
    corners = np.array([[0, 0], [width, 0], [0, height], [width, height]]) @ turn[:, :2].T
    turn[:, 2] = -np.floor(corners.min(axis=0))
    size = [int(length) + 2 for length in np.ptp(corners, axis=0)]
    rows = np.atleast_3d(cv2.warpAffine(shades, turn, size))
    known = cv2.warpAffine((~gaps).astype(np.float32), turn, size) > 0.99
    wanted = cv2.warpAffine(gaps.astype(np.float32), turn, size) > 0
    drawn = np.zeros_like(rows)
    confidence = np.zeros(known.shape, np.float32)
    drawn[wanted], confidence[wanted] = _draw_rows(rows, known, _Gaps(known, wanted))
    back = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return (
        np.atleast_3d(cv2.warpAffine(drawn, turn, (width, height), flags=back)),
        cv2.warpAffine(confidence, turn, (width, height), flags=back),
    )


class _Gaps:
    """The pixels to draw, in scan order, and the nearest known columns to their left and right."""

    def __init__(self, known: Array, wanted: Array) -> None:
        self._wanted = wanted
        self._cover = _mean(wanted.astype(np.float32), (1, _ROWS))[wanted]
        self.y, self.x = np.nonzero(wanted)
        width = known.shape[1]
        columns = np.arange(width, dtype=np.int32)
        self.left = np.maximum.accumulate(np.where(known, columns, -1), axis=1)[wanted]
        backwards = np.minimum.accumulate(np.where(known, columns, width)[:, ::-1], axis=1)
        self.right = backwards[:, ::-1][wanted]

    def pooled(self, values: Array) -> Array:
        """The mean over the rows nearby."""
        layer = np.zeros(self._wanted.shape, np.float32)
        layer[self._wanted] = values
        mean: Array = np.maximum(_mean(layer, (1, _ROWS))[self._wanted], 0) / self._cover
        return mean


@dataclass(frozen=True, kw_only=True)
class _End:
    """For each pixel to draw, the known stretch of its row on one side."""

    shades: Array
    along: Array  # the variance within the stretch
    across: Array  # the variance between it and those of the rows nearby

    @property
    def straightness(self) -> Array:
        share: Array = self.across / (self.across + self.along + _NOISE**2)
        return share


def _draw_rows(rows: Array, known: Array, gaps: _Gaps) -> tuple[Array, Array]:
    left, right = _ends(rows, known, gaps, _SHORT_END)
    signal = np.sqrt(left.across * right.across)
    mismatch = gaps.pooled(brightness((left.shades - right.shades) ** 2))
    bridged = signal / (signal + (left.along + right.along) / 4 + mismatch / 2 + _NOISE**2)
    to_left = gaps.x - gaps.left + 0.5
    to_right = gaps.right - gaps.x + 0.5
    long_left, long_right = _ends(rows, known, gaps, _LONG_END)
    from_left = long_left.straightness * np.exp(-to_left / _FADE)
    from_right = long_right.straightness * np.exp(-to_right / _FADE)
    one_sided = np.maximum(from_left, from_right)
    share = np.where(bridged >= one_sided, to_left / (to_left + to_right), from_right > from_left)
    drawn = left.shades + share[:, None] * (right.shades - left.shades)
    return drawn, np.maximum(bridged, one_sided)


def _ends(rows: Array, known: Array, gaps: _Gaps, length: int) -> list[_End]:
    """The stretches of `length` pixels to the left and to the right."""
    weights = known.astype(np.float32)
    masked = cv2.copyTo(rows, known.view(np.uint8)).reshape(rows.shape)
    cover = _mean(weights, (length, 1))
    totals = _mean(masked, (length, 1))
    squares = _mean(brightness(masked**2), (length, 1))
    cover_nearby = _mean(cover, (1, _ROWS))
    totals_nearby = _mean(totals, (1, _ROWS))
    ends = []
    for centres in (gaps.left - _SKIP - length // 2, gaps.right + _SKIP + length // 2):
        at = (gaps.y, np.clip(centres, 0, known.shape[1] - 1))
        valid = cover[at] > _LEAST_KNOWN
        share = np.maximum(cover[at], 1e-3)
        means = totals[at] / share[:, None]
        nearby = totals_nearby[at] / np.maximum(cover_nearby[at], 1e-3)[:, None]
        along = np.where(valid, squares[at] / share - brightness(means**2), _NO_EVIDENCE)
        across = brightness((means - nearby) ** 2) * valid
        ends.append(_End(shades=means, along=gaps.pooled(along), across=gaps.pooled(across)))
    return ends


def _mean(values: Array, window: tuple[int, int]) -> Array:
    return cv2.blur(values, window, borderType=cv2.BORDER_CONSTANT).reshape(values.shape)
