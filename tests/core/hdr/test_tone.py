import cv2
import numpy as np
import pytest

from rankmend import ToneOptions, tone_map
from rankmend.samples.street import square

SCENE = cv2.resize(square(), (360, 240), interpolation=cv2.INTER_AREA)
SKY = np.s_[10:50, 150:250]
ARCADE = np.s_[100:230, 5:35]
LOOKS = ["local", "global", "fusion"]


def toned(radiance=SCENE, **options):
    return tone_map(radiance, ToneOptions(**options)).astype(float)


@pytest.mark.parametrize("tone", LOOKS)
def test_looks_are_well_exposed_on_any_scale(tone):
    picture = toned(tone=tone)
    assert 70 < np.median(picture) < 160 < np.quantile(picture, 0.95)
    assert np.abs(toned(50 * SCENE, tone=tone) - picture).max() <= 1
    assert np.abs(tone_map(SCENE, ToneOptions(tone=tone), deep=True) / 257 - picture).max() <= 1
    assert not toned(np.zeros((20, 20, 3)), tone=tone).any()


@pytest.mark.parametrize("tone", LOOKS)
def test_each_slider_does_what_it_says(tone):
    usual = toned(tone=tone)

    def change(**slider):
        return toned(tone=tone, **slider) - usual

    assert change(exposure=1.0).mean() > 20
    assert toned(tone=tone, contrast=1.3).std() > 1.1 * usual.std()
    assert np.ptp(toned(tone=tone, saturation=0.0), axis=2).max() == 0
    held = change(highlights=-1.0)
    assert held[SKY].mean() < -10 < -3 < held[ARCADE].mean()
    lifted = change(shadows=1.0)
    assert lifted[ARCADE].mean() > 8 > 3 > lifted[SKY].mean()
    assert toned(tone=tone, detail=1.0)[ARCADE].std() > 1.1 * usual[ARCADE].std()
    red, _, blue = change(warmth=0.5).mean((0, 1))
    assert red > 5 > -5 > blue
    red, green, blue = change(tint=1.0).mean((0, 1))
    assert min(red, blue) > 0 > green


def test_night_stays_night_and_the_lit_building_keeps_its_detail():
    night = np.exp(np.random.default_rng(0).normal(0, 0.05, (200, 300, 1))) * np.full(3, 1e-3)
    night[120:170, 100:200] = 1
    night[120:170, 100:200:6] = 0.6
    picture = toned(night)
    assert np.median(picture) < 50
    assert 150 < picture[140, 130].mean() < picture[140, 133].mean() - 8 < 240


def test_a_strong_edge_has_no_halo():
    step = np.where(np.arange(400) < 200, 0.02, 5.0)[None, :, None] * np.ones((200, 1, 3))
    row = toned(step)[100, :, 1]
    assert np.ptp(row[:194]) <= 3
    assert np.ptp(row[206:]) <= 3


def test_the_natural_look_has_true_blacks():
    assert np.quantile(toned().mean(2), 0.01) < 25


@pytest.mark.parametrize("shape", [(1, 1), (1, 700), (9, 2)])
@pytest.mark.parametrize("tone", LOOKS)
def test_any_shape_and_range_is_rendered(shape, tone):
    radiance = np.random.default_rng(0).lognormal(0, 6, (*shape, 3)) - 1e-3
    assert toned(radiance, tone=tone).any()
