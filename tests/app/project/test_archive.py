import errno
import json
import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from rankmend import InputError
from rankmend_app.jobs import TABS
from rankmend_app.jobs.inpaint.state import InpaintState
from rankmend_app.jobs.work import Work
from rankmend_app.project.archive import VERSION, Project, load_project, save_project

FIXTURES = Path(__file__).parent / "files"
VERSIONS = [f"version-{number}" for number in range(1, VERSION + 1)]


def small_project(path):
    Image.new("L", (20, 20)).save(path.with_suffix(".png"))
    state = InpaintState(files=(path.with_suffix(".png"),)).load().with_checksums()
    save_project(path, Project({"inpaint": Work(state)}, "inpaint"))
    return path


def copied(tmp_path, version="version-1"):
    return Path(shutil.copytree(FIXTURES / version, tmp_path / version)) / "all.rankmend"


def arrays_of(path):
    with zipfile.ZipFile(path) as archive:
        return {archive.read(name) for name in archive.namelist() if name.endswith(".npy")}


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        contents = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in contents.items():
            archive.writestr(name, change(name, content))
    return path


@pytest.mark.parametrize("version", VERSIONS)
def test_each_version_opens_whole_and_is_saved_whole(tmp_path, version):
    path = copied(tmp_path, version)
    project = load_project(path)
    assert [work.trouble for work in project.tabs.values()] == [None] * len(TABS)
    assert all(work.outcome.figures for work in project.tabs.values())
    assert project.tabs["inpaint"].state.mask.sum() == 60
    assert [key for key, work in project.tabs.items() if work.out_of_date] == ["tracks"]
    save_project(path.with_stem("again"), project)
    assert arrays_of(path) <= arrays_of(path.with_stem("again"))


@pytest.mark.parametrize("version", VERSIONS)
def test_strays_in_an_opened_folder_change_nothing(tmp_path, version):
    path = copied(tmp_path, version)
    Image.new("RGB", (7, 5)).save(path.parent / "frames/0-export.jpg")
    (path.parent / "frames/notes.txt").write_text("stray")
    for work in load_project(path).tabs.values():
        assert work.trouble is None
        assert all(member.suffix == ".png" for member in work.state.members)


@pytest.mark.parametrize("version", VERSIONS)
def test_with_every_input_gone_nothing_is_lost_and_all_can_be_exported(tmp_path, command, version):
    path = copied(tmp_path, version)
    shutil.move(path.parent / "frames", tmp_path / "frames")
    (path.parent / "tracks.npy").unlink()
    project = load_project(path)
    assert {project.tabs[key].trouble.kind for key in ("tracks", "hdr")} == {"missing"}
    report = command("export", path, "-o", tmp_path / "out")
    assert set(report["tabs"]) == set(TABS)
    assert all(Path(name).exists() for names in report["tabs"].values() for name in names)
    assert any("tracks.npy is no longer" in note for note in report["notes"])
    again = path.with_stem("again")
    save_project(again, project)
    assert arrays_of(path) <= arrays_of(again)
    shutil.move(tmp_path / "frames", path.parent / "frames")
    assert load_project(again).tabs["hdr"].outcome.display is not None


def test_an_exported_result_is_the_saved_one(tmp_path, command):
    path = copied(tmp_path)
    command("export", path, "-o", tmp_path / "out")
    saved = load_project(path).tabs["inpaint"].outcome.result.image
    written = np.asarray(Image.open(tmp_path / "out/inpaint/repaired.png"))
    np.testing.assert_array_equal(written.reshape(saved.shape), saved)


def test_a_project_without_results_is_refused_for_export(tmp_path, command):
    path = small_project(tmp_path / "a.rankmend")
    assert "holds no result" in command.refusal("export", path, "-o", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_damaged_tab_costs_no_other_its_work(tmp_path):
    def break_one(name, content):
        if name != "project.json":
            return content
        index = json.loads(content)
        index["tabs"]["inpaint"]["result"]["type"] = "Popen"
        return json.dumps(index)

    project = load_project(rewritten(copied(tmp_path), break_one))
    assert project.damaged == ("inpaint",)
    assert project.tabs["inpaint"].state.mask.sum() == 60
    assert [key for key, work in project.tabs.items() if work.outcome is None] == ["inpaint"]


def test_the_checksum_is_that_of_what_was_loaded(tmp_path):
    photo = tmp_path / "a.png"
    Image.new("L", (20, 20)).save(photo)
    state = InpaintState(files=(photo,)).load().with_checksums()
    Image.new("L", (20, 20), 9).save(photo)
    os.utime(photo, (1, 1))
    save_project(tmp_path / "a.rankmend", Project({"inpaint": Work(state)}, "inpaint"))
    assert load_project(tmp_path / "a.rankmend").tabs["inpaint"].trouble.kind == "changed"


def test_a_full_disk_leaves_the_last_good_file(tmp_path, monkeypatch):
    good = small_project(tmp_path / "a.rankmend").read_bytes()

    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np.lib.format, "write_array", full)
    with pytest.raises(InputError, match=r"a\.rankmend: no space left"):
        small_project(tmp_path / "a.rankmend")
    assert (tmp_path / "a.rankmend").read_bytes() == good


@given(st.floats(0.01, 0.99))
def test_a_cut_off_project_is_refused(tmp_path, share):
    content = small_project(tmp_path / "a.rankmend").read_bytes()
    (tmp_path / "a.rankmend").write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match="damaged"):
        load_project(tmp_path / "a.rankmend")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (f'"version": {VERSION}', f'"version": {VERSION + 1}', "newer Rankmend"),
        ("InpaintOptions", "Popen", "damaged"),
    ],
)
def test_newer_versions_and_unknown_types_are_refused(tmp_path, old, new, words):
    path = small_project(tmp_path / "a.rankmend")
    rewritten(path, lambda _, content: content.replace(old.encode(), new.encode()))
    with pytest.raises(InputError, match=words):
        load_project(path)
