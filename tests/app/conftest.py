import pytest
from PIL import Image
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtWidgets import QFileDialog, QMenu, QMessageBox

from rankmend_app.qt.worker import Worker
from rankmend_app.window.launch import application
from rankmend_app.window.main_window import MainWindow


class User:
    """Works the window by clicks. Only the system's file dialogs are answered directly."""

    BOX = QMessageBox

    def __init__(self, qtbot, monkeypatch):
        self.bot, self._patch = qtbot, monkeypatch
        self.window = MainWindow()
        self.window.resize(1366, 768)
        self.window.show()
        self.window.activateWindow()
        qtbot.waitExposed(self.window)

    @property
    def tab(self):
        return self.window.tab

    def wait(self):
        def idle():
            return not any(worker.busy for worker in self.window.findChildren(Worker))

        self.bot.waitUntil(idle, timeout=240_000)
        self.bot.wait(1)  # an answer to a question is acted on in the next turn
        self.bot.waitUntil(idle, timeout=240_000)

    def key(self, key, modifier=Qt.KeyboardModifier.NoModifier):
        self.bot.keyClick(self.window.focusWidget() or self.window, key, modifier)
        self.wait()

    def menu(self, title, words):
        bar = self.window.menuBar()
        self.choose(next(menu for menu in bar.findChildren(QMenu) if title in menu.title()), words)

    def save(self, path=None):
        if path:
            self.will_pick(path)
        self.menu("File", "&Save Project")
        return path

    def show_view(self, name):
        views = self.tab.stage.switcher
        place = views.tabRect(list(self.tab.stage.panes).index(name)).center()
        self.bot.mouseClick(views, Qt.MouseButton.LeftButton, pos=place)
        self.wait()

    def pick_frame(self, strip, number):
        place = strip.visualItemRect(strip.item(number)).center()
        self.bot.mouseClick(strip.viewport(), Qt.MouseButton.LeftButton, pos=place)
        self.wait()

    def restart(self):
        """A new window, as at the next start."""
        self.window.leave()
        self.wait()
        self.window.deleteLater()
        self.__init__(self.bot, self._patch)

    def click(self, button):
        if not button.isVisible() and not self.tab.panel.advanced.isChecked():
            self.click(self.tab.panel.advanced)
        assert button.isVisible()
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
        self.click(self.tab.panel.open if self.window.front else self.window.start.open)

    def sample(self, key, words=""):
        tab = self.window.show_tab(key)
        self.choose(tab.panel.samples, words)
        return tab

    def run(self):
        self.click(self.tab.panel.run)
        assert not self.errors()
        return self.tab.outcome.result

    def export(self, words, path):
        self.will_pick(path)
        self.choose(self.tab.panel.export, words)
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

    def question(self):
        boxes = self.window.findChildren(QMessageBox)
        return next((box.text() for box in boxes if box.isVisible()), "")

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
    assert tab.outcome
    return tab
