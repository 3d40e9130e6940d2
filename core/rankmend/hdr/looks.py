"""The three looks, each found once from a small map of log luminance L.

L is split into a base B, which holds the broad light and the strong edges, and detail. A look gives
curve(B) + detail_gain (L - B) + slope L + offset, where slope and offset are smooth maps. B is such
a map of L too, so a preview and a full-size export agree, and the sliders need no new analysis.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import cv2
import numpy as np

from rankmend.arrays import Array
from rankmend.hdr.filters import guided_fit
from rankmend.hdr.srgb import MID_GREY, linear_to_srgb

LOG_GREY = float(np.log(MID_GREY))
CURVE_STEPS = 1024
KNEE = -0.4  # toned log light
_FILM_CONTRAST = 1.25
_SHOULDER = 1.6  # higher turns to white more sharply
_EDGE = 0.9  # in log light: smaller differences are detail
_DETAIL_SCALES = 14  # the broadest detail is about this many times smaller than the picture
_FIT_WINDOW = 0.003  # of the picture's side


@dataclass(frozen=True)
class _Natural:
    """Spans and places are in log light; white is 0 once toned."""

    free_span: float = 1.2  # either side of the median, the base keeps this much
    slope_above: float = 0.33  # and is compressed by these beyond it
    slope_below: float = 0.42
    equalisation: float = 0.25  # the power of the histogram in the curve's slope
    white: float = -0.1  # the place of the base's 98th percentile
    small_highlights: float = 0.25  # how much lower that lies if it is a lit subject, not a sky
    lightest_median: float = 0.45  # above mid-grey
    peak: float = 0.25  # the highest place for all but specular light
    fine_gain: float = 1.15
    broad_gain: float = 0.55  # more, for detail that is broader than texture and noise
    darkest: float = 0.003  # toned light at which the darkest percent is aimed
    most_black: float = 0.06  # so that fog stays fog


_NATURAL = _Natural()


@dataclass(frozen=True, kw_only=True)
class Look:
    curve: Array  # at even steps from the least L to the most
    detail_gain: float
    slope: Array | float = 0.0
    offset: Array | float = 0.0
    black: float = 0.0  # toned light that is taken off, as a lens's flare would be
    knee_slope: float = 1.0  # of toned log light above `KNEE`


def screen_values(logs: Array) -> Array:
    """A film-like curve that keeps mid-grey, from toned log light to sRGB values."""
    light = np.exp(LOG_GREY + _FILM_CONTRAST * (logs - LOG_GREY))
    return linear_to_srgb(np.minimum(1.02 * light / (1 + light**_SHOULDER) ** (1 / _SHOULDER), 1))


def curve_places(logs: Array) -> Array:
    return np.linspace(logs.min() - 1, logs.max() + 3, CURVE_STEPS)


def base_layer(logs: Array) -> tuple[Array, Array]:
    """Slope and offset that give B from L.

    A local Laplacian filter (Paris, Hasinoff and Kautz, 2011; sampled as by Aubry et al., 2014)
    takes out small differences at every fine scale, and leaves no halo at large ones.
    """
    levels = max(int(np.log2(np.sqrt(logs.size) / _DETAIL_SCALES) + 1.5), 1)
    guides = _gaussian_pyramid(logs, levels)
    bands = [np.zeros_like(guide) for guide in guides[:-1]]
    for anchor in np.arange(logs.min(), logs.max() + _EDGE, _EDGE, dtype=np.float32):
        difference = logs - anchor
        detail = difference * np.exp(difference**2 * np.float32(-0.5 / _EDGE**2))
        layers = _laplacian_bands(detail, levels)
        for band, guide, layer in zip(bands, guides, layers, strict=False):
            band += layer * np.maximum(1 - np.abs(guide - anchor) / _EDGE, 0)
    base = logs - _collapsed(bands, np.zeros_like(guides[-1]))
    return _guided(logs, base, _FIT_WINDOW, 0.03)


def natural(logs: Array, base_map: tuple[Array, Array]) -> Look:
    """Compress the base, strengthen the detail on it, and set black and white."""
    base = base_map[0] * logs + base_map[1]
    without_texture = _guided(logs, logs, _FIT_WINDOW, 0.5)
    slope = _NATURAL.broad_gain * (without_texture[0] - base_map[0])
    offset = _NATURAL.broad_gain * (without_texture[1] - base_map[1])
    places = curve_places(logs)
    curve = _base_curve(base, places)
    toned = np.interp(base, places, curve) + _NATURAL.fine_gain * (logs - base)
    darkest, middle, lightest = np.quantile(toned + slope * logs + offset, [0.01, 0.5, 0.997])
    black = np.exp(darkest) * (np.exp(darkest) / _NATURAL.darkest - 1)
    black = np.clip(black, 0, _NATURAL.most_black) * min(middle - darkest, 1)
    room = _NATURAL.peak - KNEE
    return Look(
        curve=curve,
        detail_gain=_NATURAL.fine_gain,
        slope=slope,
        offset=offset,
        black=float(black),
        knee_slope=float(room / max(lightest - KNEE, room)),
    )


def _base_curve(base: Array, places: Array) -> Array:
    """Hung from the highlights, so that a night, whose median lies far below them, stays dark."""
    low, middle, light, high, peak = np.quantile(base, [0.01, 0.5, 0.88, 0.98, 0.999])
    step = places[1] - places[0]
    counts = np.histogram(base, CURVE_STEPS, (places[0], places[-1]))[0]
    density = _smoothed(counts, 0.4 / step)
    slopes = (density / density.max() + 0.03) ** _NATURAL.equalisation
    for side, start, end, beyond in (
        (places < middle, low, middle, _NATURAL.slope_below),
        (places >= middle, middle, high, _NATURAL.slope_above),
    ):
        span = max(end - start, _NATURAL.free_span)
        mean_slope = beyond + (1 - beyond) * _NATURAL.free_span / span
        within = (places >= start - step) & (places <= end + step)
        slopes[side] *= mean_slope / slopes[within].mean()
    slopes[places > high] = 0.6 / max(peak - high, 1.2)
    curve = np.cumsum(_smoothed(np.minimum(slopes, 1.1), 0.3 / step)) * step
    toned_low, toned_middle, toned_high = np.interp([low, middle, high], places, curve)
    white = _NATURAL.white - _NATURAL.small_highlights * min((high - light) / 2, 1)
    lightest_median = LOG_GREY + _NATURAL.lightest_median * min(toned_middle - toned_low, 1)
    return np.asarray(curve + min(white - toned_high, lightest_median - toned_middle))


def _smoothed(values: Array, sigma: float) -> Array:
    return np.asarray(cv2.GaussianBlur(values[None].astype(float), (0, 0), sigma, sigmaY=0.1)[0])


def plain(logs: Array, _: object) -> Look:
    """One slope for all, metered between a grey median and white highlights."""
    low, middle, high = np.quantile(logs, [0.02, 0.5, 0.985])
    slope = float(np.clip(4.8 / (high - low + 1e-6), 0.6, 1))
    exposure = np.clip(0.6 * (1.5 - slope * (high - middle)), -1.15, 0.1)
    curve = LOG_GREY + slope * (curve_places(logs) - middle) + exposure
    return Look(curve=curve, detail_gain=slope)


def fusion(logs: Array, _: object) -> Look:
    """Mertens, Kautz and Van Reeth (2007), on a ghost-free bracket drawn from the radiance."""
    low, high = np.quantile(logs, [0.1, 0.99])
    shots = [
        screen_values(logs - grey + LOG_GREY).astype(np.float32)
        for grey in np.linspace(low, max(high - 0.8, low), 6)
    ]
    merits = [np.exp(-((shot - 0.5) ** 2) / 0.08) + 1e-9 for shot in shots]
    levels = max(int(np.ceil(np.log2(min(logs.shape) / 8))), 0)
    layers: list[Any] = [0.0] * (levels + 1)
    for shot, merit in zip(shots, merits, strict=True):
        weights = _gaussian_pyramid(merit / sum(merits), levels)
        for k, band in enumerate(_laplacian_bands(shot, levels)):
            layers[k] += weights[k] * band
    steps = np.linspace(-7, 1.2, 200)
    toned = np.interp(_collapsed(layers[:-1], layers[-1]), screen_values(steps), steps)
    slope, offset = _guided(logs, toned.astype(np.float32) - logs, 0.004, 0.02)
    return Look(curve=np.zeros(CURVE_STEPS), detail_gain=0.0, slope=1 + slope, offset=offset)


def _gaussian_pyramid(image: Array, levels: int) -> list[Array]:
    pyramid = [image]
    for _ in range(levels):
        pyramid.append(cv2.pyrDown(pyramid[-1]))
    return pyramid


def _laplacian_bands(image: Array, levels: int) -> list[Array]:
    """From fine to coarse, and last what is left."""
    pyramid = _gaussian_pyramid(image, levels)
    bands = [
        fine - cv2.pyrUp(coarse, dstsize=fine.shape[::-1]) for fine, coarse in pairwise(pyramid)
    ]
    return [*bands, pyramid[-1]]


def _collapsed(bands: list[Array], rest: Array) -> Array:
    for band in bands[::-1]:
        rest = cv2.pyrUp(rest, dstsize=band.shape[::-1]) + band
    return rest


def _guided(guide: Array, target: Array, window: float, softness: float) -> tuple[Array, Array]:
    """`window` is a share of the picture's side."""
    return guided_fit(guide, target, max(window * np.sqrt(guide.size), 0.8), softness)
