"""Fit a radiance map to a screen."""

import cv2
import numpy as np
from numpy.typing import ArrayLike

from rankmend import threads
from rankmend.alignment import warps
from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.hdr import looks
from rankmend.hdr.filters import reduced
from rankmend.hdr.looks import LOG_GREY
from rankmend.hdr.options import ToneOptions
from rankmend.hdr.srgb import LUMA
from rankmend.jit import inline, kernel
from rankmend.options import or_default
from rankmend.picture import full_scale

_LOOKS = {"local": looks.natural, "global": looks.plain, "fusion": looks.fusion}
_ANALYSED_PIXELS = 250_000
_STRIP_PIXELS = 60_000
_SPAN = (-14.0, 6.0)  # of the tables over toned log light
_STEPS = 16384
_TONED = np.linspace(*_SPAN, _STEPS)
_GAMMA = np.exp(_TONED / 2).astype(np.float32)
_NEUTRAL_SATURATION = 0.95  # the screen's curve adds some
_LEAST_CHANNEL = 0.05  # of the luminance; one that the camera crushed would give a garish hue
_HIGHLIGHT_RANGE = 0.55  # change of slope above mid-grey, at the slider's end
_SHADOW_RANGE = 0.5
_DETAIL_RANGE = 0.7
_WARMTH_STOPS = 0.75  # of red up and blue down, at the slider's end
_TINT_STOPS = 0.5


def tone_map(
    radiance: ArrayLike, options: ToneOptions | None = None, *, deep: bool = False
) -> Array:
    """Turn linear radiance into a picture for a screen.

    Parameters
    ----------
    radiance : (height, width, 3) array
        Linear light on any scale; the exposure is metered from it.
    options : ToneOptions, optional
    deep : bool
        Give 16 bits, not 8.

    Returns
    -------
    (height, width, 3) array of uint8 or uint16
        sRGB pixels.

    Examples
    --------
    >>> import numpy as np
    >>> int(tone_map(np.full((4, 4, 3), 250.0))[0, 0, 0]) in range(100, 140)
    True
    """
    pixels = np.ascontiguousarray(radiance, np.float32)
    if pixels.ndim != 3 or pixels.shape[2] != 3 or not pixels.size or not np.isfinite(pixels).all():
        raise InputError("Radiance must be finite, with the shape (height, width, 3).")
    options = or_default(options, ToneOptions)
    return ToneMapper(pixels).render(pixels, options, np.uint16 if deep else np.uint8)


class ToneMapper:
    """Analyses a radiance map once, and then renders it at any size with any options."""

    def __init__(self, radiance: Array) -> None:
        light = np.maximum(reduced(radiance, _ANALYSED_PIXELS), 0) @ LUMA
        self._unit = max(float(np.quantile(light, 0.6)), float(light.max()) * 1e-4, 1e-20)
        self._logs = np.log(light / self._unit + np.float32(1e-3))
        if light.max() <= 0:  # with no light to meter on, black would be raised to grey
            self._logs[:] = 8
        self._base = looks.base_layer(self._logs)
        self._looks: dict[str, tuple[looks.Look, Array]] = {}

    def render(self, radiance: Array, options: ToneOptions, dtype: type = np.uint8) -> Array:
        look, maps = self._look(options.tone)
        places = looks.curve_places(self._logs)
        gains = (_white_balance(options) / self._unit).astype(np.float32)
        settings = np.array(
            [
                places[0],
                1 / (places[1] - places[0]),
                look.detail_gain,
                1 + _DETAIL_RANGE * options.detail,
                _NEUTRAL_SATURATION * options.saturation,
            ],
            np.float32,
        )
        curves = tuple(
            curve.astype(np.float32)
            for curve in (look.curve, _relit(options), _finished(options, look))
        )
        screen = (looks.screen_values(_TONED) * full_scale(dtype) + 0.5).astype(np.float32)
        shown: Array = np.empty(radiance.shape, dtype)
        height, width = radiance.shape[:2]
        rows = max(_STRIP_PIXELS // width, 1)
        to_maps = warps.scaling(radiance.shape, maps.shape)[:2]

        def render_strip(top: int) -> None:
            strip = np.ascontiguousarray(radiance[top : top + rows])
            logs = np.empty((*strip.shape[:2], 4), np.float32)
            _balance(strip, gains, logs)
            np.log(logs, out=logs)
            large = cv2.warpAffine(
                maps,
                to_maps @ [[1, 0, 0], [0, 1, top], [0, 0, 1]],
                (width, len(strip)),
                flags=cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR,
                borderMode=cv2.BORDER_REPLICATE,
            )
            _render(logs, large, settings, *curves, screen, _GAMMA, shown[top : top + rows])

        threads.each(render_strip, range(0, height, rows))
        return shown

    def _look(self, name: str) -> tuple[looks.Look, Array]:
        if name not in self._looks:
            slope, offset = self._base
            look = _LOOKS[name](self._logs, self._base)
            maps = np.dstack(np.broadcast_arrays(slope, offset, look.slope, look.offset))
            self._looks[name] = look, maps.astype(np.float32)
        return self._looks[name]


def _white_balance(options: ToneOptions) -> Array:
    """Gains that leave the luminance of grey as it is."""
    warmth = _WARMTH_STOPS * options.warmth
    gains = 2.0 ** np.array([warmth, -_TINT_STOPS * options.tint, -warmth])
    return np.asarray(gains / (gains @ LUMA))


def _ramp(logs: Array) -> Array:
    """max(logs, 0), with a round corner."""
    return np.asarray(np.logaddexp(0, 5 * logs) / 5)


def _relit(options: ToneOptions) -> Array:
    """The toned base after Highlights and Shadows, which bend it above and below mid-grey."""
    above = _ramp(_TONED - LOG_GREY - 0.2)
    below = _ramp(LOG_GREY - 0.2 - _TONED)
    change = _HIGHLIGHT_RANGE * options.highlights * above + _SHADOW_RANGE * options.shadows * below
    return np.asarray(_TONED + change)


def _finished(options: ToneOptions, look: looks.Look) -> Array:
    exposed = _TONED - (1 - look.knee_slope) * _ramp(_TONED - looks.KNEE)
    exposed += options.exposure * np.log(2)
    exposed -= np.log1p(look.black * np.exp(-exposed)) - np.log1p(look.black)
    return np.asarray(LOG_GREY + options.contrast * (exposed - LOG_GREY))


@kernel
def _balance(radiance: Array, gains: Array, light: Array) -> None:
    """The three channels, and fourth the luminance, all above 0."""
    floor = np.float32(1e-3)
    for y in range(radiance.shape[0]):
        for x in range(radiance.shape[1]):
            luminance = np.float32(0)
            for c in range(3):
                luminance += LUMA[c] * gains[c] * max(radiance[y, x, c], np.float32(0))
            light[y, x, 3] = luminance + floor
            for c in range(3):
                least = np.float32(_LEAST_CHANNEL) * luminance
                light[y, x, c] = max(gains[c] * radiance[y, x, c], least) + floor


@inline
def _toned_place(log: float) -> int:
    place = (log - np.float32(_SPAN[0])) * np.float32((_STEPS - 1) / (_SPAN[1] - _SPAN[0]))
    return int(min(max(place + np.float32(0.5), np.float32(0)), np.float32(_STEPS - 1)))


@kernel
def _render(
    logs: Array,
    maps: Array,
    settings: Array,
    curve: Array,
    relit: Array,
    finished: Array,
    screen: Array,
    gamma: Array,
    shown: Array,
) -> None:
    curve_start, curve_scale, detail_gain, detail_slider, saturation = settings
    for y in range(logs.shape[0]):
        for x in range(logs.shape[1]):
            log = logs[y, x, 3]
            base = maps[y, x, 0] * log + maps[y, x, 1]
            place = (base - curve_start) * curve_scale
            below = int(min(max(place, np.float32(0)), np.float32(len(curve) - 2)))
            toned = curve[below] + (place - np.float32(below)) * (curve[below + 1] - curve[below])
            toned = relit[_toned_place(toned + maps[y, x, 2] * base + maps[y, x, 3])]
            toned += detail_slider * (detail_gain + maps[y, x, 2]) * (log - base)
            toned = finished[_toned_place(toned)]
            places = (
                _toned_place(toned + saturation * (logs[y, x, 0] - log)),
                _toned_place(toned + saturation * (logs[y, x, 1] - log)),
                _toned_place(toned + saturation * (logs[y, x, 2] - log)),
            )
            # A curve on each channel turns a bright blue sky cyan, and one that keeps the middle
            # channel's place between the others turns it violet. Their mean stays blue.
            least = min(places[0], places[1], places[2])
            most = max(places[0], places[1], places[2])
            rise = (screen[most] - screen[least]) / max(gamma[most] - gamma[least], 1e-9)
            for c in range(3):
                between = screen[least] + rise * (gamma[places[c]] - gamma[least])
                shown[y, x, c] = np.float32(0.5) * (between + screen[places[c]])
