"""Choose what to assume about exposures and curve, by testing each assumption on the pixels.

Pixels fix the exposures only up to a common power, and a flat curve explains any tags that are too
close together. So tags are judged against exposures that were estimated without them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rankmend.arrays import Array
from rankmend.hdr.response import GAMMA, Response, ResponseFitter

_TAG_FIRMNESS = 300.0
_TYPED_FIRMNESS = 3000.0
_CAMERA_POWERS = (0.6, 1.7)  # true stops over those estimated under a gamma of 2.2
_FIXED_CURVE_POWERS = (0.7, 1.4)
_LINEAR_POWER_ERROR = 0.15
_STEP_ERROR = (0.4, 0.15)  # stops, and share of the step, by which a tag may be off
_PROPORTIONAL = 0.1  # the most `disproportion` of a pure power law
_CAMERA_CONTRAST = 1.12  # cameras add contrast, which makes steps look this much longer
_USUAL_STEPS = np.array([1 / 3, 1 / 2, 2 / 3, 1, 2, 3, 4])  # stops
_SNAP = 0.16  # in the log of a step
_SATURATION_LUMINANCE = 1.2  # cd/m² at 1 s, f/1 and ISO 100 (ISO 12232)
_MID_GREY_VALUE = 118.0

_ESTIMATED = "The files do not give their exposures, so these were estimated from the pixels."
_OVERRULED = "The recorded exposures do not match the pixels; estimates were used instead."
_KEPT = "The given exposures do not match the pixels; they were used all the same."
_LINEAR = "The frames' values are proportional to each other, so they were taken as linear light."
_RETRIED = "The first merge did not explain the frames, so it was made again {}."


@dataclass(frozen=True, kw_only=True)
class Calibration:
    response: Response
    stops_known: bool  # they are the given ones, not estimates
    notes: tuple[str, ...] = ()

    def absolute_scale(self, stops: Array | None) -> float | None:
        """Meters aim at mid-grey, and cameras differ in where they put white."""
        if stops is None or not self.stops_known:
            return None
        exposure = 2 ** np.mean(stops - self.response.stops)
        mid_grey = self.response.light(np.array([_MID_GREY_VALUE])).mean()
        anchor = 1.0 if self.response.linear else 0.18 / mid_grey
        return float(_SATURATION_LUMINANCE * anchor / exposure)


def calibrations(
    fitter: ResponseFitter, stops: Array | None, trusted: bool, curve: str, deep: bool
) -> Iterator[Calibration]:
    """The likeliest first, then ones that assume less. `deep` frames have more than 8 bits."""
    estimate = _estimated(fitter, curve, deep)
    if stops is None:
        yield replace(estimate, notes=(_ESTIMATED, *estimate.notes))
    elif fitting_curve := _curve_for_tags(fitter, stops, curve):
        firmness = _TYPED_FIRMNESS if trusted else _TAG_FIRMNESS
        yield Calibration(response=fitter.fit(fitting_curve, stops, firmness), stops_known=True)
        if not trusted:
            yield replace(estimate, notes=(_RETRIED.format("with estimated exposures"),))
    elif trusted:
        response = replace(estimate.response, stops=stops)
        yield Calibration(response=response, stops_known=True, notes=(_KEPT,))
    else:
        yield replace(estimate, notes=(_OVERRULED, *estimate.notes))
    if curve == "auto" and not (trusted and stops is not None):
        note = _RETRIED.format("with the sRGB curve and estimated exposures")
        yield Calibration(response=fitter.fit("srgb"), stops_known=False, notes=(note,))


def _curve_for_tags(fitter: ResponseFitter, stops: Array, curve: str) -> str | None:
    """The curve under which the tags fit the pixels, if there is one."""
    given = np.diff(stops)[fitter.measured]
    estimated = np.diff(fitter.fit(curve).stops)[fitter.measured]
    power = given.sum() / max(estimated.sum(), 1e-6)
    linear = abs(power * GAMMA - 1) < _LINEAR_POWER_ERROR and fitter.disproportion() < _PROPORTIONAL
    if curve == "auto" and linear:
        curve = "linear"
        plausible = power
    else:
        plausible = np.clip(power, *(_CAMERA_POWERS if curve == "auto" else _FIXED_CURVE_POWERS))
    errors = given - plausible * estimated
    each_fits = (np.abs(errors) < _STEP_ERROR[0] + _STEP_ERROR[1] * np.abs(given)).all()
    # Frames of one exposure have no power to speak of.
    all_fit = plausible == power or max(estimated.sum(), abs(given.sum())) < _STEP_ERROR[0]
    return curve if each_fits and all_fit else None


def _estimated(fitter: ResponseFitter, curve: str, deep: bool) -> Calibration:
    response = fitter.fit(curve)
    steps = np.diff(response.stops)[fitter.measured]
    if curve != "auto" or not len(steps) or steps.mean() < _USUAL_STEPS[0] / 2:
        return Calibration(response=response, stops_known=False)
    if fitter.disproportion() >= _PROPORTIONAL:
        scale = _snapped(steps / _CAMERA_CONTRAST) / _CAMERA_CONTRAST
        stops = response.stops * scale
        return Calibration(response=fitter.fit(curve, stops, _TAG_FIRMNESS), stops_known=False)
    # Under a pure power law only custom tells the power: people bracket in thirds of a stop.
    if deep and _off_thirds(steps / GAMMA) < _off_thirds(steps) + 0.01:
        return Calibration(response=fitter.fit("linear"), stops_known=False, notes=(_LINEAR,))
    return Calibration(response=response, stops_known=False)


def _snapped(steps: Array) -> float:
    """The factor that takes even steps to the nearest that cameras offer, or 1."""
    step = steps.mean()
    distances = np.log(_USUAL_STEPS / step)
    nearest = distances[np.argmin(np.abs(distances))]
    even = steps.std() < _SNAP * step
    return float(np.exp(nearest)) if even and abs(nearest) < _SNAP else 1.0


def _off_thirds(steps: Array) -> float:
    """The mean relative distance from whole thirds of a stop; whole stops count as nearer."""
    sizes = np.maximum(np.abs(steps), 1 / 6)
    thirds = np.abs(sizes - np.round(3 * sizes) / 3) / sizes + 0.03
    return float(np.minimum(thirds, np.abs(sizes - np.round(sizes)) / sizes).mean())
