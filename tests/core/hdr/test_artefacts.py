"""One planted cause for each artefact that real brackets have shown."""

import cv2
import numpy as np
import pytest

from rankmend import HdrOptions, merge_hdr
from rankmend.hdr import flow, merge
from rankmend.quality import psnr_mu
from rankmend.samples.street import photograph, square

SCENE = cv2.resize(square(), (360, 240), interpolation=cv2.INTER_AREA)
KEEP = HdrOptions(moving="keep", crop=False)
TRIPOD = HdrOptions(moving="keep", align=False)


def shoot(scenes, stops):
    rng = np.random.default_rng(0)
    return [
        photograph(s * np.float32(2.0**stop), rng) for s, stop in zip(scenes, stops, strict=True)
    ]


def with_patch(place, light, scene=SCENE):
    scene = scene.copy()
    scene[place] = light
    return scene


def error_in_stops(radiance, truth, place):
    ratios = np.log2((radiance + 1e-4) / (truth + 1e-4))
    return float(np.sqrt(np.mean((ratios[place] - np.median(ratios)) ** 2)))


def processed(frame):
    """More saturation and crushed blacks, as a camera's JPEG has."""
    grey = frame.mean(2, keepdims=True)
    vivid = grey + 1.5 * (frame - grey)
    return np.clip(vivid - 9 * np.exp(-np.maximum(vivid, 0) / 20), 0, 255).astype(np.uint8)


def test_a_still_scene_is_the_same_from_every_reference():
    stops = [-10, -7, -4, -2, 0, 2]
    screen = with_patch(np.s_[60:110, 20:80], (0.02, 0.05, 1.5))
    frames = [processed(frame) for frame in shoot([screen] * 6, stops)]
    merges = [merge_hdr(frames, TRIPOD, reference=k).radiance for k in range(6)]
    logs = [np.log2(radiance / np.median(radiance) + 0.01) for radiance in merges]
    for log in logs:
        assert np.mean(np.ptp(log - logs[4], axis=2) > 1 / 3) < 0.002
        assert np.mean(np.abs(log - logs[4]) > 0.5) < 0.01


def test_a_clipped_blue_does_not_turn_pink():
    place = np.s_[60:110, 20:80]
    screen = with_patch(place, (0.05, 0.1, 3.0))
    frames = shoot([screen] * 3, [-2, 0, 2])
    for frame in frames[1:]:
        frame[place][..., 0] = 230  # the clipped blue spills into red
    colour = merge_hdr(frames, TRIPOD, stops=[-2, 0, 2], reference=0).radiance[70:100, 30:70]
    assert np.median(colour[..., 0] / colour[..., 1]) == pytest.approx(0.5, rel=0.2)


def test_a_subject_that_moved_a_little_is_aligned_and_used():
    texture = cv2.GaussianBlur(np.random.default_rng(1).normal(size=(90, 90)), (0, 0), 2.5)
    subject = 0.05 * np.exp(5 * texture)[..., None]
    scenes = [with_patch(np.s_[120:210, x : x + 90], subject) for x in (150, 155)]
    frames = shoot(scenes, [-3, 1])
    inner = np.s_[135:195, 165:225]
    followed, left = (merge_hdr(frames, o, stops=[-3, 1], reference=0) for o in (KEEP, TRIPOD))
    assert followed.ghosts[1][inner].mean() < 10 < left.ghosts[1][inner].mean()
    errors = [error_in_stops(m.radiance, scenes[0], inner) for m in (followed, left)]
    assert errors[0] < 0.7 * errors[1]


def test_a_smooth_sky_is_not_slid_to_explain_its_tone():
    sky = np.tile(np.linspace(100, 160, 300)[:, None], (1, 300))
    lighter = sky + 3
    slide = np.tile(np.float32([0, -15]), (300, 300, 1))
    assert flow._verified(slide, sky.astype(np.uint8), lighter.astype(np.uint8), 80) is None


def test_leaves_before_a_clipped_sky_are_not_motion():
    rng = np.random.default_rng(0)
    gaps = cv2.GaussianBlur(rng.normal(size=(720, 1080)), (0, 0), 3) > -0.02
    scene = np.where(gaps[..., None], np.float32(3), np.float32(0.03)).repeat(3, axis=2)
    scene[360:] = cv2.resize(SCENE, (1080, 360))
    stops = [-2, 2]
    frames = [
        cv2.resize(f, (360, 240), interpolation=cv2.INTER_AREA) for f in shoot([scene] * 2, stops)
    ]
    merged = merge_hdr(frames, TRIPOD, stops=stops, trust_stops=True, reference=1)
    assert merged.ghosts[0][:120].mean() < 50  # of 255


def test_a_mover_over_a_clipped_sky_leaves_no_grey_patch():
    place = np.s_[15:45, 170:200]
    frames = shoot([with_patch(place, 0.02), SCENE], [-3, 2])
    merged = merge_hdr(frames, TRIPOD, stops=[-3, 2], reference=1)
    assert error_in_stops(merged.radiance, SCENE, place) < 0.5  # the reference's white is 2.5 off


def test_colour_noise_is_calmed_where_only_the_dark_frame_serves():
    place = np.s_[150:220, 150:220]
    scene = with_patch(place, 0.03)
    frames = shoot([scene, with_patch(place, 0.2)], [-4, 1])
    merged = merge_hdr(frames, TRIPOD, stops=[-4, 1], reference=0)
    noise = [
        np.std(np.log(light[160:210, 160:210, 0] / light[160:210, 160:210, 2]))
        for light in (merged.radiance, (frames[0] / 255) ** 2.2 + 1e-9)
    ]
    assert noise[0] < 0.4 * noise[1]


def test_a_shaken_long_exposure_does_not_soften_the_reference(monkeypatch):
    frames = shoot([SCENE, cv2.GaussianBlur(SCENE, (0, 0), 0.7)], [-1, 1])

    def score():
        merged = merge_hdr(frames, TRIPOD, stops=[-1, 1], reference=0)
        return psnr_mu(merged.radiance[120:], SCENE[120:])

    restored = score()
    monkeypatch.setattr(merge, "restore_detail", lambda *_, **__: None)
    assert restored > score() + 3


def test_the_reference_is_the_frame_that_sees_what_moves():
    dim = np.minimum(SCENE, 0.8) / 30
    dim[:60, 140:300] = 1
    stops = [-2, 1, 4]
    scenes = [with_patch(np.s_[5:55, x : x + 40], 0.02, dim) for x in (150, 200, 250)]
    assert merge_hdr(shoot(scenes, stops), TRIPOD, stops=stops).reference == 0
    assert merge_hdr(shoot([dim] * 3, stops), TRIPOD, stops=stops).reference > 0


@pytest.mark.parametrize("method", ["auto", "riemannian-alm"])
def test_stop_at_any_stage_gives_a_picture(method):
    frames = shoot([SCENE[::2, ::2]] * 3, [-3, 0, 2])
    options = HdrOptions(method=method, crop=False)
    for fraction in (0, 0.25, 0.4, 0.6, 0.8, 0.9):
        merged = merge_hdr(frames, options, on_progress=lambda p, f=fraction: p.fraction >= f)
        assert merged.stop_reason == "stopped"
        assert psnr_mu(merged.radiance, SCENE[::2, ::2]) > 30


def test_the_rank_one_method_gives_each_pixel_its_l1_median():
    stops = [-3, -2.5, -2, -1.5, -1]
    scene = np.minimum(SCENE[::3, ::3], 1.5).astype(float)
    rng = np.random.default_rng(2)
    lights = [scene * rng.uniform(0.95, 1.05, scene.shape) for _ in stops]
    lights[1][50:70, 40:60] = 1.2
    frames = [light * 2.0**stop for light, stop in zip(lights, stops, strict=True)]
    options = HdrOptions(method="riemannian-alm", curve="linear", align=False)
    merged = merge_hdr(frames, options, stops=stops, trust_stops=True, reference=4)
    ratios = 2 * merged.radiance / np.median(lights, axis=0)
    assert np.median(np.abs(ratios - 1)) < 0.004  # a mean would be 0.01 away
    assert np.abs(ratios[50:70, 40:60] - 1).mean() < 0.02
    assert merged.ghosts[1, 50:70, 40:60].mean() > 240 > 20 > merged.ghosts[0].mean()
