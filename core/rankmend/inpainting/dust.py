"""How much each pixel of a grey picture looks like dust, a hair, a scratch or a crack.

A median takes thin things out of a picture and leaves its edges; what it took is the residual.
A defect owes nothing to the scene, so its residual is large beside the clutter: the residuals
around it (grain, texture, print) and the edges under and near it, where real highlights lie.
The score is that ratio, times what the region's shape says: damage never passed the lens, so it
is sharp, and it is ragged where real lines are even. From a score of 1, damage is the likelier.
"""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from rankmend.arrays import Array

WIDEST = 3  # pixels; the median keeps what is wider
REACH = 48  # pixels that a score depends on, to each side


@dataclass(frozen=True, kw_only=True)
class _Model:
    """The weights are rounded from logistic fits, on generated damage and on real scans."""

    edge_under: float = 9.0  # the parts of the clutter
    edges_near: float = 7.0
    residuals_near: float = 12.0
    floor: float = 8.0  # shades; keeps the rounding steps of a smooth sky from counting
    clear: float = 0.9  # the score from which a defect is no longer clutter to its neighbours
    passes: int = 3
    shared: float = 0.7  # how far a region's pixels stand or fall together

    scale: float = 1.05  # the shape's factor for a typical speck, and the power of each cue
    area: float = 0.14
    contrast: float = -0.1
    sharpness: float = 0.5
    raggedness: float = 0.25
    shadow: float = -0.15
    relief: float = -0.13
    headroom: float = -0.2

    wide_share: float = 0.35  # of its contrast, that a wide defect keeps in a finer level's median
    support_sigmas: float = 2.0  # a defect extends as far as it is this far above the grain,
    support_share: float = 0.2  # and has this share of its own contrast
    line_length: int = 21  # pixels
    line_directions: int = 16
    line_sigmas: float = 3.0  # no pixel adds more to a line
    line_gain: float = 4.0


_MODEL = _Model()
_SIGMAS_PER_MAD = 1.48
_NEIGHBOURS = np.ones((3, 3), np.uint8)


def without_thin_things(grey: Array) -> Array:
    return cv2.medianBlur(grey, 2 * WIDEST + 1)


def defect_scores(grey: Array, wide: Array | None = None) -> tuple[Array, Array]:
    """The float32 scores of light and of dark defects, in (height, width) bytes.

    On a reduced picture, `wide` is what the level before it left in its median. Only defects that
    show there count: thinner ones have been outlined more closely already.
    """
    layers = _Layers(grey, wide)
    return _score(layers, sign=1), _score(layers, sign=-1)


class _Layers:
    """What light and dark defects are both measured on, in shades."""

    def __init__(self, grey: Array, wide: Array | None) -> None:
        self.background = without_thin_things(grey)
        self.wide = None if wide is None else cv2.subtract(wide, self.background, dtype=cv2.CV_32F)
        self.residual = cv2.subtract(grey, self.background, dtype=cv2.CV_32F)
        deviation = cv2.medianBlur(cv2.absdiff(grey, self.background), 21)
        self.sigma = _SIGMAS_PER_MAD * _mean(deviation.astype(np.float32), 7) + 0.5
        self.relief = cv2.absdiff(self.background, cv2.medianBlur(grey, 19))
        slope = cv2.magnitude(
            _derivative(self.background, 1, 0), _derivative(self.background, 0, 1)
        )
        self.edges = _MODEL.edge_under * _mean(slope, 3) + _MODEL.edges_near * _mean(slope, 23)
        self.hessian = [_derivative(grey, *order) for order in ((2, 0), (0, 2), (1, 1))]
        # Texture raises `sigma` too, and a real line in it must not pass for a faint scratch.
        grain = np.minimum(self.sigma, np.median(self.sigma[::4, ::4]))
        lightest, darkest = _line_means(self.residual, _MODEL.line_sigmas * grain)
        self.lines = {
            1: np.maximum(lightest - self.sigma, 0),
            -1: np.maximum(-darkest - self.sigma, 0),
        }


class _Regions:
    """The connected parts of `support`. Values are given for its pixels, in scan order."""

    def __init__(self, support: Array, excess: Array) -> None:
        self.places = np.flatnonzero(support)
        self._labels = self.at(cv2.connectedComponents(support.view(np.uint8))[1])
        self._weights = self.at(excess) ** 2
        self._totals = np.bincount(self._labels, self._weights)[self._labels]
        self.areas = np.bincount(self._labels)[self._labels]

    def at(self, layer: Array) -> Array:
        values: Array = layer.ravel()[self.places]
        return values

    def mean(self, values: Array) -> Array:
        means: Array = (
            np.bincount(self._labels, self._weights * values)[self._labels] / self._totals
        )
        return means


def _score(layers: _Layers, sign: int) -> Array:
    excess = np.maximum(sign * layers.residual, 0)
    peak = cv2.dilate(excess, _NEIGHBOURS)
    line = layers.lines[sign]
    support = excess + line > _MODEL.support_sigmas * layers.sigma
    regions = _Regions(support & (excess > _MODEL.support_share * peak), excess)
    contrast = np.maximum(regions.at(peak), _MODEL.line_gain * regions.at(line))
    shape = _shape_factor(layers, regions, sign)
    score = np.zeros(excess.shape, np.float32)
    for _ in range(_MODEL.passes):  # a tangle of hair, or a net of cracks, must not hide itself
        residuals = _mean(excess * (score < _MODEL.clear), 45)
        clutter = regions.at(layers.edges) + _MODEL.residuals_near * regions.at(residuals)
        ratio = np.log(contrast / (clutter + _MODEL.floor))
        ratio += _MODEL.shared * (regions.mean(ratio) - ratio)
        score.ravel()[regions.places] = shape * np.exp(ratio)
    return score


def _shape_factor(layers: _Layers, regions: _Regions, sign: int) -> Array:
    """Each cue is divided by its value for a typical speck."""
    contrast = regions.mean(sign * regions.at(layers.residual))

    def relative(values: Array) -> Array:
        return regions.mean(values) / contrast

    xx, yy, xy = (-sign * regions.at(layer) for layer in layers.hessian)
    anisotropy = np.hypot((xx - yy) / 2, xy)
    across = relative((xx + yy) / 2 + anisotropy)
    along = relative(np.abs((xx + yy) / 2 - anisotropy))
    shadow = relative(regions.at(_mean(np.maximum(-sign * layers.residual, 0), 5)))
    background = regions.mean(regions.at(layers.background))
    headroom = 255 - background if sign > 0 else background
    factor: Array = (
        _MODEL.scale
        * (regions.areas / 3) ** _MODEL.area
        * (np.maximum(contrast, 20) / 33) ** _MODEL.contrast
        * (np.maximum(across, 0.1) / 1.25) ** _MODEL.sharpness
        * ((along + 0.03) / 0.46) ** _MODEL.raggedness
        * ((shadow + 0.03) / 0.14) ** _MODEL.shadow
        * ((relative(regions.at(layers.relief)) + 0.05) / 0.13) ** _MODEL.relief
        * ((headroom + 40) / 180) ** _MODEL.headroom
    )
    if layers.wide is not None:
        factor[relative(sign * regions.at(layers.wide)) < _MODEL.wide_share] = 0
    return factor


def _line_means(residual: Array, limit: Array) -> tuple[Array, Array]:
    """The highest and the lowest mean along a straight line through each pixel."""
    clipped = np.minimum(np.maximum(residual, -limit), limit)
    highest = np.zeros_like(residual)
    lowest = np.zeros_like(residual)
    for line in _line_filters():
        mean = cv2.filter2D(clipped, -1, line)
        np.maximum(highest, mean, out=highest)
        np.minimum(lowest, mean, out=lowest)
    return highest, lowest


@cache
def _line_filters() -> list[Array]:
    half = _MODEL.line_length // 2
    steps = np.arange(-half, half + 1)
    filters = np.zeros((_MODEL.line_directions, len(steps), len(steps)), np.float32)
    for number, line in enumerate(filters):
        angle = np.pi * number / len(filters)
        rows = half + np.rint(steps * np.sin(angle)).astype(int)
        columns = half + np.rint(steps * np.cos(angle)).astype(int)
        np.add.at(line, (rows, columns), 1 / len(steps))
    return list(filters)


def _derivative(grey: Array, dx: int, dy: int) -> Array:
    return cv2.Sobel(grey, cv2.CV_32F, dx, dy, scale=2.0 ** (dx + dy - 4))


def _mean(values: Array, side: int) -> Array:
    """Two box filters: nearly a Gaussian, at a cost that does not grow with `side`."""
    mean: Array = cv2.blur(cv2.blur(values, (side, side)), (side, side))
    return mean
