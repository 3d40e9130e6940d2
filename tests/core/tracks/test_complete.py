import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import procrustes

from rankmend import InputError, TrackOptions, complete_tracks
from rankmend.clip import ArrayClip
from rankmend.samples.tracks import turntable, walker
from rankmend.tracks.follow import follow_points


@pytest.fixture(scope="module")
def teapot():
    sample = turntable(count=400)
    return sample, complete_tracks(sample.positions)


def errors_of(result, truth):
    return np.linalg.norm(result.tracks - truth, axis=2)


def test_a_turntable_is_filled_with_perspective_cameras(teapot):
    sample, result = teapot
    assert result.chosen.model == "perspective"
    assert np.median(errors_of(result, sample.truth)[~result.observed]) < 0.6


@pytest.mark.parametrize(("count", "scene", "seed"), [(400, 1, 0), (300, 5, 5)])
def test_a_sparse_turntable_is_not_left_twisted(count, scene, seed):
    sample = turntable(count=count, seed=scene)
    result = complete_tracks(sample.positions, TrackOptions(seed=seed))
    assert np.median(errors_of(result, sample.truth)[~result.observed]) < 0.6


def test_jumps_are_flagged_and_the_rest_is_kept(teapot):
    sample, result = teapot
    jumps = np.linalg.norm(sample.positions - sample.truth, axis=2)
    assert result.outliers[jumps > 8].mean() > 0.9
    assert result.outliers[jumps < 1.5].mean() < 0.005
    kept = result.observed & ~result.outliers
    np.testing.assert_array_equal(result.tracks[kept], sample.positions[kept])


def test_uncertainty_is_of_the_size_of_the_true_error(teapot):
    sample, result = teapot
    filled = ~result.observed
    assert 0.4 < np.median(errors_of(result, sample.truth)[filled] / result.uncertainty[filled]) < 2


def test_the_shape_is_metric_and_the_cameras_project_it(teapot):
    sample, result = teapot
    shape = result.structure
    assert procrustes(sample.points, shape.points)[2] < 1e-3
    assert (
        np.linalg.det(np.linalg.lstsq(sample.points - sample.points.mean(0), shape.points)[0]) > 0
    )
    assert shape.focal_length == pytest.approx(1300, rel=0.05)
    image = np.c_[shape.points, np.ones(len(shape.points))] @ shape.cameras.transpose(0, 2, 1)
    assert np.median(np.abs(image[..., :2] / image[..., 2:] - sample.truth)) < 0.4


def test_a_walker_is_filled_far_better_than_by_straight_lines():
    sample = walker(frames=100)
    best, lines = (
        complete_tracks(sample.positions, TrackOptions(model=m)) for m in ("auto", "interpolation")
    )
    errors = [
        np.median(errors_of(result, sample.truth)[~best.observed]) for result in (best, lines)
    ]
    assert best.chosen.model == "nonrigid"
    assert errors[0] < 0.1 * errors[1]


def test_unrelated_points_are_filled_no_worse_than_by_straight_lines():
    rng = np.random.default_rng(0)
    truth = np.cumsum(rng.normal(size=(150, 12, 2)), axis=0) + rng.uniform(0, 300, (12, 2))
    tracks = np.where(rng.random((150, 12, 1)) < 0.3, np.nan, truth)
    best, lines = (
        complete_tracks(tracks, TrackOptions(model=m)) for m in ("auto", "interpolation")
    )
    assert errors_of(best, truth).mean() < 1.05 * errors_of(lines, truth).mean()


def test_short_and_excluded_tracks_stay_as_they_are(teapot):
    tracks = teapot[0].positions.copy()
    tracks[:, 0], tracks[5, 0] = np.nan, (1, 2)
    result = complete_tracks(tracks, exclude=[3])
    np.testing.assert_array_equal(result.tracks[:, [0, 3]], tracks[:, [0, 3]])
    assert list(result.unplaced) == [0, 3]
    assert result.notes


@pytest.mark.parametrize("reports", [1, 30, 90])
def test_stop_gives_a_whole_result(teapot, reports):
    count = iter(range(1, 10**6))
    result = complete_tracks(teapot[0].positions, on_progress=lambda _: next(count) >= reports)
    assert result.stop_reason == "stopped"
    assert np.isfinite(result.tracks).all()


@pytest.mark.filterwarnings("error")
@given(
    st.integers(2, 14),
    st.integers(1, 25),
    st.sampled_from([0, 0.3, 0.7]),
    st.sampled_from([0, 1, 50]),
    st.integers(0, 99),
)
def test_any_small_input_is_completed(frames, count, missing, motion, seed):
    rng = np.random.default_rng(seed)
    tracks = rng.uniform(0, 100, (count, 2)) + motion * rng.normal(size=(frames, count, 2))
    tracks[2:][rng.random((frames - 2, count)) < missing] = np.nan
    assert np.isfinite(complete_tracks(tracks).tracks).all()


def test_a_wrong_shape_is_refused():
    with pytest.raises(InputError, match="frames, points, 2"):
        complete_tracks(np.zeros((4, 5)))


def test_points_are_followed_through_a_clip():
    texture = np.kron(np.random.default_rng(0).integers(0, 255, (30, 40, 1)), np.ones((6, 6, 3)))
    frames = [texture[k : k + 120, 2 * k : 2 * k + 160].astype(np.uint8) for k in range(8)]
    steps = np.diff(follow_points(ArrayClip(frames)).positions, axis=0)
    assert steps.shape[1] > 100
    np.testing.assert_allclose(np.nanmedian(steps, axis=(0, 1)), [-2, -1], atol=0.02)


@pytest.mark.parametrize(("shape", "model"), [((25, 5, 2), "auto"), ((2, 8, 2), "perspective")])
def test_points_that_all_coincide_are_completed(shape, model):
    tracks = np.full(shape, 5.0)
    tracks[3:5] = np.nan
    np.testing.assert_allclose(complete_tracks(tracks, TrackOptions(model=model)).tracks, 5)
