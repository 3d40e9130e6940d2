"""Fit a radiance map to a screen.

Each look is a smooth map of slope and offset for log luminance, found at low resolution. So a
preview and a full-size export agree, and the sliders need no new analysis.
"""

from typing import Any

import cv2
import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.hdr.options import ToneOptions
from rankmend.jit import kernel
from rankmend.options import or_default
from rankmend.picture import to_depth

LUMA = np.array([0.2126, 0.7152, 0.0722], np.float32)
_GREY = float(np.log(0.18))
_SPAN, _STEPS = (-14.0, 6.0), 8192  # of the table from log light to the screen's values


def tone_map(
    radiance: ArrayLike, options: ToneOptions | None = None, *, deep: bool = False
) -> Array:
    """sRGB pixels, as uint8 or with `deep` as uint16, from (height, width, 3) linear radiance.

    >>> import numpy as np
    >>> int(tone_map(np.full((4, 4, 3), 250.0))[0, 0, 0]) in range(100, 140)
    True
    """
    pixels = np.ascontiguousarray(radiance, np.float32)
    if pixels.ndim != 3 or pixels.shape[2] != 3 or not pixels.size or not np.isfinite(pixels).all():
        raise InputError("Radiance must be finite, with the shape (height, width, 3).")
    return ToneMapper(pixels).render(
        pixels, or_default(options, ToneOptions), np.uint16 if deep else np.uint8
    )


class ToneMapper:
    def __init__(self, radiance: Array) -> None:
        light = warps.shrunk(radiance, 250_000) @ LUMA
        self._floor = max(float(np.quantile(light, 0.6)) * 1e-3, float(light.max()) * 1e-7, 1e-20)
        self._logs = np.log(np.maximum(light, 0) + np.float32(self._floor))
        if light.max() <= 0:  # with no light to meter on, black would be raised to grey
            self._logs[:] = _GREY
        self._looks: dict[str, Array] = {}

    def render(self, radiance: Array, options: ToneOptions, dtype: type = np.uint8) -> Array:
        if options.tone not in self._looks:
            look = {"global": _global, "local": _local, "fusion": _fusion}[options.tone]
            self._looks[options.tone] = np.dstack(look(self._logs)).astype(np.float32)
        table = to_depth(_screen(np.linspace(*_SPAN, _STEPS)), dtype)
        shown: Array = np.empty(radiance.shape, dtype)
        threads.spread(
            _render,
            len(shown),
            30 * shown.size,
            np.ascontiguousarray(radiance),
            self._looks[options.tone],
            self._floor,
            options.exposure * np.log(2),
            options.contrast,
            options.saturation,
            table,
            shown,
        )
        return shown


def _screen(logs: Array) -> Array:
    """A film-like curve that keeps mid-grey, in sRGB values."""
    light = np.exp(_GREY + 1.25 * (logs - _GREY))
    light = np.minimum(1.02 * light / (1 + light**1.6) ** (1 / 1.6), 1)
    return np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def _fitted(logs: Array, span: float, least: float) -> tuple[float, float]:
    """The slope that brings most of `logs` within `span`, and an offset that exposes them well."""
    low, middle, high = np.quantile(logs, [0.02, 0.5, 0.985])
    slope = float(np.clip(span / (high - low + 1e-6), least, 1))
    # Between a grey median and white highlights, as a photographer would meter it.
    return slope, float(
        _GREY - slope * middle + np.clip(0.6 * (1.5 - slope * (high - middle)), -1.15, 0.1)
    )


def _global(logs: Array) -> tuple[Array, Array]:
    slope, offset = _fitted(logs, 4.8, 0.6)
    return np.full((1, 1), slope), np.full((1, 1), offset)


def _guided(guide: Array, target: Array, share: float, softness: float) -> tuple[Array, Array]:
    """Slope and offset of the guided filter (He, Sun and Tang, 2010)."""

    def mean(values: Array) -> Array:
        blurred: Array = cv2.GaussianBlur(
            values, (0, 0), max(share * np.sqrt(guide.size), 0.8), borderType=cv2.BORDER_REFLECT
        )
        return blurred

    guide_mean, target_mean = mean(guide), mean(target)
    slope = (mean(guide * target) - guide_mean * target_mean) / (
        np.maximum(mean(guide**2) - guide_mean**2, 0) + softness
    )
    return mean(slope), mean(target_mean - slope * guide_mean)


def _local(logs: Array) -> tuple[Array, Array]:
    """Compress the broad light, which keeps strong edges, and leave the detail on it alone."""
    centre = float(logs.mean())
    scales = [
        _guided(logs - centre, logs - centre, share, softness)
        for share, softness in ((0.012, 0.25), (0.05, 0.6))
    ]
    slope, offset = np.mean(scales, axis=0)
    offset = offset + centre * (1 - slope)
    squeeze, shift = _fitted(slope * logs + offset, 3.1, 0.38)
    return 1 - (1 - squeeze) * slope, shift - (1 - squeeze) * offset


def _fusion(logs: Array) -> tuple[Array, Array]:
    """Mertens, Kautz and Van Reeth (2007), on a ghost-free bracket drawn from the radiance."""
    low, high = np.quantile(logs, [0.1, 0.99])
    shots = [
        _screen(logs - level + _GREY).astype(np.float32)
        for level in np.linspace(low, max(high - 0.8, low), 6)
    ]
    weights = [np.exp(-((shot - 0.5) ** 2) / 0.08) + 1e-9 for shot in shots]
    weights, bands = [weight / sum(weights) for weight in weights], list[Any]()
    while min(shots[0].shape) > 8:
        halves = [cv2.pyrDown(shot) for shot in shots]
        details = (
            shot - cv2.pyrUp(half, dstsize=shot.shape[::-1])
            for shot, half in zip(shots, halves, strict=True)
        )
        bands.append(sum(weight * detail for weight, detail in zip(weights, details, strict=True)))
        shots, weights = halves, [cv2.pyrDown(weight) for weight in weights]
    fused: Any = sum(weight * shot for weight, shot in zip(weights, shots, strict=True))
    for band in bands[::-1]:
        fused = cv2.pyrUp(fused, dstsize=band.shape[::-1]) + band
    steps = np.linspace(-7, 1.2, 200)
    target, centre = np.interp(fused, _screen(steps), steps).astype(np.float32), float(logs.mean())
    slope, offset = _guided(logs - centre, target - (logs - centre), 0.004, 0.02)
    return 1 + slope, offset - centre * (1 + slope)


@kernel
def _render(
    first: int, last: int, radiance: Array, look: Array, floor: float, exposure: float,
    contrast: float, saturation: float, table: Array, shown: Array,
) -> None:  # fmt: skip
    height, width = radiance.shape[:2]
    line, scale = np.empty(look.shape[1:], np.float32), (_STEPS - 1) / (_SPAN[1] - _SPAN[0])
    for y in range(first, last):
        down = min(max((y + 0.5) * len(look) / height - 0.5, 0.0), len(look) - 1.0)
        above, below = int(down), min(int(down) + 1, len(look) - 1)
        for x in range(len(line)):
            for k in range(2):
                line[x, k] = look[above, x, k] + (down - above) * (
                    look[below, x, k] - look[above, x, k]
                )
        for x in range(width):
            across = min(max((x + 0.5) * len(line) / width - 0.5, 0.0), len(line) - 1.0)
            left, right = int(across), min(int(across) + 1, len(line) - 1)
            light = np.float32(0)
            for c in range(3):
                light += LUMA[c] * max(radiance[y, x, c], np.float32(0))
            own = np.log(light + np.float32(floor))
            toned = (1 - across + left) * (line[left, 0] * own + line[left, 1])
            toned += (across - left) * (line[right, 0] * own + line[right, 1])
            toned = _GREY + contrast * (toned + exposure - _GREY)
            for c in range(3):
                # A channel that the camera crushed to nothing would give a garish hue.
                tint = (
                    np.log(max(radiance[y, x, c], np.float32(0.1) * light) + np.float32(floor))
                    - own
                )
                place = (toned + 0.85 * saturation * tint - _SPAN[0]) * scale + 0.5
                shown[y, x, c] = table[int(min(max(place, 0.0), _STEPS - 1.0))]
