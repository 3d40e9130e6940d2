import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

WALL = (60, 110, 160)
CONTROL = Qt.KeyboardModifier.ControlModifier


@pytest.fixture
def tab(user, tmp_path):
    pixels = np.full((120, 200, 3), WALL, np.uint8)
    pixels[58:62, 30:170] = 255
    Image.fromarray(pixels).save(tmp_path / "wall.png")
    user.open(tmp_path / "wall.png")
    user.bot.wait(20)
    user.tab.painter.brush.setValue(10)
    return user.tab


def shown(view):
    return view.picture.pyramid.levels[0]


def on_screen(user, view, x, y):
    return view.viewport().grab().toImage().pixelColor(user.place(view, x, y)).getRgb()[:3]


def test_a_stroke_is_repaired_when_it_ends_and_undo_steps_back(user, tab, tmp_path):
    user.drag(tab.view, (25, 60), (100, 60), (175, 60))
    stroke = tab.state.mask
    assert (shown(tab.view) == WALL).all()
    user.drag(tab.view, (50, 10), (60, 20))
    user.click(user.window.undo)
    assert tab.state.mask is stroke
    assert (np.asarray(Image.open(user.export("Repaired", tmp_path / "out.png"))) == WALL).all()
    np.testing.assert_array_equal(Image.open(user.export("Mask", tmp_path / "m.png")), 255 * stroke)
    user.click(user.window.undo)
    assert shown(tab.view).max() == 255
    user.click(user.window.redo)
    assert (shown(tab.view) == WALL).all()


def test_old_strokes_do_not_come_back_while_painting(user, tab):
    user.drag(tab.view, (25, 60), (175, 60))
    viewport, place = tab.view.viewport(), user.place(tab.view, 100, 100)
    user.bot.mousePress(viewport, Qt.MouseButton.LeftButton, pos=place)
    assert on_screen(user, tab.view, 100, 60) == WALL
    assert on_screen(user, tab.view, 100, 100) != WALL
    user.bot.mouseRelease(viewport, Qt.MouseButton.LeftButton, pos=place)
    user.wait()
    assert on_screen(user, tab.view, 100, 100) == WALL


def test_a_held_key_shows_the_original(user, tab):
    user.drag(tab.view, (25, 60), (175, 60))
    user.bot.keyPress(user.window.focusWidget(), Qt.Key.Key_Backslash)
    assert shown(tab.stage.canvases[0]).max() == 255
    user.bot.keyRelease(user.window.focusWidget(), Qt.Key.Key_Backslash)
    assert (shown(tab.stage.canvases[0]) == WALL).all()


def test_export_is_ready_though_the_mask_has_not_been_run(user, tab, tmp_path):
    mask = np.zeros((120, 200), np.uint8)
    mask[56:64, 28:172] = 255
    Image.fromarray(mask).save(tmp_path / "mask.png")
    user.will_pick(tmp_path / "mask.png")
    user.choose(tab.painter.more, "ad a Mask")
    assert tab.outcome is None
    assert (np.asarray(Image.open(user.export("Repaired", tmp_path / "out.png"))) == WALL).all()


def test_an_inverted_mask_is_mended_with_one_click(user, tab, tmp_path):
    mask = np.full((120, 200), 255, np.uint8)
    mask[56:64, 28:172] = 0
    Image.fromarray(mask).save(tmp_path / "mask.png")
    user.will_pick(tmp_path / "mask.png")
    user.choose(tab.painter.more, "ad a Mask")
    assert "wrong way round" in tab.panel.notes.text()
    user.click(tab.invert)
    assert tab.state.mask.sum() == 8 * 144
    assert not tab.invert.isVisible()


def test_found_dust_is_an_editable_mask_that_follows_the_slider(user, tmp_path):
    pixels = np.random.default_rng(0).normal(110, 3, (200, 300))
    for x, contrast in ((50, 130), (150, 130), (250, 22)):
        pixels[98:102, x - 2 : x + 2] += contrast
    Image.fromarray(pixels.astype(np.uint8)).save(tmp_path / "scan.png")
    user.open(tmp_path / "scan.png")
    tab = user.tab
    user.click(tab.dust.find_button)
    assert tab.state.mask[100, 50] and tab.state.mask[100, 150]
    user.click(tab.painter.buttons["eraser"])
    tab.painter.brush.setValue(20)
    user.drag(tab.view, (150, 100))
    marked = []
    for key in (Qt.Key.Key_Home, Qt.Key.Key_End):
        user.bot.keyClick(tab.dust.sensitivity.slider, key)
        user.wait()
        marked.append(tab.state.mask.sum())
    assert marked[0] < marked[1]
    assert tab.outcome is None
    repaired = user.run().image
    assert repaired[100, 50] < 125
    assert repaired[100, 150] > 200


def test_shapes_colours_and_whole_mask_changes(user, tab, tmp_path):
    def marked():
        return int(tab.state.mask.sum())

    user.click(tab.painter.buttons["colour"])
    user.drag(tab.view, (100, 60))
    assert marked() == 4 * 140
    changes = (("Grow", 6 * 142), ("Shrink", 4 * 140), ("Invert", 24_000 - 560), ("lear", 0))
    for words, count in changes:
        user.choose(tab.painter.more, words)
        assert marked() == count
    user.click(tab.painter.buttons["rectangle"])
    user.drag(tab.view, (10.5, 10.5), (29.5, 19.5))
    assert marked() == 200
    user.click(tab.painter.buttons["lasso"])
    user.drag(tab.view, (100, 80), (140, 80), (140, 110))
    assert marked() == pytest.approx(200 + 600, abs=50)
    user.will_pick(tmp_path / "kept.png")
    kept = tab.state.mask
    for words in ("ve the Mask", "lear", "ad a Mask"):
        user.choose(tab.painter.more, words)
    np.testing.assert_array_equal(tab.state.mask, kept)


def test_a_reference_scores_the_result_without_dropping_it(user, tab, tmp_path):
    user.drag(tab.view, (25, 60), (175, 60))
    result = tab.outcome.result
    Image.new("RGB", (200, 120), (60, 110, 161)).save(tmp_path / "clean.png")
    user.will_pick(tmp_path / "clean.png")
    user.click(tab.reference)
    assert tab.outcome.result is result
    assert tab.outcome.last_points["psnr"] == pytest.approx(10 * np.log10(3 * 255**2), abs=0.01)
    assert not tab.work.out_of_date


def test_options_that_the_method_ignores_are_disabled(user, tab):
    user.click(tab.panel.advanced)
    assert not tab.panel.field("rank").isEnabled()
    user.bot.keyClick(tab.panel.field("method"), Qt.Key.Key_Down)
    assert tab.panel.field("rank").isEnabled()


def test_the_photo_is_never_overwritten(user, tab, tmp_path):
    user.export("Repaired", tmp_path / "wall.png")
    assert "never overwritten" in user.errors()[0]


def test_copy_and_paste(user, tab):
    pixels = tab.state.source.pixels
    user.key(Qt.Key.Key_C, CONTROL)
    assert QApplication.clipboard().image().width() == 200
    user.key(Qt.Key.Key_V, CONTROL)
    assert tab.state.title == "Pasted picture"
    np.testing.assert_array_equal(tab.state.source.pixels, pixels)
    QApplication.clipboard().clear()
