import cv2
import numpy as np
import pytest

from planted import psnr
from rankmend import FactorOptions, InputError, StackOptions, factorize, process_stack
from rankmend.alignment import warps
from rankmend.progress import Monitor
from rankmend.samples.stack import tourists
from rankmend.stacks import grouping, process


def patterns(count, size=48, seed=0):
    coarse = np.random.default_rng(seed).random((count, 6, 6)).astype(np.float32)
    return np.array(
        [cv2.resize(own, (size, size), interpolation=cv2.INTER_LINEAR) for own in coarse]
    )


def test_tourists_go_and_a_stranger_is_named(monkeypatch):
    monkeypatch.setattr(process, "_LEARNING_VALUES", 1e6)  # so that strips are used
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


@pytest.mark.parametrize("align", ["none", "auto"])
def test_sizes_may_differ_only_if_the_pictures_are_aligned(align):
    with pytest.raises(InputError, match="Picture 3: this picture is 20×20"):
        process_stack([*patterns(2), *patterns(1, 20, seed=1)], StackOptions(align=align))


def spotted_groups():
    """Three kinds of picture, some with a glare so bright that it outweighs their kind."""
    labels = np.arange(30) % 3
    values = patterns(3, 16)[labels].astype(float) + 0.2
    for k in range(12):
        values[k, k // 4 * 4 : k // 4 * 4 + 2, :3] += 2.5
    return values, labels


def test_the_nmf_lowers_xus_objective():
    values = spotted_groups()[0].reshape(30, -1)
    start = np.random.default_rng(0).random((30, 3)), values[-3:].T

    def objective(coefficients, parts):  # eq. 19
        penalty = 2000 / 2 * np.sum(parts**2) + 20 * coefficients.sum()
        return np.abs(values - coefficients @ parts.T).sum() + penalty / sum(values.shape)

    fit = grouping.robust_nmf(
        values, coefficients=start[0], parts=start[1], steps=60, seed=0, monitor=Monitor()
    )
    assert min(factor.min() for factor in fit) >= 0
    assert objective(*fit) < 0.3 * objective(*start)
    truth = patterns(3, 16)[np.arange(30) % 3].reshape(30, -1) + 0.2
    assert np.median(np.abs(fit[0] @ fit[1].T - truth)) < 0.01


def test_the_nmf_mends_groups_that_outliers_mislead():
    values, labels = spotted_groups()
    rows = values.reshape(30, -1)
    assert (grouping.ward(rows / rows.mean(1, keepdims=True), 3) != labels).any()
    groups = grouping.group(values[..., None], np.ones(values.shape, bool), 3, 0, Monitor())
    np.testing.assert_array_equal(groups, labels)


def shaded(count=24):
    """Pictures of rank 3 with gaps, and Zhao's noise on 30% of the rest."""
    rng = np.random.default_rng(0)
    truth = np.tensordot(rng.dirichlet([0.4] * 3, count), patterns(3, 24), 1).astype(np.float32)
    masks = rng.random(truth.shape) < 0.3
    damaged = truth + (rng.random(truth.shape) < 0.3) * rng.uniform(-0.2, 0.2, truth.shape)
    return (damaged * ~masks).astype(np.float32), masks, truth


@pytest.mark.parametrize("method", ["riemannian-alm", "vb-l1", "vb-l1-ii"])
def test_a_published_method_is_that_solver_on_the_matrix_of_pictures(method):
    pictures, masks, _ = shaded()
    stack = process_stack(pictures, StackOptions(align="none", method=method, rank=3), masks=masks)
    matrix = np.where(masks, np.nan, pictures).reshape(len(pictures), -1)
    fit = factorize(matrix, 3, FactorOptions(method=method))
    difference = stack.coefficients @ stack.basis.reshape(3, -1) - fit.u @ fit.v.T
    assert np.abs(difference).mean() < 2e-4


def test_a_published_method_keeps_its_l1_fit_at_full_size(monkeypatch):
    monkeypatch.setattr(process, "_LEARNING_VALUES", 4000)
    pictures, masks, truth = shaded()
    options = StackOptions(align="none", method="riemannian-alm", rank=3)
    stack = process_stack(pictures, options, masks=masks)
    assert np.median(np.abs([stack.clean(k)[..., 0] for k in range(24)] - truth)) < 0.003


def test_a_picture_that_is_mostly_in_shadow_keeps_its_lit_part():
    rng = np.random.default_rng(0)
    sides = np.exp(-(((np.arange(40) - np.arange(0, 41, 10)[:, None]) / 6) ** 2))
    mixes = np.r_[rng.uniform(0.6, 1, (26, 5)), np.eye(5)[[0, 0, 4, 4]]]
    truth = (0.3 + 0.5 * patterns(1, 40)) * (mixes @ sides)[:, None]
    masks = rng.random(truth.shape) < 0.3
    damaged = truth + (rng.random(truth.shape) < 0.3) * rng.uniform(-0.2, 0.2, truth.shape)
    stack = process_stack(damaged * ~masks, StackOptions(align="none", rank=5), masks=masks)
    assert psnr([stack.clean(k)[..., 0] for k in range(26, 30)], truth[26:], 1) > 27


@pytest.mark.parametrize("method", ["auto", "vb-l1"])
def test_wherever_it_is_stopped_the_result_is_whole_and_blames_no_shot(method, monkeypatch):
    monkeypatch.setattr(process, "_LEARNING_VALUES", 3e4)
    scene = tourists(1).empty
    pictures = [scene[40 + k : 140 + k, 3 * k : 3 * k + 140] for k in range(4)]
    options = StackOptions(method=method, clusters=2)
    reports = []
    process_stack(pictures, options, on_progress=reports.append)
    stages = [report.stage for report in reports]
    firsts = {stages.index(stage) + 1 for stage in stages}
    for last in {*firsts, *np.linspace(1, len(reports), 7).astype(int)}:
        answers = iter([False] * (last - 1))
        stack = process_stack(pictures, options, on_progress=lambda _, a=answers: next(a, True))
        assert stack.stop_reason == "stopped"
        assert stack.unaligned == ()
        assert not any("could not" in note for note in stack.notes)
        assert stack.outliers.shape == (4, 100, 140)
        assert psnr(stack.clean(0), pictures[0]) > 15


def test_a_crowd_is_not_taken_for_a_change_of_light():
    rng = np.random.default_rng(0)
    scene = 0.6 + 0.2 * patterns(1)[0]
    shots = scene + 0.06 * (patterns(8, seed=1) - 0.5)
    for k, shot in enumerate(shots):
        shot[:, (6 * k + np.arange(15)) % 48] = rng.uniform(0, 0.3)
    stack = process_stack(shots, StackOptions(align="none"))
    assert len(stack.basis) == 1
    assert psnr(stack.combined()[..., 0], scene, 1) > 32


def test_fine_texture_is_not_taken_for_speckle():
    rng = np.random.default_rng(0)
    scene = rng.uniform(0.3, 1, (48, 48))
    shots = scene + rng.normal(0, 0.01, (8, 48, 48))
    for k, shot in enumerate(shots):
        shot[:, (6 * k + np.arange(8)) % 48] *= 0.8
    stack = process_stack(shots, StackOptions(align="none"))
    assert psnr(stack.combined()[..., 0], scene, 1) > 42
