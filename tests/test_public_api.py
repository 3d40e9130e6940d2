"""What `rankmend` exports is documented, prints briefly, and reads back what it writes."""

import dataclasses
import doctest
import inspect
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import rankmend
from planted import drifting_tracks
from rankmend.arrays import short_repr
from rankmend.options import Options

PUBLIC = {name: getattr(rankmend, name) for name in rankmend.__all__}
FUNCTIONS = [name for name, thing in PUBLIC.items() if inspect.isfunction(thing)]
CLASSES = [name for name in PUBLIC if name not in FUNCTIONS]
OPTIONS = [name for name in CLASSES if issubclass(PUBLIC[name], Options)]
RECORDS = [
    name for name in CLASSES if dataclasses.is_dataclass(PUBLIC[name]) and name not in OPTIONS
]


def section(name, title):
    pattern = rf"^{title}\n-{{{len(title)}}}\n(.*?)(?=^\w[\w ]*\n-{{3,}}\n|\Z)"
    match = re.search(pattern, inspect.getdoc(PUBLIC[name]), re.DOTALL | re.MULTILINE)
    return match[1] if match else ""


@pytest.mark.parametrize("name", [*FUNCTIONS, *OPTIONS, "RobustLowRank"])
def test_every_parameter_is_documented_and_there_is_an_example(name):
    heads = re.findall(r"^([\w, *]+?)(?: :.*)?$", section(name, "Parameters"), re.MULTILINE)
    documented = {word.strip("* ") for head in heads if head[0] != " " for word in head.split(",")}
    signature = inspect.signature(PUBLIC[name])
    assert documented == set(signature.parameters)
    assert ">>>" in section(name, "Examples")
    if name in FUNCTIONS and signature.return_annotation is not None:
        assert section(name, "Returns") or section(name, "Yields")


@pytest.mark.parametrize("name", [n for n in PUBLIC if ">>>" in (PUBLIC[n].__doc__ or "")])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = dict(vars(sys.modules[PUBLIC[name].__module__]))
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, scope, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize("name", [name for name in RECORDS if name != "Progress"])
def test_results_are_documented_and_print_briefly(name):
    assert section(name, "Attributes")
    record = object.__new__(PUBLIC[name])
    for field in dataclasses.fields(record):
        object.__setattr__(record, field.name, np.zeros((30, 30, 2)))
    assert "\n" not in repr(record)


def test_a_short_repr_gives_sizes_for_contents():
    @dataclasses.dataclass
    class Result:
        image: object
        error: object
        names: tuple
        origin: tuple
        absent: object = None

        __repr__ = short_repr

    result = Result(np.zeros((4, 5), np.uint8), np.float32(1 / 3), tuple(range(99)), (1, 2))
    assert (
        repr(result) == "Result(image=<4x5 uint8>, error=0.3333, names=<99 items>, origin=(1, 2))"
    )


def test_the_version_is_the_projects():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    assert rankmend.__version__ == project["project"]["version"]


def test_the_api_loads_neither_scikit_learn_nor_pandas():
    code = "from rankmend import *; import sys; print({'sklearn', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_an_array_comes_back_from_a_picture_file(channels, dtype, tmp_path):
    layers = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (5, 7, channels), dtype)
    path = str(tmp_path / "größe.png")
    assert rankmend.write_picture(path, layers) == ()
    np.testing.assert_array_equal(np.atleast_3d(rankmend.read_picture(path).layers()), layers)


@pytest.mark.parametrize(("suffix", "error"), [(".exr", 1e-7), (".tif", 1e-7), (".hdr", 0.02)])
def test_radiance_comes_back(suffix, error, tmp_path):
    radiance = np.geomspace(1e-4, 1e6, 35).reshape(5, 7, 1) * [1, 0.8, 0.6]
    rankmend.write_radiance(f"{tmp_path}/light{suffix}", radiance)
    back = rankmend.read_radiance(f"{tmp_path}/light{suffix}")
    np.testing.assert_allclose(back, radiance, rtol=error)


def test_tracks_come_back_with_their_names(tmp_path):
    positions = drifting_tracks()
    given = rankmend.TrackSet(positions, tuple(f"p{k}" for k in range(positions.shape[1])))
    result = rankmend.complete_tracks(positions)
    rankmend.write_tracks(f"{tmp_path}/whole.csv", result, given)
    back = rankmend.read_tracks(f"{tmp_path}/whole.csv")
    assert back.names == given.names
    np.testing.assert_allclose(back.positions, result.tracks, rtol=1e-6)


def test_a_bracket_is_read_from_its_folder(tmp_path):
    for grey in (40, 160):
        rankmend.write_picture(tmp_path / f"{grey:03}.png", np.full((16, 16, 3), grey, np.uint8))
    assert [p.pixels.max() for p in rankmend.read_bracket(str(tmp_path)).pictures] == [40, 160]


@pytest.mark.parametrize(
    ("write", "name", "content", "cause"),
    [
        ("write_radiance", "a.png", np.ones((2, 2, 3)), "must end in"),
        ("write_radiance", "a.exr", np.full((2, 2, 3), np.nan), "finite"),
        ("write_picture", "a.png", np.ones((2, 2), int), "uint8"),
        ("write_tracks", "a.csv", np.ones((2, 2, 2)), "complete_tracks"),
    ],
)
def test_what_cannot_be_written_leaves_no_file(write, name, content, cause, tmp_path):
    with pytest.raises(rankmend.InputError, match=cause):
        PUBLIC[write](tmp_path / name, content)
    assert not list(tmp_path.iterdir())
