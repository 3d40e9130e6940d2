"""What the default aligns, and what it leaves alone."""

import cv2
import numpy as np
import pytest

from planted import psnr
from rankmend import StackOptions, process_stack
from rankmend.alignment import warps
from rankmend.progress import Monitor
from rankmend.samples.stack import tourists
from rankmend.stacks import refine

SCENE = tourists(1).empty[40:200, :220, 1]


def rigid(degrees, x, y, shape):
    warp = np.eye(3)
    warp[:2] = cv2.getRotationMatrix2D((shape[1] / 2, shape[0] / 2), degrees, 1)
    warp[:2, 2] += x, y
    return warp


def moved(picture, warp):
    size = picture.shape[::-1]
    return cv2.warpPerspective(
        picture, warp, size, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT
    )


def noisy(picture, rng, sigma=2):
    return np.clip(picture + rng.normal(0, sigma, picture.shape), 0, 255).round().astype(np.uint8)


def errors(stack, planted, shape):
    pairs = zip(stack.transforms, planted, strict=True)
    return np.array([warps.largest_shift(transform @ warp, shape) for transform, warp in pairs])


def hand_held(count, shake=4):
    rng = np.random.default_rng(0)
    steps = rng.uniform(-shake, shake, (count - 1, 3)) * [0.3, 1, 1]
    planted = [np.eye(3), *(rigid(*step, SCENE.shape) for step in steps)]
    return [noisy(moved(SCENE, warp), rng) for warp in planted], planted


@pytest.mark.parametrize("count", [2, 5, 18])
def test_hand_held_shots_are_aligned_unasked(count):
    pictures, planted = hand_held(count)
    stack = process_stack(pictures)
    assert stack.alignment == "homography"
    assert errors(stack, planted, SCENE.shape).max() < 0.4
    assert not stack.notes


def test_shots_said_to_be_in_place_get_a_warning_if_they_are_not():
    in_place = StackOptions(align="none")
    assert "not in register" in process_stack(hand_held(4)[0], in_place).notes[0]
    assert not process_stack(hand_held(4, shake=0)[0], in_place).notes


def test_shots_from_a_tripod_are_not_resampled_unless_it_was_knocked():
    pictures, planted = hand_held(6, shake=0)
    pictures[2][40:90, 60:100] = 0
    stack = process_stack(pictures)
    assert stack.alignment == "none"
    np.testing.assert_array_equal(stack.transforms, planted)
    planted[4] = rigid(0, 3, 1, SCENE.shape)
    pictures[4] = moved(pictures[4], planted[4])
    assert errors(process_stack(pictures), planted, SCENE.shape).max() < 0.3


def test_unrelated_pictures_are_left_alone_with_a_note():
    rng = np.random.default_rng(0)
    pictures = [cv2.resize(rng.random((12, 12)), (64, 64)) for _ in range(6)]
    stack = process_stack(pictures)
    assert stack.alignment == "none"
    assert not stack.unaligned
    assert "left as they lie" in stack.notes[0]


def relief(count, shake):
    """A dim, bumpy, painted surface under lights from all sides, and its planted warps."""
    rng = np.random.default_rng(0)
    heights, paint = (cv2.GaussianBlur(rng.normal(size=(56, 56)), (0, 0), s) for s in (5, 2))
    slopes = np.dstack(np.gradient(heights))
    albedo = 60 * (1 + 0.3 * np.tanh(paint / paint.std()))
    lights = rng.uniform(-0.45, 0.45, (count, 2))
    lit = [albedo * np.maximum(1 + slopes @ light / slopes.std(), 0.05) for light in lights]
    steps = rng.uniform(-shake, shake, (count - 1, 3)) * [2, 1, 1]
    planted = [np.eye(3), *(rigid(*step, albedo.shape) for step in steps)]
    pictures = [noisy(moved(p, warp), rng, 1) for p, warp in zip(lit, planted, strict=True)]
    return pictures, planted, np.array(lit)


def test_under_changing_light_all_are_aligned_and_keep_their_light():
    pictures, planted, lit = relief(16, shake=3)
    stack = process_stack(pictures)
    assert not stack.unaligned
    assert np.median(errors(stack, planted, lit.shape[1:])) < 0.5
    assert len(stack.basis) >= 3
    clean = np.array([stack.clean(k)[..., 0] for k in range(16)])
    assert psnr(clean[:, 6:-6, 6:-6], lit[:, 6:-6, 6:-6]) > 38


def test_under_changing_light_pictures_in_place_stay():
    assert process_stack(relief(16, shake=0)[0]).alignment == "none"


def test_alignment_rests_on_its_low_rank_step(monkeypatch):
    """The residuals that move the warps are those of a weighted rank-1 fit, not of the median."""
    pictures, _ = hand_held(5, shake=1)
    steps = []
    step = refine.EdgeSamples.step

    def recorded(self, values, residuals, weights):
        steps.append((values, residuals, weights))
        return step(self, values, residuals, weights)

    monkeypatch.setattr(refine.EdgeSamples, "step", recorded)
    start = np.tile(np.eye(3), (5, 1, 1))
    refine.refine_robust(pictures, start, "similarity", 1, Monitor())
    values, residuals, weights = (array[:, steps[-1][2].all(0)] for array in steps[-1])
    gains = np.ones(len(values))
    for _ in range(20):
        template = gains @ (weights * values) / (gains**2 @ weights)
        gains = (weights * values) @ template / (weights @ template**2)
    difference = residuals - (values - np.outer(gains, template))
    assert np.median(np.abs(difference)) < 0.1 * np.median(np.abs(residuals))


def test_yans_alignment_steps_towards_the_l1_fit_of_rank_1(monkeypatch):
    pictures, planted = hand_held(5, shake=1)
    for k, picture in enumerate(pictures):
        picture[20 * k : 20 * k + 15] = 0
    steps = []
    step = refine.EdgeSamples.step

    def recorded(self, values, residuals, weights):
        steps.append((values, residuals, weights))
        return step(self, values, residuals, weights)

    monkeypatch.setattr(refine.EdgeSamples, "step", recorded)
    monkeypatch.setattr(refine, "_MAX_ALM_POINTS", 2000)
    stack = process_stack(pictures, StackOptions(align="similarity", method="riemannian-alm"))
    assert errors(stack, planted, SCENE.shape).max() < 0.3
    values, residuals, _ = (array[:, steps[-1][2].all(0)] for array in steps[-1])
    singular_values = np.linalg.svd(values - residuals, compute_uv=False)
    assert singular_values[1] < 1e-4 * singular_values[0]
    # With equal gains, the L1 fit of rank 1 is the median.
    least = np.abs(values - np.median(values, axis=0)).sum()
    assert np.abs(residuals).sum() < 1.02 * least


def night(count=6, ground=False, depth=np.uint8):
    """Turning stars, with hot pixels that stay, and a satellite's trail in the second frame."""
    rng = np.random.default_rng(0)
    shape = (200, 260)
    stars = rng.uniform(-20, 280, (200, 2))
    lights = 25 + 160 * rng.random(200) ** 3
    hot = tuple(rng.integers(0, 200, (2, 150)))
    planted = [rigid(1.2 * k, 4 * k, -k, shape) for k in range(count)]
    rows, columns = (np.arange(side)[:, None] for side in shape)
    frames = []
    for warp in planted:
        x, y = warps.mapped(warp, stars).T
        frame = 20 + lights * np.exp(-((rows - y) ** 2) / 2) @ np.exp(-((columns - x) ** 2) / 2).T
        if ground:
            frame[150:] = 0.4 * SCENE[:50, np.arange(260) % 220]
        frames.append(frame)
    truth = frames[0].copy()
    cv2.line(frames[1], (0, 30), (259, 120), 150, 2)
    for frame in frames:
        frame[hot] = 255
    if depth == np.uint16:  # as dark as linear frames are
        return [noisy(frame, rng).astype(depth) * 4 for frame in frames], planted, truth
    return [noisy(frame, rng) for frame in frames], planted, truth


@pytest.mark.parametrize(("depth", "gain"), [(np.uint8, 1), (np.uint16, 4)])
def test_stars_stay_while_trails_and_hot_pixels_go(depth, gain):
    frames, planted, truth = night(depth=depth)
    stack = process_stack(frames)
    assert errors(stack, planted, truth.shape).max() < 0.4
    assert not stack.notes
    error = (stack.clean(0)[..., 0] / gain - truth)[20:-20, 20:-30]
    assert np.sqrt(np.mean(error**2)) < 1.6
    assert np.abs(error).max() < 20


def test_the_ground_stays_sharp_under_a_turning_sky():
    frames, planted, truth = night(ground=True)
    stack = process_stack(frames)
    assert errors(stack, planted, truth.shape).max() < 1
    assert "ground" in stack.notes[0]
    error = np.abs(stack.clean(0)[..., 0] - truth)
    assert np.quantile(error[150:], 0.98) < 6
    assert np.quantile(error[10:110, 20:-30], 0.98) < 3.5
