from xml.etree import ElementTree

import numpy as np
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialogButtonBox

from planted import drifting_tracks
from rankmend_app.tabs.compare_dialog import CompareDialog
from rankmend_app.tabs.tracks.reading_dialog import ReadingDialog
from rankmend_app.widgets.options_form import OptionsDialog

OK = QDialogButtonBox.StandardButton.Ok


def test_sample_run_and_export(user, tmp_path):
    tab = user.sample("tracks", "Teapot")
    result = user.run()
    assert tab.stage.is_offered("3D shape")
    assert tab.plots[1].points["true"][-1][1] < 0.5
    rows = user.export("status", tmp_path / "out.csv").read_text().splitlines()
    assert len(rows) == 1 + result.observed.size
    assert user.export("3D points", tmp_path / "out.ply").read_text().startswith("ply")
    assert Image.open(user.export("This view", tmp_path / "view.png")).width > 600
    drawing = ElementTree.parse(user.export("This view", tmp_path / "view.svg"))
    assert len(list(drawing.iter())) > 100


def test_tracks_in_motion_show_each_point_where_it_is(user, tmp_path):
    corners = np.array([[0.0, 0.0], [100, 0], [0, 100], [100, 100]])
    mover = np.c_[np.linspace(20, 80, 12), np.full(12, 50)]
    tracks = np.concatenate([np.tile(corners, (12, 1, 1)), mover[:, None]], axis=1)
    np.save(tmp_path / "a.npy", tracks)
    user.window.show_tab("tracks")
    user.open(tmp_path / "a.npy")
    user.run()
    with Image.open(user.export("in motion", tmp_path / "motion.gif")) as animation:
        assert animation.n_frames == len(tracks)
        for frame, (x, _) in enumerate(mover):
            animation.seek(frame)
            lit = np.asarray(animation.convert("L")) > 80
            left, right = np.flatnonzero(lit.any(0))[[0, -1]]
            head = np.flatnonzero(lit[len(lit) // 2 - 3 : len(lit) // 2 + 3].any(0))[-1]
            assert abs(100 * (head - left) / (right - left) - x) < 1


def test_a_clicked_track_can_be_excluded(user, tmp_path):
    tracks = drifting_tracks()
    np.save(tmp_path / "a.npy", tracks)
    tab = user.window.show_tab("tracks")
    user.open(tmp_path / "a.npy")
    user.run()
    user.drag(tab.after, tracks[0, 4])
    assert tab.details.text().startswith("Track 4:")
    user.click(tab.exclude)
    assert "out of date" in tab.panel.notes.text()
    assert list(user.run().unplaced) == [4]
    assert "out of date" not in tab.panel.notes.text()


def test_a_bad_file_leaves_the_open_document(user, tmp_path):
    tab = user.sample("tracks", "Walking")
    empty = tmp_path / "&lt;empty.csv"
    empty.write_text("")
    user.open(empty)
    assert user.dialog(user.BOX).textFormat() == Qt.TextFormat.PlainText
    assert user.errors() == [f"{empty}: the file is empty."]
    assert tab.state.title == "Walking figure"
    assert tab.panel.run.isEnabled()


def test_an_unclear_layout_is_previewed_and_corrected(user, tmp_path):
    np.savetxt(tmp_path / "a.txt", np.random.default_rng(0).uniform(5, 99, (12, 20)))
    user.window.show_tab("tracks")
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
    assert tab.outcome.last_points["true"] < 1


def test_stop_keeps_the_best_so_far(user):
    tab = user.sample("tracks", "Walking")
    user.bot.mouseClick(tab.panel.run, Qt.MouseButton.LeftButton)
    user.click(user.window.status.stop)
    assert tab.outcome.result.stop_reason == "stopped"
    assert np.isfinite(tab.outcome.result.tracks).all()


def test_the_shape_turns_about_its_upright_axis_and_shows_the_picked_track(user):
    tab = user.sample("tracks", "Teapot")
    user.run()
    user.show_view("3D shape")
    tab.shape.turn(0, -tab.shape.tilt)
    x, y = (values[0] for values in tab.shape.layers[0].getData())
    user.drag(tab.shape, (x, y))
    assert tab.chosen >= 0
    user.drag(tab.shape, (0, 0), (0.3, 0), (0.6, 0))
    (new_x,), (new_y,) = tab.shape.ring.getData()
    assert abs(new_x - x) > 0.05
    assert abs(new_y - y) < 0.02


def test_a_moving_figure_has_no_shape_and_says_why(user):
    tab = user.sample("tracks", "Walking")
    user.run()
    user.show_view("3D shape")
    assert tab.stage.shown == ["Tracks"]
    assert tab.outcome.result.why_no_structure in tab.stage.hint.text() != ""


def test_with_a_truth_each_compared_method_gets_a_curve(user):
    tab = user.sample("tracks", "Teapot")
    user.click(tab.compare)
    dialog = user.dialog(CompareDialog)
    user.click(dialog.start)
    curves = dialog.plot.points
    assert list(curves) == ["auto", "wiberg"]
    assert curves["auto"][-1][1] < 0.5 < curves["wiberg"][-1][1]


def test_methods_are_compared_side_by_side_and_one_is_taken(user, tmp_path):
    np.save(tmp_path / "a.npy", drifting_tracks())
    tab = user.window.show_tab("tracks")
    user.open(tmp_path / "a.npy")
    user.click(tab.compare)
    dialog = user.dialog(CompareDialog)
    user.click(dialog.start)
    assert all(entry.view.picture.pyramid for entry in dialog.entries.values())
    assert list(dialog.entries) == ["auto", "wiberg"]
    assert "needs test damage" in dialog.entries["wiberg"].verdict.text()
    user.click(dialog.entries["wiberg"].use)
    assert tab.state.options.method == "wiberg"
    assert tab.outcome and not tab.work.out_of_date
