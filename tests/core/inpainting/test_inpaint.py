import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage import data, metrics

from planted import psnr
from rankmend import InpaintOptions, InputError, inpaint, quality, threads
from rankmend.inpainting import pipeline
from rankmend.inpainting.damage import PhotoDamage, add_damage
from rankmend.inpainting.impulses import impulse_noise
from rankmend.inpainting.shades import ShadeScale
from rankmend.picture import to_depth

PHOTO = np.ascontiguousarray(data.chelsea()[60:200, 120:300])
OFF = InpaintOptions(outliers="off")


def test_text_and_outliers_go_far_better_than_by_opencv():
    damaged, mask = add_damage(PHOTO, PhotoDamage(outliers=15))
    result = inpaint(damaged, mask)
    peer = cv2.medianBlur(cv2.inpaint(damaged, mask.view(np.uint8), 3, cv2.INPAINT_TELEA), 3)
    assert psnr(result.image, PHOTO) > psnr(peer, PHOTO) + 4
    spoiled = (damaged != PHOTO).any(2) & ~mask
    assert np.mean(result.outliers == spoiled) > 0.99


def test_coloured_specks_all_over_go_by_default():
    dusty = add_damage(PHOTO, PhotoDamage(text=False, scratches=0, outliers=1, outlier_size=3))[0]
    assert psnr(inpaint(dusty).image, PHOTO) > psnr(dusty, PHOTO) + 6


@pytest.mark.filterwarnings("error")
@given(
    st.integers(1, 70),
    st.integers(2, 70),
    st.sampled_from([1, 3, 4]),
    st.sampled_from([np.uint8, np.uint16, np.float32]),
    st.sampled_from([0.0, 0.05, 0.9]),
    st.sampled_from(["auto", "on", "off"]),
)
def test_flat_stays_flat_and_off_changes_only_the_mask(
    height, width, channels, dtype, share, outliers
):
    rng = np.random.default_rng(height * width)
    mask = rng.random((height, width)) < share
    mask[height // 3 :, width // 2 :] = True
    mask[0, 0] = False
    flat = to_depth(np.full((height, width, channels), 77, np.uint8), dtype)
    repaired = inpaint(
        np.where(mask[..., None], 0, flat), mask, InpaintOptions(outliers=outliers)
    ).image
    np.testing.assert_allclose(repaired, flat, rtol=1e-4, strict=True)
    busy = to_depth(rng.random(flat.shape, np.float32), dtype)
    repaired = inpaint(busy, mask, InpaintOptions(outliers=outliers)).image
    assert np.isfinite(repaired).all()
    assert outliers != "off" or np.array_equal(repaired[~mask], busy[~mask])


def test_a_wide_hole_gets_texture():
    grass = data.grass()[:220, :220]
    mask = np.zeros((220, 220), bool)
    mask[80:140, 80:140] = True
    middle = inpaint(grass * ~mask, mask, OFF).image[95:125, 95:125].astype(float)
    assert np.diff(middle).std() > 0.6 * np.diff(grass.astype(float)).std()
    assert abs(middle.mean() - grass.mean()) < 20


def _stars():
    rng = np.random.default_rng(0)
    points = (rng.random((200, 260)) < 0.01) * 60 * rng.pareto(1.2, (200, 260))
    sky = cv2.GaussianBlur(points, (0, 0), 0.5) + rng.normal(15, 2, points.shape)
    return sky.clip(0, 255).astype(np.uint8)


def _print():
    page = np.full((200, 260), 240, np.uint8)
    for y in range(10, 200, 11):
        cv2.putText(page, "i.e. in Illinois; 1.2.3 ... is it: " * 3, (0, y), 0, 0.3, 20)
    return page


def _grainy():
    return (PHOTO + np.random.default_rng(0).normal(0, 20, PHOTO.shape)).clip(0, 255).astype("u1")


def _photon_counts():
    return np.random.default_rng(0).poisson(PHOTO[..., 0] / 200).astype(np.uint16)


@pytest.mark.parametrize("make", [_stars, _print, _grainy, _photon_counts, PHOTO.copy])
def test_painting_a_corner_changes_nothing_elsewhere(make):
    picture = make()
    mask = np.zeros(picture.shape[:2], bool)
    mask[:12, :12] = True
    changed = inpaint(picture, mask).image != picture
    assert changed[:12, :12].any()
    changed[:17, :17] = False
    assert not changed.any()


@pytest.mark.parametrize("short", [0, 1])
def test_a_stamp_goes_though_its_mask_is_tight(short):
    ink = np.zeros(PHOTO.shape[:2], np.uint8)
    cv2.putText(ink, "7 14", (20, 90), cv2.FONT_HERSHEY_SIMPLEX, 1.5, 255, 5, cv2.LINE_AA)
    stamped = PHOTO + cv2.blur(ink, (2, 2))[..., None] / 255 * (np.array([0, 90, 255]) - PHOTO)
    stamped = stamped.astype(np.uint8)
    mask = cv2.erode(np.uint8(ink > 127), None, iterations=short)
    result = inpaint(stamped, mask)
    assert psnr(result.image, PHOTO) > psnr(inpaint(stamped, mask, OFF).image, PHOTO) + 3
    blueness = [x[..., 2].astype(int) - x[..., 0] for x in (result.image, PHOTO)]
    assert blueness[0].max() <= blueness[1].max()
    assert not result.outliers[cv2.dilate(mask, None, iterations=5) == 0].any()


def test_an_edge_beside_a_mask_is_no_rim():
    picture = np.full((80, 200), 160, np.uint8)
    picture[42:] = 40
    mask = np.zeros(picture.shape, bool)
    mask[38:41] = True
    picture[mask] = 255
    assert not inpaint(picture, mask).outliers.any()


@pytest.mark.parametrize("degrees", [25, -20])
def test_a_line_is_carried_across_a_wide_hole(degrees):
    picture = data.grass()[:220, :260] // 2
    y, x = np.mgrid[-110:110, -130:130]
    across = y * np.cos(np.radians(degrees)) - x * np.sin(np.radians(degrees))
    picture[np.abs(across) < 5] = 230
    mask = (np.abs(x) < 45) & (np.abs(y) < 55)
    middle = (np.abs(across) < 3) & (np.abs(x) < 15)
    assert inpaint(picture * ~mask, mask, OFF).image[middle].mean() > 200


def test_a_repair_gets_the_grain_around_it_unless_told_not_to():
    film = np.random.default_rng(0).normal(120, 5, (120, 120)).astype(np.uint8)
    mask = np.zeros(film.shape, bool)
    mask[55:65, 20:100] = True
    assert inpaint(film, mask).image[mask].std() == pytest.approx(5, rel=0.2)
    assert inpaint(film, mask, InpaintOptions(grain=False)).image[mask].std() < 2


def test_stripes_come_back_from_a_fifth_of_their_pixels():
    y, x = np.mgrid[:80, :80]
    cloth = (128 + 60 * np.sin(1.1 * x + 0.5 * y + 0.002 * x * y)).astype(np.uint8)
    mask = np.random.default_rng(0).random(cloth.shape) < 0.8
    result = inpaint(cloth * ~mask, mask)
    assert psnr(result.image, cloth) > 50
    assert not result.outliers.any()


@pytest.mark.parametrize("lost", [50, 80])
def test_texture_seen_through_few_pixels_is_not_noise(lost):
    y, x = np.mgrid[:200, :200]
    cloth = (data.grass()[:200, :200] // 4 + 90 + 80 * np.sin(1.9 * x + y)).astype(np.uint8)
    damage = PhotoDamage(text=False, scratches=0, lost=lost, outliers=0)
    assert impulse_noise(*add_damage(cloth[..., None], damage), ShadeScale()) == "none"


def test_stopping_leaves_no_gap_unfilled():
    mask = np.zeros(PHOTO.shape[:2], bool)
    mask[20:24] = mask[60:100, 60:100] = True
    result = inpaint(PHOTO * ~mask[..., None], mask, on_progress=lambda _: True)
    assert result.stop_reason == "stopped"
    assert psnr(result.image, PHOTO) > 22


def test_tiles_and_threads_leave_no_trace(monkeypatch):
    damaged, mask = add_damage(PHOTO, PhotoDamage(outliers=0))
    whole = inpaint(damaged, mask, OFF).image
    with threads.limit(1):
        np.testing.assert_array_equal(inpaint(damaged, mask, OFF).image, whole)
    monkeypatch.setattr(pipeline, "_TILE", 64)
    assert psnr(inpaint(damaged, mask, OFF).image, PHOTO) > psnr(whole, PHOTO) - 0.7


def test_the_whole_image_method_recovers_a_low_rank_picture():
    rng = np.random.default_rng(0)
    plaid = (rng.random((60, 2)) @ rng.random((2, 70)) * 120).round().astype(np.uint8)[..., None]
    damaged, mask = add_damage(plaid, PhotoDamage(text=False, scratches=1, lost=20, outliers=10))
    assert (
        psnr(
            inpaint(
                damaged, mask, InpaintOptions(method="whole-image", rank=2, outliers="on")
            ).image,
            plaid,
        )
        > 45
    )


def test_a_mask_over_everything_is_refused():
    with pytest.raises(InputError, match="covers everything"):
        inpaint(PHOTO, np.ones(PHOTO.shape[:2]))


def test_psnr_and_ssim_agree_with_scikit_image():
    tall = np.vstack([PHOTO] * 5)
    blurred = cv2.blur(tall, (3, 3))
    assert quality.psnr(blurred, tall) == pytest.approx(
        metrics.peak_signal_noise_ratio(tall, blurred)
    )
    expected = metrics.structural_similarity(
        tall, blurred, channel_axis=2, gaussian_weights=True, use_sample_covariance=False
    )
    assert quality.ssim(blurred, tall) == pytest.approx(expected, abs=1e-4)
