from dataclasses import replace

import numpy as np
import pytest

from planted import filmed, shape_error
from rankmend import TrackOptions, complete_tracks
from rankmend.progress import Monitor
from rankmend.tracks import camera_kernels, perspective, schur
from rankmend.tracks.bundle import Bundle
from rankmend.tracks.observations import Observations
from rankmend.tracks.scene import K1, K2, LensModel, Scene, cameras_of
from rankmend.tracks.trackset import TrackSet

FORWARD, SIDEWAYS = [0, 0, 3], [2, 0, 0]


def reprojection_error(structure, tracks):
    frames, numbers = np.nonzero(np.isfinite(tracks[..., 0]))
    return np.median(np.abs(structure.project(frames, numbers) - tracks[frames, numbers]))


def test_forward_motion_gives_the_shape_and_a_plain_lens():
    tracks, points = filmed(FORWARD, focal=450.0)
    result = complete_tracks(tracks)
    shape = result.structure
    assert shape_error(shape.points, points) < 0.03
    assert shape.distortion == (0, 0)
    lens = shape.intrinsics[0]
    assert (lens[0, 1], lens[1, 1]) == (0, lens[0, 0])
    assert not result.notes
    assert shape.up @ [0, -1, 0] > 0.98
    travel = shape.centres[-1] - shape.centres[0]
    assert travel[2] > 0.98 * np.linalg.norm(travel)


def test_distortion_is_measured():
    tracks, points = filmed(SIDEWAYS, k1=-0.15)
    shape = complete_tracks(tracks).structure
    assert shape.distortion[0] == pytest.approx(-0.15, abs=0.02)
    assert shape_error(shape.points, points) < 0.02
    assert reprojection_error(shape, tracks) < 0.2


def test_a_zoom_is_followed():
    tracks, points = filmed([2, 0, 1], zoom=1.5)
    shape = complete_tracks(tracks).structure
    np.testing.assert_allclose(shape.intrinsics[[0, -1], 0, 0], [700, 1050], rtol=0.05)
    assert shape_error(shape.points, points) < 0.03


def test_oblong_pixels_are_kept_where_the_tracks_demand_them():
    tracks = filmed([2, 1, 1])[0]
    angles = np.linspace(0, 1, len(tracks))[:, None]
    rolled = (tracks - [500, 350]) @ [1, 1j] * np.exp(1j * angles)
    lens = complete_tracks(np.stack([rolled.real, 0.8 * rolled.imag], axis=2)).structure.intrinsics
    assert lens[0, 1, 1] / lens[0, 0, 0] == pytest.approx(0.8, abs=0.02)


def test_a_known_focal_length_is_used():
    tracks = filmed([0.1, 0, 0], frames=12, focal=20_000.0)[0]
    given = complete_tracks(tracks, TrackOptions(focal_length=21_000.0))
    assert given.structure.focal_length == pytest.approx(21_000)
    from_file = complete_tracks(TrackSet(tracks, focal_length=20_000.0, image_size=(1000, 700)))
    assert from_file.structure.focal_length == pytest.approx(20_000, rel=0.03)


def test_a_pan_says_that_depth_is_weak():
    result = complete_tracks(filmed([0.005, 0, 0], frames=15)[0])
    assert any("weakly fixed" in note for note in result.notes)


def test_a_fit_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr(perspective, "_FINAL_GAIN", -1.0)
    result = complete_tracks(filmed(SIDEWAYS, frames=8, count=25)[0])
    assert result.stop_reason == "out of budget"
    assert any("steps ran out" in note for note in result.notes)


def test_points_at_rest_have_no_shape():
    rng = np.random.default_rng(0)
    result = complete_tracks(rng.uniform(0, 200, (12, 2)) + rng.normal(0, 0.3, (40, 12, 2)))
    assert result.structure is None
    assert "hardly move" in result.why_no_structure


def small_bundle():
    rng = np.random.default_rng(0)
    frames, tracks = 5, 12
    lens_model = LensModel.centred(np.zeros(2), np.full((1, 2), 9.0)).freeing(K1, K2)
    scene = Scene(
        cameras=cameras_of(np.tile(np.eye(3), (frames, 1, 1)), rng.normal(0, 0.4, (frames, 2)), 1),
        lens=lens_model.usual + [0.3, -0.1, 0.02, 0.1, -0.1, -0.05, 0.01, 0],
        points=rng.normal(0, 0.5, (tracks, 3)),
        lens_model=replace(lens_model, zooms=True),
    )
    seen = Observations.of(np.zeros((frames, tracks, 2)), np.ones((frames, tracks), bool))
    positions = Bundle(seen, scene, np.ones(0)).project(seen.frames, seen.tracks)[0]
    seen = seen.with_positions(positions + rng.normal(0, 0.01, positions.shape))
    return Bundle(seen, scene, np.full(positions.size, 1e4))


def test_the_jacobian_matches_finite_differences():
    bundle = small_bundle()

    def observe(scene, shift=0.0):
        seen, jacobian = np.empty(2), np.zeros((2, camera_kernels.JACOBIAN_ROW))
        point = scene.points[0] + shift
        camera_kernels.observe.py_func(scene.cameras[0], scene.lens, point, seen, jacobian)
        return seen, jacobian

    seen, jacobian = observe(bundle.scene)
    for column in (*range(7), *range(8, 15), *range(16, 19)):
        nudge = 1e-7 * np.eye(19)[column]
        moved = bundle._moved((np.tile(nudge[:7], (5, 1)), nudge[8:15]), 1.0)
        slope = (observe(moved, nudge[16:])[0] - seen) / 1e-7
        np.testing.assert_allclose(slope, jacobian[:, column], atol=1e-5)


def test_all_three_solvers_take_the_same_step(monkeypatch):
    def gain(cameras_first):
        monkeypatch.setattr(schur, "_prefers_cameras_first", lambda *_: cameras_first)
        return small_bundle().step(Monitor())

    dense, banded = gain(True), gain(False)
    monkeypatch.setattr(schur, "plan_band", lambda *_: None)
    assert dense > 0.05
    assert banded == pytest.approx(dense, rel=1e-6)
    assert gain(False) == pytest.approx(dense, rel=0.1)
