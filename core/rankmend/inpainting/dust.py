"""How much each pixel of a grey picture looks like dust, a hair, a scratch or a crack.

A median takes thin things out of a picture and leaves its edges; what it took is the residual.
A defect owes nothing to the scene, so its residual is large beside the clutter: the residuals
around it (grain, texture, print) and the edges under and near it, where real highlights lie.
The score is that ratio, times what the region's shape says: damage never passed the lens, so it
is sharp, and it is ragged where real lines are even. From a score of 1, damage is the likelier.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.inpainting.boxes import Box
from rankmend.jit import kernel

WIDEST = 3  # pixels; the median keeps what is wider
REACH = 48  # pixels that a score depends on, to each side


@dataclass(frozen=True, kw_only=True)
class _Model:
    """The weights are rounded from logistic fits, on generated damage and on real scans."""

    edge_under: float = 9.0  # the parts of the clutter
    edges_near: float = 7.0
    residuals_near: float = 12.0
    floor: float = 8.0  # shades; keeps the rounding steps of a smooth sky from counting
    clear: float = 1.0  # the score from which a defect is no clutter to its neighbours
    clear_crack: float = 0.75
    shared: float = 0.7  # how far a region's pixels stand or fall together

    scale: float = 1.05  # the shape's factor for a typical speck, and the power of each cue
    area: float = 0.14
    contrast: float = -0.1
    sharpness: float = 0.5
    raggedness: float = 0.25
    shadow: float = -0.15
    relief: float = -0.13
    headroom: float = -0.2
    crack: float = 0.3
    line_raggedness: float = 0.11  # between that of real lines and that of cracks
    speck_area: int = 25  # pixels; a larger region is a hair, a crack or a real line
    most_area: int = 200  # pixels; a net of joints is no likelier for being large

    wide_share: float = 0.35  # of its contrast, that a wide defect keeps in a finer level's median
    wide_sharpness: float = 2.0  # of its contrast, in the Laplacian there; a softer one is real
    support_sigmas: float = 2.0  # a defect extends as far as it is this far above the grain,
    support_share: float = 0.2  # and has this share of its own contrast
    line_length: int = 21  # pixels
    line_directions: int = 16
    line_sigmas: float = 3.0  # no pixel adds more to a line
    line_gain: float = 4.0


_MODEL = _Model()
_SIGMAS_PER_MAD = 1.48
_NEIGHBOURS = np.ones((3, 3), np.uint8)


@dataclass(frozen=True, kw_only=True)
class Level:
    """(height, width) bytes. A reduced picture also has what the level before it knew."""

    grey: Array
    wide: Array | None = None  # without the thin things, which that level outlines more closely
    fine: Array | None = None  # the strength of its finest detail, if a defect would show there

    def halved(self, *, sharp: bool) -> "Level":
        fine = cv2.convertScaleAbs(cv2.Laplacian(self.grey, cv2.CV_16S))
        return Level(
            grey=_halved(self.grey),
            wide=_halved(cv2.medianBlur(self.grey, 2 * WIDEST + 1)),
            fine=_halved(cv2.dilate(fine, _NEIGHBOURS)) if sharp else None,
        )

    def cropped(self, box: Box) -> "Level":
        layers = vars(self).items()
        return Level(**{name: layer[box].copy() for name, layer in layers if layer is not None})


def defect_scores(level: Level) -> tuple[Array, Array, Array]:
    """Float32 scores: of light defects, of dark ones, and of light ones if this is a cracked print."""
    layers = _Layers(level)
    light = _Marks(layers, sign=1)
    dark = _Marks(layers, sign=-1)
    return light.as_dust(), dark.as_dust(), light.as_cracks()


class _Layers:
    """What light and dark defects are both measured on, in shades."""

    def __init__(self, level: Level) -> None:
        grey = level.grey
        self.level = level
        self.background = cv2.medianBlur(grey, 2 * WIDEST + 1)
        self.residual = cv2.subtract(grey, self.background, dtype=cv2.CV_32F)
        deviation = _wide_median(cv2.absdiff(grey, self.background), 22)
        self.sigma = _SIGMAS_PER_MAD * local_mean(deviation.astype(np.float32), 7) + 0.5
        self.relief = cv2.absdiff(self.background, _wide_median(grey, 18))
        slope = cv2.magnitude(
            _derivative(self.background, 1, 0), _derivative(self.background, 0, 1)
        )
        self.edges = _MODEL.edge_under * local_mean(slope, 3) + _MODEL.edges_near * local_mean(
            slope, 23
        )
        self.hessian = [_derivative(grey, *order) for order in ((2, 0), (0, 2), (1, 1))]
        # Texture raises `sigma` too, and a real line in it must not pass for a faint scratch.
        grain = np.minimum(self.sigma, np.median(self.sigma[::4, ::4]))
        lightest, darkest = _line_means(self.residual, _MODEL.line_sigmas * grain)
        self.lines = {
            1: np.maximum(lightest - self.sigma, 0),
            -1: np.maximum(-darkest - self.sigma, 0),
        }


class Regions:
    """The connected parts of `support`. Values are given for its pixels, in scan order."""

    def __init__(self, support: Array, excess: Array) -> None:
        self._shape = support.shape
        self.places = np.flatnonzero(support)
        self._labels = self.at(cv2.connectedComponents(support.view(np.uint8))[1])
        self._weights = self.at(excess) ** 2
        self._totals = np.bincount(self._labels, self._weights)[self._labels]
        self.areas = np.bincount(self._labels)[self._labels]

    def at(self, layer: Array) -> Array:
        values: Array = layer.ravel()[self.places]
        return values

    def spread(self, values: Array) -> Array:
        layer = np.zeros(self._shape, np.float32)
        layer.ravel()[self.places] = values
        return layer

    def mean(self, values: Array) -> Array:
        means: Array = (
            np.bincount(self._labels, self._weights * values)[self._labels] / self._totals
        )
        return means


class _Marks:
    """The light marks for a `sign` of 1, the dark ones for -1."""

    def __init__(self, layers: _Layers, sign: int) -> None:
        self._excess = excess = np.maximum(sign * layers.residual, 0)
        peak = cv2.dilate(excess, _NEIGHBOURS)
        line = layers.lines[sign]
        support = excess + line > _MODEL.support_sigmas * layers.sigma
        self._regions = regions = Regions(support & (excess > _MODEL.support_share * peak), excess)
        self._contrast = np.maximum(regions.at(peak), _MODEL.line_gain * regions.at(line))
        self._edges = regions.at(layers.edges) + _MODEL.floor
        self._shape, self._raggedness = _shape_factor(layers, regions, sign)
        self._first_ratio = self._ratio(excess)

    def as_dust(self) -> Array:
        """A tangle of hair must not hide itself, but a net of joints must not clear itself."""
        score = self._shape * self._first_ratio
        clear = (score > _MODEL.clear) & (self._regions.areas < _MODEL.most_area)
        return self._regions.spread(self._shape * self._ratio_without(clear))

    def as_cracks(self) -> Array:
        """Only its raggedness tells a long crack from a wire or a joint."""
        length = (
            np.clip(self._regions.areas, _MODEL.speck_area, _MODEL.most_area) / _MODEL.speck_area
        )
        power = _MODEL.crack * np.log(np.clip(self._raggedness / _MODEL.line_raggedness, 0.4, 2.5))
        shape = self._shape * length**power
        clear = shape * self._first_ratio > _MODEL.clear_crack
        return self._regions.spread(shape * self._ratio_without(clear))

    def _ratio_without(self, clear: Array) -> Array:
        """Clear defects are no clutter to their neighbours."""
        excess = self._excess.copy()
        excess.ravel()[self._regions.places[clear]] = 0
        return self._ratio(excess)

    def _ratio(self, excess: Array) -> Array:
        clutter = self._edges + _MODEL.residuals_near * self._regions.at(local_mean(excess, 45))
        logs = np.log(self._contrast / clutter)
        ratio: Array = np.exp(logs + _MODEL.shared * (self._regions.mean(logs) - logs))
        return ratio


def _shape_factor(layers: _Layers, regions: Regions, sign: int) -> tuple[Array, Array]:
    """The factor, and the raggedness in it. Each cue is divided by that of a typical speck."""
    contrast = regions.mean(sign * regions.at(layers.residual))

    def relative(values: Array) -> Array:
        return regions.mean(values) / contrast

    xx, yy, xy = (-sign * regions.at(layer) for layer in layers.hessian)
    anisotropy = np.hypot((xx - yy) / 2, xy)
    across = relative((xx + yy) / 2 + anisotropy)
    along = relative(np.abs((xx + yy) / 2 - anisotropy))
    shadow = relative(regions.at(local_mean(np.maximum(-sign * layers.residual, 0), 5)))
    background = regions.mean(regions.at(layers.background))
    headroom = 255 - background if sign > 0 else background
    factor: Array = (
        _MODEL.scale
        * (np.minimum(regions.areas, _MODEL.most_area) / 3) ** _MODEL.area
        * (np.maximum(contrast, 20) / 33) ** _MODEL.contrast
        * (np.maximum(across, 0.1) / 1.25) ** _MODEL.sharpness
        * ((along + 0.03) / 0.46) ** _MODEL.raggedness
        * ((shadow + 0.03) / 0.14) ** _MODEL.shadow
        * ((relative(regions.at(layers.relief)) + 0.05) / 0.13) ** _MODEL.relief
        * ((headroom + 40) / 180) ** _MODEL.headroom
    )
    if (wide := layers.level.wide) is not None:
        kept = relative(sign * (regions.at(wide).astype(float) - regions.at(layers.background)))
        factor[kept < _MODEL.wide_share] = 0
    if (fine := layers.level.fine) is not None:
        factor *= np.minimum(relative(regions.at(fine)) / _MODEL.wide_sharpness, 1)
    return factor, along


def _line_means(residual: Array, limit: Array) -> tuple[Array, Array]:
    """The highest and the lowest mean along a straight line through each pixel."""
    clipped = np.minimum(np.maximum(residual, -limit), limit)
    half = _MODEL.line_length // 2
    angles = np.pi * np.arange(_MODEL.line_directions) / _MODEL.line_directions
    steps = np.arange(-half, half + 1)
    rows = half + np.rint(np.outer(np.sin(angles), steps)).astype(np.int64)
    columns = half + np.rint(np.outer(np.cos(angles), steps)).astype(np.int64)
    highest, lowest = np.zeros((2, *residual.shape), np.float32)
    _line_sums(np.pad(clipped / len(steps), half), rows, columns, highest, lowest)
    return highest, lowest


@kernel
def _line_sums(padded: Array, rows: Array, columns: Array, highest: Array, lowest: Array) -> None:
    height, width = highest.shape
    total = np.empty(width, np.float32)
    for y in range(height):
        for line in range(len(rows)):
            total[:] = 0
            for step in range(rows.shape[1]):
                source = padded[y + rows[line, step], columns[line, step] :]
                for x in range(width):
                    total[x] += source[x]
            for x in range(width):
                highest[y, x] = max(highest[y, x], total[x])
                lowest[y, x] = min(lowest[y, x], total[x])


def _wide_median(values: Array, side: int) -> Array:
    """Over `side` pixels, from a quarter of them."""
    median = cv2.medianBlur(np.ascontiguousarray(values[::2, ::2]), side // 2)
    return cv2.resize(median, values.shape[::-1])


def _halved(grey: Array) -> Array:
    return cv2.resize(grey, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def _derivative(grey: Array, dx: int, dy: int) -> Array:
    return cv2.Sobel(grey, cv2.CV_32F, dx, dy, scale=2.0 ** (dx + dy - 4))


def local_mean(values: Array, side: int) -> Array:
    """Two box filters: nearly a Gaussian, at a cost that does not grow with `side`."""
    mean: Array = cv2.blur(cv2.blur(values, (side, side)), (side, side))
    return mean
