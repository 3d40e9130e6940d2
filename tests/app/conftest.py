import pytest
from PIL import Image
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtWidgets import QFileDialog, QMenu, QMessageBox

from rankmend_app.window.launch import application
from rankmend_app.window.main_window import MainWindow


class User:
    """Works the window by clicks. Only the system's file dialogs are answered directly."""

    BOX = QMessageBox

    def __init__(self, qtbot, monkeypatch):
        self.bot, self._patch = qtbot, monkeypatch
        self.window = MainWindow()
        self.window.resize(1366, 740)
        self.window.show()
        self.window.activateWindow()
        qtbot.waitExposed(self.window)

    @property
    def tab(self):
        return self.window.tab

    def wait(self):
        self.bot.waitUntil(lambda: not (self.window.busy or self.tab.viewer.busy), timeout=240_000)

    def click(self, button):
        assert button.isEnabled()
        # A tick box answers only on its box and its words.
        self.bot.mouseClick(button, Qt.MouseButton.LeftButton, pos=QPoint(8, button.height() // 2))
        self.wait()

    def choose(self, button, words):
        """The item of a button's menu that has these words."""
        menu = button if isinstance(button, QMenu) else button.menu()
        menu.popup(self.window.rect().center())
        item = next(action for action in menu.actions() if words in action.text())
        self.bot.mouseClick(menu, Qt.MouseButton.LeftButton, pos=menu.actionGeometry(item).center())
        self.wait()

    def will_pick(self, *paths):
        names = [str(path) for path in paths]
        for method, answer in (
            ("getOpenFileName", (names[0], "")),
            ("getSaveFileName", (names[0], "")),
            ("getOpenFileNames", (names, "")),
            ("getExistingDirectory", names[0]),
        ):
            self._patch.setattr(QFileDialog, method, lambda *_, answer=answer, **__: answer)

    def open(self, *paths):
        self.will_pick(*paths)
        self.click(self.tab.panel.open)

    def sample(self, key, words=""):
        tab = self.window.show_tab(key)
        self.choose(tab.panel.samples, words)
        return tab

    def run(self):
        self.click(self.tab.run_button)
        assert not self.errors()
        return self.tab.outcome.result

    def export(self, words, path):
        self.will_pick(path)
        self.choose(self.tab.export_button, words)
        return path

    def place(self, view, x, y):
        """Where a point of a view's scene is on its viewport."""
        return view.mapFromScene(view.view.mapViewToScene(QPointF(x, y)))

    def drag(self, view, *points):
        places, left = [self.place(view, *point) for point in points], Qt.MouseButton.LeftButton
        self.bot.mouseMove(view.viewport(), places[0])
        self.bot.mousePress(view.viewport(), left, pos=places[0])
        for place in places[1:]:
            self.bot.wait(15)  # pyqtgraph drops moves that come faster
            self.bot.mouseMove(view.viewport(), place)
        self.bot.mouseRelease(view.viewport(), left, pos=places[-1])
        self.wait()

    def dialog(self, kind):
        return next(found for found in self.window.findChildren(kind) if found.isVisible())

    def answer(self, words):
        self.click(
            next(button for button in self.dialog(QMessageBox).buttons() if words in button.text())
        )
        self.bot.wait(10)
        self.wait()

    def errors(self):
        boxes = [box for box in self.window.findChildren(QMessageBox) if box.isVisible()]
        texts = [box.text() for box in boxes]
        for box in boxes:
            box.close()
        return texts


@pytest.fixture(scope="session")
def app(qapp):
    return application()


@pytest.fixture
def user(app, qtbot, monkeypatch):
    user = User(qtbot, monkeypatch)
    yield user
    left = user.errors()
    user.window.leave()
    user.wait()
    user.window.deleteLater()
    assert not left


@pytest.fixture
def painted(user, tmp_path):
    (tmp_path / "photos").mkdir()
    Image.radial_gradient("L").resize((90, 90)).save(tmp_path / "photos/a.png")
    tab = user.window.show_tab("inpaint")
    user.open(tmp_path / "photos/a.png")
    user.bot.wait(20)
    user.drag(tab.view, (20, 20), (60, 50))
    user.run()
    return tab
