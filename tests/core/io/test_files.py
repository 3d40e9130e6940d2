import errno

import pytest

from rankmend import InputError
from rankmend.io.files import check_output, filling, replacing


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "a.csv").write_text("old")
    with (
        pytest.raises(InputError, match=r"a\.csv: no space"),
        replacing(tmp_path / "a.csv") as temporary,
    ):
        temporary.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.csv": "old"}


def test_an_input_is_never_an_output_even_through_a_link(tmp_path):
    (tmp_path / "a.csv").write_text("input")
    (tmp_path / "b.csv").hardlink_to(tmp_path / "a.csv")
    with pytest.raises(InputError, match="never overwritten"):
        check_output(tmp_path / "b.csv", [tmp_path / "a.csv"])


def test_a_folder_is_filled_whole_or_not_at_all(tmp_path):
    (tmp_path / "2.png").write_text("input")
    with (
        pytest.raises(InputError, match=r"2\.png"),
        filling(tmp_path, [tmp_path / "2.png"]) as folder,
    ):
        for name in ("1.png", "2.png"):
            (folder / name).write_text("output")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"2.png": "input"}
