from dataclasses import replace

import numpy as np
import pytest
from skimage import data

from planted import psnr
from rankmend.inpainting.damage import PhotoDamage, add_damage
from rankmend.picture import Picture, to_depth
from rankmend_app.jobs.inpaint.state import InpaintState

PHOTO = np.ascontiguousarray(data.chelsea()[40:200, 60:400])


def marked(*boxes):
    mask = np.zeros(PHOTO.shape[:2], np.uint8)
    for box in boxes:
        mask[box] = 1
    return mask


def opened(pixels, mask):
    return InpaintState(pasted=Picture(pixels), mask=mask).load()


LEFT = np.s_[40:46, 10:60]
RIGHT = np.s_[90:96, 270:330]
HOLE = np.s_[60:95, 280:315]


@pytest.mark.parametrize("depth", [np.uint8, np.uint16, np.float32])
def test_a_stroke_changes_only_its_surroundings_and_erasing_brings_the_original_back(depth):
    pixels = to_depth(np.where(marked(LEFT, RIGHT, HOLE)[..., None], np.uint8(255), PHOTO), depth)
    first = opened(pixels, marked(LEFT))
    before = first.run_changes(None, None)
    kept = before.image.copy()
    second = replace(first, mask=marked(LEFT, RIGHT, HOLE))
    after = second.run_changes(before, first.mask)
    np.testing.assert_array_equal(before.image, kept)
    np.testing.assert_array_equal(after.image[:, :260], kept[:, :260])
    assert psnr(to_depth(after.image, np.uint8), PHOTO) > 33
    shown = second.finish(after, quick=True).display[0].levels[0]
    np.testing.assert_array_equal(shown, Picture(after.image).for_screen())
    erased = replace(second, mask=marked()).run_changes(after, second.mask)
    np.testing.assert_array_equal(erased.image, pixels)
    assert not erased.outliers.any()


def test_a_second_stroke_mends_what_the_first_drew_from_the_same_blot():
    blot = np.s_[70:84, 100:160]
    first = opened(
        np.where(marked(blot)[..., None], np.uint8(255), PHOTO), marked(np.s_[70:77, 100:160])
    )
    result = replace(first, mask=marked(blot)).run_changes(first.run(None), first.mask)
    assert abs(result.image[blot].mean() - PHOTO[blot].mean()) < 15


def test_noise_stays_repaired_where_paint_is_erased():
    noisy = add_damage(PHOTO, PhotoDamage(text=False, scratches=0))[0]
    state = opened(noisy, marked(LEFT))
    result = replace(state, mask=marked()).run_changes(state.run(None), state.mask)
    assert psnr(result.image[30:56, :70], PHOTO[30:56, :70]) > 33


def test_a_result_is_exported_without_its_photo():
    state = opened(PHOTO, marked(LEFT))
    result = state.run(None)
    exports = replace(state, source=None, prepared=None).exports(result)
    assert [export.name for export in exports] == ["repaired", "mask", "outliers"]
    np.testing.assert_array_equal(exports[0].picture().pixels, result.image)
