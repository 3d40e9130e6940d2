"""Steadying, and the warning of a camera that is not fixed."""

import cv2
import numpy as np
import pytest

from rankmend import find_foreground, fit_background
from rankmend.background import checks


def shaken(scene, count=21):
    clip = scene(1, (160, 200))
    picture = clip.empty + 25 * clip.texture((160, 200), 3)[..., :1]
    corners = clip.rng.integers(6, 15, (count, 2))
    return (
        np.array([picture[y : y + 140, x : x + 180] for x, y in corners])
        .clip(0, 255)
        .astype(np.uint8)
    )


def test_a_shaking_camera_is_steadied_though_its_middle_frame_is_covered(scene):
    frames = shaken(scene)
    frames[10] = 40
    model = fit_background(frames)
    assert model.shaky
    assert checks.CAMERA_MOVES not in model.notes


def test_a_frame_too_blurred_for_its_corners_is_still_put_in_place(scene):
    frames = shaken(scene)
    model = fit_background(frames)
    jolted = cv2.warpAffine(
        model.plate,
        np.float32([[1, 0, 18], [0, 1, -16]]),
        (180, 140),
        borderMode=cv2.BORDER_REFLECT,
    )
    jolted = cv2.blur(jolted, (7, 7))
    result = next(find_foreground(model, [jolted, jolted]))
    assert np.abs(result.background.astype(int) - jolted)[:110, 30:].mean() < 10


def test_flowing_water_is_no_pan(scene):
    clip = scene(40, (144, 192))
    for index, frame in enumerate(clip.frames):
        water = 120 + 40 * scene(1).texture((100, 300), 1.5)[..., :1]
        frame[44:] = water[:, 2 * index : 2 * index + 192]
    clip.frames[:, :44] = 40 + 5 * clip.texture((44, 192), 3)[..., :1]
    assert checks.CAMERA_MOVES not in fit_background(clip.filmed()).notes


@pytest.mark.parametrize(("height", "width"), [(60, 40), (20, 20)])
def test_a_swaying_mover_before_a_plain_wall_is_not_steadied(scene, height, width):
    clip = scene(24, (144, 192))
    clip.frames[:] = 150
    coat = 100 + 40 * clip.texture((height, width), 1.5)
    for frame, (x, y) in zip(clip.frames, clip.rng.integers(50, 56, (24, 2)), strict=True):
        frame[y : y + height, x : x + width] = coat
    assert not fit_background(clip.filmed()).shaky


@pytest.mark.parametrize("zoom", [0.002, 0.012])
def test_a_zoom_gets_a_warning_once_it_matters(scene, zoom):
    empty = scene(1, (144, 192)).filmed()[0]
    warps = (cv2.getRotationMatrix2D((96, 72), 0, 1 + zoom * index) for index in range(24))
    notes = fit_background([cv2.warpAffine(empty, warp, (192, 144)) for warp in warps]).notes
    assert (checks.CAMERA_MOVES in notes) == (zoom > 0.01)


def test_a_large_textured_mover_is_no_pan(scene):
    clip = scene(24)
    coat = 100 + 40 * clip.texture((96, 64), 1.5)
    for index, frame in enumerate(clip.frames):
        frame[:, 2 * index : 2 * index + 64] = coat
    model = fit_background(clip.filmed())
    assert checks.CAMERA_MOVES not in model.notes
    assert not model.shaky
