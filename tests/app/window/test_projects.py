"""No ordinary use of the window may lose work."""

import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog

from rankmend.io import files
from rankmend_app.cli import open as open_command
from rankmend_app.jobs import TABS
from rankmend_app.jobs.inpaint.state import InpaintState
from rankmend_app.project.archive import load_project
from rankmend_app.window.main_window import MainWindow

VERSION_1 = Path(__file__).parents[1] / "project/files/version-1"


def photo(folder, name, grey=90):
    Image.new("L", (90, 90), grey).save(folder / name)
    return folder / name


def title_in(path):
    return load_project(path).tabs["inpaint"].state.title


def test_version_1_shows_whole(user):
    user.open(VERSION_1 / "all.rankmend")
    tabs = user.window.built
    assert all(tabs[key].figures.shown and not tabs[key].work.trouble for key in TABS)
    assert not user.window.projects.modified


@pytest.mark.parametrize("quitting", [False, True])
def test_saving_never_replaces_other_work_unasked(user, painted, tmp_path, monkeypatch, quitting):
    first = tmp_path / "a.rankmend"
    user.open(photo(tmp_path, "b.png"))
    user.will_pick(first)
    user.answer("Save")
    assert painted.state.title == "b.png"
    user.drag(painted.view, (20, 20), (60, 50))
    if quitting:
        user.window.close()
    else:
        user.open(photo(tmp_path, "c.png"))
    user.answer("Save")
    assert "a.rankmend holds other work, on a.png (Inpaint)" in user.question()
    assert "new name" in user.dialog(user.BOX).defaultButton().text()
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *asked: (asked[2], ""))
    user.answer("new name")
    assert (title_in(first), title_in(tmp_path / "b.rankmend")) == ("a.png", "b.png")


def test_a_project_is_replaced_on_request_and_then_saved_without_asking(user, painted, tmp_path):
    path = user.save(tmp_path / "work.rankmend")
    user.open(tmp_path / "photos/a.png")  # the same photo, but without its paint
    user.save()
    user.answer("Replace")
    user.drag(painted.view, (20, 70), (60, 70))
    user.save()
    assert not user.question()
    np.testing.assert_array_equal(load_project(path).tabs["inpaint"].state.mask, painted.state.mask)


def test_a_project_that_another_window_changed_is_not_replaced_unasked(user, painted, tmp_path):
    path = user.save(tmp_path / "work.rankmend")
    shutil.copy(VERSION_1 / "all.rankmend", path)
    user.save()
    assert "tracks.npy (Tracks)" in user.question()
    user.answer("Cancel")


def test_an_export_into_the_brackets_folder_leaves_the_project_whole(user, tmp_path):
    folder = shutil.copytree(VERSION_1 / "frames", tmp_path / "frames")
    tab = user.window.show_tab("hdr")
    user.will_pick(folder)
    user.click(tab.panel.folder)
    radiance = user.run().radiance
    user.export("JPEG, PNG", folder / "merged.jpg")
    photo(folder, "stray.png")
    path = user.save(tmp_path / "work.rankmend")
    user.restart()
    user.open(path)
    assert len(user.tab.state.source.names) == 3
    assert not user.tab.work.out_of_date
    np.testing.assert_array_equal(user.tab.outcome.result.radiance, radiance)


@pytest.mark.parametrize("export", ["Repaired", "Mask", "map"])
def test_no_export_counts_as_saving_the_paint(user, painted, tmp_path, export):
    user.export(export, tmp_path / "out.png")
    user.window.projects.timer.start(10)
    user.bot.waitUntil(user.window.projects.recovery.path.exists)
    user.window.close()
    assert "a.png (Inpaint) is not saved" in user.question()
    user.answer("Cancel")


def test_only_the_main_export_settles_a_result_that_took_no_paint(user, tmp_path):
    user.window.show_tab("inpaint")
    user.open(photo(tmp_path, "a.png"))
    user.run()
    user.export("map", tmp_path / "map.png")
    assert user.window.projects.modified
    user.export("Repaired", tmp_path / "out.png")
    assert not user.window.projects.modified


def test_a_missing_input_locks_nothing_and_can_be_located_later(user, painted, tmp_path):
    mask = painted.state.mask
    image = painted.outcome.result.image
    user.sample("matrix")
    path = user.save(tmp_path / "work.rankmend")
    user.restart()
    (tmp_path / "photos").rename(tmp_path / "elsewhere")
    user.open(path)
    user.answer("without it")
    assert user.tab.key == "matrix"
    assert user.tab.panel.run.isEnabled()
    tab = user.window.show_tab("inpaint")
    assert "a.png is no longer" in tab.pages.trouble.sentence.text()
    assert tab.pages.trouble.view.picture.pyramid
    stored = Image.open(user.export("Repaired", tmp_path / "out.png"))
    np.testing.assert_array_equal(stored, image[..., 0])
    user.will_pick(tmp_path / "elsewhere/a.png")
    user.click(tab.pages.trouble.locate)
    np.testing.assert_array_equal(tab.state.mask, mask)
    assert tab.loaded
    assert not tab.work.out_of_date


@pytest.mark.parametrize("side", [90, 50])
def test_a_changed_input_keeps_paint_and_result(user, painted, tmp_path, side):
    mask = painted.state.mask
    path = user.save(tmp_path / "work.rankmend")
    user.restart()
    Image.new("L", (side, side), 3).save(tmp_path / "photos/a.png")
    user.open(path)
    tab = user.tab
    assert "a.png has changed" in tab.pages.trouble.sentence.text()
    assert tab.outcome
    user.click(tab.pages.trouble.use_changed)
    assert tab.state.mask.sum() == (mask.sum() if side == 90 else 0)
    user.save()
    assert "holds other work" in user.question()
    user.answer("Cancel")
    user.click(user.window.undo)
    np.testing.assert_array_equal(tab.state.mask, mask)


def test_a_fault_in_showing_one_tab_keeps_its_work_and_the_others(user, monkeypatch):
    monkeypatch.setattr("rankmend_app.tabs.hdr.view.HdrTab.show_outcome", lambda *_: 1 / 0)
    user.open(VERSION_1 / "all.rankmend")
    tabs = user.window.built
    assert [key for key in TABS if tabs[key].work.trouble] == ["hdr"]
    assert all(tabs[key].outcome for key in TABS)


def test_a_stopped_run_leaves_the_finished_result(user, painted, monkeypatch):
    finished = painted.outcome
    pressed = threading.Event()
    run = InpaintState.run
    monkeypatch.setattr(InpaintState, "run", lambda *given: pressed.wait() and run(*given))
    user.bot.mouseClick(painted.panel.run, Qt.MouseButton.LeftButton)
    user.bot.mouseClick(user.window.status.stop, Qt.MouseButton.LeftButton)
    pressed.set()
    user.wait()
    assert painted.outcome is finished
    assert painted.view.picture.pyramid is finished.display[0]
    user.click(user.window.redo)
    assert painted.outcome.stopped


def test_undo_brings_back_a_result_and_a_document_replaced_from_another_tab(
    user, painted, tmp_path
):
    first = painted.outcome
    user.run()
    user.save(tmp_path / "work.rankmend")
    user.window.show_tab("matrix")
    user.open(photo(tmp_path, "b.png"))
    assert painted.state.title == "b.png"
    user.click(user.window.undo)
    assert painted.state.title == "a.png"
    user.click(user.window.undo)
    assert painted.outcome is first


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


def test_work_is_recovered_after_a_kill_and_knows_its_project(user, painted, tmp_path):
    path = user.save(tmp_path / "work.rankmend")
    user.drag(painted.view, (20, 70), (60, 70))
    mask = painted.state.mask
    recovery = user.window.projects.recovery.path
    user.window.projects.timer.start(10)
    user.bot.waitUntil(recovery.exists)
    second = MainWindow()
    second.projects.offer_recovery()
    user.bot.waitUntil(lambda: not second.projects.recovery.worker.busy)
    assert not second.findChildren(user.BOX)  # its owner is alive
    second.leave()
    shutil.copy(recovery, recovery.with_stem("killed"))
    user.restart()
    user.window.projects.offer_recovery()
    user.wait()
    user.answer("Recover")
    np.testing.assert_array_equal(user.tab.state.mask, mask)
    assert user.window.projects.path == path
    assert user.window.projects.modified


def test_the_next_start_clears_what_a_killed_save_left(user, tmp_path):
    kept = photo(tmp_path, "a.png")
    saving = files.replacing(tmp_path / "work.rankmend")
    temporary = saving.__enter__()
    temporary.write_text("half a project")
    second = MainWindow()
    second.projects.offer_recovery()
    user.bot.waitUntil(lambda: not second.projects.recovery.worker.busy)
    second.leave()
    assert temporary.exists()  # its owner is alive
    user.restart()
    user.window.projects.offer_recovery()
    user.wait()
    assert list(tmp_path.iterdir()) == [kept]


@pytest.mark.parametrize("name", ["work.rankmend", "photo.jpg"])
def test_a_file_name_alone_opens_the_window_on_it(command, monkeypatch, name):
    opened = []
    monkeypatch.setattr(open_command, "check_desktop", lambda: None)
    monkeypatch.setattr(
        "rankmend_app.window.launch.show_window", lambda given, _: opened.extend(given)
    )
    command(name)
    assert opened == [Path(name)]
    assert "invalid choice" in command.refusal("inpiant")
