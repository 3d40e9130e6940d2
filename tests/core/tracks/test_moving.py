import numpy as np
import pytest

from planted import animal, drifting_tracks
from rankmend import FactorOptions, TrackOptions, complete_tracks, factorize
from rankmend.tracks import moving
from rankmend.tracks.bodies import find_bodies
from rankmend.tracks.observations import Observations
from rankmend.tracks.options import METHOD_NAMES

LINES = TrackOptions(model="interpolation")


def errors(result, truth):
    return np.linalg.norm(result.tracks - truth, axis=2)


@pytest.fixture(scope="module")
def damaged():
    rng = np.random.default_rng(1)
    truth = animal()
    tracks = truth.copy()
    for frame, part in np.argwhere(rng.random(truth.shape[:2]) < 0.02):
        run = np.s_[frame : frame + rng.integers(1, 4), part]
        jump = rng.uniform(15, 60) * np.exp(2j * np.pi * rng.random())
        tracks[run] = truth[run] + [jump.real, jump.imag]
    for frame, part in np.argwhere(rng.random(truth.shape[:2]) < 0.008):
        tracks[frame : frame + rng.integers(5, 20), part] = np.nan
    return tracks, truth, complete_tracks(tracks)


def test_jumps_are_flagged_whichever_model_fills(damaged):
    tracks, truth, best = damaged
    offsets = np.linalg.norm(tracks - truth, axis=2)
    for result in (best, complete_tracks(tracks, LINES)):
        assert result.outliers[offsets > 0].mean() > 0.93
        assert result.outliers[offsets == 0].mean() < 0.005


def test_what_one_model_doubts_stays_if_the_fill_lands_beside_it(monkeypatch):
    smoothed = moving.smoothed

    def doubting(model, smallest):
        smoother = smoothed(model, smallest)
        smoother.outliers[::17] = True
        return smoother

    monkeypatch.setattr(moving, "smoothed", doubting)
    assert complete_tracks(animal()).outliers.mean() < 0.005


def test_an_animal_is_not_rigid_and_beats_straight_lines(damaged):
    tracks, truth, result = damaged
    assert result.structure is None
    assert "rigid" in result.why_no_structure
    gaps = ~result.observed
    lines = complete_tracks(tracks, LINES)
    assert errors(result, truth)[gaps].mean() < 0.5 * errors(lines, truth)[gaps].mean()


def test_uncertainty_covers_the_tail_in_any_unit(damaged):
    tracks, truth, result = damaged
    gaps = ~result.observed
    assert (result.uncertainty[gaps | result.outliers] > 0).all()
    assert np.mean(errors(result, truth)[gaps] <= 3 * result.uncertainty[gaps]) > 0.93
    assert np.median(result.uncertainty[gaps]) < 2
    in_other_units = complete_tracks(tracks / 1024)
    np.testing.assert_allclose(1024 * in_other_units.uncertainty, result.uncertainty, rtol=1e-3)


def test_a_part_that_sits_on_another_is_put_back():
    truth = animal(frames=120, resting=0)
    tracks = truth.copy()
    tracks[50:70, 5] = tracks[50:70, 0]
    result = complete_tracks(tracks)
    np.testing.assert_array_equal(result.outliers, (tracks != truth).any(2))
    assert errors(result, truth).max() < 6


def test_left_and_right_are_swapped_back():
    truth = animal(frames=120, resting=0)
    tracks = truth.copy()
    tracks[50:80, [6, 7]] = truth[50:80, [7, 6]]
    result = complete_tracks(tracks, LINES)
    np.testing.assert_allclose(result.tracks, truth)
    assert result.outliers.sum() == 60


def test_a_limb_that_steps_out_and_later_back_is_left_alone():
    tracks = animal(frames=120, resting=1)
    tracks[50:70, 6] += [12, 0]
    assert not complete_tracks(tracks).outliers.any()


def test_junk_at_the_start_moves_no_later_point():
    tracks = animal(resting=0)
    tracks[:100] = np.random.default_rng(0).uniform(0, 900, tracks[:100].shape)
    np.testing.assert_array_equal(complete_tracks(tracks).tracks[105:], tracks[105:])


def test_independent_animals_are_told_apart():
    one, other = animal(resting=0), animal(resting=0, seed=1)[..., ::-1]

    def bodies(tracks, *names):
        seen = Observations.of(tracks, np.isfinite(tracks[..., 0]))
        return sorted(np.flatnonzero(body).tolist() for body in find_bodies(seen, *names))

    assert bodies(one) == [list(range(10))]
    assert bodies(np.hstack([one, other])) == [list(range(10)), list(range(10, 20))]
    assert bodies(one, ["a", "b"] * 5) == [[0, 2, 4, 6, 8], [1, 3, 5, 7, 9]]


def test_3d_tracks_are_completed_in_z_too():
    flat = animal(frames=120, resting=0)
    truth = flat @ [[1, 0, 0.3], [0, 0.6, 0.8]]
    tracks = truth.copy()
    tracks[40:60, 2] = np.nan
    tracks[80, 4, 2] += 40
    result = complete_tracks(tracks)
    assert np.argwhere(result.outliers).tolist() == [[80, 4]]
    assert errors(result, truth).max() < 3


def test_long_gaps_stay_empty_on_request():
    tracks = drifting_tracks(frames=20, count=1)
    tracks[:] = np.arange(20)[:, None, None]
    tracks[[0, 3, 4, 5, 9, 10, 11, 12, 16, 17, 18, 19]] = np.nan
    result = complete_tracks(tracks, TrackOptions(longest_gap=3))
    assert np.flatnonzero(result.status == 0).tolist() == [9, 10, 11, 12, 16, 17, 18, 19]
    assert "8" in result.notes[-1]


def test_straight_lines_run_on_past_the_ends():
    truth = np.arange(30.0)[:, None, None] * [[2, -1]]
    tracks = truth.copy()
    tracks[:5] = tracks[22:] = np.nan
    np.testing.assert_allclose(complete_tracks(tracks, LINES).tracks, truth, atol=1e-4)


@pytest.mark.parametrize("method", list(METHOD_NAMES)[1:])
def test_a_published_method_is_the_plain_factorization(method):
    tracks = drifting_tracks(frames=6)
    result = complete_tracks(tracks, TrackOptions(method=method, rank=2))
    fit = factorize(tracks.transpose(0, 2, 1).reshape(12, -1), 2, FactorOptions(method=method))
    fitted = result.fitted.transpose(0, 2, 1).reshape(12, -1)
    np.testing.assert_allclose(fitted, fit.u @ fit.v.T, rtol=1e-6)
    assert (result.uncertainty[~result.observed] > 0).all()


@pytest.mark.parametrize("reports", [1, 4, 12, 40])
def test_stop_gives_a_whole_result(damaged, reports):
    count = iter(range(1, 10**6))
    tracks = damaged[0][:, :6]
    result = complete_tracks(tracks, on_progress=lambda _: next(count) >= reports)
    assert result.stop_reason == "stopped"
    assert np.isfinite(result.tracks).all()
