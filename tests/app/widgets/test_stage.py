import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QNativeGestureEvent, QPointingDevice, QWheelEvent
from PySide6.QtWidgets import QApplication


def test_actual_size_wheel_pinch_and_fit(user, painted):
    stage, view = painted.stage, painted.view
    fitted = stage.zoom.text()
    user.click(stage.actual_button)
    assert stage.zoom.text() == "100%"
    assert user.place(view, 80, 0).x() - user.place(view, 10, 0).x() == pytest.approx(70, abs=1)
    at = QPointF(view.viewport().rect().center())
    pinch = Qt.NativeGestureType.ZoomNativeGesture
    device = QPointingDevice.primaryPointingDevice()
    QApplication.sendEvent(
        view.viewport(), QNativeGestureEvent(pinch, device, 2, at, at, at, 1.0, QPointF())
    )
    assert stage.zoom.text() == "200%"
    plain = (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase)
    screen = view.viewport().mapToGlobal(at)
    QApplication.sendEvent(
        view.viewport(), QWheelEvent(at, screen, QPoint(), QPoint(0, 120), *plain, False)
    )
    assert view.zoom > 2.2
    user.show_view("Original")
    assert painted.original.zoom == pytest.approx(view.zoom, rel=0.01)
    user.click(stage.fit_button)
    assert stage.zoom.text() == fitted


def test_space_pans_without_painting(user, painted):
    mask = painted.state.mask
    left = painted.view.view.viewRect().left()
    user.bot.keyPress(user.window.focusWidget(), Qt.Key.Key_Space)
    user.drag(painted.view, (10, 80), (30, 80))
    user.bot.keyRelease(user.window.focusWidget(), Qt.Key.Key_Space)
    assert painted.state.mask is mask
    assert painted.view.view.viewRect().left() == pytest.approx(left - 20, abs=1)


def test_keys_choose_views_and_set_them_side_by_side(user, painted):
    user.key(Qt.Key.Key_Y)
    assert painted.original.isVisible() and painted.view.isVisible()
    assert painted.original.x() < painted.view.x()
    user.key(Qt.Key.Key_2)
    assert painted.original.size() == painted.stage.size()
    assert not painted.view.isVisible()


def test_transparency_shows_as_a_checkerboard(user, tmp_path):
    Image.new("RGBA", (60, 60), (255, 0, 0, 0)).save(tmp_path / "clear.png")
    user.open(tmp_path / "clear.png")
    view = user.tab.view
    image = view.viewport().grab().toImage()
    start = user.place(view, 30, 30)
    colours = np.array([image.pixelColor(start + QPoint(x, 0)).getRgb()[:3] for x in range(32)])
    assert (colours == colours[:, :1]).all()
    assert 3 <= np.count_nonzero(np.diff(colours[:, 0].astype(int) // 128)) <= 4
