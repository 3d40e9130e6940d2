import pytest

from rankmend import InputError
from rankmend_app.support.wildcards import expand_wildcards


def test_a_pattern_gives_its_files_in_natural_order(tmp_path):
    folder = tmp_path / "trip [2024]"
    folder.mkdir()
    for name in ("a10.jpg", "a9.jpg", ".a1.jpg", "a2.png"):
        (folder / name).touch()
    words = ["hdr", str(folder / "*.jpg"), "--missing", "?", "-o", str(folder / "*.png")]
    matches = [str(folder / "a9.jpg"), str(folder / "a10.jpg")]
    assert expand_wildcards(words) == ["hdr", *matches, *words[2:]]


def test_a_pattern_that_matches_nothing_is_named(tmp_path):
    with pytest.raises(InputError, match=r"\*\.jpg: no file matches"):
        expand_wildcards(["hdr", str(tmp_path / "*.jpg")])
