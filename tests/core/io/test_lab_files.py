"""Each file is written here as its program writes it, from planted positions."""

import json
import pickle

import c3d
import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from planted import drifting_tracks
from rankmend import InputError
from rankmend.io.options import TrackFileOptions
from rankmend.io.track_files import read_tracks
from rankmend.io.track_formats.assembly import Frames
from rankmend.io.track_formats.pandas_hdf5 import plain_pickle

TRACKS = drifting_tracks(frames=9, count=6)
SPACE = np.concatenate([TRACKS, TRACKS[..., :1] / 2 - 30], axis=2)
ANIMALS, PARTS = ("mäus", "rat"), ("nose", "body", "index")
NAMES = tuple(f"{animal} {part}" for animal in ANIMALS for part in PARTS)
SCORES = np.where(np.isnan(TRACKS[..., 0]), np.nan, 0.9)
SCORES[0, 1] = 0.3
LIKELY = np.where(SCORES[..., None] > 0.6, TRACKS, np.nan)


def read(path, expected, **options):
    file = read_tracks(path, TrackFileOptions(**options))
    np.testing.assert_allclose(file.tracks.positions, expected, rtol=1e-6)
    return file


def saved(path, rows, separator=","):
    lines = [separator.join("" if cell != cell else str(cell) for cell in row) for row in rows]
    path.write_text("\n".join([*lines, ""]), "utf-8")
    return path


def write_pandas(path, is_table):
    columns = [("net", a, p, c) for a in ANIMALS for p in PARTS for c in ("x", "y", "likelihood")]
    values = np.concatenate([TRACKS, SCORES[..., None]], axis=2).reshape(9, -1)
    blocks = [np.arange(2, 18, 3), np.setdiff1d(np.arange(18), np.arange(2, 18, 3))]
    with h5py.File(path, "w") as file:
        group = file.create_group("df_with_missing")
        group.attrs["pandas_type"] = np.bytes_("frame_table" if is_table else "frame")
        if is_table:
            fields = [(f"values_block_{k}", "f8", (len(block),)) for k, block in enumerate(blocks)]
            records = np.zeros(9, [("index", "i8"), *fields])
            records["index"] = np.arange(20, 29)
            for (name, _, _), block in zip(fields, blocks, strict=True):
                records[name] = values[:, block]
            group["table"] = records
            group.attrs["non_index_axes"] = np.bytes_(pickle.dumps([(1, columns)], 0))
            for (name, _, _), block in zip(fields, blocks, strict=True):
                labels = pickle.dumps([columns[k] for k in block], 0)
                group["table"].attrs[f"{name}_kind"] = np.bytes_(labels)
            return
        group.attrs.update({"nblocks": 2, "axis1_variety": np.bytes_("regular")})
        group["axis1"] = np.arange(20, 29)
        indices = {"axis0": range(18), "block0_items": blocks[0], "block1_items": blocks[1]}
        for name, chosen in indices.items():
            group.attrs.update({f"{name}_variety": np.bytes_("multi"), f"{name}_nlevels": 4})
            for level in range(4):
                words = [columns[k][level].encode() for k in chosen]
                levels, codes = np.unique(words, return_inverse=True)
                group[f"{name}_level{level}"], group[f"{name}_label{level}"] = levels, codes
        for number, block in enumerate(blocks):
            group.create_dataset(f"block{number}_values", data=values[:, block]).attrs[
                "transposed"
            ] = 1


@pytest.mark.parametrize("is_table", [True, False])
def test_deeplabcut_hdf5(tmp_path, is_table):
    write_pandas(tmp_path / "a.h5", is_table)
    file = read(tmp_path / "a.h5", LIKELY)
    assert (file.tracks.names, file.tracks.individuals[2:4]) == (NAMES, ANIMALS)
    assert file.tracks.frame_number(0) == 20
    assert "under 0.6" in file.doubts[0]
    np.testing.assert_array_equal(file.tracks.likelihoods, SCORES)


@given(st.lists(st.tuples(st.text(), st.integers(), st.none())), st.integers(0, 5))
def test_plain_pickles_are_spelled_out(labels, protocol):
    assert plain_pickle(pickle.dumps([(1, labels), labels], protocol)) == [(1, labels), labels]


def test_numpy_strings_in_a_pickle_are_plain_text():
    assert plain_pickle(pickle.dumps([("net", np.str_("mäus"))], 0)) == [("net", "mäus")]


def test_a_pickle_that_calls_something_is_refused_unrun(tmp_path):
    write_pandas(tmp_path / "a.h5", is_table=True)
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        call = f"cos\nmkdir\n(V{(tmp_path / 'ran').as_posix()}\ntR."
        file["df_with_missing"].attrs["non_index_axes"] = np.bytes_(call.encode())
    with pytest.raises(InputError, match="Python objects"):
        read_tracks(tmp_path / "a.h5")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("axes", [None, ["frame", "track", "node", "xy"]])
def test_sleap_analysis_hdf5(tmp_path, axes):
    positions, scores = TRACKS.reshape(9, 2, 3, 2), SCORES.reshape(9, 2, 3)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["tracks"] = positions if axes else positions.transpose(1, 3, 2, 0)
        file["point_scores"] = scores if axes else scores.transpose(1, 2, 0)
        file["track_names"] = [name.encode() for name in ANIMALS]
        file["node_names"] = [name.encode() for name in PARTS]
        if axes:
            file["tracks"].attrs["dims"] = json.dumps(axes)
    assert read(tmp_path / "a.h5", TRACKS).tracks.names == NAMES
    read(tmp_path / "a.h5", LIKELY, likelihood=0.6)


def write_slp(path, instances, format_id=1.2):
    """`instances` are (video, frame, track, is_predicted, positions), frame after frame."""
    points, rows, frames = ([], []), [], {}
    for number, (video, frame, track, predicted, positions) in enumerate(instances):
        start = len(points[predicted])
        points[predicted].extend((*np.nan_to_num(xy), xy[0] == xy[0], 0.4) for xy in positions)
        rows.append((predicted, 0, track, start, start + 3))
        frames.setdefault((video, frame), []).append(number)
    point = [("x", "f8"), ("y", "f8"), ("visible", "?")]
    fields = "instance_type", "skeleton", "track", "point_id_start", "point_id_end"
    spans = "video", "frame_idx", "instance_id_start", "instance_id_end"
    with h5py.File(path, "w") as file:
        file["points"] = np.array([row[:3] for row in points[0]], point)
        file["pred_points"] = np.array(points[1], [*point, ("score", "f8")])
        file["instances"] = np.array(rows, [(name, "i8") for name in fields])
        listed = [(*key, numbers[0], numbers[-1] + 1) for key, numbers in frames.items()]
        file["frames"] = np.array(listed, [(name, "u8") for name in spans])
        file["tracks_json"] = [json.dumps([0, name]).encode() for name in ANIMALS]
        nodes = [{"name": name} for name in reversed(PARTS)]
        skeleton = {"nodes": [{"id": 2}, {"id": 1}, {"id": 0}]}
        content = json.dumps({"nodes": nodes, "skeletons": [skeleton]})
        file.create_group("metadata").attrs.update({"format_id": format_id, "json": content})
    return path


PREDICTED = [(0, 5 + f, k, 1, TRACKS[f, 3 * k : 3 * k + 3]) for f in range(9) for k in (1, 0)]


def test_a_sleap_project_prefers_the_users_instances(tmp_path):
    corrected = TRACKS.copy()
    corrected[0, :3] += 40
    extra = [(0, 5, 0, 0, corrected[0, :3]), (0, 5, -1, 1, TRACKS[0, :3])]
    file = read(write_slp(tmp_path / "a.slp", extra + PREDICTED), corrected)
    assert (file.tracks.names, file.tracks.frame_number(0)) == (NAMES, 5)
    assert "no track" in file.doubts[0]
    read(write_slp(tmp_path / "old.slp", PREDICTED, format_id=1.0), TRACKS - 0.5)


def test_a_sleap_project_with_several_videos_or_no_tracks(tmp_path):
    single = [(1, f, -1, 1, TRACKS[f, :3]) for f in range(9)]
    path = write_slp(tmp_path / "a.slp", PREDICTED + single)
    with pytest.raises(InputError, match="videos 1, 2"):
        read_tracks(path)
    assert read(path, TRACKS[:, :3], video=2).tracks.names == PARTS
    untracked = [(video, frame, -1, *rest) for video, frame, _, *rest in PREDICTED]
    with pytest.raises(InputError, match="run tracking"):
        read_tracks(write_slp(tmp_path / "b.slp", untracked))


def test_sleap_csv(tmp_path):
    header = ["track", "frame_idx", "instance.score"]
    header += [f"{part}.{field}" for part in PARTS for field in ("x", "y", "score")]
    values = np.concatenate([TRACKS, SCORES[..., None]], axis=2).reshape(9, 2, -1)
    rows = [[name, f, 0.1, *values[f, k]] for f in range(9) for k, name in enumerate(ANIMALS)]
    tracks = read(saved(tmp_path / "a.csv", [header, *rows]), TRACKS).tracks
    assert (tracks.names, tracks.individuals[2:4]) == (NAMES, ANIMALS)
    nameless = [["", *row[1:]] for row in rows]
    read(saved(tmp_path / "b.csv", [header, *nameless[::2]]), TRACKS[:, :3])
    with pytest.raises(InputError, match="run tracking"):
        read_tracks(saved(tmp_path / "c.csv", [header, *nameless]))


@pytest.mark.parametrize(("untracked", "expected"), [("", TRACKS), ("None", SPACE)])
def test_trackmate_leaves_out_loose_spots_and_branches(tmp_path, untracked, expected):
    rows = [
        [
            "LABEL",
            "ID",
            "TRACK_ID",
            "QUALITY",
            "POSITION_X",
            "POSITION_Y",
            "POSITION_Z",
            "POSITION_T",
            "FRAME",
        ],
        ["Label", "Spot ID", "Track ID", "Quality", "X", "Y", "Z", "T", "Frame"],
        ["Label", "Spot ID", "Track ID", "Quality", "X", "Y", "Z", "T", "Frame"],
        ["", "", "", "(quality)", "(micron)", "(micron)", "(micron)", "(sec)", ""],
    ]
    spots = [(k, *[*expected[f, k], 0.0][:3], f) for f, k in np.argwhere(~np.isnan(TRACKS[..., 0]))]
    spots += [(untracked, 5, 6, 0, 2), (9, 1, 1, 0, 0), (9, 1, 2, 0, 1), (9, 2, 1, 0, 1)]
    rows += [[f"ID{n}", n, s[0], 0.2, *s[1:4], s[4] / 2, s[4]] for n, s in enumerate(spots[::-1])]
    file = read(saved(tmp_path / "a.csv", rows), expected)
    assert file.tracks.units == "micron"
    assert [doubt[-2:] for doubt in file.doubts] == ["9.", "1."]


def test_anipose(tmp_path):
    fields = "x", "y", "z", "error", "ncams", "score"
    header = [f"p{k}_{field}" for k in range(6) for field in fields] + ["M_00", "center_0", "fnum"]
    values = np.concatenate([SPACE, np.full((9, 6, 3), [1.5, 3, 0.4])], axis=2).reshape(9, -1)
    path = saved(tmp_path / "a.csv", [header, *([*values[f], 1, 0, 100 + f] for f in range(9))])
    assert read(path, SPACE).tracks.frame_number(8) == 108
    read(path, TRACKS, dimensions="2")


@pytest.mark.parametrize("separator", ["\t", ",", ";"])
def test_tracker_with_several_masses(tmp_path, separator):
    rows = [["#multi:"], ["", *(cell for k in range(6) for cell in (f"mass {k}", "", "", "", ""))]]
    rows.append(["t", *["frame", "x", "y", "vx", "vy"] * 6, ""])
    for frame, positions in enumerate(TRACKS):
        cells = [v for x, y in positions for v in (96 + frame + 0 * x, x, y, 0 * x, 0 * x)]
        rows.append([f"{v:.6E}" if v == v else "" for v in (frame / 30, *cells)] + [""])
    if separator == ";":
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    tracks = read(saved(tmp_path / "a.txt", rows, separator), TRACKS).tracks
    assert (tracks.names[5], tracks.frame_number(0)) == ("mass 5", 96)


def test_tracker_with_one_mass_skips_unmarked_frames(tmp_path):
    rows = [[f"{f / 30:.3f}", x, y, 1, 2] for f, (x, y) in enumerate(TRACKS[:, 0]) if x == x]
    assert len(rows) < 9
    path = saved(tmp_path / "a.txt", [["mass_A"], ["t", "x", "y", "vx", "vy"], *rows], "\t")
    assert read(path, TRACKS[:, :1]).doubts[0].endswith("left out: v.")


KINOVEA = [["#Kinovea Trajectory data export"], ["#T X Y"], []]


@pytest.mark.parametrize("clock", [lambda f: 40 * f, lambda f: f"0:00:00:{int(f * 10 / 3):02}"])
def test_kinovea_text(tmp_path, clock):
    expected = TRACKS.copy()
    expected[:2, 1] = np.nan
    rows = list(KINOVEA)
    for k, track in enumerate(expected.transpose(1, 0, 2)):
        seen = [(clock(f), *(str(v).replace(".", ",") for v in xy)) for f, xy in enumerate(track)]
        rows += [[f"# Knee {k}"], *(row for row in seen if row[1] != "nan"), []]
    assert read(saved(tmp_path / "a.txt", rows, " "), expected).tracks.names[1] == "Knee 1"


def test_old_kinovea_does_not_say_when_trajectories_begin(tmp_path):
    rows = [*KINOVEA, [0, 1, 2], [40, 2, 3], [80, 3, 4], [], [], [0, 7, 8], [40, 8, 9]]
    path = saved(tmp_path / "a.txt", rows, " ")
    with pytest.raises(InputError, match="--same-start"):
        read_tracks(path)
    read(path, [[[1, 2], [7, 8]], [[2, 3], [8, 9]], [[3, 4], [np.nan] * 2]], same_start=True)


def test_kinovea_csv(tmp_path):
    header = ['"Time"', *(f'"Knee {k}/0/{axis}"' for k in range(6) for axis in "XY")]
    rows = [
        [f'"{v}"'.replace(".", ",") if v == v else "" for v in (33.37 * f, *TRACKS[f].ravel())]
        for f in range(9)
    ]
    assert (
        read(saved(tmp_path / "a.csv", [header, *rows], ";"), TRACKS).tracks.names[0] == "Knee 0/0"
    )


@given(st.sampled_from([24, 25, 29.97, 50, 60]), st.sampled_from([2, 3, 6]), st.integers(0, 99))
def test_rounded_clocks_give_their_frames(rate, decimals, seed):
    frames = np.flatnonzero(np.random.default_rng(seed).random(200) > (0.05 if decimals > 2 else 0))
    timed = Frames.timed(np.round(3 + frames / rate, decimals))
    np.testing.assert_array_equal(timed.indices, frames - frames[0])


@pytest.mark.parametrize(("gap", "is_spaced"), [(np.nan, False), ("NaN", True), (0.0, False)])
def test_trc(tmp_path, gap, is_spaced):
    rows = [
        ["PathFileType", 4, "(X/Y/Z)", "walk.trc"],
        ["DataRate", "CameraRate", "NumFrames", "NumMarkers", "Units"],
        ["60.00", "60.00", 9, 6, "mm"],
        ["Frame#", "Time", *(cell for k in range(6) for cell in (f"R.Heel{k}", "", ""))],
        ["", "", *(f"{axis}{k + 1}" for k in range(6) for axis in "XYZ")],
        [],
        *([f + 1, f / 60, *(v if v == v else gap for v in SPACE[f].ravel()), ""] for f in range(9)),
    ]
    if is_spaced:
        rows[:5] = [[" ".join(map(str, row))] for row in rows[:5]]
    tracks = read(saved(tmp_path / "a.trc", rows, "\t"), SPACE).tracks
    assert (tracks.names[5], tracks.frame_number(0)) == ("R.Heel5", 1)
    assert (tracks.units, tracks.frame_rate) == ("mm", 60)


def write_c3d(path, rate=100.0):
    writer = c3d.Writer(point_rate=rate, analog_rate=2 * rate)
    for positions in np.concatenate([SPACE, np.ones((9, 1, 3))], axis=1):
        residuals = np.where(np.isnan(positions[:, :1]), -1, 0.0)
        points = np.c_[np.nan_to_num(positions, nan=7), residuals, 0 * residuals]
        writer.add_frames([(points.astype(np.float32), np.ones((3, 2)))])
    writer.set_point_labels([*(f"Ann:M{k}" for k in range(6)), "KneeAngle"])
    writer.set_analog_labels(["a", "b", "c"])
    writer.point_group.add_str("ANGLES", "", "KneeAngle", 9, 1)
    with path.open("wb") as file:
        writer.write(file)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_c3d(tmp_path):
    path = tmp_path / "a.c3d"
    write_c3d(path)
    file = read(path, SPACE)
    assert (file.tracks.names[5], file.tracks.individuals[5]) == ("Ann:M5", "Ann")
    assert "KneeAngle" in file.doubts[0]
    # A rate that does not divide exactly, as at 59.94 Hz.
    exact, rounded = (np.float32(rate).tobytes() for rate in (200, 199.9999))
    assert exact in path.read_bytes()
    content = bytearray(path.read_bytes().replace(exact, rounded))
    content[6:10] = np.array([0, 8], "<u2").tobytes()  # the header counts frames from 0
    path.write_bytes(content)
    assert read(path, SPACE).tracks.frame_number(8) == 8


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.sampled_from(["a.c3d", "a.h5", "a.slp"]), st.floats(0.01, 0.8))
def test_cut_off_files_are_refused(tmp_path, name, share):
    path = tmp_path / name
    writers = {
        "a.c3d": write_c3d,
        "a.h5": lambda path: write_pandas(path, is_table=True),
        "a.slp": lambda path: write_slp(path, PREDICTED),
    }
    writers[name](path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=name):
        read_tracks(path)
