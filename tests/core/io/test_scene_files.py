import bz2
import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from planted import drifting_tracks
from rankmend import InputError
from rankmend.io.track_export import write_colmap, write_deeplabcut, write_tracks
from rankmend.io.track_files import read_tracks
from rankmend.tracks.result import CompletedTracks, Trial
from rankmend.tracks.structure import Structure
from rankmend.tracks.trackset import TrackSet

TRACKS = drifting_tracks()
FRAMES, COUNT = TRACKS.shape[:2]
SEEN = np.argwhere(~np.isnan(TRACKS[..., 0]))


def bundler_text():
    lines = ["# Bundle file v0.3", f"{FRAMES} {COUNT}"]
    lines += ["500 0 0", "1 0 0", "0 1 0", "0 0 1", "0 0 0"] * FRAMES
    for track in range(COUNT):
        views = [f"{f} 77 {TRACKS[f, k, 0]} {-TRACKS[f, k, 1]}" for f, k in SEEN if k == track]
        lines += ["1 2 3", "255 0 0", f"{len(views)} {' '.join(views)}"]
    return "\n".join([*lines, ""])


def bal_text():
    lines = [f"{FRAMES} {COUNT} {len(SEEN)}"]
    lines += [f"{f} {k}     {TRACKS[f, k, 0]:e} {-TRACKS[f, k, 1]:e}" for f, k in SEEN]
    return "\n".join(
        [
            *lines,
            *["0", "0", "0", "0", "0", "0", "500", "0", "0"] * FRAMES,
            *["1.5"] * 3 * COUNT,
            "",
        ]
    )


def write_binary_colmap(folder):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "cameras.bin").write_bytes(struct.pack("<QIIQQ4d", 1, 3, 2, 1600, 1200, 500, 8, 6, 0))
    content = struct.pack("<Q", FRAMES)
    for frame in reversed(range(FRAMES)):
        points = [(1, 1, 2**64 - 1)] + [(*TRACKS[f, k], 10 * k) for f, k in SEEN if f == frame]
        content += (
            struct.pack("<I7dI", 50 - frame, 1, *[0] * 6, 3) + f"ü {frame + 5}.jpg\0".encode()
        )
        content += struct.pack("<Q", len(points)) + b"".join(
            struct.pack("<ddQ", *p) for p in points
        )
    (folder / "images.bin").write_bytes(content)


@pytest.mark.parametrize("name", ["bundle.out", "problem.txt", "problem.txt.bz2"])
def test_bundler_and_bal_are_turned_to_picture_axes(tmp_path, name):
    content = (bundler_text() if name == "bundle.out" else bal_text()).encode()
    (tmp_path / name).write_bytes(bz2.compress(content) if name.endswith("bz2") else content)
    file = read_tracks(tmp_path / name)
    np.testing.assert_allclose(file.tracks.positions, TRACKS)
    assert (file.tracks.focal_length, file.tracks.principal_point) == (500, (0, 0))
    assert "runs up" in file.doubts[0]


@pytest.mark.parametrize("opened", ["", "sparse/0", "sparse/0/cameras.bin"])
def test_binary_colmap(tmp_path, opened):
    write_binary_colmap(tmp_path / "sparse/0")
    tracks = read_tracks(tmp_path / opened).tracks
    np.testing.assert_array_equal(tracks.positions, TRACKS)
    assert (tracks.names[1], tracks.frame_names[-1]) == ("10", "ü 13.jpg")
    assert (tracks.image_size, tracks.focal_length) == ((1600, 1200), 500)


@given(st.sampled_from(["bundle.out", "problem.txt", "images.bin"]), st.floats(0.03, 0.98))
def test_cut_off_scenes_are_refused(tmp_path, name, share):
    write_binary_colmap(tmp_path)
    (tmp_path / "bundle.out").write_text(bundler_text())
    (tmp_path / "problem.txt").write_text(bal_text())
    content = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match=name):
        read_tracks(tmp_path / name)


def result_of(tracks, observed, structure=None):
    """A result in which position (0, 1) was judged wrong."""
    outliers = np.zeros_like(observed)
    outliers[0, 1] = True
    return CompletedTracks(
        tracks=tracks,
        observed=observed,
        outliers=outliers,
        uncertainty=np.where(observed & ~outliers, 0, 5.0),
        chosen=Trial("interpolation", None, 1.0),
        trials=(),
        structure=structure,
        stop_reason="converged",
        notes=(),
        fitted_at_observed=tracks[observed] + 0.25,
    )


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("name", ["a.csv", "a.npz", "a.mat", "dlc.csv"])
def test_names_frame_numbers_and_likelihoods_survive(tmp_path, name, dimensions):
    rng = np.random.default_rng(0)
    positions = rng.uniform(0, 500, (4, dimensions)) + rng.normal(size=(6, 4, dimensions))
    result = result_of(positions, rng.random((6, 4)) < 0.8)
    source = TrackSet(
        positions,
        names=("mäus nose", "mäus =tail", "rat nose", "rat tail, tip"),
        individuals=("mäus", "mäus", "rat", "rat"),
        frame_numbers=tuple(range(100, 106)),
        likelihoods=rng.uniform(0.6, 1, (6, 4)),
    )
    (write_deeplabcut if name == "dlc.csv" else write_tracks)(tmp_path / name, source, result)
    back = read_tracks(tmp_path / name).tracks
    np.testing.assert_allclose(back.positions, positions, rtol=1e-12)
    for field in ("names", "individuals", "frame_numbers"):
        assert getattr(back, field) == getattr(source, field)
    kept = result.observed & ~result.outliers
    np.testing.assert_allclose(back.likelihoods[kept], source.likelihoods[kept], rtol=1e-12)
    np.testing.assert_allclose(back.likelihoods[~kept], 0.8 if name == "dlc.csv" else np.nan)
    if name == "a.npz":
        with np.load(tmp_path / name) as content:
            np.testing.assert_allclose(content["fitted"][kept], positions[kept] + 0.25)


@pytest.mark.parametrize("name", ["a.csv", "a.npz", "a.mat"])
def test_picture_names_survive(tmp_path, name):
    source = TrackSet(TRACKS, frame_names=tuple(f"ü {9 - k}.jpg" for k in range(FRAMES)))
    write_tracks(tmp_path / name, source, result_of(TRACKS, source.observed))
    assert read_tracks(tmp_path / name).tracks.frame_names == source.frame_names


def test_trc_reads_back(tmp_path):
    positions = np.concatenate([TRACKS, TRACKS[..., :1] / 3], axis=2)
    names = tuple(f"R Heel{k}" for k in range(COUNT))
    numbers = tuple(range(4, 4 + FRAMES))
    source = TrackSet(positions, names, frame_numbers=numbers, units="mm", frame_rate=120.0)
    write_tracks(tmp_path / "a.trc", source, result_of(positions, source.observed))
    back = read_tracks(tmp_path / "a.trc").tracks
    np.testing.assert_allclose(back.positions, positions)
    assert (back.names, back.frame_numbers, back.units, back.frame_rate) == (
        names,
        numbers,
        "mm",
        120,
    )


def rigid_scene(lens, distortion):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(20, 3)) + np.array([0, 0, 14])
    rotations = Rotation.from_rotvec(rng.normal(0, 0.1, (5, 3))).as_matrix()
    centres = rng.normal(size=(5, 3))
    intrinsics = np.repeat([lens], 5, axis=0).astype(float)
    intrinsics[4, :2, :2] *= 1.2
    cameras = intrinsics @ np.concatenate([rotations, -rotations @ centres[..., None]], axis=2)
    structure = Structure(points, cameras, rotations, 800.0, intrinsics, centres, distortion)
    pixels = structure.project(*np.indices((5, 20)).reshape(2, -1)).reshape(5, 20, 2)
    observed = rng.random((5, 20)) < 0.8
    observed[:3] = True
    return result_of(pixels, observed, structure)


def data_lines(path):
    return [line.split() for line in path.read_text("utf-8").splitlines() if line[0] != "#"]


@pytest.mark.parametrize(
    ("model", "lens", "distortion"),
    [
        ("PINHOLE", [[800, 0, 0], [0, 800, 0], [0, 0, 1]], (0, 0)),
        ("RADIAL", [[800, 0, 640], [0, 800, 480], [0, 0, 1]], (-0.1, 0.02)),
        ("OPENCV", [[800, 0, 640], [0, 700, 480], [0, 0, 1]], (-0.1, 0.02)),
    ],
)
def test_a_colmap_model_projects_its_points_onto_its_observations(
    tmp_path, model, lens, distortion
):
    result = rigid_scene(lens, distortion)
    source = TrackSet(result.tracks, tuple(str(7 * k) for k in range(20)))
    assert "how large" in write_colmap(tmp_path, source, result)[0]
    cameras = {row[0]: row[1:] for row in data_lines(tmp_path / "cameras.txt")}
    lines = data_lines(tmp_path / "images.txt")
    images = {pose[0]: (pose, listed) for pose, listed in zip(lines[::2], lines[1::2], strict=True)}
    checked = 0
    for point in data_lines(tmp_path / "points3D.txt"):
        for image, place in zip(point[8::2], map(int, point[9::2]), strict=True):
            pose, listed = images[image]
            w, x, y, z, *translation = map(float, pose[1:8])
            ray = Rotation.from_quat([x, y, z, w]).apply(np.array(point[1:4], float)) + translation
            name, *numbers = cameras[pose[8]]
            width, height, *parameters = map(float, numbers)
            parameters = parameters[:1] + parameters if name == "RADIAL" else [*parameters, 0, 0]
            fx, fy, cx, cy, k1, k2 = parameters[:6]
            flat = ray[:2] / ray[2]
            pixel = flat * (1 + k1 * (flat @ flat) + k2 * (flat @ flat) ** 2) * [fx, fy] + [cx, cy]
            assert (name, listed[3 * place + 2]) == (model, point[0])
            np.testing.assert_allclose(pixel, np.array(listed[3 * place :][:2], float), atol=1e-4)
            assert np.all((pixel >= 0) & (pixel <= [width, height]))
            checked += 1
    assert (checked, len(cameras)) == (result.observed.sum() - 1, 2)
    assert read_tracks(tmp_path).tracks.names == source.names


def test_what_colmap_cannot_hold_is_said(tmp_path):
    result = rigid_scene([[800, 30, 640], [0, 800, 480], [0, 0, 1]], (0, 0))
    source = TrackSet(result.tracks, image_size=(1280, 960))
    assert "skew" in write_colmap(tmp_path / "a", source, result)[0]
    with pytest.raises(InputError, match="never overwritten"):
        write_colmap(tmp_path / "a", source, result, [tmp_path / "a/images.txt"])
    distant = replace(result, structure=replace(result.structure, intrinsics=None, centres=None))
    with pytest.raises(InputError, match="distant"):
        write_colmap(tmp_path / "b", source, distant)
    assert not (tmp_path / "b").exists()
