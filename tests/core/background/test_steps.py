"""Single steps against independent computations."""

from itertools import product

import numpy as np
import pytest

from rankmend import BackgroundOptions, find_foreground, fit_background
from rankmend.background import colour, full_size, noise
from rankmend.background.identities import IdentityTracker
from rankmend.background.total_variation import best_region
from rankmend.progress import Monitor
from rankmend.solvers.blocks import factorize_block


@pytest.mark.parametrize(("radius", "sign"), list(product([3, 9], [1, -1])))
def test_a_disc_or_hole_stays_only_if_its_area_pays_for_its_outline(radius, sign):
    disc = np.hypot(*np.indices((41, 41)) - 20) <= radius
    evidence = sign * np.where(disc, 1, -1).astype(np.float32)
    region = best_region(evidence, np.full(disc.shape, 2.5, np.float32), 300)
    stays = radius > 2 * 2.5  # where pi r² outweighs 2 pi r times the cost
    assert np.mean((region == (sign > 0)) != (disc & stays)) < 0.02
    assert region[20, 20] == (stays == (sign > 0))


@pytest.mark.parametrize("count", [4, 7])
def test_the_plate_is_a_median_of_the_visible_values(count):
    rng = np.random.default_rng(count)
    pictures = rng.integers(1, 255, (count, 40, 9, 3), np.uint8)
    visible = rng.random((count, 40, 9)) < 0.5
    plate = full_size.median_plate(pictures, visible, np.zeros_like(pictures[0]))
    for y, x in np.ndindex(40, 9):
        values = np.sort(pictures[visible[:, y, x], y, x, 0]) if visible[:, y, x].any() else [0]
        assert plate[y, x, 0] in (values[(len(values) - 1) // 2], values[len(values) // 2])


def test_scores_are_mahalanobis_distances():
    rng = np.random.default_rng(0)
    roots = rng.standard_normal((5, 3, 6))
    covariances = roots @ roots.transpose(0, 2, 1)
    residuals = rng.standard_normal((5, 3), np.float32)
    precisions = noise._inverse(covariances[:, *np.tril_indices(3)].T[:, None]).astype(np.float32)
    scores = np.empty(5, np.float32)
    noise.mahalanobis(residuals.ravel(), precisions.ravel(), scores)
    expected = np.einsum("ka,kab,kb->k", residuals, np.linalg.inv(covariances), residuals)
    np.testing.assert_allclose(scores**2, expected, rtol=1e-4)


def test_identities_survive_a_crossing_and_a_gap():
    tracker = IdentityTracker()
    for index in range(21):
        centres = np.array([[5.0 * index, 50], [100 - 5.0 * index, 52]])
        if not 9 <= index <= 11:  # the two are hidden as they cross
            order = np.argsort(centres[:, 0])
            assert tracker.update(index, centres[order], np.full(2, 60)).tolist() == order.tolist()
    assert tracker.update(21, np.array([[500.0, 500]]), np.array([60])).tolist() == [2]


@pytest.mark.parametrize("method", ["vb-l1", "vb-l1-ii"])
def test_zhaos_background_is_the_published_factorization_and_one_threshold(scene, method):
    clip = scene(60, (32, 48))
    for index in range(60):
        clip.put(index, clip.rng.uniform(0, [48, 32]), 3, (20, 20, 20))
    frames = clip.filmed()
    model = fit_background(frames, BackgroundOptions(method=method))
    lumas = np.array([colour.working(frame, (32, 48))[..., 0].ravel() for frame in frames], "f4")
    fit = factorize_block(lumas, None, 10, method, Monitor())
    expected = np.abs(lumas - fit.u @ fit.v.T).reshape(60, 32, 48) > model.threshold
    masks = np.array([result.mask for result in find_foreground(model, frames)])
    assert (model.rank, model.method) == (10, method)
    assert np.mean(masks != expected) < 0.002
    assert clip.f_measure(masks) > 0.8
