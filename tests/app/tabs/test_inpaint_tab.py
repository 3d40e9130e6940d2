import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication


@pytest.fixture
def tab(user, tmp_path):
    pixels = np.full((120, 200, 3), (60, 110, 160), np.uint8)
    pixels[58:62, 30:170] = 255
    Image.fromarray(pixels).save(tmp_path / "wall.png")
    user.window.show_tab("inpaint")
    user.open(tmp_path / "wall.png")
    user.bot.wait(20)
    return user.tab


def test_paint_run_undo_and_export(user, tab, tmp_path):
    tab.painter.brush.setValue(10)
    user.drag(tab.view, (25, 60), (100, 60), (175, 60))
    stroke = tab.state.mask
    user.drag(tab.view, (50, 10), (60, 20))
    user.click(tab.painter.buttons["undo"])
    np.testing.assert_array_equal(tab.state.mask, stroke)
    user.run()
    assert (
        np.asarray(Image.open(user.export("Repaired", tmp_path / "out.png"))) == (60, 110, 160)
    ).all()
    np.testing.assert_array_equal(
        np.asarray(Image.open(user.export("Mask", tmp_path / "mask.png"))), 255 * stroke
    )
    user.click(tab.painter.buttons["redo"])
    assert tab.state.mask[15, 55]
    assert tab.out_of_date
    user.click(tab.go_on)
    assert tab.state.prepared.picture.pixels.max() == 160
    assert tab.state.mask[15, 55] and not tab.state.mask[60, 100]


def test_shapes_colours_and_whole_mask_changes(user, tab, tmp_path):
    def marked():
        return int(tab.state.mask.sum())

    user.click(tab.painter.buttons["colour"])
    user.drag(tab.view, (100, 60))
    assert marked() == 4 * 140
    for words, count in (
        ("Grow", 6 * 142),
        ("Shrink", 4 * 140),
        ("Invert", 24_000 - 560),
        ("lear", 0),
    ):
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


def test_the_divider_moves_without_painting(user, tab):
    user.run()
    start = tab.view.divider.value()
    user.drag(tab.view, (start, 30), (start + 30, 30), (start + 60, 30))
    assert tab.view.divider.value() == pytest.approx(start + 60, abs=2)
    assert not tab.state.mask.any()


def test_the_photo_is_never_overwritten(user, tab, tmp_path):
    user.run()
    user.export("Repaired", tmp_path / "wall.png")
    assert "never overwritten" in user.errors()[0]


def test_copy_and_paste(user, tab):
    pixels = tab.state.source.pixels
    user.bot.keyClick(tab.view, Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)
    assert QApplication.clipboard().image().width() == 200
    user.bot.keyClick(tab.view, Qt.Key.Key_V, Qt.KeyboardModifier.ControlModifier)
    user.wait()
    assert tab.state.title == "Pasted picture"
    np.testing.assert_array_equal(tab.state.source.pixels, pixels)
    QApplication.clipboard().clear()
