import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from planted import drifting_tracks
from rankmend import InputError, complete_tracks
from rankmend.errors import AmbiguityError
from rankmend.io import track_export
from rankmend.io.options import TrackFileOptions
from rankmend.io.track_files import read_tracks
from rankmend.tracks.trackset import TrackSet

TRACKS = drifting_tracks()
FRAMES, COUNT = TRACKS.shape[:2]
MATRICES = {
    "track-rows": TRACKS.transpose(1, 0, 2).reshape(COUNT, -1),
    "track-columns": TRACKS.transpose(0, 2, 1).reshape(-1, COUNT),
    "frame-rows": TRACKS.reshape(FRAMES, -1),
    "frame-columns": TRACKS.reshape(FRAMES, -1).T,
    "stacked-columns": TRACKS.transpose(2, 0, 1).reshape(-1, COUNT),
    "stacked-rows": TRACKS.transpose(1, 2, 0).reshape(COUNT, -1),
}


def same(path, expected=TRACKS, **options):
    found = read_tracks(path, TrackFileOptions(**options))
    np.testing.assert_allclose(found.tracks.positions, expected)
    return found


@given(
    st.sampled_from(list(MATRICES)),
    st.sampled_from(["-1", "0", "NaN", "", "NA"]),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["", "Messung März", "# made by hand"]),
)
def test_a_matrix_reads_the_same_however_it_was_saved(
    tmp_path, layout, gap, marks, encoding, end, title
):
    separator, decimal = marks
    gap = gap or ("nan" if separator == " " else "")
    rows = [
        [gap if np.isnan(x) else f"{x:.2f}".replace(".", decimal) for x in row]
        for row in MATRICES[layout]
    ]
    path = tmp_path / "Spuren für 张.TXT"
    path.write_bytes(end.join([title, *map(separator.join, rows), ""]).encode(encoding))
    same(path)


def test_short_rows_end_their_tracks(tmp_path):
    (tmp_path / "a.txt").write_text(
        "10 20 11 21 12 22\n300 90 301 91\n150 400 151 401 152 402\n70 8 71 9\n"
    )
    assert read_tracks(tmp_path / "a.txt").tracks.observed.sum(0).tolist() == [3, 2, 3, 2]


def test_frame_numbers_count_and_may_skip(tmp_path):
    (tmp_path / "a.csv").write_text(
        "Run 7\nTrack;Frame;X (px);Y (px)\nb;13;3,5;4\nb;10;1;2\na;10;7;8\n"
    )
    gap = [np.nan, np.nan]
    found = same(tmp_path / "a.csv", [[[1, 2], [7, 8]], [gap, gap], [gap, gap], [[3.5, 4], gap]])
    assert (found.tracks.names, found.tracks.frame_numbers) == (("b", "a"), (10, 11, 12, 13))


def test_matlab_with_a_mask_and_as_hdf5(tmp_path):
    matrix = MATRICES["track-columns"]
    scipy.io.savemat(
        tmp_path / "a.mat", {"M": np.nan_to_num(matrix, nan=5), "W": ~np.isnan(matrix)}
    )
    same(tmp_path / "a.mat")
    with h5py.File(tmp_path / "b.mat", "w", userblock_size=512) as file:
        file["positions"] = matrix.T
    with (tmp_path / "b.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    same(tmp_path / "b.mat")


def test_hopkins_gives_pixels(tmp_path):
    pixels = np.concatenate([TRACKS, np.ones((FRAMES, COUNT, 1))], axis=2).T
    scipy.io.savemat(tmp_path / "a.mat", {"x": pixels / 1000, "y": pixels, "s": np.ones(COUNT)})
    same(tmp_path / "a.mat")


def test_deeplabcut_drops_unlikely_positions(tmp_path):
    header = "scorer,n,n,n\nbodyparts,nose,nose,nose\ncoords,x,y,likelihood\n"
    (tmp_path / "a.csv").write_text(header + "0,1,2,0.9\n1,3,4,0.3\n2,5,6,1\n")
    same(tmp_path / "a.csv", [[[1, 2]], [[np.nan] * 2], [[5, 6]]])
    same(tmp_path / "a.csv", [[[1, 2]], [[3, 4]], [[5, 6]]], likelihood=0.2)


def test_colmap_orders_images_by_name(tmp_path):
    lines = [
        "# list",
        "1 1 0 0 0 0 0 0 1 v 10.jpg",
        "5 6 7 1 1 -1 9 9 7",
        "3 1 0 0 0 0 0 0 1 v 11.jpg",
        "",
    ]
    (tmp_path / "images.txt").write_text(
        "\n".join([*lines, "2 1 0 0 0 0 0 0 1 v 9.jpg", "1 2 7", ""])
    )
    same(tmp_path, [[[1, 2]], [[5, 6]], [[np.nan] * 2]])


@pytest.mark.parametrize("name", ["a.csv", "a.npz", "a.mat", "dlc.csv"])
def test_exports_read_back(tmp_path, name):
    given = TrackSet(TRACKS, tuple(f"=p{k}ü" for k in range(COUNT)))
    result = complete_tracks(TRACKS)
    write = track_export.write_deeplabcut if name == "dlc.csv" else track_export.write_tracks
    write(tmp_path / name, given, result)
    found = same(tmp_path / name, result.tracks, likelihood=0.0)
    if name.endswith(".csv"):
        assert found.tracks.names == given.names
        assert ",=" not in (tmp_path / name).read_text()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"Dear all,\nsee you at noon.\n", "no rows of numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1", "not text"),
        (b"1 2 3 4\n5 6 7 8\n9 1", "cut off"),
        (b"frame,track,x,y\n0,1,2,3\n1,1,oops,3\n", "line 3, column 3"),
        (b"frame,track,x,y\n0,1,2,3\n0,1,4,3\n", "two positions in frame 0"),
        (b"frame,track,x,y\n0,1,2,3\n9000000000,1,4,3\n", "past the limit"),
        (b"frame\ttrack\tx\ty\n0\t1\t1,234\t3\n1\t1\t4\t3\n", "decimal mark"),
        (b"frame,track,x,y\n0,1,2,5,3,5\n", "more cells"),
        (b"frame,x,y\n0,1,2\n0,7,8\n1,2,3\n1,8,9\n", "frame has 0 twice"),
    ],
)
def test_bad_files_are_named_with_their_cause(tmp_path, content, cause):
    (tmp_path / "bad.csv").write_bytes(content)
    with pytest.raises(InputError, match=rf"bad\.csv: .*{cause}"):
        read_tracks(tmp_path / "bad.csv")


@given(st.sampled_from([".npy", ".npz", ".mat"]), st.floats(0.01, 0.95))
def test_cut_off_arrays_are_refused(tmp_path, suffix, share):
    path = tmp_path / f"cut{suffix}"
    {".npy": np.save, ".npz": np.savez, ".mat": lambda p, a: scipy.io.savemat(p, {"a": a})}[suffix](
        path, TRACKS
    )
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match="cut"):
        read_tracks(path)


def test_pickles_and_absurd_sizes_are_refused_unread(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}, {}]))
    with pytest.raises(InputError, match="no array of real numbers"):
        read_tracks(tmp_path / "a.npy")
    with (tmp_path / "b.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6, 2)}
        )
    with pytest.raises(InputError, match="past the limit"):
        read_tracks(tmp_path / "b.npy")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("x1,y1,x2,y2", "{x},{y},120,420"),
        ("frame,time,x1,y1,x2,y2", "{f},0.5,{x},{y},120,420"),
        ("b.y,a.x,a.y,a.score,b.x,remark\n(px),(px),(px),,(px),", "420,{x},{y},0.9,120,checked"),
        ("", "{x},{y},120,420"),
    ],
)
def test_a_row_for_each_frame_is_read_by_its_names(tmp_path, header, row):
    rows = [row.format(f=f, x=100 + 3 * f, y=400 + f) for f in range(8)]
    (tmp_path / "a.csv").write_text("\n".join([header, *rows, ""]))
    same(tmp_path / "a.csv", [[[100 + 3 * f, 400 + f], [120, 420]] for f in range(8)])


def test_two_gap_markers_and_a_units_row(tmp_path):
    rows = "1,1,50,60\n1,2,0,0\n1,3,-1,-1\n1,4,52,62\n1,5,0,0\n"
    (tmp_path / "a.csv").write_text("Track n°,Slice n°,X,Y\n,,(px),(px)\n" + rows, "utf-8")
    assert read_tracks(tmp_path / "a.csv").tracks.observed[:, 0].tolist() == [1, 0, 0, 1, 0]


SPACE = np.concatenate([TRACKS, TRACKS[..., :1] / 5 - 900], axis=2)
STEADY = (
    np.random.default_rng(0).normal([900, 300, -500], 40, (6, 3)) + np.arange(30)[:, None, None]
)


@pytest.mark.parametrize(
    ("matrix", "flag"),
    [
        (STEADY.reshape(30, -1), "--dimensions"),
        (STEADY.transpose(1, 0, 2).reshape(6, -1), "--dimensions"),
        (np.c_[np.arange(30), STEADY[:, :2, :2].reshape(30, -1)], "--layout"),
        (np.c_[np.arange(30) / 25, STEADY[:, :2, :2].reshape(30, -1)], "--layout"),
        (np.random.default_rng(0).normal(size=(20, 12)), "--layout"),
    ],
)
def test_an_unclear_matrix_is_asked_about(tmp_path, matrix, flag):
    np.savetxt(tmp_path / "a.txt", matrix)
    with pytest.raises(InputError, match=flag) as caught:
        read_tracks(tmp_path / "a.txt")
    assert isinstance(caught.value.__cause__, AmbiguityError)


def test_z_is_kept_and_told_from_a_likelihood(tmp_path):
    np.savetxt(tmp_path / "a.txt", SPACE.reshape(FRAMES, -1))
    same(tmp_path / "a.txt", SPACE, dimensions="3")
    np.save(tmp_path / "a.npy", SPACE)
    same(tmp_path / "a.npy", SPACE)
    scored = np.concatenate([TRACKS, np.full((FRAMES, COUNT, 1), 0.9)], axis=2)
    np.save(tmp_path / "b.npy", scored)
    assert "likelihood" in same(tmp_path / "b.npy").doubts[0]


@pytest.mark.parametrize("end", ["\n", ""])
def test_a_short_last_row_ends_its_track(tmp_path, end):
    tracks = drifting_tracks(count=25)
    rows = np.nan_to_num(tracks, nan=-1).transpose(1, 0, 2).reshape(25, -1).tolist()
    rows[-1] = rows[-1][:-4]
    tracks[-2:, -1] = np.nan
    (tmp_path / "a.txt").write_text("\n".join(" ".join(f"{v:.2f}" for v in r) for r in rows) + end)
    assert "last line" in same(tmp_path / "a.txt", tracks).doubts[0]


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("x_body,y_body,x_max,y_max", ("body", "max")),
        ("index_x,index_y,hip_x_px,hip_y_px", ("index", "hip_px")),
        ("AX,AY,BX,BY", ("A", "B")),
    ],
)
def test_names_that_hold_an_x_or_y_still_pair_up(tmp_path, header, names):
    (tmp_path / "a.csv").write_text(f"{header}\n1,2,30,40\n2,3,31,41\n")
    assert same(tmp_path / "a.csv", [[[1, 2], [30, 40]], [[2, 3], [31, 41]]]).tracks.names == names


def test_times_in_milliseconds_are_not_frame_numbers(tmp_path):
    rows = [f"{40 * f},{k},{x},{y}" for f in range(FRAMES) for k, (x, y) in enumerate(TRACKS[f])]
    (tmp_path / "a.csv").write_text("\n".join(["time,id,x,y", *rows]))
    same(tmp_path / "a.csv")


def test_slips_in_a_typed_table_are_mended_or_named(tmp_path):
    rows = "Zoë,0,1,2\nb,0,5,6\nZoë,1,2,3\nB,1,6,\nZoë,2,3,4\nTotal,4,17,15\n".encode()
    stray = rows.replace("ë".encode(), "ë".encode("cp1252"), 1)
    (tmp_path / "a.csv").write_bytes(b"track,frame,x,y\n,,,(mm)\n" + stray)
    file = read_tracks(tmp_path / "a.csv")
    assert file.tracks.names == ("Zoë", "b", "B")
    assert file.tracks.positions[:, 0].tolist() == [[1, 2], [2, 3], [3, 4]]
    for words in ("“b” and “B”", "not UTF-8", "Total", "lack a coordinate"):
        assert words in " ".join(file.doubts)


def test_points_that_mostly_stand_still_have_a_clear_layout(tmp_path):
    rng = np.random.default_rng(0)
    tracks = rng.integers(100, 900, (8, 2)) + np.cumsum(rng.random((40, 8, 2)) < 0.05, axis=0)
    np.save(tmp_path / "a.npy", tracks.reshape(40, -1))
    same(tmp_path / "a.npy", tracks)


def test_a_table_of_boxes_gives_their_centres(tmp_path):
    header = "frame,time,x,y,width,height,track,centre_x,centre_y\n"
    rows = header + "3,0.1,0,0,4,6,1,2,3\n4,0.2,1,0,4,6,1,3,3\n"
    (tmp_path / "a.csv").write_text(rows)
    assert same(tmp_path / "a.csv", [[[2, 3]], [[3, 3]]]).tracks.names == ("1",)
