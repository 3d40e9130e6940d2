import cv2
import numpy as np
import pytest

from planted import psnr
from rankmend import InputError, StackOptions, process_stack
from rankmend.alignment import warps
from rankmend.samples.stack import tourists
from rankmend.stacks import process


def patterns(count, size=48, seed=0):
    coarse = np.random.default_rng(seed).random((count, 6, 6)).astype(np.float32)
    return np.array(
        [cv2.resize(own, (size, size), interpolation=cv2.INTER_LINEAR) for own in coarse]
    )


def test_tourists_go_and_a_stranger_is_named(monkeypatch):
    monkeypatch.setattr(process, "_LEARNING_VALUES", 2e6)  # so that strips are used
    sample = tourists(9)
    stranger = (255 * patterns(1, 300)[0]).astype(np.uint8)
    stack = process_stack([*sample.pictures, stranger], StackOptions(align="homography"))
    for transform, warp in zip(stack.transforms, sample.warps, strict=False):
        assert warps.largest_shift(transform @ warp, (430, 640)) < 0.2
    assert psnr(stack.clean(0)[30:-30, 30:-30], sample.empty[30:-30, 30:-30]) > 36
    assert stack.unaligned == (9,)
    assert stack.notes[0].startswith("Picture 10 could not be aligned")


@pytest.mark.parametrize(
    ("kind", "turn", "shear"),
    [("translation", 0, 0), ("similarity", 0.1, 0), ("affine", 0.1, 0.05)],
)
def test_each_kind_of_warp_is_recovered_from_pictures_of_other_sizes(kind, turn, shear):
    scene, rng = tourists(1).empty[:260, :340, 1], np.random.default_rng(0)
    planted = [np.eye(3)] + [
        np.array([[1, s * turn + shear, 9 * s], [-s * turn, 1, -7 * s], [0, 0, 1]])
        for s in rng.uniform(-1, 1, 4)
    ]
    pictures = [
        cv2.warpPerspective(scene, warp, (340 - 9 * k, 260), borderMode=cv2.BORDER_REFLECT)
        for k, warp in enumerate(planted)
    ]
    for transform, warp in zip(
        process_stack(pictures, StackOptions(align=kind)).transforms, planted, strict=True
    ):
        assert warps.largest_shift(transform @ warp, scene.shape) < 0.2


def test_a_low_rank_set_is_rebuilt_through_outliers_and_masks():
    rng = np.random.default_rng(0)
    truth = np.tensordot(rng.dirichlet(np.ones(3), 40), patterns(3), 1).astype(np.float32)
    masks = rng.random(truth.shape) < 0.1
    damaged = np.where(rng.random(truth.shape) < 0.25, rng.random(truth.shape), truth) * ~masks
    stack = process_stack(damaged, masks=list(masks))
    assert len(stack.basis) == 3
    assert psnr([stack.clean(k)[..., 0] for k in range(40)], truth, 1) > 42


def test_pictures_that_differ_stay_distinct_and_lose_their_occluders():
    rng = np.random.default_rng(0)
    truth = patterns(3)[np.arange(36) % 3] * rng.uniform(0.7, 1, (36, 1, 1)).astype(np.float32)
    covered = truth.copy()
    for picture, (top, left) in zip(covered, rng.integers(0, 36, (36, 2)), strict=True):
        picture[top : top + 12, left : left + 12] = rng.integers(2)
    stack = process_stack(covered)
    assert psnr([stack.clean(k)[..., 0] for k in range(36)], truth, 1) > 35


def test_groups_are_found():
    rng, labels = np.random.default_rng(0), np.arange(30) % 5
    pictures = patterns(5)[labels] * rng.uniform(0.6, 0.8, (30, 1, 1)) + 0.2 * patterns(30, seed=1)
    np.testing.assert_array_equal(process_stack(pictures, StackOptions(clusters=5)).groups, labels)


def test_sizes_may_differ_only_when_aligning():
    with pytest.raises(InputError, match="Picture 3: this picture is 20×20"):
        process_stack([*patterns(2), *patterns(1, 20)])
