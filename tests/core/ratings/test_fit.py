import numpy as np
import pytest

from planted import rms
from rankmend import InputError, fit_ratings
from rankmend.samples.matrices import ratings

ALL = ratings(rank=4, count=17_000)


@pytest.fixture(scope="module")
def model():
    return fit_ratings(ALL.users[2000:], ALL.items[2000:], ALL.values[2000:])


def test_the_rank_is_found_and_the_thresholds_stay_ordered(model):
    assert model.rank == 4
    assert (np.diff(model.thresholds) > 0).all()


def test_unseen_ratings_are_predicted(model):
    asked = ALL.users[:2000], ALL.items[:2000]
    assert rms(model.predict(*asked) - ALL.values[:2000]) < 0.45
    assert np.mean(model.predict(*asked, whole=True) == ALL.values[:2000]) > 0.78


def test_strangers_get_means():
    model = fit_ratings([*"aabbccdd"], [*"xyxyxyxy"], [5, 1, 5, 2, 4, 1, 5, 1])
    liked, disliked, neither = model.predict(["new"] * 3, ["x", "y", "other"])
    assert liked > neither == 3 > disliked


def test_values_that_are_no_scale_are_refused():
    with pytest.raises(InputError, match="at most 101 steps"):
        fit_ratings(range(200), range(200), np.arange(200) / 7)
