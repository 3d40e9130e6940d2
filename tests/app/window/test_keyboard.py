import numpy as np
from PySide6.QtCore import QPoint, Qt


def test_undo_works_after_the_brush_size_had_the_focus(user, painted):
    mask = painted.state.mask
    user.click(painted.painter.brush)
    user.drag(painted.view, (20, 70), (60, 70))
    assert (painted.state.mask != mask).any()
    user.bot.keyClick(user.window.focusWidget(), Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    user.wait()
    np.testing.assert_array_equal(painted.state.mask, mask)


def test_the_tab_key_goes_down_the_side_panel(user, painted):
    painted.panel.open.setFocus()
    heights = []
    while user.window.focusWidget() is not painted.export_button and len(heights) < 30:
        user.bot.keyClick(user.window.focusWidget(), Qt.Key.Key_Tab)
        heights.append(user.window.focusWidget().mapTo(painted, QPoint()).y())
    assert len(heights) > 6
    assert heights == sorted(heights)
