import csv

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from rankmend import InputError
from rankmend.io.matrices import read_matrix, read_matrix_or_ratings, write_matrix
from rankmend.io.options import MatrixFileOptions
from rankmend.io.rating_files import read_ratings
from rankmend.io.table import write_table

VALUES = np.array([[1.5, np.nan, -1234.5], [4, 5, 6], [np.nan, 0.25, 9]])


def saved(tmp_path, text, name="a.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path / name


@pytest.mark.parametrize(
    "text",
    [
        "gene,a,b,c\nx,1.5,,-1234.5\ny,4,5,6\nz,,0.25,9\n",
        "Results 2024\n\n;a;b;c\nx;1,5;n/a;-1.234,5\n;;;\ny;4;5;6\nz;;0,25;9",
        'sep=,\n,a,b,c\n,mm,mm,mm\nx,1.5,NA,"(1,234.50)"\ny,4,5,6\nz,#N/A,.25,9\nTotal,5.5,5.25,0\n',
        '"a" "b" "c"\n"x" 1.5 NA −1234.5\n"y" 4 5 6\n"z" NA 2.5e-1 9\n',
    ],
)
def test_names_and_values_are_found(tmp_path, text):
    grid = read_matrix(saved(tmp_path, text))
    np.testing.assert_array_equal(grid.values, VALUES)
    assert (grid.row_names, grid.column_names) == (("x", "y", "z"), ("a", "b", "c"))


@given(
    st.lists(
        st.text('ab=,;" é\n', min_size=1).map(lambda name: f"={name}x"), min_size=6, max_size=6
    )
)
def test_any_names_read_back(tmp_path, names):
    write_matrix(tmp_path / "a.csv", VALUES, names[:3], names[3:])
    grid = read_matrix(tmp_path / "a.csv")
    np.testing.assert_array_equal(grid.values, VALUES)
    assert [*grid.row_names, *grid.column_names] == names


def test_matrix_market_keeps_zeros_and_leaves_gaps(tmp_path):
    path = saved(
        tmp_path, "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 0\n2 1 3.5\n", "a.mtx"
    )
    np.testing.assert_array_equal(read_matrix(path).values, [[0, np.nan], [3.5, np.nan]])


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("1,2,3\n4,five,6\n7,8,9\n", "line 2, column 2"),
        ("1,two,3\n4,5,6\n7,8,9\n", "line 1, column 2"),
        ("1,2\n3,inf\n", "line 2, column 2 is infinite"),
        ("1,2,3\n4,5\n6,7,8\n", "line 2 has 2 cells"),
        ("1,5;2\n3.25;4\n", "another decimal mark"),
        ("1.234;20\n5.678;300\n", "decimal mark or group thousands"),
    ],
)
def test_faults_are_placed(tmp_path, text, place):
    with pytest.raises(InputError, match=place):
        read_matrix(saved(tmp_path, text))


@pytest.mark.parametrize(
    "text",
    [
        "7::x::4.5::978300760\n8::y::1::978300761\n",
        "7\tx\t4.5\t881250949\n8\ty\t1\t881250949\n",
        "Rating;Movie ID;userId\n4,5;x;7\n1;y;8\n",
        "Kunde,Film,Note\n7,x,4.5\n8,y,1\n",
    ],
)
def test_ratings_as_they_are_published(tmp_path, text):
    found = read_ratings(saved(tmp_path, text))
    assert (found.users, found.items, list(found.values)) == (["7", "8"], ["x", "y"], [4.5, 1])


def test_a_list_is_told_from_a_narrow_matrix(tmp_path):
    rows = [f"{user},{item},{1 + (user * item) % 5}" for user in range(5) for item in range(5)]
    path = saved(tmp_path, "\n".join(rows))
    assert len(read_matrix_or_ratings(path, MatrixFileOptions()).users) == 25
    assert read_matrix_or_ratings(path, MatrixFileOptions(names="none")).values.shape == (25, 3)


@pytest.mark.parametrize(
    "header", ["0,1,2", "2019,2020,2021", "id,1,2,3", "country,2000,2005,2010", ",400,450,500"]
)
def test_a_header_of_numbers_is_not_data(tmp_path, header):
    rows = [f"{k + 7}," * (header.count(",") - 2) + "1.5,2.5,3.5" for k in range(3)]
    rows = [f"n{row}" for row in rows] if "country" in header else rows
    assert (
        read_matrix(saved(tmp_path, "\n".join([header, *rows]))).values.tolist()
        == [[1.5, 2.5, 3.5]] * 3
    )


@pytest.mark.parametrize("place", [1, 2, 4])
def test_years_are_a_header_beside_columns_of_text(tmp_path, place):
    rows = [["Country", "2019", "2020", "2021"]]
    rows += [[name, "1.5", "2.5", "3.5"] for name in ("Chad", "Cuba", "Fiji", "Peru")]
    for row, code in zip(rows, ("Code", "TCD", "CUB", "FJI", "PER"), strict=True):
        row.insert(place, code)
    grid = read_matrix(saved(tmp_path, "\n".join(map(",".join, rows))))
    assert grid.values.tolist() == [[1.5, 2.5, 3.5]] * 4
    assert grid.column_names == ("2019", "2020", "2021")
    assert [column.name for column in grid.text_columns] == ["Code"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,2\n#VALUE!,#VALUE!\n3,4\n", "line 2, column 1"),
        ("a,b,c\n1,x,y\n3,4,5\n", "line 2, column 2"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 1,5\n", "commas"),
        ("user,item,rating\n1,2,3\n", "list of ratings"),
    ],
)
def test_rows_are_never_dropped_or_misread(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read_matrix(saved(tmp_path, text))


@pytest.mark.parametrize(
    "text",
    [
        ",user_id,anime_id,rating\n0,7,10,5\n",
        "business_id,user_id,stars\n10,7,5\n",
        "user,item,timestamp,overall\n7,10,99,5\n",
    ],
)
def test_an_unknown_column_name_does_not_shift_the_known_ones(tmp_path, text):
    found = read_ratings(saved(tmp_path, text))
    assert (found.users, found.items, list(found.values)) == (["7"], ["10"], [5])
    assert "were taken for user, item, rating" in found.doubts[0]


WORDED = [
    ["id", "site", "mass", "day", "colour", "length", "remark"],
    ["7", "north", "1.5", "2024-01-02", "red", "20", ""],
    ["8", "Zürich, old town", "", "2024-01-03", "NA", "21.25", "ill"],
    ["9", "south", "3.5", "2024-01-04", "-", "22", ""],
    ["12", "south", "4.5", "2024-01-05", "blue", "", ""],
]


@given(st.permutations(range(1, 7)), st.booleans())
def test_text_columns_anywhere_come_back_as_they_were(tmp_path, order, title):
    table = [[row[0], *(row[k] for k in order)] for row in WORDED]
    write_table(tmp_path / "a.csv", [["Survey 2024"], *table] if title else table)
    grid = read_matrix(tmp_path / "a.csv")
    assert sorted(grid.column_names) == ["length", "mass"]
    assert "site" in grid.doubts[0]
    filled = np.nan_to_num(grid.values, nan=99)
    write_matrix(tmp_path / "b.csv", filled, grid.row_names, grid.column_names, like=grid)
    numeric = [table[0].index(name) for name in grid.column_names]
    expected = [[c or ("99" if k in numeric else "") for k, c in enumerate(row)] for row in table]
    with (tmp_path / "b.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == expected


def test_text_columns_without_a_header(tmp_path):
    grid = read_matrix(saved(tmp_path, "5.1,a,x,3.5,u\n4.9,b,y,3,v\n4.7,c,z,3.2,w\n"))
    assert grid.values.tolist() == [[5.1, 3.5], [4.9, 3], [4.7, 3.2]]
    assert [text.position for text in grid.text_columns] == [1, 2, 4]


def test_a_matrix_in_a_matlab_struct_takes_the_mask_beside_it(tmp_path):
    inner = {"M": np.nan_to_num(VALUES), "W": ~np.isnan(VALUES), "title": "run"}
    cell = np.empty(2, object)
    cell[:] = ["text", np.full((2, 2), 7.0)]
    scipy.io.savemat(tmp_path / "a.mat", {"study": {"run": inner}, "W": np.eye(3), "c": cell})
    np.testing.assert_array_equal(read_matrix(tmp_path / "a.mat").values, VALUES)
    chosen = read_matrix(tmp_path / "a.mat", MatrixFileOptions(variable="c{2}"))
    assert chosen.values.tolist() == [[7, 7], [7, 7]]

    with h5py.File(tmp_path / "b.mat", "w", userblock_size=512) as file:
        file["study/run/values"] = VALUES.T
        file["#refs#/a"] = np.arange(100.0).reshape(10, 10)
    with (tmp_path / "b.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    np.testing.assert_array_equal(read_matrix(tmp_path / "b.mat").values, VALUES)
