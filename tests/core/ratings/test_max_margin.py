"""Yan 2020, section 4, against its equations in plain NumPy."""

import numpy as np
from scipy.optimize import approx_fprime, minimize

from rankmend import RatingOptions, fit_ratings
from rankmend.progress import Monitor
from rankmend.ratings.max_margin import MaxMargin
from rankmend.solvers.observed import Observed

CUTS = [-1.5, -1.2, 0.9]  # far from evenly spaced, as the thresholds are at the start


def planted_levels():
    rng = np.random.default_rng(0)
    return np.searchsorted(CUTS, rng.normal(size=(40, 2)) @ rng.normal(size=(2, 50))).astype(float)


def squared_hinge(scores, levels, thresholds):
    signs = np.where(np.arange(len(thresholds)) >= levels[:, None], 1, -1)
    return np.sum(np.maximum(1 - signs * (thresholds - scores[:, None]), 0) ** 2) / 2


def test_the_loss_and_its_slopes_are_the_squared_hinges():
    data = Observed.from_dense(planted_levels()[:6, :7])
    fit = MaxMargin(data, 4, 0.1)
    scores = np.random.default_rng(1).normal(size=len(data))
    loss, slopes, _ = fit.loss(scores)
    np.testing.assert_allclose(loss, squared_hinge(scores, data.values, fit.thresholds))
    numeric = approx_fprime(scores, squared_hinge, 1e-7, data.values, fit.thresholds)
    np.testing.assert_allclose(slopes, numeric, atol=1e-4)


def test_the_thresholds_move_to_the_minimum_of_the_loss():
    data = Observed.from_dense(planted_levels())
    fit = MaxMargin(data, 4, 0.05)
    start = fit.thresholds
    fit.raise_rank(2, np.random.default_rng(0))
    fit.descend(steps=200, tolerance=0, monitor=Monitor())
    best = minimize(lambda cuts: squared_hinge(fit.descent.entries, data.values, cuts), start).x
    assert np.abs(best - start).max() > 0.5
    np.testing.assert_allclose(fit.thresholds, best, atol=0.02)


def test_a_model_learns_that_a_step_of_the_scale_is_narrow():
    levels = planted_levels()
    users, items = np.indices(levels.shape).reshape(2, -1).tolist()
    model = fit_ratings(users, items, levels.ravel(), RatingOptions(rank=2))
    narrow, wide = np.diff(model.thresholds)
    assert wide > 2 * narrow
