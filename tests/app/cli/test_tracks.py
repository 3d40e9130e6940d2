import numpy as np

from planted import drifting_tracks, filmed


def test_cameras_are_written_for_colmap(command, tmp_path):
    np.save(tmp_path / "in.npy", filmed([2, 0, 0], frames=8, count=30)[0])
    words = ("tracks", tmp_path / "in.npy", "-o", tmp_path / "out.npz")
    report = command(*words, "--colmap", tmp_path / "model", "--focal-length", 700)
    assert abs(report["focal_length"] - 700) < 1e-6
    assert (tmp_path / "model" / "points3D.txt").stat().st_size > 1000


def test_cameras_of_no_rigid_scene_are_refused_and_nothing_is_written(command, tmp_path):
    np.save(tmp_path / "in.npy", drifting_tracks(count=4))
    words = ("tracks", tmp_path / "in.npy", "-o", tmp_path / "out.npz")
    assert "five points" in command.refusal(*words, "--colmap", tmp_path / "model")
    assert [path.name for path in tmp_path.iterdir()] == ["in.npy"]


def test_a_method_writes_its_fit_in_3d(command, tmp_path):
    rng = np.random.default_rng(0)
    truth = (rng.normal(size=(12, 3, 2)) @ rng.normal(size=(2, 7))).transpose(0, 2, 1)
    tracks = truth.copy()
    tracks[3, 2] = np.nan
    np.save(tmp_path / "in.npy", tracks)
    command(
        "tracks", tmp_path / "in.npy", "-o", tmp_path / "out.npz", "--method", "wiberg", "--rank", 2
    )
    with np.load(tmp_path / "out.npz") as result:
        np.testing.assert_allclose(result["fitted"], truth, atol=1e-4)
