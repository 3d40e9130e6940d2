"""Choose the simplest lens that held-back observations allow."""

from dataclasses import dataclass, replace

import numpy as np

from rankmend.progress import Monitor
from rankmend.tracks.holdout import Holdout, plausible, score
from rankmend.tracks.model import residuals_of
from rankmend.tracks.perspective import Perspective
from rankmend.tracks.scene import INVERSE_FOCAL, K1, K2, PIXEL_SHAPE, PRINCIPAL_POINT, LensModel

# The share of the held-back error that a freedom must remove. A tracker's drift is in the held-back
# points too, and lends some gain to any; so the rarer the freedom, the more is asked.
_DISTORTION_GAIN = 0.04
_CENTRE_GAIN = 0.06
_SHAPE_GAIN = 0.15
_ZOOM_GAIN = 0.1
_FEWEST_HELD = 30  # observations
_STEPS = 20


@dataclass(frozen=True, kw_only=True)
class LensHints:
    """What is known of the lens, in normalized coordinates."""

    unknown: LensModel
    focal_length: float | None = None
    exact: bool = False  # the user gave the focal length, and not a file

    def applied(self, lens_model: LensModel) -> LensModel:
        """This lens model, with the focal length as far as it is known."""
        if self.focal_length is None:
            return lens_model
        lens_model = lens_model.near(self.focal_length)
        return lens_model.fixing(INVERSE_FOCAL) if self.exact else lens_model


def with_simplest_lens(
    model: Perspective, holdout: Holdout, hints: LensHints, monitor: Monitor, *, enrich: bool
) -> Perspective:
    """Take back each freedom that is not needed; with `enrich`, try distortion and zoom first."""

    def gain(simple: Perspective, rich: Perspective) -> float:
        seen = holdout.test if len(holdout.test) >= _FEWEST_HELD else holdout.train
        residuals = [np.abs(residuals_of(fit, seen)) for fit in (simple, rich)]
        counted = plausible(*residuals)
        return 1 - score(residuals[1][counted]) / score(residuals[0][counted])

    def changed(lens_model: LensModel) -> Perspective:
        return model.under(lens_model, _STEPS, monitor)

    general = hints.unknown.freeing(K1) if enrich else hints.unknown
    general = replace(general, zooms=model.scene.lens_model.zooms)
    if enrich or hints.focal_length:
        model = changed(hints.applied(general))
    if enrich and not hints.exact:
        other = changed(replace(model.scene.lens_model, zooms=not general.zooms))
        steady, zooming = (other, model) if general.zooms else (model, other)
        model = zooming if gain(steady, zooming) > _ZOOM_GAIN else steady
    for unknowns, needed in ((PIXEL_SHAPE, _SHAPE_GAIN), (PRINCIPAL_POINT, _CENTRE_GAIN)):
        simple = changed(model.scene.lens_model.fixing(*unknowns))
        if gain(simple, model) < needed:
            model = simple
    if enrich:
        undistorted = changed(model.scene.lens_model.fixing(K1))
        if gain(undistorted, model) < _DISTORTION_GAIN:
            return undistorted
        second_term = changed(model.scene.lens_model.freeing(K2))
        if gain(model, second_term) > _DISTORTION_GAIN:
            return second_term
    return model
