from xml.etree import ElementTree

import numpy as np
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialogButtonBox

from planted import drifting_tracks
from rankmend_app.tabs.tracks.reading_dialog import ReadingDialog
from rankmend_app.widgets.options_form import OptionsDialog

OK = QDialogButtonBox.StandardButton.Ok


def test_sample_run_and_export(user, tmp_path):
    tab = user.sample("tracks", "Teapot")
    result = user.run()
    assert tab.figures.shown["Model"] == "Rigid, perspective camera"
    assert tab.plots[1].points["true"][-1][1] < 0.5
    rows = user.export("status", tmp_path / "out.csv").read_text().splitlines()
    assert len(rows) == 1 + result.observed.size
    assert user.export("3D points", tmp_path / "out.ply").read_text().startswith("ply")
    assert Image.open(user.export("This view", tmp_path / "view.png")).width > 600
    drawing = ElementTree.parse(user.export("This view", tmp_path / "view.svg"))
    assert len(list(drawing.iter())) > 100


def test_a_clicked_track_can_be_excluded(user, tmp_path):
    tracks = drifting_tracks()
    np.save(tmp_path / "a.npy", tracks)
    user.open(tmp_path / "a.npy")
    tab = user.tab
    user.run()
    user.drag(tab.before, tracks[0, 4])
    assert tab.details.text().startswith("Track 4:")
    user.click(tab.exclude)
    assert tab.panel.out_of_date.isVisible()
    assert list(user.run().unplaced) == [4]
    assert not tab.panel.out_of_date.isVisible()


def test_a_bad_file_leaves_the_open_document(user, tmp_path):
    tab = user.sample("tracks", "Walking")
    (tmp_path / "<b>empty.csv").write_text("")
    user.open(tmp_path / "<b>empty.csv")
    assert user.errors() == [f"{tmp_path / '<b>empty.csv'}: the file is empty."]
    assert tab.state.title == "Walking figure"
    assert tab.run_button.isEnabled()


def test_an_unclear_layout_is_previewed_and_corrected(user, tmp_path):
    np.savetxt(tmp_path / "a.txt", np.random.default_rng(0).uniform(5, 99, (12, 20)))
    user.open(tmp_path / "a.txt")
    dialog = user.dialog(ReadingDialog)
    user.bot.keyClick(dialog.form.fields["layout"], Qt.Key.Key_Down)
    user.bot.waitUntil(lambda: "10 frames, 12 tracks" in dialog.verdict.text())
    user.click(dialog.buttons.button(OK))
    assert user.tab.state.describe().startswith("10 frames, 12 tracks")


def test_test_damage_shows_the_true_error(user):
    tab = user.sample("tracks", "Teapot")
    before = tab.state.prepared.seen_share
    user.click(tab.damage)
    user.click(user.dialog(OptionsDialog).buttons.button(OK))
    assert 0.75 < tab.state.prepared.seen_share / before < 0.85
    user.run()
    assert float(tab.figures.shown["True error (test damage)"].split()[0]) < 1


def test_stop_keeps_the_best_so_far(user):
    tab = user.sample("tracks", "Walking")
    user.bot.mouseClick(tab.run_button, Qt.MouseButton.LeftButton)
    user.click(user.window.status.stop)
    assert tab.outcome.result.stop_reason == "stopped"
    assert np.isfinite(tab.outcome.result.tracks).all()


def test_the_shape_turns_under_the_mouse(user):
    tab = user.sample("tracks", "Teapot")
    user.run()
    tab.views.setCurrentWidget(tab.shape)
    user.bot.wait(20)
    user.drag(tab.shape, (0, 0), (0.3, 0), (0.6, 0))
    assert tab.shape.rotation[0, 0] < 0.95
