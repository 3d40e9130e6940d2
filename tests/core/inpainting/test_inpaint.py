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


def test_a_clean_photo_is_left_alone_and_dust_is_not():
    np.testing.assert_array_equal(inpaint(PHOTO).image, PHOTO)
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
    mask[height // 3 :, width // 2 :], mask[0, 0] = True, False
    flat = to_depth(np.full((height, width, channels), 77, np.uint8), dtype)
    found = inpaint(
        np.where(mask[..., None], 0, flat), mask, InpaintOptions(outliers=outliers)
    ).image
    np.testing.assert_allclose(found, flat, rtol=1e-4, strict=True)
    busy = to_depth(rng.random(flat.shape, np.float32), dtype)
    found = inpaint(busy, mask, InpaintOptions(outliers=outliers)).image
    assert np.isfinite(found).all()
    assert outliers != "off" or np.array_equal(found[~mask], busy[~mask])


def test_a_wide_hole_gets_texture():
    grass, mask = data.grass()[:220, :220], np.zeros((220, 220), bool)
    mask[80:140, 80:140] = True
    middle = inpaint(grass * ~mask, mask, OFF).image[95:125, 95:125].astype(float)
    assert np.diff(middle).std() > 0.6 * np.diff(grass.astype(float)).std()
    assert abs(middle.mean() - grass.mean()) < 20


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
