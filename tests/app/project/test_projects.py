import errno
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from PySide6.QtCore import Qt

from rankmend import InputError
from rankmend_app.jobs import TABS
from rankmend_app.jobs.inpaint.state import InpaintState
from rankmend_app.project.archive import Project, SavedTab, load_project, save_project
from rankmend_app.window.main_window import MainWindow

FIXTURES = Path(__file__).parent / "files"


def save(user, path):
    user.will_pick(path)
    user.bot.keyClick(user.tab, Qt.Key.Key_S, Qt.KeyboardModifier.ControlModifier)
    user.wait()
    return path


def test_version_1_opens_whole(user):
    user.window.open_files([FIXTURES / "version-1" / "all.rankmend"])
    user.wait()
    expected = json.loads((FIXTURES / "version-1" / "figures.json").read_text())
    assert {key: user.window.built[key].figures.shown for key in TABS} == expected
    assert user.window.built["inpaint"].state.mask.sum() == 60
    assert [key for key in TABS if user.window.built[key].out_of_date] == ["tracks"]
    assert not user.window.projects.modified


def test_a_moved_input_is_located_and_the_work_is_whole(user, painted, tmp_path):
    mask, image = painted.state.mask, painted.outcome.result.image
    save(user, tmp_path / "work.rankmend")
    user.window.projects.new()
    assert not painted.state.title
    (tmp_path / "photos").rename(tmp_path / "elsewhere")
    user.window.open_files([tmp_path / "work.rankmend"])
    user.wait()
    user.will_pick(tmp_path / "elsewhere/a.png")
    user.answer("Locate")
    np.testing.assert_array_equal(painted.state.mask, mask)
    np.testing.assert_array_equal(painted.outcome.result.image, image)
    assert not painted.out_of_date


def test_a_changed_input_keeps_the_mask_but_not_the_result(user, painted, tmp_path):
    save(user, tmp_path / "work.rankmend")
    Image.new("L", (90, 90), 3).save(tmp_path / "photos/a.png")
    project = load_project(tmp_path / "work.rankmend")
    assert "a.png has changed" in project.notes[0]
    assert project.tabs["inpaint"].outcome is None
    assert project.tabs["inpaint"].state.mask.any()


def test_closing_and_opening_ask_before_work_is_lost(user, painted, tmp_path):
    user.choose(painted.panel.samples, "cat")
    user.answer("Cancel")
    assert painted.state.title == "a.png"
    user.window.close()
    assert user.window.isVisible()
    user.will_pick(tmp_path / "work.rankmend")
    user.answer("Save")
    user.bot.waitUntil(lambda: not user.window.isVisible())
    assert load_project(tmp_path / "work.rankmend").tabs["inpaint"].outcome


def test_work_is_recovered_after_a_kill(user, painted):
    mask, projects = painted.state.mask, user.window.projects
    projects.timer.start(10)
    user.bot.waitUntil(projects._recovery.exists)
    second = MainWindow()
    second.projects.offer_recovery()
    assert not second.findChildren(user.BOX)  # its owner is alive
    shutil.copy(projects._recovery, projects._recovery.with_stem("killed"))
    user.window.leave()
    user.window = second
    second.show()
    second.projects.offer_recovery()
    user.answer("Recover")
    np.testing.assert_array_equal(user.tab.state.mask, mask)
    assert second.projects.modified


def test_recovery_knows_the_project_and_shows_strokes_not_yet_run(user, painted, tmp_path):
    projects, curves = user.window.projects, painted.plots[0].points
    save(user, tmp_path / "work.rankmend")
    user.drag(painted.view, (20, 70), (60, 70))
    projects.timer.start(10)
    user.bot.waitUntil(projects._recovery.exists)
    shutil.copy(projects._recovery, projects._recovery.with_stem("killed"))
    user.window.leave()
    user.window = MainWindow()
    user.window.show()
    user.window.projects.offer_recovery()
    user.answer("Recover")
    assert user.window.projects.path == tmp_path / "work.rankmend"
    assert user.window.projects.modified
    assert user.tab.show_mask.isChecked()
    assert user.tab.plots[0].points == curves != {}


def test_open_takes_a_project_in_any_tab(user, tmp_path):
    user.window.show_tab("hdr")
    user.open(small_project(tmp_path / "a.rankmend"))
    assert user.tab.state.title == "a.png"


def small_project(path):
    Image.new("L", (20, 20)).save(path.with_suffix(".png"))
    save_project(
        path,
        Project(
            {"inpaint": SavedTab(InpaintState(files=(path.with_suffix(".png"),)).load())}, "inpaint"
        ),
    )
    return path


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
    [('"version": 1', '"version": 2', "newer Rankmend"), ("InpaintOptions", "Popen", "damaged")],
)
def test_newer_versions_and_unknown_types_are_refused(tmp_path, old, new, words):
    with (
        zipfile.ZipFile(small_project(tmp_path / "a.rankmend")) as good,
        zipfile.ZipFile(tmp_path / "b.rankmend", "w") as bad,
    ):
        for name in good.namelist():
            bad.writestr(name, good.read(name).replace(old.encode(), new.encode()))
    with pytest.raises(InputError, match=words):
        load_project(tmp_path / "b.rankmend")
