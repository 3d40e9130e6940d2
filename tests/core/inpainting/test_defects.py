import cv2
import numpy as np
import pytest
from skimage import data

from planted import psnr
from rankmend import InpaintOptions, InputError, inpaint
from rankmend.errors import Stopped
from rankmend.inpainting.defects import UNUSABLE_INFRARED, find_defects

ON = InpaintOptions(outliers="on")


def film():
    """A grainy sky above a busy ground."""
    scene = np.tile(np.linspace(90, 150, 320), (260, 1))
    scene[170:] = data.gravel()[:90, :320]
    return (scene + np.random.default_rng(0).normal(0, 3, scene.shape)).clip(0, 255).astype("u1")


def dust():
    marks = np.zeros((260, 320), np.uint8)
    for x, y in np.random.default_rng(1).integers(10, (310, 150), (25, 2)).tolist():
        marks[y : y + 2, x : x + 2] = 1
    cv2.ellipse(marks, (160, 70), (40, 25), 20, 0, 250, 1)
    return marks > 0


@pytest.mark.parametrize("shade", [20, 240])
@pytest.mark.parametrize("depth", [np.uint8, np.uint16])
def test_dust_of_either_colour_goes_when_asked_and_only_then(shade, depth):
    gain = np.iinfo(depth).max // 255
    clean = film().astype(depth) * gain
    dusty = np.where(dust(), depth(shade * gain), clean)
    np.testing.assert_array_equal(inpaint(dusty).image, dusty)
    result = inpaint(dusty, None, ON)
    assert result.outliers[dust()].mean() > 0.95
    assert not result.outliers[175:].any()
    assert psnr(result.image / gain, film()) > psnr(dusty / gain, film()) + 12


def test_the_same_dust_is_found_in_a_larger_scan():
    scan = np.full((520, 3200), 120, np.uint8)
    scan[:, :960] = cv2.resize(np.where(dust(), 240, film())[:173], (960, 520))
    marks = cv2.resize(dust()[:173].view(np.uint8), (960, 520), interpolation=cv2.INTER_NEAREST)
    assert find_defects(scan).mask()[:, :960][marks > 0].mean() > 0.9


def test_more_sensitivity_only_adds():
    defects = find_defects(np.where(dust(), film() // 2 + 85, film()))
    low, usual, high = (defects.mask(sensitivity) for sensitivity in (0, 0.5, 1))
    assert low.sum() < usual.sum() < high.sum()
    assert usual[low].all()
    assert high[usual].all()
    with pytest.raises(InputError, match="from 0 to 1"):
        defects.mask(50)


@pytest.mark.parametrize("turned", [False, True])
def test_parallel_scratches_are_followed_over_detail(turned):
    scan = np.tile(np.where(np.arange(320) % 16 < 8, 70, 130), (260, 1))
    scan = scan + np.random.default_rng(0).normal(0, 2, scan.shape)
    scratches = np.zeros(scan.shape, bool)
    for number, y in enumerate(range(15, 250, 20)):
        scratches[y, 70 * (number % 4) :][:80] = True
    scan = (scan + 40 * scratches).astype(np.uint8)
    mask = find_defects(scan.T).mask().T if turned else find_defects(scan).mask()
    assert mask[scratches].mean() > 0.85


def test_the_cracks_of_a_print_are_found():
    rng = np.random.default_rng(0)
    cracks = np.zeros((170, 320), np.float32)
    for start in (30, 80, 130):
        rows = start + np.cumsum(rng.integers(-1, 2, 320))
        for offset in (0, 1):
            cracks[rows + offset, np.arange(320)] = rng.uniform(12, 20, 320)
    assert find_defects((film()[:170] + cracks).astype(np.uint8)).mask()[cracks > 0].mean() > 0.85


def test_the_joints_of_a_wall_are_not_damage():
    assert find_defects(data.brick()[:300, :300]).mask().mean() < 0.002


def test_infrared_shows_dust_even_on_busy_ground():
    marks = dust()[::-1]
    scan = np.where(marks, 240, film())
    infrared = (200 + 0.1 * film()) * np.where(marks, 0.5, 1)
    result = inpaint(scan, infrared=infrared)
    assert result.outliers[marks].all()
    assert result.outliers.sum() < 4 * marks.sum()
    assert "infrared" in result.notes[0]
    assert find_defects(scan, infrared=infrared).from_infrared
    left = inpaint(scan, None, InpaintOptions(outliers="off"), infrared=infrared)
    np.testing.assert_array_equal(left.image, scan)
    assert "not used" in left.notes[0]


def test_infrared_that_holds_the_picture_is_set_aside():
    result = inpaint(film(), infrared=film())
    np.testing.assert_array_equal(result.image, film())
    assert result.notes == (UNUSABLE_INFRARED,)
    with pytest.raises(InputError, match="infrared channel has the shape"):
        inpaint(film(), infrared=film().T)


def test_finding_can_be_stopped():
    with pytest.raises(Stopped):
        find_defects(film(), on_progress=lambda _: True)
