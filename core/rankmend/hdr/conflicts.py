"""Where two frames cannot show the same scene.

Each pixel allows an interval of radiance: a clipped one has no upper end, and a nearly black one
no lower. Intervals that lie apart are a conflict. Cameras' colour processing, flare and crushed
blacks also part them, but leave edges where they are. So the intervals are narrow only near a
change of structure, and elsewhere wide enough for all of that.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.hdr.filters import dilated, length_unit
from rankmend.hdr.frames import DownsampledFrame, code_light
from rankmend.hdr.response import Response
from rankmend.jit import inline, kernel

_UNBOUNDED = 40.0  # in log light
_CODES = np.arange(256.0)
_BOX = np.ones((3, 3), np.uint8)
_COMMON_WHITE = 242.0  # code
_COMMON_BLACK = 12.0  # codes above black, under which a frame shows mostly noise


@dataclass(frozen=True)
class _Slack:
    crushed_codes: float  # by which a camera may have darkened its deepest shadows
    crushed_range: float  # codes over which that dies away
    mixing: float  # the share of a pixel's strongest channel that may have leaked into the others
    tolerance: float  # times the tolerance that the user's strength sets


_NARROW = _Slack(crushed_codes=3.0, crushed_range=16.0, mixing=0.04, tolerance=1.0)
_WIDE = _Slack(crushed_codes=30.0, crushed_range=35.0, mixing=0.35, tolerance=3.0)
_STRUCTURE_NOISE = 5.0  # codes
_STRUCTURE_CHANGED = 0.4  # a doubling of contrast scores 0.2, unrelated texture 1
_STRUCTURE_REACH = 14.0  # length units
_SEED_VOTES = 0.25  # hysteresis: a region is kept if some of it has this share of conflicts,
_REGION_VOTES = 0.08  # and extends as far as this share


class Exposure:
    """One frame, made ready to be compared."""

    def __init__(self, frame: DownsampledFrame, response: Response, index: int) -> None:
        self.response = response
        self.stop = float(response.stops[index])
        self.inside = frame.inside
        self.codes = frame.codes(response)
        smooth = cv2.GaussianBlur(self.codes, (0, 0), 0.8)
        self.half_size = cv2.pyrDown(smooth)
        # Half a pixel's misalignment must not count as motion.
        darkest = cv2.erode(smooth, _BOX)
        lightest = cv2.dilate(smooth, _BOX)
        self.low = cv2.addWeighted(smooth, 0.5, darkest, 0.5, 0)
        self.high = cv2.addWeighted(smooth, 0.5, lightest, 0.5, 0)
        # At a steep edge, a pixel can be part clipped sky and part leaf, and so read too dark.
        self.high[cv2.addWeighted(lightest, 2, darkest, -1, 0) == 255] = 255
        self.high[cv2.dilate(frame.clipped.view(np.uint8), _BOX).view(bool)] = 255
        self.low[~frame.inside] = 0
        self.high[~frame.inside] = 255
        self.limits = np.stack([self._limits(slack) for slack in (_NARROW, _WIDE)])

    def _limits(self, slack: _Slack) -> Array:
        """(least or most, channel, code): the log radiance that a code allows."""
        response = self.response
        above_black = np.maximum(_CODES - response.black.max(), 0)
        margin = 1.2 * response.noise + 0.5
        margin = margin + slack.crushed_codes * np.exp(-above_black / slack.crushed_range)
        light = np.stack([code_light(response, _CODES + way * margin) for way in (-1, 1)])
        limits = np.log(light + np.exp(-_UNBOUNDED)) - self.stop * np.log(2)
        limits[1, :, 255] = _UNBOUNDED
        return np.asarray(limits, np.float32)


def common_tones(first: Exposure, second: Exposure) -> tuple[Array, Array]:
    """Look-up tables that show both frames alike, without what either has lost."""
    response = first.response
    white = code_light(response, np.array([_COMMON_WHITE * response.white.min() / 255])).min()
    white /= 2 ** max(first.stop, second.stop)
    black = code_light(response, np.array([response.black.max() + _COMMON_BLACK])).max()
    black /= 2 ** min(first.stop, second.stop)

    def table(exposure: Exposure) -> Array:
        light = np.minimum(code_light(response, _CODES) / 2**exposure.stop, white)
        codes = 255 * (np.hypot(light, black) / np.hypot(white, black)) ** 0.4
        return np.ascontiguousarray(np.rint(codes).T[None], np.uint8)

    return table(first), table(second)


def excess(first: Exposure, second: Exposure, strength: float) -> Array:
    """From 0 where the frames agree to 1 where they plainly conflict, pixel by pixel."""
    tolerance = 0.12 * 5 ** (1 - 2 * strength)  # in log light
    tolerance *= 0.7 + 0.15 * abs(first.stop - second.stop)  # the curve's errors add up
    scores = [np.ones(first.inside.shape, np.float32)]
    for number, slack in enumerate((_NARROW, _WIDE)):
        scores.append(scores[-1].copy())
        _gaps(
            (first.low, first.high, first.limits[number]),
            (second.low, second.high, second.limits[number]),
            slack.mixing,
            slack.tolerance * tolerance,
            scores[-1],
        )
    _, narrow, wide = scores
    return np.maximum(wide, narrow * _near_change(first, second)) if narrow.any() else narrow


def _near_change(first: Exposure, second: Exposure) -> Array:
    """Whether edges nearby differ: one minus the contrast and structure terms of SSIM."""
    tables = common_tones(first, second)
    a = cv2.LUT(first.half_size, tables[0]).astype(np.float32)
    b = cv2.LUT(second.half_size, tables[1]).astype(np.float32)
    unit = length_unit(first.inside.shape) / 2
    window = (2 * round(4 * unit) + 1,) * 2
    channel_mean = np.full((1, 3), 1 / 3)

    def variance(image: Array) -> Array:
        squares = cv2.blur(cv2.transform(image * image, channel_mean), window)
        return np.asarray(squares - cv2.transform(cv2.blur(image, window) ** 2, channel_mean))

    change = variance(a - b) / (variance(a) + variance(b) + _STRUCTURE_NOISE**2)
    changed = cv2.morphologyEx((change > _STRUCTURE_CHANGED).view(np.uint8), cv2.MORPH_OPEN, _BOX)
    near = dilated(changed.view(bool), _STRUCTURE_REACH * unit)
    return np.asarray(cv2.resize(near.view(np.uint8), first.inside.shape[::-1]))


def regions(scores: Array, bridge: float) -> Array:
    """Conflicts as whole regions: no specks, a margin, and no gaps of `bridge` length units."""
    unit = length_unit(scores.shape)
    votes = cv2.GaussianBlur(scores, (0, 0), 2.0 * unit)
    seeds = votes > _SEED_VOTES
    if not seeds.any():
        return np.asarray(seeds)
    count, labels = cv2.connectedComponents((votes > _REGION_VOTES).view(np.uint8))
    seeded = np.zeros(count, bool)
    seeded[labels[seeds]] = True
    kept = seeded[labels]
    return np.asarray(kept | ~dilated(~dilated(kept, bridge * unit), bridge * unit))


@kernel
def _gaps(
    first: tuple[Array, Array, Array],
    second: tuple[Array, Array, Array],
    mixing: float,
    tolerance: float,
    scores: Array,
) -> None:
    """Each frame is its low codes, high codes and limits. A gap of twice `tolerance` scores 1.

    Pixels that score 0 already are skipped.
    """
    low_a, high_a, limits_a = first
    low_b, high_b, limits_b = second
    leak = int(256 * mixing)
    for y in range(scores.shape[0]):
        for x in range(scores.shape[1]):
            if scores[y, x] > 0:
                gap = max(
                    _gap(low_a, limits_a, high_b, limits_b, y, x, leak),
                    _gap(low_b, limits_b, high_a, limits_a, y, x, leak),
                )
                scores[y, x] = min(max(gap / tolerance - 1, 0), 1)


@inline
def _gap(low: Array, least: Array, high: Array, most: Array, y: int, x: int, leak: int) -> float:
    """By how much one frame is surely lighter than the other. `leak` is in 256ths."""
    top_low = np.int64(max(low[y, x, 0], low[y, x, 1], low[y, x, 2]))
    top_high = np.int64(max(high[y, x, 0], high[y, x, 1], high[y, x, 2]))
    gap = np.float32(0)
    for c in range(3):
        lowest = max(low[y, x, c] - (leak * (top_low - low[y, x, c]) >> 8), 0)
        highest = high[y, x, c] + (leak * (top_high - high[y, x, c]) >> 8)
        gap = max(gap, least[0, c, np.uint8(lowest)] - most[1, c, np.uint8(highest)])
    return gap  # type: ignore[return-value]
