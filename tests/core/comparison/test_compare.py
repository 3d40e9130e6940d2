import numpy as np

from planted import low_rank
from rankmend.comparison.compare import compare
from rankmend.comparison.result import ComparisonOptions

MATRIX, TRUTH = low_rank((30, 40), 2, outliers=0.1, noise=0.01)


def test_methods_share_the_rank_and_are_scored_on_what_they_did_not_see():
    result = compare(MATRIX, ["auto", "wiberg", "l1-nmf"], ComparisonOptions(held_back=10), TRUTH)
    auto, wiberg = result.runs
    assert auto.u.shape == wiberg.u.shape == (30, 2)
    assert auto.held_back_error < wiberg.held_back_error / 5
    assert auto.true_error == np.abs(auto.u @ auto.v.T - TRUTH).mean()
    assert auto.curve[-1, 1] == auto.held_back_error
    assert "negative" in result.notes[0]


def test_the_controls_reach_each_method():
    result = compare(MATRIX, ["vb-l1", "riemannian-alm"], ComparisonOptions(rank=2, iterations=3))
    assert [(run.steps, run.ending) for run in result.runs] == [(3, "out of budget")] * 2
