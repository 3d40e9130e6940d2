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


def test_recommendations_are_the_best_of_what_is_unrated(model):
    user = ALL.users[2000]
    rated = {i for u, i in zip(ALL.users[2000:], ALL.items[2000:], strict=True) if u == user}
    unrated = [item for item in model.items if item not in rated]
    items, expected = zip(*model.recommend(user, 5), strict=True)
    assert not rated & set(items)
    best = np.sort(model.predict([user] * len(unrated), unrated))[::-1]
    np.testing.assert_allclose(expected, best[:5])
    np.testing.assert_allclose(expected, model.predict([user] * 5, items))
    assert len(model.recommend(user, 10**6)) == len(unrated)
    assert model.recommend(user, 1, exclude=[items[0], "unheard of"])[0][0] == items[1]


def test_a_stranger_is_recommended_what_others_like():
    model = fit_ratings([*"aabbcc"], [*"xyxyxy"], [1, 5, 2, 5, 1, 4])
    assert [item for item, _ in model.recommend("new")] == ["y", "x"]
    assert model.recommend("a") == []
