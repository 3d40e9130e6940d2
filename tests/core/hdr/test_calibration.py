"""Exposures and curve, whatever the tags say, and the merge's check of itself."""

import cv2
import numpy as np
import pytest

from rankmend import HdrOptions, merge_hdr
from rankmend.hdr import merge
from rankmend.hdr.response import ResponseFitter
from rankmend.quality import psnr_mu
from rankmend.samples.street import square

STOPS = np.array([-2.0, -1, 0, 1, 2])
SCENE = np.minimum(cv2.resize(square(), (240, 160), interpolation=cv2.INTER_AREA), 3.5)
STILL = HdrOptions(align=False)


def shots(stops=STOPS, scene=SCENE):
    """By a camera that adds contrast."""
    tones = [np.clip(scene * 2.0**stop, 0, 1) ** (1 / 2.2) for stop in stops]
    return [np.rint(255 * (0.7 * t + 0.3 * t * t * (3 - 2 * t))).astype(np.uint8) for t in tones]


@pytest.mark.parametrize("tags", [0 * STOPS, STOPS / 3, 3 * STOPS, -STOPS, [-2, -1, 0, 0, 2]])
def test_wrong_tags_are_overruled(tags):
    merged = merge_hdr(shots(), STILL, stops=tags, reference=2)
    np.testing.assert_allclose(merged.stops, STOPS, atol=0.05)
    assert psnr_mu(merged.radiance, SCENE) > 40
    assert "do not match" in merged.notes[0]
    assert merged.absolute_scale is None


def test_uneven_tags_that_fit_are_used():
    stops = [-2, -0.7, 0, 1.7]
    merged = merge_hdr(shots(stops), STILL, stops=stops, reference=2)
    np.testing.assert_allclose(merged.stops, stops, atol=0.02)
    assert not merged.notes


def test_typed_exposures_that_are_wrong_do_not_flatten_the_picture():
    merged = merge_hdr(shots(), STILL, stops=0 * STOPS, trust_stops=True)
    assert not merged.stops.any()
    assert np.quantile(merged.radiance, 0.9) > 5 * np.quantile(merged.radiance, 0.1)
    assert "all the same" in merged.notes[0]


@pytest.mark.parametrize(
    ("power", "step", "tagged"), [(1, 1, False), (1, 2, False), (1, 1, True), (1 / 2.2, 1, False)]
)
def test_deep_frames_are_told_linear_from_gamma(power, step, tagged):
    stops = step * STOPS[:3]
    frames = [(65535 * np.clip(SCENE * 2**stop, 0, 1) ** power).astype(np.uint16) for stop in stops]
    merged = merge_hdr(frames, STILL, stops=stops if tagged else None, reference=2)
    np.testing.assert_allclose(merged.stops, stops, atol=0.08)
    assert psnr_mu(merged.radiance, SCENE) > 40


def test_brackets_metered_differently_match_on_the_absolute_scale():
    medians = []
    for stops in (STOPS[:3], STOPS[2:]):
        merged = merge_hdr(shots(stops), STILL, stops=stops - 9, reference=1)
        medians.append(np.median(merged.radiance) * merged.absolute_scale)
    assert medians[0] == pytest.approx(medians[1], rel=0.05)
    assert medians[0] == pytest.approx(1.2 * 2**9 * np.median(SCENE), rel=0.15)


def test_a_flat_curve_is_noticed_and_less_is_assumed(monkeypatch):
    fit = ResponseFitter.fit

    def flattening(self, curve, stops=None, firmness=0.0):
        response = fit(self, curve, stops, firmness)
        if curve == "auto" and stops is not None:
            response.knots[:] *= 0.01
            response.stops[:] *= 0.01
        return response

    monkeypatch.setattr(ResponseFitter, "fit", flattening)
    merged = merge_hdr(shots(), STILL, stops=STOPS)
    assert psnr_mu(merged.radiance, SCENE) > 28
    assert "made again with the sRGB curve" in merged.notes[0]


@pytest.mark.parametrize("ruin", [np.nan, 0.0, 0.5])
def test_a_ruined_merge_is_made_again(monkeypatch, ruin):
    monkeypatch.setattr(merge, "restore_detail", lambda radiance, *_, **__: radiance.fill(ruin))
    merged = merge_hdr(shots(), STILL, stops=STOPS)
    assert psnr_mu(merged.radiance, SCENE) > 40
    assert "failed its own check" in merged.notes[0]


def test_a_reference_that_is_clipped_nearly_everywhere_gives_no_warning():
    merged = merge_hdr(shots([-2, 9]), STILL, reference=1)
    assert merged.radiance.min() > 0
