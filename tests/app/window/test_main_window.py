import re
from pathlib import Path

import pytest
from PIL import Image
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QAccessible, QDropEvent
from PySide6.QtWidgets import QAbstractButton, QComboBox, QLabel, QPushButton, QWidget

from rankmend_app.jobs import TABS

ALL_TABS = Path(__file__).parents[1] / "project/files/version-1/all.rankmend"
JARGON = re.compile(
    r"misfit|held.back|resampled|\brank \d|\b(PSNR|SSIM|IoU|RMS|EV)\b", re.IGNORECASE
)


@pytest.fixture
def tabs(user):
    """Each tab with a result, brought to the front in turn."""
    user.open(ALL_TABS)

    def shown():
        for key in TABS:
            tab = user.window.show_tab(key)
            user.wait()
            yield tab

    return shown()


def test_the_picture_has_most_of_a_laptops_window(user, tabs):
    for tab in tabs:
        assert user.window.size().toTuple() == (1366, 768)
        view = tab.stage.canvases[0]
        assert view.width() * view.height() >= 0.55 * 1366 * 768, tab.key


def test_the_window_fits_a_full_hd_screen_at_200_percent(user, tabs):
    for tab in tabs:
        least = user.window.minimumSizeHint()
        assert least.width() <= 960 and least.height() <= 500, tab.key


def test_every_control_has_a_name(user, tabs):
    for tab in tabs:
        user.click(tab.panel.advanced)
        for control in user.window.findChildren(QWidget):
            if control.isVisible() and control.focusPolicy() & Qt.FocusPolicy.TabFocus:
                named = control.focusProxy() or control
                spoken = QAccessible.queryAccessibleInterface(named).text(QAccessible.Text.Name)
                assert spoken or named.accessibleName(), (tab.key, control)


def test_the_main_screens_have_few_choices_and_plain_words(user, tabs):
    for tab in tabs:
        assert len(tab.panel.forms[0].fields) <= 4
        words = [*tab.stage.readout.figures, *tab.stage.readout.figures.values(), *tab.stage.panes]
        for widget in tab.findChildren(QWidget):
            if widget.isVisible() and isinstance(widget, QLabel | QAbstractButton):
                words.append(widget.text())
            elif widget.isVisible() and isinstance(widget, QComboBox):
                words += map(widget.itemText, range(widget.count()))
        assert not list(filter(JARGON.search, words)), tab.key


def test_a_card_runs_its_sample_and_ends_on_the_best_view(user):
    assert user.window.front is None
    user.wait()
    assert not any(card.picture.isNull() for card in user.window.start.cards.values())
    user.click(user.window.start.cards["tracks"])
    assert user.tab.stage.shown == ["3D shape"]
    assert user.tab.stage.readout.isVisible()
    assert not user.tab.pages.drawer.isVisible()
    assert "Export" in user.window.status.text.text()


def test_a_dropped_file_finds_its_tab_and_is_then_recent(user, tmp_path):
    Image.new("L", (30, 30)).save(tmp_path / "R&D.png")
    dropped = QMimeData()
    dropped.setUrls([QUrl.fromLocalFile(tmp_path / "R&D.png")])
    how = (Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier)
    user.window.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, dropped, *how))
    user.wait()
    assert user.window.front.key == "inpaint"
    user.restart()
    user.bot.wait(10)
    user.click(user.window.start.recent.findChild(QPushButton))
    assert user.window.front.state.title == "R&D.png"
